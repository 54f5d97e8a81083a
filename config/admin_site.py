"""How the admin looks on this server. Billing's screens work without any of it."""

from typing import Any

_TEAL = {
    "50": "#f0fdfa",
    "100": "#ccfbf1",
    "200": "#99f6e4",
    "300": "#5eead4",
    "400": "#2dd4bf",
    "500": "#14b8a6",
    "600": "#0f766e",
    "700": "#115e59",
    "800": "#134e4a",
    "900": "#0c3b38",
    "950": "#042f2e",
}

UNFOLD: dict[str, Any] = {
    "SITE_TITLE": "Tokentill",
    "SITE_HEADER": "Tokentill",
    "SITE_SYMBOL": "toll",
    "COLORS": {"primary": _TEAL},
    "DASHBOARD_CALLBACK": "billing.admin.dashboard.home_context",
    "SIDEBAR": {"navigation": "billing.admin.navigation.sidebar"},
}
