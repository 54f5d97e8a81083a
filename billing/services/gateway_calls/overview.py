"""What the Gateways page and `check_gateways` say about each gateway. It calls none of them."""

from dataclasses import dataclass
from datetime import datetime

from django.urls import NoReverseMatch

from billing.conf import public_url, setting
from billing.gateways import all_gateways, configured_gateways, offered_gateways
from billing.gateways.base import Gateway
from billing.gateways.http import is_this_machine
from billing.links import route_path
from billing.models import GatewayFailure, GatewayStatus, WebhookEvent
from billing.services.gateway_calls.credentials import CheckResult
from billing.services.gateway_calls.health import Outage, outages


@dataclass(frozen=True)
class Overview:
    gateway: Gateway
    mode: str  # "live", "test" or "off".
    is_offered: bool
    missing_settings: list[str]
    addresses: dict[str, str]
    takes_webhooks: bool
    last_webhook: WebhookEvent | None
    last_failure: GatewayFailure | None
    outage: Outage | None
    checked_at: datetime | None
    check_results: list[CheckResult]


def gateway_overviews() -> list[Overview]:
    statuses, offered, failing = GatewayStatus.objects.in_bulk(), offered_gateways(), outages()
    last_failures = {row.gateway: row for row in GatewayFailure.objects.order_by("last_at")}
    overviews = []
    for name, gateway in all_gateways().items():
        status = statuses.get(name) or GatewayStatus()
        takes_webhooks = type(gateway).read_webhook is not Gateway.read_webhook
        webhook = {"Webhook": _webhook_url(name)} if takes_webhooks else {}
        events = WebhookEvent.objects.filter(gateway=name).defer("payload").order_by("-pk")
        overviews.append(
            Overview(
                gateway=gateway,
                mode=_mode(gateway),
                is_offered=name in offered,
                missing_settings=gateway.missing_settings(),
                addresses={**webhook, **gateway.dashboard_addresses()},
                takes_webhooks=takes_webhooks,
                last_webhook=events.first() if takes_webhooks and gateway.is_configured() else None,
                last_failure=last_failures.get(name),
                outage=failing.get(name),
                checked_at=status.checked_at,
                check_results=[CheckResult(**result) for result in status.check_results],
            )
        )
    return overviews


def mode_warnings() -> list[str]:
    """One for each gateway in test mode, unless this is a trial with no public or live side."""
    gateways, offered = configured_gateways().values(), offered_gateways()
    tests = [gateway for gateway in gateways if gateway.in_test_mode()]
    if len(tests) == len(gateways) and is_this_machine(setting("PUBLIC_URL")):
        return []
    return [
        f"{gateway.label} is in test mode: anyone can get real tokens there with test money."
        if gateway.name in offered
        else f"{gateway.label} is in test mode beside a live gateway, so buyers are not offered it."
        for gateway in tests
    ]


def _mode(gateway: Gateway) -> str:
    if not gateway.is_configured():
        return "off"
    return "test" if gateway.in_test_mode() else "live"


def _webhook_url(name: str) -> str:
    try:
        return public_url(route_path(f"{name}-webhook"))
    except NoReverseMatch:
        return public_url(route_path("gateway-webhook", name))
