"""How the OpenAPI schema is made."""

from typing import Any

SETTINGS: dict[str, Any] = {
    "TITLE": "Tokentill",
    "DESCRIPTION": (
        "Billing for products sold by tokens.\n\n"
        "Customers and staff send `Authorization: Bearer <access>`, with a token from "
        "`/accounts/token/`. The seller's servers send `Authorization: Api-Key <key>`.\n\n"
        "Amounts are decimal strings in major units, and times are ISO 8601 in UTC. Routes answer "
        "with or without the trailing slash. Every reply carries `X-Request-ID`."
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
    "POSTPROCESSING_HOOKS": ["config.openapi.describe_errors"],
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
