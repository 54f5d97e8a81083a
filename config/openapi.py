"""How the OpenAPI schema is made."""

from typing import Any

SETTINGS: dict[str, Any] = {
    "TITLE": "Tokentill",
    "DESCRIPTION": (
        "Billing for products sold by tokens.\n\n"
        "Customers and staff send `Authorization: Bearer <access>`, with a token from "
        "`/accounts/token/`. The seller's servers send `Authorization: Api-Key <key>`.\n\n"
        "Amounts are decimal strings in major units, and times are ISO 8601 in UTC. Routes answer "
        "with or without the trailing slash. Every reply carries `X-Request-ID`. "
        "A later release may add fields to a reply, and values to a reply's enum."
    ),
    "VERSION": "1",
    "LICENSE": {"name": "MIT"},
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    # Swagger UI would otherwise send the schema's address to an outside validator.
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "COMPONENT_SPLIT_REQUEST": True,
    # Enums stay inline: as components, every `status` field would need a name of its own.
    "POSTPROCESSING_HOOKS": [
        "config.openapi.describe_webhooks",
        "config.openapi.share_user_id",
        "config.openapi.describe_errors",
    ],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
}

_ERROR = {
    "type": "object",
    "required": ["type", "errors"],
    "properties": {
        "type": {"type": "string", "enum": ["validation_error", "client_error", "server_error"]},
        "errors": {
            "type": "array",
            "items": {
                "type": "object",
                "required": ["code", "detail", "attr"],
                "properties": {
                    "code": {"type": "string", "description": "Stable; meant for programs."},
                    "detail": {"type": "string", "description": "In the request's language."},
                    "attr": {
                        "type": "string",
                        "nullable": True,
                        "description": "The faulty field.",
                    },
                },
            },
        },
    },
    "example": {
        "type": "validation_error",
        "errors": [{"code": "required", "detail": "This field is required.", "attr": "amount"}],
    },
}
_FAILURES = {
    "4XX": (
        "Refused",
        "400 invalid, 401 not signed in, 402 too few tokens, 403 not allowed, 404 not found, "
        "409 conflict, 413 too large, or 429 too many requests (with `Retry-After`).",
    ),
    "5XX": ("Unavailable", "502 gateway trouble, or 503 database down (with `Retry-After`)."),
}


def describe_webhooks(result: dict[str, Any], generator: Any, **_: Any) -> dict[str, Any]:
    """OpenAPI 3.0 has no `webhooks`. Its tools read `x-webhooks` instead."""
    # The settings import this module, so these cannot be imported any sooner.
    from drf_spectacular.plumbing import process_webhooks
    from drf_spectacular.utils import OpenApiWebhook, extend_schema

    from billing.api.events import event_serializers

    webhooks = process_webhooks(
        [
            OpenApiWebhook(name, extend_schema(request=body, responses={204: None}))
            for name, body in event_serializers().items()
        ],
        generator.registry,
    )
    bodies = {}
    for name, webhook in webhooks.items():
        operation = webhook["post"]
        bodies[name] = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"]
        operation["description"] = "Signed as Standard Webhooks specifies, and sent at least once."
        operation["responses"] = {"2XX": {"description": "Received. Any other reply is a failure."}}
        operation["parameters"] = [
            {"in": "header", "name": header, "required": True, "schema": {"type": "string"}}
            for header in ("webhook-id", "webhook-timestamp", "webhook-signature")
        ]
    result["x-webhooks"] = webhooks
    result["components"] = generator.registry.build({})
    result["components"]["schemas"]["WebhookEvent"] = {
        "oneOf": [{"$ref": ref} for ref in dict.fromkeys(bodies.values())],
        "discriminator": {"propertyName": "type", "mapping": bodies},
    }
    return result


def share_user_id(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """One named type for a user's id, in queries, bodies, replies and webhooks."""
    ref = "#/components/schemas/UserId"
    schemas = result["components"]["schemas"]
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            if name in ("user", "user_id"):
                field.pop("oneOf", None)
                field["allOf"] = [{"$ref": ref}]
    for operations in result["paths"].values():
        for operation in operations.values():
            for parameter in operation.get("parameters", []):
                if parameter["name"] == "user_id":
                    parameter["schema"] = {"$ref": ref}
    schemas["UserId"] = {
        "oneOf": [{"type": "integer"}, {"type": "string"}],
        "description": "An integer with the bundled user model. Another project's may be text.",
    }
    return result


def describe_errors(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """Every operation can fail, and all do so in the same body."""
    components = result.setdefault("components", {})
    components.setdefault("schemas", {})["Error"] = _ERROR
    for status, (name, description) in _FAILURES.items():
        components.setdefault("responses", {})[name] = {
            "description": description,
            "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}},
        }
        for operations in result["paths"].values():
            for operation in operations.values():
                operation["responses"].setdefault(
                    status, {"$ref": f"#/components/responses/{name}"}
                )
    return result
