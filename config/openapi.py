"""drf-spectacular's settings."""

from typing import Any

SETTINGS: dict[str, Any] = {
    "TITLE": "Tokentill",
    "DESCRIPTION": "Billing for products sold by tokens.",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "COMPONENT_SPLIT_REQUEST": True,
}
