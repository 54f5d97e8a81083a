"""Agreements to renew automatically."""

from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.html import format_html

from billing.admin import tables
from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import (
    Table,
    actor_name,
    admin_url,
    badge,
    column,
    customer_link,
    gateway_label,
    link,
    money,
    when,
)
from billing.admin.exports import Columns, csv_response, customer_id_cell
from billing.admin.lists import CurrencyFilter, GatewayFilter, PeriodFilter
from billing.gateways import renewal_gateway_names
from billing.models import Agreement, Customer, Event
from billing.services.core.actors import Actor
from billing.services.renewals.ending import agreement_cancel
from billing.services.renewals.orders import payments_of

CSV_COLUMNS: Columns = {
    "id": lambda a: a.pk,
    "created_at": lambda a: a.created_at,
    "status": lambda a: a.status,
    "customer": lambda a: str(a.customer),
    "customer_id": lambda a: customer_id_cell(a.customer),
    "plan": lambda a: a.name,
    "currency": lambda a: a.currency,
    "amount": lambda a: a.amount.amount,
    "interval_days": lambda a: a.duration_days,
    "gateway": lambda a: a.gateway,
    "next_charge_at": lambda a: a.next_charge_at,
    "cancelled_at": lambda a: a.cancelled_at,
    "cancel_reason": lambda a: a.cancel_reason,
    "is_test": lambda a: a.is_test,
}


def _badge(agreement: Agreement) -> str:
    status = badge(agreement.status)
    return format_html("{} {}", status, badge("test")) if agreement.is_test else status


def agreements_table(customer: Customer) -> Table:
    rows = [
        (link(Agreement, a.pk, a.name), money(a.amount), _badge(a), when(a.next_charge_at))
        for a in Agreement.objects.filter(customer=customer).order_by("-pk")[: tables.LATEST]
    ]
    more_url = f"{admin_url(Agreement, 'changelist')}?customer={customer.pk}"
    return Table(
        "Automatic renewal", ("Plan", "Amount", "Status", "Next charge"), rows, "", more_url
    )


@admin.register(Agreement)
class AgreementAdmin(ReadOnlyAdmin):
    intro = "Buyers' consent to be charged again. The price and the plan stay as they were agreed."
    viewable_with = "billing.cancel_agreement"
    list_display = ("number", "customer", "plan", "total", "through", "state", "next_charge")
    list_filter = ("status", GatewayFilter, CurrencyFilter, PeriodFilter, "is_test")
    link_filters = ("customer",)
    search_fields = ("=reference", "=gateway_id")
    search_help_text = "Customer id, e-mail, name or any reference"
    customer_field = "customer"
    fields = (
        *("customer", "plan", "total", "every", "through", "next_charge", "activated_at"),
        *("expires_at", "cancelled_at", "why", "closed", "their_id", "our_id"),
    )

    number = column("Agreement", lambda a: f"#{a.pk}")
    customer = column("Customer", lambda a: customer_link(a.customer))
    plan = column("Plan", lambda a: a.name)
    total = column("Amount", lambda a: money(a.amount), "amount_minor")
    every = column("Every", lambda a: f"{a.duration_days} days")
    through = column("Gateway", lambda a: gateway_label(a.gateway))
    state = column("Status", _badge)
    next_charge = column("Next charge", lambda a: when(a.next_charge_at), "next_charge_at")
    why = column("Why it ended", lambda a: a.get_cancel_reason_display())
    closed = column("Ended at the gateway", lambda a: when(a.closed_at))
    their_id = column("Gateway's id", lambda a: a.gateway_id)
    our_id = column("Our reference", lambda a: a.reference)

    def has_module_permission(self, request: HttpRequest) -> bool:
        """A seller who has never used renewals does not see them in the menu."""
        is_used = bool(renewal_gateway_names()) or Agreement.objects.exists()
        return is_used and super().has_module_permission(request)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Agreement]:
        agreements = super().get_queryset(request).select_related("customer__user")
        return agreements.defer("secret", "private", "next_action")

    def detail_context(self, request: HttpRequest, row: Agreement) -> dict[str, Any]:
        notice = ""
        if row.is_cancelled and row.activated_at and not row.closed_at:
            notice = "The gateway has not yet confirmed the end. We keep trying."
        elif row.is_renewing and row.is_paused:
            notice = "Paused at the gateway, because the customer has paid for the next period."
        return {"status": _badge(row), "notice": notice, "tone": "warning"}

    def tables(self, request: HttpRequest, row: Agreement) -> list[Table]:
        events = Event.objects.filter(
            customer=row.customer_id, type__startswith="agreement.", data__id=row.pk
        )
        history = [
            (when(event.created_at), event.get_type_display(), actor_name(event.actor))
            for event in events.order_by("-pk")[: tables.LATEST]
        ]
        return [
            tables.payments_table(payments_of(row)),
            Table("History", ("When", "What", "By"), history),
        ]

    @button(
        "Cancel renewal…",
        permission="billing.cancel_agreement",
        shown=lambda row: not row.is_cancelled,
        has_page=True,
    )
    def cancel(self, request: HttpRequest, row: Agreement) -> HttpResponse | None:
        if request.method == "POST":
            agreement_cancel(row, actor=Actor.staff(request.user))
            messages.success(request, "The renewal is cancelled.")
            return None
        intro = "What is paid for runs to its end. Only the customer can agree again."
        page = {"intro": intro, "submit": "Cancel the renewal", "is_final": True}
        return self.render(request, "form", f"Cancel the renewal of {row.customer}", row, **page)

    @button("Export CSV", permission="billing.view_agreement", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "agreements", CSV_COLUMNS)
