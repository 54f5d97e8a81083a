"""Customers. Every user is one: a wallet row appears only with their first purchase or grant."""

from collections import defaultdict
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import get_user_model
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse

from billing.admin import search, tables
from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import EMPTY, Table, admin_url, badge, column, link, when
from billing.admin.forms import IdempotentForm, ReasonField, TokensField, posted
from billing.admin.lists import UncountedList
from billing.errors import BillingError
from billing.models import FullPlan, LedgerEntry, Payment, Subscription, TokenPlan, Wallet
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.actors import Actor
from billing.services.customers.identity import customer_email, customer_get, customer_id_parse
from billing.services.tokens import queue
from billing.services.tokens.grants import tokens_adjust, tokens_grant
from billing.services.tokens.subscriptions import SubscriptionSummary, summary_get


class GrantForm(IdempotentForm):
    plan = forms.ChoiceField(label="Give", required=False)
    amount = TokensField(label="Tokens", required=False, help_text="Leave empty for a plan.")
    reason = ReasonField(help_text="The customer can see this in their ledger.")

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        plans = [*FullPlan.objects.all(), *TokenPlan.objects.all()]
        self.fields["plan"].choices = [  # type: ignore[attr-defined]
            ("", "A number of tokens that never expire"),
            *(
                (f"{plan.plan_type}_id:{plan.pk}", f"{plan} ({plan.tokens_included:,} tokens)")
                for plan in plans
            ),
        ]

    def clean(self) -> None:
        fields = self.cleaned_data
        if not self.errors and bool(fields["plan"]) == bool(fields["amount"]):
            self.add_error("amount", "Choose a plan or give a number of tokens, but not both.")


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
    """Only offers the choices: the list is of users, so `list_rows` applies them."""

    title, parameter_name = "plan", "plan"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("active", "Has an active plan or pack"), ("none", "Has none")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset


