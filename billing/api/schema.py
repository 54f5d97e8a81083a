"""Describes each operation from what its view enforces."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from rest_framework import serializers
from rest_framework.permissions import OR

from billing.api.auth import Caller

# Every other scheme signs in one of the project's users.
_CALLER_OF_SCHEME = {"serviceKey": Caller.SERVICE, "customerSession": Caller.SESSION}


def _admitted(permission: Any) -> Caller:
    if hasattr(permission, "op2"):  # Two permissions, joined with | or &.
        first, second = _admitted(permission.op1), _admitted(permission.op2)
        return first | second if isinstance(permission, OR) else first & second
    return getattr(permission, "admits", ~Caller(0))


class BillingSchema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        if operation and {"serviceKey": []} in operation.get("security", []):
            operation["x-scopes"] = scopes = self._scopes()
            note = f"A service key needs the scope {' or '.join(f'`{s}`' for s in scopes)}."
            operation["description"] = f"{operation.get('description', '')}\n\n{note}".strip()
        return operation

    def get_auth(self) -> list[Any]:
        """A view recognises more callers than it lets in, so that it can answer them with 403."""
        callers = ~Caller(0) if self._scopes() else ~Caller.SERVICE
        for permission in self.view.get_permissions():
            callers &= _admitted(permission)
        return [
            way
            for way in super().get_auth()
            if all(_CALLER_OF_SCHEME.get(scheme, Caller.USER) in callers for scheme in way)
        ]

    def _scopes(self) -> list[str]:
        accepted = getattr(self.view, "scopes_accepted", None)
        return [str(scope) for scope in accepted(self.method)] if accepted else []

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        """Client generators take a field with a `default` for one that is always there."""
        schema = super()._map_basic_serializer(serializer, direction)
        is_whole_row = isinstance(serializer, serializers.ModelSerializer)
        for name, field in schema.get("properties", {}).items():
            if direction == "response" and (is_whole_row or "default" in field):
                field.pop("default", None)
                schema["required"] = sorted({*schema.get("required", []), name})
            elif "default" in field:
                field["x-default"] = default = field.pop("default")
                shown = str(default).lower() if isinstance(default, bool) else default
                field["description"] = f"{field.get('description', '')} Default: {shown}.".strip()
        return schema
