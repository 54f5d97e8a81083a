"""Plans, their prices, and coupons: what staff may edit."""

from datetime import UTC
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import format_html, format_html_join

from billing.admin.base import BillingAdmin
from billing.admin.display import admin_url, badge, column, money, money_text, when
from billing.admin.features import FeaturesField
from billing.admin.forms import AmountsForm, TypedNumbers
from billing.admin.theme import TabularInline
from billing.admin.translations import TranslationsField
from billing.gateways import all_gateways, configured_gateways
from billing.models import (
    Agreement,
    Coupon,
    FullPlan,
    FullPlanPrice,
    IntentItem,
    Payment,
    Plan,
    Subscription,
    TokenPlan,
    TokenPlanPrice,
)
from billing.models.agreements import RENEWING_STATUSES
from billing.money import InvalidAmount, Money
from billing.services.orders.coupons import order_is_delivered


def price_problem(price: Money) -> str:
    """Why none of the gateways for this currency could take the price, or ""."""
    configured = [g for g in configured_gateways().values() if price.currency in g.limits()]
    problems = []
    for gateway in configured or all_gateways().values():
        if (limits := gateway.limits().get(price.currency)) is None:
            continue
        if price.amount_minor < limits.minimum.amount_minor:
            problems.append(f"{gateway.label} takes no less than {money_text(limits.minimum)}.")
        elif limits.maximum and price.amount_minor > limits.maximum.amount_minor:
            problems.append(f"{gateway.label} takes no more than {money_text(limits.maximum)}.")
        else:
            return ""
    return " ".join(problems)


