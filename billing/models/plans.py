"""What is for sale."""

from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from billing.money import CURRENCY_DECIMALS, InvalidAmount, Money

# Far below 2**53, so that sums of many purchases stay exact in a JavaScript client.
MAX_TOKENS = 10**12
MAX_DURATION_DAYS = 3650


def currency_choices() -> list[tuple[str, str]]:
    return [(code, code) for code in CURRENCY_DECIMALS]


class PlanType(models.TextChoices):
    PACK = "token_plan", "Pack"
    FULL = "full_plan", "Full plan"


class Priced(models.Model):
    price = models.DecimalField(max_digits=15, decimal_places=2)
    currency = models.CharField(max_length=3, choices=currency_choices)

    class Meta:
        abstract = True

    @property
    def money(self) -> Money:
        return Money.parse(self.price, self.currency)

    def clean(self) -> None:
        if self.price is None or not self.currency:
            return
        try:
            amount_minor = self.money.amount_minor
        except InvalidAmount as error:
            raise ValidationError({"price": str(error)}) from None
        if amount_minor <= 0:
            raise ValidationError({"price": "A price must be above zero. Use a grant for trials."})


class Plan(Priced):
    plan_type: PlanType
    other_prices: Any  # The reverse relation of each subclass's price model.

    name = models.CharField(max_length=120)
    description = models.TextField(blank=True, max_length=1000)
    tokens_included = models.PositiveBigIntegerField(
        validators=[MinValueValidator(1), MaxValueValidator(MAX_TOKENS)]
    )
    is_active = models.BooleanField(
        "on sale", default=True, help_text="Retiring a plan changes nothing for its buyers."
    )
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        abstract = True
        ordering = ("tokens_included", "id")
        constraints = [
            models.CheckConstraint(condition=Q(price__gt=0), name="%(class)s_price_above_zero"),
            models.CheckConstraint(condition=Q(tokens_included__gt=0), name="%(class)s_has_tokens"),
        ]

    def __str__(self) -> str:
        return self.name

    def prices(self) -> dict[str, Money]:
        """Every price by currency, the plan's own first."""
        prices = {self.currency: self.money}
        for other in self.other_prices.all():
            prices.setdefault(other.currency, other.money)
        return prices


class TokenPlan(Plan):
    """A pack: tokens with no expiry."""

    plan_type = PlanType.PACK

    class Meta(Plan.Meta):
        verbose_name = "token pack"


class FullPlan(Plan):
    """Tokens for a number of days."""

    plan_type = PlanType.FULL

    duration_days = models.PositiveIntegerField(
        validators=[MinValueValidator(1), MaxValueValidator(MAX_DURATION_DAYS)]
    )

    class Meta(Plan.Meta):
        constraints = [
            *Plan.Meta.constraints,
            models.CheckConstraint(condition=Q(duration_days__gt=0), name="fullplan_has_days"),
        ]


class PlanPrice(Priced):
    class Meta:
        abstract = True
        ordering = ("currency",)
        constraints = [
            models.CheckConstraint(condition=Q(price__gt=0), name="%(class)s_above_zero"),
            models.UniqueConstraint(fields=["plan", "currency"], name="%(class)s_one_per_currency"),
        ]

    def __str__(self) -> str:
        return f"{self.price} {self.currency}"


class TokenPlanPrice(PlanPrice):
    plan = models.ForeignKey(TokenPlan, models.CASCADE, related_name="other_prices")


class FullPlanPrice(PlanPrice):
    plan = models.ForeignKey(FullPlan, models.CASCADE, related_name="other_prices")


class PlanCopy(models.Model):
    """A plan as it was when chosen, so that later edits change nothing for its buyer."""

    plan_type = models.CharField(max_length=10, choices=PlanType)
    token_plan = models.ForeignKey(TokenPlan, models.PROTECT, "+", null=True, blank=True)
    full_plan = models.ForeignKey(FullPlan, models.PROTECT, "+", null=True, blank=True)
    name = models.CharField(max_length=120)
    tokens_included = models.PositiveBigIntegerField()
    duration_days = models.PositiveIntegerField(null=True, blank=True)

    class Meta:
        abstract = True

    @property
    def plan_id(self) -> int | None:
        return self.token_plan_id or self.full_plan_id

    @property
    def is_pack(self) -> bool:
        return self.plan_type == PlanType.PACK

    def terms(self) -> dict[str, Any]:
        """The copied fields, as arguments for another copy."""
        return {field.attname: getattr(self, field.attname) for field in PlanCopy._meta.fields}


def plan_terms(plan: Plan) -> dict[str, Any]:
    """A plan's fields, as arguments for a PlanCopy."""
    return {
        "plan_type": plan.plan_type,
        f"{plan.plan_type}_id": plan.pk,
        "name": plan.name,
        "tokens_included": plan.tokens_included,
        "duration_days": getattr(plan, "duration_days", None),
    }
