"""Customers, with their queue, payments and ledger."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import get_user_model
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.html import format_html

from billing.admin import search, tables
from billing.admin.agreements import agreements_table
from billing.admin.base import button
from billing.admin.customer_access import CustomerAccessAdmin
from billing.admin.display import EMPTY, Table, admin_url, badge, column, link, when
from billing.admin.exports import Columns, csv_response, customer_id_cell
from billing.admin.forms import IdempotentForm, ReasonField, TokensField, WholeNumberField, posted
from billing.admin.lists import UncountedList
from billing.errors import BillingError
from billing.models import (
    Customer,
    FullPlan,
    LedgerEntry,
    Member,
    Payment,
    PlanType,
    Spend,
    Subscription,
    TokenPlan,
)
from billing.models.plans import MAX_DURATION_DAYS
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.actors import Actor
from billing.services.customers.identity import CustomerRef, customers_create_for, user_id_parse
from billing.services.tokens import queue
from billing.services.tokens.grants import tokens_adjust, tokens_grant
from billing.services.tokens.spend_records import spends_get
from billing.services.tokens.subscriptions import SubscriptionSummary, summary_get

CSV_COLUMNS: Columns = {
    "customer_id": customer_id_cell,
    "user_id": lambda c: c.user_id,
    "email": lambda c: c.contact_email,
    "name": lambda c: c.contact_name,
    "language": lambda c: c.contact_language,
    "is_active": lambda c: c.is_enabled,
    "created_at": lambda c: c.created_at,
}


class GrantForm(IdempotentForm):
    plan = forms.ChoiceField(label="Give", required=False)
    amount = TokensField(
        label="Tokens",
        required=False,
        help_text="With a full plan, the size of a trial. Leave empty for the plan's own tokens.",
    )
    days = WholeNumberField(
        required=False,
        min_value=1,
        max_value=MAX_DURATION_DAYS,
        help_text="Tokens expire after these days. A full plan becomes a trial of this length.",
    )
    reason = ReasonField(help_text="The customer can see this in their ledger.")

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        plans = [*FullPlan.objects.filter(is_default=False), *TokenPlan.objects.all()]
        self.fields["plan"].choices = [  # type: ignore[attr-defined]
            ("", "A number of tokens"),
            *(
                (f"{plan.plan_type}_id:{plan.pk}", f"{plan} ({plan.tokens_included:,} tokens)")
                for plan in plans
            ),
        ]

    def clean(self) -> None:
        fields = self.cleaned_data
        if self.errors:
            return
        if not (fields["plan"] or fields["amount"]):
            self.add_error("amount", "Choose a plan, or give a number of tokens.")
        elif fields["amount"] and fields["plan"].startswith(PlanType.PACK):
            self.add_error("amount", "Choose a pack or give a number of tokens, but not both.")


class AdjustForm(IdempotentForm):
    sign = forms.TypedChoiceField(
        label="Correction",
        widget=forms.RadioSelect,
        choices=[(1, "Add tokens"), (-1, "Take tokens away")],
        coerce=int,
    )
    amount = TokensField(label="Tokens")
    reason = ReasonField(help_text="The customer can see this in their ledger.")


class PlanFilter(admin.SimpleListFilter):
    title, parameter_name = "plan", "plan"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("active", "Has an active plan or pack"), ("none", "Has none")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        active = Exists(
            Subscription.objects.filter(customer=OuterRef("pk"), status="active", is_default=False)
        )
        if not self.value():
            return queryset
        return queryset.filter(active if self.value() == "active" else ~active)


@admin.register(Customer)
class CustomerAdmin(CustomerAccessAdmin):
    viewable_with = "billing.grant_tokens"
    list_display = ("customer", "full_name", "current_plan", "queued", "tokens")
    list_select_related = ("user",)
    list_filter = (PlanFilter,)
    search_fields = ("=external_id",)
    search_help_text = "Customer id, e-mail, name, phone or any reference"
    customer_field, payment_column, number_field = "pk", "customer_id", ""
    fields = ("customer", "full_name", "mailbox", "external_id", "user_number", "account", "firm")

    customer = column("Customer", str)
    firm = column(
        "Company", lambda row: " · ".join(filter(None, [row.company, row.address, row.tax_id]))
    )
    full_name = column("Name", lambda row: row.contact_name)
    current_plan = column(
        "Current plan",
        lambda row: getattr(row.summary.running_plan or row.summary.active, "name", EMPTY),
    )
    queued = column("In the queue", lambda row: len(row.summary.queued) or EMPTY)
    tokens = column("Tokens available", lambda row: f"{row.summary.tokens_available:,}")
    user_number = column("User id", lambda row: "" if row.user_id is None else str(row.user_id))

    @admin.display(description="E-mail")
    def mailbox(self, row: Customer) -> str:
        return "" if row.contact_email == str(row) else row.contact_email

    @admin.display(description="Account")
    def account(self, row: Customer) -> str:
        return badge("erased" if row.erased_at else "active" if row.is_enabled else "deactivated")

    def search_reasons(self, term: str) -> search.Reasons:
        with suppress(BillingError):
            return {"User id": Q(user=user_id_parse(term.removeprefix("#")).value)}
        return {}

    def search_matches(self, term: str) -> Q:
        users = search.users_matching(term)
        with suppress(BillingError):
            user_id = user_id_parse(term.removeprefix("#")).value
            users |= get_user_model()._default_manager.filter(pk=user_id)
        # Staff may be looking for someone to give tokens to, who has not used billing yet.
        customers_create_for(users, most=self.list_per_page)
        return super().search_matches(term)

    def list_rows(self, changelist: UncountedList, start: int, stop: int) -> list[Any]:
        customers = super().list_rows(changelist, start, stop)
        live = defaultdict(list)
        for row in Subscription.objects.filter(customer__in=customers, status__in=LIVE_STATUSES):
            live[row.customer_id].append(row)
        for customer in customers:
            customer.summary = SubscriptionSummary(live[customer.pk], customer.tokens_held)
        return customers

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        if customer := super().get_object(request, object_id, from_field):
            customer.summary = summary_get(customer.pk)
        return customer

    def detail_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        summary = row.summary
        figures = [
            ("Tokens available", f"{summary.tokens_available:,}"),
            ("Held for work under way", f"{summary.tokens_held:,}"),
            ("In periods yet to start", f"{sum(s.tokens_to_come for s in summary.live):,}"),
        ]
        if (plan := summary.running_plan) and plan.next_refill_at:
            figures.append(("Next refill", when(plan.next_refill_at)))
        return {"figures": figures}

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        def all_of(model: Any) -> str:
            return f"{admin_url(model, 'changelist')}?customer={row.pk}"

        return [
            _queue_table(row.summary, all_of(Subscription)),
            agreements_table(row),
            tables.payments_table(Payment.objects.filter(customer=row), all_of(Payment)),
            tables.members_table(Member.objects.filter(customer=row), all_of(Member)),
            tables.spends_table(spends_get(row.pk), all_of(Spend)),
            tables.ledger_table(LedgerEntry.objects.filter(customer=row), all_of(LedgerEntry)),
        ]

    @button("Grant tokens…", permission="billing.grant_tokens", has_page=True)
    def grant(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        form = GrantForm(posted(request))
        if form.is_valid():
            fields = form.cleaned_data
            attr, _colon, plan_id = fields["plan"].partition(":")
            what: dict[str, Any] = {attr: plan_id} if attr else {"amount": fields["amount"]}
            if attr:
                what |= {"days": fields["days"], "tokens": fields["amount"]}
            elif fields["days"]:
                what["expires_at"] = _midnight_after(fields["days"])
            try:
                result = tokens_grant(CustomerRef.of(row), **what, **_signed(request, form))
            except BillingError as error:
                form.refuse(error)
            else:
                text = f"Granted {result.amount:,} tokens. {result.tokens_available:,} available."
                messages.success(request, text)
                return None
        intro = "A gift or a trial. Its tokens can be spent at once. A plan waits if another runs."
        return self._form_page(request, row, form, "Grant tokens", intro)

    @button("Adjust balance…", permission="billing.grant_tokens", has_page=True)
    def adjust(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        form = AdjustForm(posted(request))
        if form.is_valid():
            change = form.cleaned_data["sign"] * form.cleaned_data["amount"]
            try:
                available = tokens_adjust(CustomerRef.of(row), change, **_signed(request, form))
            except BillingError as error:
                form.refuse(error)
            else:
                messages.success(request, f"Adjusted by {change:+,}. {available:,} available.")
                return None
        intro = (
            "Moves no money. To undo a gift, open it and take it back. To give money back, refund."
        )
        return self._form_page(request, row, form, "Adjust balance", intro)

    @button("Export CSV", permission="billing.view_customer", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "customers", CSV_COLUMNS)

    def _form_page(
        self, request: HttpRequest, row: Any, form: IdempotentForm, verb: str, intro: str
    ) -> HttpResponse:
        context = self.detail_context(request, row)
        title = f"{verb}: {row}"
        return self.render(
            request, "form", title, row, form=form, intro=intro, submit=verb, **context
        )


def _midnight_after(days: int) -> datetime:
    """A whole day, so that a form that is sent twice asks for the same expiry."""
    last_day = timezone.localdate() + timedelta(days=days)
    return datetime.combine(last_day + timedelta(days=1), time.min, timezone.get_current_timezone())


def _signed(request: HttpRequest, form: IdempotentForm) -> dict[str, Any]:
    return {
        "actor": Actor.staff(request.user),
        "reason": form.cleaned_data["reason"],
        "idempotency_key": form.cleaned_data["key"],
    }


def _queue_table(summary: SubscriptionSummary, more_url: str) -> Table:
    starts, queued = queue.expected_starts(summary.live), summary.queued[: tables.LATEST]
    rows = [
        (
            link(Subscription, s.pk, s.name),
            badge(s.status),
            tables.tokens_left(s),
            _start_of(s, starts.get(s.pk)),
            when(s.end_date or s.expires_at),
        )
        for s in [*(s for s in summary.live if s.status == "active"), *queued]
    ]
    headers = ("Plan", "Status", "Tokens left", "Starts", "Ends")
    return Table("Current plan and queue", headers, rows, "No active plan or pack.", more_url)


def _start_of(subscription: Subscription, expected: Any) -> str:
    if subscription.status == "active":
        return when(subscription.start_date)
    if subscription.is_pack:
        return "Usable now, as a top-up"
    if subscription.refund_pending:
        return "Being refunded"
    return format_html("{} (spare)", when(expected)) if subscription.is_spare else when(expected)
