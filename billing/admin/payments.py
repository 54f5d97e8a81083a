"""Payments: the screen that answers "I paid, where are my tokens?"."""

from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils.html import format_html

from billing.admin import refunding, tables
from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import (
    Table,
    admin_url,
    column,
    customer_link,
    gateway_label,
    link,
    link_to,
    money,
    when,
)
from billing.admin.exports import Columns, csv_response, customer_id_cell
from billing.admin.lists import CurrencyFilter, GatewayFilter, PeriodFilter
from billing.admin.timeline import timeline_table
from billing.gateways.types import GatewayError
from billing.models import Payment, PaymentIntent, ReviewItem
from billing.models.payments import NO_GATEWAY
from billing.services.core.actors import Actor
from billing.services.payments.checks import payment_check
from billing.services.refunds.effects import counted_refunds, refundable_minor
from billing.services.refunds.sending import refund_follow_up
from billing.services.tokens.subscriptions import summary_get


def _bought(payment: Payment) -> str:
    return ", ".join(item.name for item in payment.intent.items.all())


def _is_refundable(payment: Payment) -> bool:
    return refundable_minor(payment, counted_refunds(payment)) > 0


CSV_COLUMNS: Columns = {
    "id": lambda p: p.pk,
    "created_at": lambda p: p.created_at,
    "paid_at": lambda p: p.paid_at,
    "status": lambda p: p.status,
    "customer": lambda p: str(p.customer),
    "bought": _bought,
    "currency": lambda p: p.currency,
    "amount": lambda p: p.amount.amount,
    "refunded": lambda p: p.refunded_amount.amount,
    "fee": lambda p: p.fee and p.fee.amount,
    "net": lambda p: p.net_amount and p.net_amount.amount,
    "coupon": lambda p: p.intent.coupon_code,
    "gateway": lambda p: p.gateway,
    "reference": lambda p: p.reference,
    "gateway_id": lambda p: p.gateway_id,
    "ref_id": lambda p: p.ref_id,
    "payer_name": lambda p: p.client and p.client.name,
    "payer_phone": lambda p: p.client and p.client.phone,
    "metadata_1": lambda p: p.metadata_1,
    "metadata_2": lambda p: p.metadata_2,
    "customer_id": lambda p: customer_id_cell(p.customer),
    "is_test": lambda p: p.is_test,
}


