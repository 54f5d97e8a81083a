"""Screens for receipts, e-mails and outgoing webhooks."""

import json
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.html import format_html

from billing.admin import search
from billing.admin.base import BillingAdmin, ReadOnlyAdmin, button
from billing.admin.display import (
    EMPTY,
    Table,
    admin_url,
    badge,
    column,
    customer_link,
    link_to,
    money,
    preformatted,
    unbroken,
    when,
)
from billing.admin.exports import Columns, csv_response, customer_id_cell
from billing.admin.lists import PeriodFilter
from billing.admin.permissions import RECEIVE_EVENTS
from billing.admin.theme import HAS_UNFOLD
from billing.models.notices import Delivery, Email, Endpoint, NoticeStatus, Receipt
from billing.services.core.retries import notices_resend
from billing.services.notices.outgoing import (
    WEBHOOK_EVENT_TYPES,
    endpoint_replace_secret,
    endpoint_test,
    message_body,
)
from billing.services.notices.outgoing_guard import EndpointRefused, target_parse
from billing.services.notices.receipts import receipt_url

_ATTEMPTS_SHOWN = 50

RECEIPT_COLUMNS: Columns = {
    "number": lambda r: r.number,
    "issued_at": lambda r: r.issued_at,
    "payment": lambda r: r.payment_id,
    "customer": lambda r: str(r.payment.customer),
    "currency": lambda r: r.payment.currency,
    "total": lambda r: r.payment.amount.amount,
    "coupon": lambda r: r.coupon_code,
    "customer_id": lambda r: customer_id_cell(r.payment.customer),
    "is_test": lambda r: r.payment.is_test,
}


def _anchor(url: str, text: str) -> str:
    return format_html('<a class="tt-link" href="{}">{}</a>', url, text)


@admin.register(Receipt)
class ReceiptAdmin(ReadOnlyAdmin):
    intro = "Numbered without gaps, and never changed once issued."
    list_display = ("number", "issued", "customer", "paid_by", "total", "page")
    list_select_related = ("payment__customer__user",)
    list_filter = (PeriodFilter,)
    search_fields = ("=coupon_code",)
    search_help_text = "Number, e-mail, phone or any reference"
    date_field, number_field = "issued_at", "number"
    customer_field = "payment__customer"
    payment_field = "payment"

    issued = column("Issued", lambda row: when(row.issued_at), "issued_at")
    customer = column("Customer", lambda row: customer_link(row.payment.customer))
    paid_by = column("Payment", lambda row: link_to(row.payment))
    total = column("Total", lambda row: money(row.payment.amount), "payment__amount_minor")
    page = column("Printable page", lambda row: _anchor(receipt_url(row), "Open"))

    def search_reasons(self, term: str) -> search.Reasons:
        coupon = search.coupon_matches(term, "payment__intent__")
        return super().search_reasons(term) | {"Coupon code": coupon}

    @button("Export CSV", permission="billing.view_receipt", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "receipts", RECEIPT_COLUMNS)


class NoticeAdmin(ReadOnlyAdmin):
    state = column("Status", lambda row: badge(row.status))
    queued = column("Queued", lambda row: when(row.created_at), "created_at")

    def send_again(self, request: HttpRequest, row: Email | Delivery) -> None:
        notices_resend(type(row).objects.filter(pk=row.pk))
        self.log_change(request, row, "Resent.")
        messages.success(request, "Queued to be sent again.")


@admin.register(Email)
class EmailAdmin(NoticeAdmin):
    intro = "What customers were sent, and what is still waiting for the mail server."
    list_display = ("kind", "customer", "state", "queued", "attempts", "last_error")
    fields = (*list_display, "recipient", "about", "sent_at", "next_attempt_at")
    list_filter = ("status", "kind")
    list_select_related = ("customer__user",)
    search_fields = ("recipient",)
    customer_field = "customer"

    customer = column("Customer", lambda row: customer_link(row.customer))
    about = column("Payment", lambda row: link_to(row.payment))

    @button("Resend", permission="billing.change_email")
    def resend(self, request: HttpRequest, row: Email) -> None:
        self.send_again(request, row)


@admin.register(Delivery)
class DeliveryAdmin(NoticeAdmin):
    intro = "Each event sent to each of your endpoints. A resend keeps its message id."
    list_display = ("event_type", "to", "customer", "state", "queued", "attempts", "last_error")
    fields = (*list_display, "message_id", "sent_at", "next_attempt_at")
    list_filter = ("status", "endpoint")
    list_select_related = ("endpoint", "event__customer__user")
    search_fields = ("=message_id",)
    customer_field = "event__customer"

    event_type = column("Event", lambda row: unbroken(row.event.type))
    to = column("Endpoint", lambda row: link_to(row.endpoint))
    customer = column("Customer", lambda row: customer_link(row.event.customer))

    def tables(self, request: HttpRequest, row: Delivery) -> list[Table]:
        attempts = [
            (
                when(attempt.created_at, seconds=True),
                attempt.status_code or EMPTY,
                unbroken(f"{attempt.duration_ms} ms"),
                attempt.detail or EMPTY,
            )
            for attempt in row.log.order_by("-pk")[:_ATTEMPTS_SHOWN]
        ]
        body = json.dumps(json.loads(message_body(row.event)), indent=2, ensure_ascii=False)
        return [
            Table("Attempts", ("When", "HTTP", "Took", "Reply"), attempts, "None yet."),
            Table("Message", ("Body",), [(preformatted(body),)]),
        ]

    @button("Resend", permission="billing.change_delivery")
    def resend(self, request: HttpRequest, row: Delivery) -> None:
        self.send_again(request, row)