class PriceForm(AmountsForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.pk:
            self.initial["price"] = self.instance.money.amount  # With its currency's decimals.

    def clean(self) -> None:
        super().clean()
        fields = self.cleaned_data
        # A price that is left as it was must not stand in the way of retiring its plan.
        if not {"price", "currency"} & {*self.changed_data}:
            return
        try:
            price = Money.parse(fields["price"], fields["currency"])
        except (KeyError, InvalidAmount):
            return  # The field or the model says why.
        if price.amount_minor > 0 and (problem := price_problem(price)):
            self.add_error("price", problem)


class PlanForm(PriceForm):
    translations = TranslationsField()


class FullPlanForm(PriceForm):
    translations = TranslationsField(has_features=True)
    features = FeaturesField(
        required=False, help_text="Flags and numbers for your product. Save to get more empty rows."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in {"periods", "rollover_limit"} & self.fields.keys():
            self.fields[name].required = False

    def clean(self) -> None:
        super().clean()
        features = self.cleaned_data.get("features")
        for words in self.cleaned_data.get("translations", {}).values():
            if features is not None and (unknown := words.get("features", {}).keys() - features):
                self.add_error("translations", f"There is no feature named {min(unknown)}.")

    def clean_periods(self) -> int:
        periods = self.cleaned_data["periods"]
        return 1 if periods is None else int(periods)

    def clean_rollover_limit(self) -> int:
        return int(self.cleaned_data["rollover_limit"] or 0)


class OtherPrices(forms.BaseInlineFormSet):
    def clean(self) -> None:
        super().clean()
        for form in self.forms:
            fields = getattr(form, "cleaned_data", {})
            if not fields.get("DELETE") and fields.get("currency", 0) == self.instance.currency:
                form.add_error("currency", "The plan's main price is already in this currency.")


class _PriceInline(TypedNumbers, TabularInline):
    form, formset = PriceForm, OtherPrices
    fields = ("price", "currency")
    extra = 0
    hide_title = True
    verbose_name, verbose_name_plural = "price", "Prices in other currencies"

    # Prices are part of their plan, and need no permissions of their own.
    def _may_edit(self, request: HttpRequest, obj: Any = None) -> bool:
        plans = self.admin_site.get_model_admin(self.parent_model)
        return plans.has_change_permission(request) if obj else plans.has_add_permission(request)

    has_add_permission = has_change_permission = has_delete_permission = _may_edit

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True


class TokenPlanPriceInline(_PriceInline):
    model = TokenPlanPrice


class FullPlanPriceInline(_PriceInline):
    model = FullPlanPrice


class _CatalogueAdmin(TypedNumbers, BillingAdmin):
    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        actions = super().get_actions(request)
        actions.pop("delete_selected", None)
        return actions

    def why_kept(self, row: Any) -> str:
        """Why this row cannot be deleted, or ""."""
        raise NotImplementedError

    def delete_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        if self.has_delete_permission(request, row) and (reason := self.why_kept(row)):
            messages.error(request, f"“{row}” cannot be deleted. {reason}")
            return redirect(admin_url(row, "change", row.pk))
        return super().delete_view(request, object_id, extra_context)


class _PlanAdmin(_CatalogueAdmin):
    form: type[PriceForm] = PlanForm
    list_filter = ("is_active",)
    search_fields = ("name",)
    actions = ("retire", "put_on_sale")

    tokens = column("Tokens", lambda plan: f"{plan.tokens_included:,}")

    @admin.display(description="Status")
    def state(self, plan: Plan) -> str:
        if plan.is_active and getattr(plan, "is_default", False):
            return badge("active", "Default")
        return badge("active", "On sale") if plan.is_for_sale else badge("retired")

    @admin.display(description="Prices")
    def all_prices(self, plan: Plan) -> str:
        return format_html_join(" · ", "{}", ([money(price)] for price in plan.prices().values()))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("other_prices")

    def why_kept(self, row: Plan) -> str:
        this = {str(row.plan_type): row}
        advice = "Retire it instead: switch off “On sale”."
        if any(model.objects.filter(**this).exists() for model in (IntentItem, Subscription)):
            return f"It has been ordered or granted. {advice}"
        if Agreement.objects.filter(**this).exists():
            return f"A buyer has agreed to renew it. {advice}"
        # A coupon left with no plans would apply to all of them.
        if coupon := Coupon.objects.filter(**{f"{row.plan_type}s": row}).first():
            return f"The coupon {coupon} is limited to it. {advice}"
        return ""

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        deleted, counts, _permissions, protected = super().get_deleted_objects(objs, request)
        return deleted, counts, set(), protected

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        taken = {code for gateway in configured_gateways().values() for code in gateway.limits()}
        plan = self.model.objects.get(pk=form.instance.pk)
        if not plan.is_for_sale:
            return
        prices = " · ".join(money_text(price) for price in plan.prices().values())
        messages.info(request, f"“{plan}” is on sale for {prices}.")
        if unpayable := ", ".join(code for code in plan.prices() if code not in taken):
            messages.warning(request, f"No gateway that is set up takes {unpayable} yet.")

    @admin.action(description="Retire: stop selling the selected plans", permissions=["change"])
    def retire(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        self._set_on_sale(request, queryset, False, "Retired")

    @admin.action(description="Put the selected plans on sale", permissions=["change"])
    def put_on_sale(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        self._set_on_sale(request, queryset, True, "Put on sale")

    def _set_on_sale(self, request: HttpRequest, plans: Any, on_sale: bool, done: str) -> None:
        chosen = list(plans)
        plans.update(is_active=on_sale)
        for plan in chosen:
            self.log_change(request, plan, done)
        messages.success(request, f"{done}: {', '.join(map(str, chosen))}.")


@admin.register(TokenPlan)
class TokenPlanAdmin(_PlanAdmin):
    intro = "Packs: tokens that never expire. An edit changes nothing for those who have bought."
    list_display = ("name", "tokens", "all_prices", "state")
    fields = (
        *("name", "description", "tokens_included", "price", "currency", "is_active"),
        "translations",
    )
    inlines = (TokenPlanPriceInline,)


@admin.register(FullPlan)
class FullPlanAdmin(_PlanAdmin):
    intro = (
        "Tokens for a number of days. Only an edit of its features reaches those who have bought."
    )
    form = FullPlanForm
    list_display = ("name", "tokens", "duration_days", "periods", "all_prices", "state")
    fields = (
        *("name", "description", "tokens_included", "duration_days", "periods", "rollover_limit"),
        *("features", "price", "currency", "is_active", "is_default", "translations"),
    )
    inlines = (FullPlanPriceInline,)

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        if obj and (count := _agreements_to([obj])):
            warning = f"Retiring it cancels its automatic renewals for good. It has {count:,}."
            kwargs["help_texts"] = {"is_active": warning}
        return super().get_form(request, obj, *args, **kwargs)

    def _set_on_sale(self, request: HttpRequest, plans: Any, on_sale: bool, done: str) -> None:
        # A list has no room for a warning, and a slip here could not be undone.
        if not on_sale and _agreements_to(plans):
            message = "Retiring would cancel automatic renewals. Open the plan to retire it."
            messages.error(request, message)
            return
        super()._set_on_sale(request, plans, on_sale, done)


def _agreements_to(plans: Any) -> int:
    return Agreement.objects.filter(full_plan__in=plans, status__in=RENEWING_STATUSES).count()


class CouponForm(AmountsForm):
    def clean(self) -> None:
        super().clean()
        for name in ("valid_from", "valid_until"):
            try:
                if moment := self.cleaned_data.get(name):
                    moment.astimezone(UTC)
            except OverflowError:  # The end of 9999 in Lima is in the year 10000 in UTC.
                self.add_error(name, "This date is too far away. Leave it empty for no limit.")


@admin.register(Coupon)
class CouponAdmin(_CatalogueAdmin):
    form = CouponForm
    list_display = ("code", "discount", "used", "until", "state")
    list_filter = ("is_active",)
    search_fields = ("code",)
    ordering = ("-pk",)
    filter_horizontal = ("token_plans", "full_plans")
    fieldsets = (
        (None, {"fields": ("code", "is_active")}),
        (
            "Discount: a percent, or an amount",
            {"fields": ("percent_off", "amount_off", "currency")},
        ),
        (
            "Limits: leave empty for none",
            {"fields": ("valid_from", "valid_until", "max_uses", "max_uses_per_customer")},
        ),
        ("Only for these plans", {"fields": ("token_plans", "full_plans")}),
    )

    until = column("Valid until", lambda coupon: when(coupon.valid_until))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        paid = Count("intents", filter=Q(order_is_delivered("intents")))
        return super().get_queryset(request).annotate(times_used=paid)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        messages.info(request, format_html("“{}” takes off {}.", obj, self.discount(obj)))

    @admin.display(description="Discount")
    def discount(self, coupon: Coupon) -> str:
        if coupon.percent_off:
            return f"{coupon.percent_off}%"
        return money(Money.parse(coupon.amount_off, coupon.currency))

    @admin.display(description="Used")
    def used(self, coupon: Any) -> str:
        url = f"{admin_url(Payment, 'changelist')}?intent__coupon={coupon.pk}"
        limit = "" if coupon.max_uses is None else f" of {coupon.max_uses:,}"
        return format_html('<a class="tt-link" href="{}">{}{}</a>', url, coupon.times_used, limit)

    @admin.display(description="Status")
    def state(self, coupon: Any) -> str:
        now = timezone.now()
        if not coupon.is_active:
            return badge("off")
        if coupon.valid_until and coupon.valid_until <= now:
            return badge("expired")
        if coupon.max_uses is not None and coupon.times_used >= coupon.max_uses:
            return badge("used_up")
        return badge("not_started" if coupon.valid_from and coupon.valid_from > now else "active")

    def why_kept(self, row: Coupon) -> str:
        return "It has been used. Switch off “Is active” instead." if row.intents.exists() else ""
