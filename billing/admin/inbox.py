"""Webhooks as they arrived from gateways."""

import json
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import badge, column, gateway_label, link, preformatted, when
from billing.admin.forms import posted
from billing.admin.lists import GatewayFilter, PeriodFilter
from billing.errors import BillingError
from billing.gateways import configured_gateways
from billing.links import route_href
from billing.models import Payment, WebhookEvent, WebhookStatus
from billing.services.core.actors import Actor
from billing.services.inbox.processing import webhook_reprocess
from billing.services.inbox.webhook_install import athm_webhook_url, webhook_install


class InstallForm(forms.Form):
    url = forms.CharField(
        label="Address",
        max_length=500,
        help_text="This server's public HTTPS address, ending in /athm/webhook/.",
    )


def _readable(payload: str) -> str:
    try:
        payload = json.dumps(json.loads(payload), indent=2, ensure_ascii=False)
    except (ValueError, RecursionError):
        return preformatted(payload)
    return preformatted(payload.encode(errors="replace").decode())


@admin.register(WebhookEvent)
class WebhookAdmin(ReadOnlyAdmin):
    intro = "A webhook only tells us which payment to ask about, so reprocessing one is safe."
    list_display = ("number", "received", "through", "event_type", "about", "deliveries", "state")
    list_filter = ("status", GatewayFilter, PeriodFilter)
    link_filters = ("next_attempt_at__isnull",)
    date_field = "received_at"
    search_fields = ("=gateway_id", "=reference", "=ref_id", "event_type")
    search_help_text = "E-mail, phone or any reference"
    customer_field, payment_field = "payment__customer", "payment"
    fields = (
        *("state", "through", "event_type", "about", "received", "deliveries", "attempts", "error"),
        *("processed_at", "next_attempt_at", "gateway_id", "reference", "ref_id", "body"),
    )

    number = column("Number", lambda event: f"#{event.pk}")
    received = column("Received", lambda event: when(event.received_at), "received_at")
    through = column("Gateway", lambda event: gateway_label(event.gateway))
    about = column("Payment", lambda event: link(Payment, event.payment_id, f"#{event.payment_id}"))
    state = column("Status", lambda event: badge(event.status))
    body = column("Content", lambda event: _readable(event.payload))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).defer("payload")

    @button("Reprocess", permission="billing.change_webhookevent")
    def reprocess(self, request: HttpRequest, row: WebhookEvent) -> None:
        event = webhook_reprocess(row, actor=Actor.staff(request.user))
        if event.status == WebhookStatus.PROCESSED:
            messages.success(request, f"Processed. {event.payment} is up to date.")
        elif event.status == WebhookStatus.IGNORED:
            messages.info(request, "It is about none of our payments, so nothing changed.")
        else:
            messages.warning(request, f"Not processed yet. {event.error}")

    @button(
        "Install the ATH Móvil webhook…",
        permission="billing.add_webhookevent",
        shown=lambda _row: "athmovil" in configured_gateways(),
        has_page=True,
        on_list=True,
    )
    def install(self, request: HttpRequest) -> HttpResponse | None:
        form = InstallForm(posted(request), initial={"url": _detected_url(request)})
        if form.is_valid():
            try:
                url = webhook_install("athmovil", form.cleaned_data["url"])
            except BillingError as error:
                form.add_error("url", error.detail)
            else:
                messages.success(request, f"ATH Móvil will send its webhooks to {url}")
                return None
        intro = "ATH Móvil will send this account's events here, in place of any earlier address."
        title = "Install the ATH Móvil webhook"
        return self.render(request, "form", title, form=form, intro=intro, submit="Install")


def _detected_url(request: HttpRequest) -> str:
    """From the settings; failing an HTTPS address there, the one that staff came by."""
    url = athm_webhook_url()
    if request.is_secure() and not url.startswith("https://"):
        return request.build_absolute_uri(route_href("athmovil-webhook"))
    return url