def _checkboxes() -> forms.Widget:
    if not HAS_UNFOLD:
        return forms.CheckboxSelectMultiple()
    from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

    return UnfoldAdminCheckboxSelectMultipleWidget()


class EndpointForm(forms.ModelForm):
    event_types = forms.MultipleChoiceField(
        choices=[(name, name) for name in WEBHOOK_EVENT_TYPES],
        widget=_checkboxes(),
        required=False,
        help_text="With none chosen, it gets every event.",
    )

    def clean_url(self) -> str:
        try:
            target_parse(self.cleaned_data["url"])
        except EndpointRefused as refusal:
            raise forms.ValidationError(str(refusal)) from None
        return self.cleaned_data["url"]


@admin.register(Endpoint)
class EndpointAdmin(BillingAdmin):
    intro = (
        "Your own servers, told of payments, refunds, subscriptions and low balances. To add or"
        " change one, you must also be allowed to view payments, refunds and customers."
    )
    form = EndpointForm
    list_display = ("url", "description", "events", "is_active", "delivery_log")
    readonly_fields = ("signing_secret", "events", "try_it")
    actions = ("resend_failed", "replace_secret")

    events = column("Events", lambda row: ", ".join(row.event_types) or "All")
    signing_secret = column("Signing secret", lambda row: preformatted(row.secret))
    delivery_log = column(
        "Deliveries",
        lambda row: _anchor(
            f"{admin_url(Delivery, 'changelist')}?endpoint__id__exact={row.pk}", "Log"
        ),
    )

    @admin.display(description="Test")
    def try_it(self, row: Endpoint) -> str:
        return _anchor(admin_url(row, "send_test", row.pk), "Send a test event…")

    @button("", permission="billing.change_endpoint", has_page=True)
    def send_test(self, request: HttpRequest, row: Endpoint) -> HttpResponse:
        page: dict[str, Any] = {
            "intro": (
                f"Sends one signed event of the type endpoint.test to {row.url}, and shows the"
                " reply. It names no customer, and is not tried again."
            ),
            "submit": "Send a test event",
        }
        if request.method == "POST":
            body, answer = endpoint_test(row)
            self.log_change(request, row, "Sent a test event.")
            reply = preformatted(answer.detail) if answer.detail else "Empty"
            exchange = [
                ("Sent", preformatted(json.dumps(json.loads(body), indent=2))),
                ("Took", f"{answer.duration_ms} ms"),
                *([("Reply", reply)] if answer.status_code else []),
            ]
            page |= {
                "tone": "bad" if answer.error else "good",
                "notice": f"Not accepted. {answer.error}"
                if answer.error
                else f"Accepted, with HTTP {answer.status_code}.",
                "tables": [Table("The test", (), exchange)],
            }
        return self.render(request, "form", f"Test: {row}", row, **page)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perms(RECEIVE_EVENTS) and super().has_add_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        may_receive = request.user.has_perms(RECEIVE_EVENTS)
        return may_receive and super().has_change_permission(request, obj)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj is None:
            return ("url", "description", "event_types", "is_active")
        # The secret lets its holder forge messages, so it takes more than the right to view.
        if self.has_change_permission(request, obj):
            return ("url", "description", "signing_secret", "try_it", "event_types", "is_active")
        return ("url", "description", "events", "is_active")

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: Any = None) -> Any:
        response = super().response_add(request, obj, post_url_continue)
        if "_save" in request.POST and response.has_header("Location"):
            response["Location"] = admin_url(obj, "change", obj.pk)  # Where its secret is.
        return response

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        # Django would list every delivery, and then refuse because none can be deleted alone.
        return [f"{endpoint}, with its deliveries" for endpoint in objs], {}, set(), []

    @admin.action(description="Resend failed deliveries", permissions=["change"])
    def resend_failed(self, request: HttpRequest, endpoints: QuerySet[Endpoint]) -> None:
        failed = Delivery.objects.filter(endpoint__in=endpoints, status=NoticeStatus.FAILED)
        messages.success(request, f"Deliveries queued again: {notices_resend(failed)}.")

    @admin.action(description="Replace the signing secret", permissions=["change"])
    def replace_secret(self, request: HttpRequest, endpoints: QuerySet[Endpoint]) -> None:
        for endpoint in endpoints:
            endpoint_replace_secret(endpoint)
            self.log_change(request, endpoint, "Replaced the signing secret.")
        messages.success(request, "Replaced. Copy the new secret from the endpoint's page.")
