"""Refunds, orders, subscriptions, the ledger and payers."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase

from billing.admin import search, tables
from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import (
    EMPTY,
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
from billing.admin.forms import ReasonField, posted
from billing.admin.lists import CurrencyFilter, PeriodFilter
from billing.admin.refunding import outcome_of
from billing.models import Client, LedgerEntry, Payment, PaymentIntent, Refund, Subscription
from billing.services.core.actors import Actor
from billing.services.refunds.sending import refund_follow_up
from billing.services.renewals.access import agreement_renewing
from billing.services.tokens.grants import gift_revoke
from billing.services.tokens.subscriptions import subscription_end

REFUND_COLUMNS: Columns = {
    "id": lambda r: r.pk,
    "created_at": lambda r: r.created_at,
    "closed_at": lambda r: r.closed_at,
    "status": lambda r: r.status,
    "kind": lambda r: r.kind,
    "payment": lambda r: r.payment_id,
    "customer": lambda r: str(r.payment.customer),
    "currency": lambda r: r.currency,
    "amount": lambda r: r.amount.amount,
    "tokens_revoked": lambda r: r.tokens_revoked,
    "tokens_shortfall": lambda r: r.tokens_shortfall,
    "gateway": lambda r: r.payment.gateway,
    "gateway_id": lambda r: r.gateway_id,
    "reason": lambda r: r.reason,
    "actor": lambda r: r.actor,
    "customer_id": lambda r: customer_id_cell(r.payment.customer),
    "is_test": lambda r: r.payment.is_test,
}
LEDGER_COLUMNS: Columns = {
    "id": lambda e: e.pk,
    "created_at": lambda e: e.created_at,
    "customer": lambda e: str(e.customer),
    "kind": lambda e: e.kind,
    "tokens": lambda e: e.amount,
    "subscription": lambda e: e.subscription_id,
    "plan": lambda e: e.subscription.name,
    "payment": lambda e: e.subscription.payment_id,
    "hold": lambda e: e.hold_id,
    "description": lambda e: e.description,
    "actor": lambda e: e.actor,
    "customer_id": lambda e: customer_id_cell(e.customer),
}

ORDER_COLUMNS: Columns = {
    "id": lambda i: i.pk,
    "created_at": lambda i: i.created_at,
    "status": lambda i: i.status,
    "customer": lambda i: str(i.customer),
    "currency": lambda i: i.currency,
    "total": lambda i: i.total.amount,
    "discount": lambda i: i.discount.amount,
    "coupon": lambda i: i.coupon_code,
    "customer_id": lambda i: customer_id_cell(i.customer),
}
SUBSCRIPTION_COLUMNS: Columns = {
    "id": lambda s: s.pk,
    "created_at": lambda s: s.created_at,
    "status": lambda s: s.status,
    "customer": lambda s: str(s.customer),
    "plan": lambda s: s.name,
    "plan_type": lambda s: s.plan_type,
    "tokens_included": lambda s: s.tokens_included,
    "tokens_remaining": lambda s: s.tokens_remaining,
    "start_date": lambda s: s.start_date,
    "end_date": lambda s: s.end_date or s.expires_at,
    "payment": lambda s: s.payment_id,
    "customer_id": lambda s: customer_id_cell(s.customer),
}


class RecordAdmin(ReadOnlyAdmin):
    search_help_text = "E-mail, phone or any reference"
    customer_field = "customer"

    number = column("Number", lambda row: f"#{row.pk}")
    created = column("When", lambda row: when(row.created_at), "created_at")
    customer = column("Customer", lambda row: customer_link(row.customer))
    state = column("Status", lambda row: badge(row.status))
    by = column("By", lambda row: actor_name(row.actor))
    of_payment = column("Payment", lambda row: link(Payment, row.payment_id, f"#{row.payment_id}"))


@admin.register(Refund)
class RefundAdmin(RecordAdmin):
    viewable_with = "billing.refund_payment"
    intro = "Money given back, chargebacks included. To make a refund, open its payment."
    list_display = ("number", "created", "customer", "of_payment", "total", "how", "state")
    list_select_related = ("payment__customer__user",)
    list_filter = ("status", "kind", CurrencyFilter, PeriodFilter)
    link_filters = ("next_check_at__isnull",)
    search_fields = ("=gateway_id", "reason")
    customer_field, payment_field = "payment__customer", "payment"
    fields = (
        *("state", "total", "of_payment", "customer", "how", "through", "reason", "by", "created"),
        *("closed_at", "taken", "shortfall", "gateway_id", "status_detail", "next_check_at"),
    )

    customer = column("Customer", lambda refund: customer_link(refund.payment.customer))
    total = column("Amount", lambda refund: money(refund.amount), "amount_minor")
    how = column("How", lambda refund: refund.get_kind_display())
    through = column("Gateway", lambda refund: gateway_label(refund.payment.gateway))
    taken = column("Tokens taken back", lambda refund: f"{refund.tokens_revoked:,}")
    shortfall = column("Tokens already gone", lambda refund: f"{refund.tokens_shortfall:,}")

    @button(
        "Ask the gateway now",
        permission="billing.change_payment",
        shown=lambda refund: refund.is_in_flight,
    )
    def ask_gateway(self, request: HttpRequest, row: Refund) -> None:
        refund = refund_follow_up(row, actor=Actor.staff(request.user))
        messages.add_message(request, *outcome_of(refund))

    @button("Export CSV", permission="billing.view_refund", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "refunds", REFUND_COLUMNS)


@admin.register(PaymentIntent)
class IntentAdmin(RecordAdmin):
    intro = "Orders: what a customer chose to buy. One order can have several attempts to pay."
    ordering = ("-created_at",)
    list_display = ("id", "created", "customer", "amount", "coupon_code", "state")
    list_select_related = ("customer__user",)
    list_filter = ("status", CurrencyFilter, PeriodFilter)
    search_fields = ("=id",)
    payment_column = "intent_id"
    fields = (
        *("state", "customer", "amount", "tax", "coupon_code", "discount"),
        *("created", "expires_at"),
    )

    amount = column("Total", lambda intent: money(intent.total), "total_minor")
    tax = column("Tax", lambda i: money(i.tax) if i.tax_minor else EMPTY)
    discount = column("Discount", lambda i: money(i.discount) if i.discount_minor else EMPTY)

    def search_reasons(self, term: str) -> search.Reasons:
        return super().search_reasons(term) | {"Coupon": search.coupon_matches(term)}

    @button("Export CSV", permission="billing.view_paymentintent", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "orders", ORDER_COLUMNS)

    def tables(self, request: HttpRequest, row: PaymentIntent) -> list[Table]:
        items = [
            (item.name, f"{item.tokens_included:,}", item.duration_days or EMPTY, money(item.price))
            for item in row.items.all()
        ]
        return [
            Table("Ordered", ("Plan", "Tokens", "Days", "Price"), items),
            tables.payments_table(row.payments.all()),
        ]


class RevokeForm(forms.Form):
    reason = ReasonField(help_text="The customer can see this in their ledger.")


@admin.register(Subscription)
class SubscriptionAdmin(RecordAdmin):
    intro = "Each purchase or grant, with its own tokens."
    viewable_with = "billing.grant_tokens"
    list_display = ("number", "name", "customer", "left", "starts", "ends", "state")
    list_select_related = ("customer__user",)
    list_filter = ("status", "plan_type", "is_default", PeriodFilter)
    link_filters = ("customer",)
    search_fields = ("name",)
    payment_field = "payment"
    fields = (
        *("state", "customer", "plan_type", "left", "duration_days", "starts", "ends"),
        *("period", "refills", "of_payment", "created"),
    )

    left = column("Tokens left", tables.tokens_left, "tokens_remaining")
    starts = column("Started", lambda subscription: when(subscription.start_date), "start_date")
    ends = column("Ends", lambda row: when(row.end_date or row.expires_at), "end_date")
    refills = column("Next refill", lambda subscription: when(subscription.next_refill_at))

    @admin.display(description="Period")
    def period(self, row: Subscription) -> str:
        if row.periods == 1:
            return ""
        return f"{row.periods_begun} of {row.periods}, with {row.tokens_to_come:,} tokens to come"

    @button(
        "Take back…",
        permission="billing.grant_tokens",
        has_page=True,
        shown=lambda row: row.is_gift and row.is_live and not row.is_default,
    )
    def revoke(self, request: HttpRequest, row: Subscription) -> HttpResponse | None:
        form = RevokeForm(posted(request))
        if form.is_valid():
            actor = Actor.staff(request.user)
            result = gift_revoke(row.pk, reason=form.cleaned_data["reason"], actor=actor)
            messages.success(request, f"Took back {result.tokens_revoked:,} tokens.")
            return None
        intro = "Takes back what is left of this gift, and touches none of the other tokens."
        title = f"Take back: {row}"
        return self.render(request, "form", title, row, form=form, intro=intro, submit="Take back")

    @button(
        "End now…",
        permission="billing.grant_tokens",
        has_page=True,
        shown=lambda row: row.is_live and not (row.is_pack or row.is_default),
    )
    def end(self, request: HttpRequest, row: Subscription) -> HttpResponse | None:
        form = RevokeForm(posted(request))
        if form.is_valid():
            actor = Actor.staff(request.user)
            result = subscription_end(row.pk, reason=form.cleaned_data["reason"], actor=actor)
            messages.success(
                request, f"The plan has ended. {result.tokens_expired:,} tokens expired."
            )
            return None
        left = row.tokens_remaining + row.tokens_to_come
        intro = (
            f"The plan and its features end now, and its {left:,} tokens expire. This cannot be"
            " undone. No money moves. To give some back, refund the payment instead: that page"
            " can end the plan too, and knows the unused part only until the plan has ended."
        )
        notice = "Automatic renewal stays on. Cancel it too if the customer is leaving."
        return self.render(
            request,
            "form",
            f"End now: {row}",
            row,
            form=form,
            intro=intro,
            notice=agreement_renewing(row.customer_id) and notice,
            submit="End the plan",
            is_final=True,
        )

    @button("Export CSV", permission="billing.view_subscription", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "subscriptions", SUBSCRIPTION_COLUMNS)

    def tables(self, request: HttpRequest, row: Subscription) -> list[Table]:
        more_url = f"{admin_url(LedgerEntry, 'changelist')}?subscription={row.pk}"
        return [tables.ledger_table(row.entries.all(), more_url)]


@admin.register(LedgerEntry)
class LedgerAdmin(RecordAdmin):
    intro = "Every movement of tokens. Entries never change: a correction is a new entry."
    list_display = ("number", "created", "customer", "kind", "tokens", "plan", "description", "by")
    list_select_related = ("customer__user", "subscription")
    list_filter = ("kind", PeriodFilter)
    link_filters = ("customer", "subscription")
    search_fields = ("description",)
    payment_field = "subscription__payment"

    tokens = column("Tokens", lambda entry: f"{entry.amount:+,}", "amount")
    plan = column("Plan", lambda e: link(Subscription, e.subscription_id, e.subscription.name))

    @button("Export CSV", permission="billing.view_ledgerentry", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "ledger", LEDGER_COLUMNS)


@admin.register(Client)
class ClientAdmin(ReadOnlyAdmin):
    intro = "Payers as a gateway knows them. The person who pays need not be the customer."
    list_display = ("phone", "name", "email", "first_seen")
    list_filter = (PeriodFilter,)
    search_fields = ("name", "email", "phone")
    search_help_text = "Name, e-mail, phone or any reference"
    payment_column, number_field = "client_id", ""

    first_seen = column("First seen", lambda client: when(client.created_at), "created_at")

    def search_reasons(self, term: str) -> search.Reasons:
        reasons = super().search_reasons(term)
        return reasons | {"Phone": reasons["Phone"] | search.phone_matches(term)}

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        more_url = f"{admin_url(Payment, 'changelist')}?client={row.pk}"
        return [tables.payments_table(row.payments.all(), more_url)]