@admin.register(Payment)
class PaymentAdmin(ReadOnlyAdmin):
    intro = "Every attempt to pay. Open one for its tokens, its timeline and its refund button."
    viewable_with = "billing.refund_payment"
    list_display = ("number", "started", "customer", "bought", "total", "through", "state")
    list_filter = ("status", GatewayFilter, CurrencyFilter, PeriodFilter, "is_test")
    link_filters = ("customer", "client", "intent__coupon")
    search_fields = ("=metadata_1", "=metadata_2")
    search_help_text = "E-mail, phone, card, “Receipt 12” or any reference"
    customer_field, payment_field = "customer", "pk"
    actions = ("refund_selected",)
    list_disable_select_all = True
    fields = (
        *("customer", "bought", "coupon", "payer", "card", "through", "their_ref", "their_id"),
        *("our_id", "gateway_says", "order", "last_asked", "next_asked"),
        *("metadata_1", "metadata_2"),
    )

    number = column("Payment", lambda p: f"#{p.pk}")
    started = column("Started", lambda p: when(p.created_at), "created_at")
    customer = column("Customer", lambda p: customer_link(p.customer))
    bought = column("Bought", _bought)
    total = column("Amount", lambda p: money(p.amount), "amount_minor")
    through = column("Gateway", lambda p: gateway_label(p.gateway))
    state = column("Status", tables.payment_badge)
    coupon = column("Coupon", lambda p: p.intent.coupon_code)
    payer = column("Payer", lambda p: link_to(p.client))
    card = column("Card", lambda p: p.masked_card)
    their_ref = column("Gateway's receipt number", lambda p: p.ref_id)
    their_id = column("Gateway's id", lambda p: p.gateway_id)
    our_id = column("Our reference", lambda p: p.reference)
    gateway_says = column("Gateway's last word", lambda p: p.status_detail)
    order = column("Order", lambda p: link(PaymentIntent, p.intent_id, p.intent_id))
    last_asked = column("Gateway last asked", lambda p: when(p.checked_at))
    next_asked = column("Next automatic check", lambda p: when(p.next_check_at))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Payment]:
        payments = super().get_queryset(request).defer("private", "next_action")
        return payments.select_related("customer__user", "client").prefetch_related("intent__items")

    def detail_context(self, request: HttpRequest, row: Payment) -> dict[str, Any]:
        figures = [("Amount", money(row.amount))]
        if row.received and not row.is_paid:
            figures.append(("Arrived", money(row.received)))
        elif row.received and row.amount != row.intent.total:
            figures.append(("Order total", money(row.intent.total)))
        if row.is_paid:
            figures += [("Refunded", money(row.refunded_amount)), ("Gateway's fee", money(row.fee))]
        figures.append(
            ("Customer's tokens now", f"{summary_get(row.customer_id).tokens_available:,}")
        )
        tone, notice = _explanation(row)
        status = tables.payment_badge(row)
        return {"status": status, "figures": figures, "tone": tone, "notice": notice}

    def tables(self, request: HttpRequest, row: Payment) -> list[Table]:
        return [
            tables.subscriptions_table("Tokens delivered", row.subscriptions.order_by("pk")),
            tables.refunds_table(row.refunds.all()),
            timeline_table(row),
        ]

    @button(
        "Ask the gateway now",
        permission="billing.change_payment",
        shown=lambda payment: payment.gateway != NO_GATEWAY,
    )
    def ask_gateway(self, request: HttpRequest, row: Payment) -> None:
        actor, name = Actor.staff(request.user), gateway_label(row.gateway)
        try:
            payment = payment_check(Payment.objects.get(pk=row.pk), actor=actor)
        except GatewayError as error:
            messages.error(request, f"{name} gave no clear answer, so nothing changed: {error}")
            return
        for refund in payment.refunds.all():
            refund_follow_up(refund, actor=actor)
        payment.refresh_from_db()
        change = "still" if payment.status == row.status else "now"
        status = payment.get_status_display().lower()
        messages.success(request, f"{name} answered. The payment is {change} {status}.")

    @button("Refund…", permission="billing.refund_payment", shown=_is_refundable, has_page=True)
    def refund(self, request: HttpRequest, row: Payment) -> HttpResponse | None:
        return refunding.refund_page(self, request, Payment.objects.get(pk=row.pk))

    def has_refund_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("billing.refund_payment")

    @admin.action(description="Refund the selected payments…", permissions=["refund"])
    def refund_selected(self, request: HttpRequest, queryset: QuerySet[Payment]) -> HttpResponse:
        # The list's view may be in a transaction, so the refunds are made by another.
        ids = queryset.values_list("pk", flat=True)[: refunding.MAX_AT_ONCE + 1]
        return redirect(f"{admin_url(Payment, 'refund_many')}?ids={','.join(map(str, ids))}")

    @button("", permission="billing.refund_payment", has_page=True, on_list=True)
    def refund_many(self, request: HttpRequest) -> HttpResponse | None:
        return refunding.refund_many_page(self, request)

    @button("Export CSV", permission="billing.view_payment", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "payments", CSV_COLUMNS)


def _explanation(payment: Payment) -> tuple[str, str]:
    """What staff can tell the customer, and its colour."""
    if item := payment.reviews.filter(resolved_at=None).first():
        decide = link(ReviewItem, item.pk, "Review it")
        return "warning", format_html("This needs a decision. {} {}", item.detail, decide)
    if any(refund.is_in_flight for refund in counted_refunds(payment)):
        return "warning", "A refund is under way. Its tokens cannot be spent meanwhile."
    if payment.is_pending:
        return (
            "warning",
            "Not paid yet, as far as we know. Tokens follow once the gateway confirms.",
        )
    if not payment.is_paid:
        return "plain", "We know of no money taken. If the customer was charged, ask the gateway."
    queued = payment.subscriptions.filter(status="queued")
    if any(not subscription.is_pack for subscription in queued):
        return "info", "Paid and delivered. It is in the queue behind the customer's current plan."
    if queued:
        return (
            "info",
            "Paid and delivered. The pack is spent once the current plan's tokens run out.",
        )
    return "", ""
