"""Rates, spend records and members."""

from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase

from billing.admin import tables
from billing.admin.base import BillingAdmin, button
from billing.admin.display import EMPTY, Table, admin_url, column, when
from billing.admin.exports import Columns, csv_response, customer_id_cell
from billing.admin.features import FeatureRows, Rows, decimals_unambiguous
from billing.admin.forms import ReasonField, posted
from billing.admin.lists import PeriodFilter
from billing.admin.records import RecordAdmin
from billing.errors import BillingError
from billing.models import LedgerEntry, Member, Rate, Spend
from billing.money import InvalidAmount, typed_parse
from billing.services.core.actors import Actor
from billing.services.tokens import rates
from billing.services.tokens.spend_records import spend_reverse

SPEND_COLUMNS: Columns = {
    "id": lambda s: s.pk,
    "created_at": lambda s: s.created_at,
    "customer": lambda s: str(s.customer),
    "customer_id": lambda s: customer_id_cell(s.customer),
    "tokens": lambda s: s.amount,
    "feature": lambda s: s.feature,
    "quantities": lambda s: _pairs(s.quantities),
    "member": lambda s: s.member,
    "description": lambda s: s.description,
    "reversed_at": lambda s: s.reversed_at,
    "actor": lambda s: s.actor,
}


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}: {value}" for name, value in sorted(values.items()))


class PricesField(forms.Field):
    widget = FeatureRows(("Unit", "Unit, such as input"), ("Tokens", "Tokens for one"))

    def prepare_value(self, value: Any) -> Rows:
        if isinstance(value, dict):
            return [(unit, decimals_unambiguous(price)) for unit, price in sorted(value.items())]
        return list(value or [])

    def to_python(self, value: Any) -> rates.Prices:
        prices: rates.Prices = {}
        for unit, text in value or []:
            if unit in prices:
                raise forms.ValidationError(f"{unit} is there twice.")
            try:
                prices |= rates.prices_parse({unit: typed_parse(text, in_form=True)})
            except (InvalidAmount, BillingError) as error:
                raise forms.ValidationError(f"{unit or text}: {error}") from None
        if len(prices) > rates.MAX_UNITS:
            raise forms.ValidationError(f"A feature may have {rates.MAX_UNITS} units.")
        return prices


class RateForm(forms.ModelForm):
    prices = PricesField(
        help_text="Units must not overlap: cached input is not also input. "
        "Save to get more empty rows."
    )

    def clean_feature(self) -> str:
        try:
            return rates.name_parse(self.cleaned_data["feature"], "feature")
        except BillingError as error:
            raise forms.ValidationError(error.detail) from None


@admin.register(Rate)
class RateAdmin(BillingAdmin):
    intro = (
        "What each feature costs, in tokens for one unit. A change reaches every server within "
        f"{rates.RATE_CACHE_SECONDS} seconds. Open holds keep the rate that they began with."
    )
    form = RateForm
    fields = ("feature", "prices")
    list_display = ("feature", "all_prices", "changed")
    search_fields = ("feature",)
    ordering = ("feature",)
    actions = None

    all_prices = column("Tokens for one unit", lambda rate: _pairs(rate.prices))
    changed = column("Changed", lambda rate: when(rate.updated_at))

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        transaction.on_commit(rates.rates_forget)

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        super().delete_model(request, obj)
        transaction.on_commit(rates.rates_forget)


class ReverseForm(forms.Form):
    reason = ReasonField(help_text="The customer can see this in their ledger.")


@admin.register(Spend)
class SpendAdmin(RecordAdmin):
    intro = "What each spend or settled hold was for. To give its tokens back, open it."
    viewable_with = "billing.grant_tokens"
    list_display = ("number", "created", "customer", "tokens", "feature", "member", "state")
    list_select_related = ("customer__user",)
    list_filter = (PeriodFilter,)
    link_filters = ("customer", "member")
    search_fields = ("=feature", "=member", "description")
    search_help_text = "Number, customer, feature, member or description"
    fields = (
        *("state", "customer", "tokens", "feature", "used", "member", "description", "details"),
        *("by", "created", "reversed_at", "reversal_reason", "returned"),
    )

    state = column("Status", tables.spend_badge)
    tokens = column("Tokens", lambda spend: f"{spend.amount:,}", "amount")
    used = column("Quantities", lambda spend: _pairs(spend.quantities))
    details = column("Metadata", lambda spend: _pairs(spend.metadata))
    returned = column(
        "Tokens returned", lambda s: f"{s.tokens_returned:,}" if s.reversed_at else EMPTY
    )

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        # Each condition has an index.
        spent = LedgerEntry.objects.filter(
            customer=row.customer_id, kind="spend", created_at=row.created_at, spend=row
        )
        reversal = LedgerEntry.objects.filter(kind="reversal", spend=row)
        more_url = f"{admin_url(LedgerEntry, 'changelist')}?customer={row.customer_id}"
        return [tables.ledger_table(spent | reversal, more_url)]

    @button(
        "Reverse…",
        permission="billing.grant_tokens",
        has_page=True,
        shown=lambda row: not (row.reversed_at or row.customer.erased_at),
    )
    def reverse(self, request: HttpRequest, row: Spend) -> HttpResponse | None:
        form = ReverseForm(posted(request))
        if form.is_valid():
            actor = Actor.staff(request.user)
            result = spend_reverse(row.pk, reason=form.cleaned_data["reason"], actor=actor)
            text = f"Reversed. The customer got {result.tokens_returned:,} of {result.amount:,}"
            messages.success(request, f"{text} tokens back.")
            return None
        intro = (
            f"Gives {row.amount:,} tokens back to {row.customer}, and cannot be undone. Tokens "
            "whose plan has expired or been refunded since then go with that plan."
        )
        title = f"Reverse: {row}"
        return self.render(request, "form", title, row, form=form, intro=intro, submit="Reverse")

    @button("Export CSV", permission="billing.view_spend", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "spends", SPEND_COLUMNS)


@admin.register(Member)
class MemberAdmin(RecordAdmin):
    intro = "The people in a team who spend its tokens. Your server sets their limits."
    viewable_with = "billing.view_customer"
    list_display = ("name", "customer", "limit", "spent", "held")
    list_select_related = ("customer__user",)
    link_filters = ("customer",)
    search_fields = ("name",)
    search_help_text = "Member or customer"

    limit = column("Limit", tables.member_limit)
    spent = column("Spent", tables.member_spent)
    held = column("Held", lambda member: f"{member.tokens_held:,}")

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        own = {"customer": row.customer_id, "member": row.name}
        more_url = f"{admin_url(Spend, 'changelist')}?{urlencode(own)}"
        spends = Spend.objects.exclude(member="").filter(**own).order_by("-created_at")
        return [tables.spends_table(spends, more_url)]