@admin.register(Wallet)
class CustomerAdmin(ReadOnlyAdmin):
    viewable_with = "billing.grant_tokens"
    list_display = ("customer", "name", "current_plan", "queued", "tokens")
    list_filter = (PlanFilter,)
    search_fields = ("user",)
    search_help_text = "E-mail, name, phone or any reference"
    fields = ("customer", "name", "email", "user_number", "account")

    customer = column("Customer", lambda wallet: wallet.user.get_username())
    name = column("Name", lambda wallet: getattr(wallet.user, "get_full_name", str)())
    current_plan = column("Current plan", lambda w: getattr(w.summary.active, "name", EMPTY))
    queued = column("In the queue", lambda wallet: len(wallet.summary.queued) or EMPTY)
    tokens = column("Tokens available", lambda wallet: f"{wallet.summary.tokens_available:,}")
    user_number = column("User id", lambda wallet: str(wallet.pk))
    account = column("Account", lambda w: badge("active" if w.user.is_active else "deactivated"))

    @admin.display(description="E-mail")
    def email(self, wallet: Wallet) -> str:
        address = customer_email(wallet.user)
        return "" if address == wallet.user.get_username() else address

    def search_matches(self, term: str) -> Q:
        return Q()

    def list_rows(self, changelist: UncountedList, start: int, stop: int) -> list[Any]:
        users = get_user_model()._default_manager.all()
        if term := search.term_clean(changelist.query):
            users = search.customers_matching(term, by_payment=True)
            if user := self._user(term.removeprefix("#")):
                users |= get_user_model()._default_manager.filter(pk=user.pk)
        if plan := changelist.params.get("plan"):
            active = Exists(Subscription.objects.filter(user=OuterRef("pk"), status="active"))
            users = users.filter(active if plan == "active" else ~active)
        wallets: list[Any] = [Wallet(user=user) for user in users.order_by("-pk")[start:stop]]
        live = defaultdict(list)
        ids = [wallet.pk for wallet in wallets]
        for subscription in Subscription.objects.filter(user__in=ids, status__in=LIVE_STATUSES):
            live[subscription.user_id].append(subscription)
        for wallet in wallets:
            wallet.summary = SubscriptionSummary(live[wallet.pk], tokens_held=0)
        return wallets

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        if (user := self._user(object_id)) is None:
            return None
        wallet: Any = Wallet(user=user)
        wallet.summary = summary_get(user.pk)
        return wallet

    def _user(self, typed_id: str) -> Any:
        try:
            return customer_get(customer_id_parse(typed_id))
        except BillingError:
            return None

    def detail_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        summary = row.summary
        waiting = sum(s.tokens_remaining for s in summary.live) - summary.tokens_available
        figures = [
            ("Tokens available", f"{summary.tokens_available:,}"),
            ("Held for work under way", f"{summary.tokens_held:,}"),
            ("In plans yet to start", f"{waiting:,}"),
        ]
        return {"figures": figures}

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        def all_of(model: Any) -> str:
            return f"{admin_url(model, 'changelist')}?user={row.pk}"

        return [
            _queue_table(row.summary, all_of(Subscription)),
            tables.payments_table(Payment.objects.filter(user=row.pk), all_of(Payment)),
            tables.ledger_table(LedgerEntry.objects.filter(user=row.pk), all_of(LedgerEntry)),
        ]

    @button("Grant tokens…", permission="billing.grant_tokens", has_page=True)
    def grant(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        form = GrantForm(posted(request))
        if form.is_valid():
            fields = form.cleaned_data
            attr, _colon, plan_id = fields["plan"].partition(":")
            what: dict[str, Any] = {attr: plan_id} if attr else {"amount": fields["amount"]}
            try:
                result = tokens_grant(row.pk, **what, **_signed(request, form))
            except BillingError as error:
                form.refuse(error)
            else:
                text = f"Granted {result.amount:,} tokens. {result.tokens_available:,} available."
                messages.success(request, text)
                return None
        intro = "A gift or a trial. It joins the customer's queue as if they had bought it."
        return self._form_page(request, row, form, "Grant tokens", intro)

    @button("Adjust balance…", permission="billing.grant_tokens", has_page=True)
    def adjust(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        form = AdjustForm(posted(request))
        if form.is_valid():
            change = form.cleaned_data["sign"] * form.cleaned_data["amount"]
            try:
                available = tokens_adjust(row.pk, change, **_signed(request, form))
            except BillingError as error:
                form.refuse(error)
            else:
                messages.success(request, f"Adjusted by {change:+,}. {available:,} available.")
                return None
        intro = "Corrects a mistake, and moves no money. To give money back, refund the payment."
        return self._form_page(request, row, form, "Adjust balance", intro)

    def _form_page(
        self, request: HttpRequest, row: Any, form: IdempotentForm, verb: str, intro: str
    ) -> HttpResponse:
        context = self.detail_context(request, row)
        title = f"{verb}: {row}"
        return self.render(
            request, "form", title, row, form=form, intro=intro, submit=verb, **context
        )


def _signed(request: HttpRequest, form: IdempotentForm) -> dict[str, Any]:
    return {
        "actor": Actor.staff(request.user),
        "reason": form.cleaned_data["reason"],
        "idempotency_key": form.cleaned_data["key"],
    }


def _queue_table(summary: SubscriptionSummary, more_url: str) -> Table:
    starts = queue.expected_starts(summary.live)
    rows = [
        (
            link(Subscription, s.pk, s.name),
            badge(s.status),
            tables.tokens_left(s),
            _start_of(s, starts.get(s.pk)),
            when(s.end_date),
        )
        for s in ([summary.active] if summary.active else []) + summary.queued
    ]
    headers = ("Plan", "Status", "Tokens left", "Starts", "Ends")
    return Table("Current plan and queue", headers, rows, "No active plan or pack.", more_url)


def _start_of(subscription: Subscription, expected: Any) -> str:
    if subscription.status == "active":
        return when(subscription.start_date)
    if subscription.is_pack:
        return "Usable now, as a top-up"
    return when(expected) if expected else "When the one before ends"
