"""The Gateways page: test or live, the credentials, the addresses, and what last happened."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import admin_url, badge, link, preformatted, when
from billing.gateways import configured_gateways
from billing.models import GatewayStatus, WebhookEvent
from billing.services.gateway_calls.credentials import Verdict, credentials_check
from billing.services.gateway_calls.overview import Overview, gateway_overviews


@admin.register(GatewayStatus)
class GatewayAdmin(ReadOnlyAdmin):
    # The dashboard's alert links here.
    viewable_with = "billing.view_dailytotal"

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        overviews = sorted(gateway_overviews(), key=lambda overview: overview.mode == "off")
        cards = [_card(overview) for overview in overviews]
        buttons = self.buttons_for(request, None)
        return self.render(request, "gateways", "Gateways", cards=cards, buttons=buttons)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        return redirect(admin_url(GatewayStatus, "changelist"))

    @button(
        "Check the credentials",
        permission="billing.change_gatewaystatus",
        shown=lambda _row: configured_gateways(),
        on_list=True,
    )
    def check_credentials(self, request: HttpRequest) -> None:
        for gateway in configured_gateways().values():
            results = credentials_check(gateway)
            if any(result.has_failed for result in results):
                messages.error(request, f"{gateway.label} did not pass. See what to change below.")
            elif any(result.verdict == Verdict.WORKS for result in results):
                messages.success(request, f"{gateway.label} accepted the credentials.")


def _card(overview: Overview) -> dict[str, Any]:
    failure = overview.last_failure
    facts = [(purpose, preformatted(address)) for purpose, address in overview.addresses.items()]
    last_error = failure and format_html("{} – {}", when(failure.last_at), failure.error)
    facts += [("Last webhook", _last_webhook(overview)), ("Last error", last_error or "None")]
    return {
        "overview": overview,
        "mode": badge(overview.mode),
        "facts": facts,
        "checked": overview.checked_at and when(overview.checked_at),
        "results": [(result, badge(result.verdict)) for result in overview.check_results],
    }


def _last_webhook(overview: Overview) -> str:
    if event := overview.last_webhook:
        name = link(WebhookEvent, event.pk, event.event_type or "Open it")
        return format_html("{} – {}", when(event.received_at), name)
    if overview.takes_webhooks:
        return "None has been accepted. If one was sent, check the address and the secret."
    return "This gateway sends none."
