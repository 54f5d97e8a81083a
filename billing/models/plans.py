"""What is for sale."""

import re
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.utils.translation import get_language

from billing.money import CURRENCY_DECIMALS, InvalidAmount, Money
from billing.text import storable

# Far below 2**53, so that sums of many purchases stay exact in a JavaScript client.
MAX_TOKENS = 10**12
MAX_DURATION_DAYS = 3650
MAX_FEATURES = 100
MAX_NAME_LENGTH = 120
MAX_DESCRIPTION_LENGTH = 1000
_FEATURE_NAME = re.compile(r"\w[\w .:-]{0,63}")


def currency_choices() -> list[tuple[str, str]]:
    return [(code, code) for code in CURRENCY_DECIMALS]


def validate_features(features: object) -> None:
    if not isinstance(features, dict) or len(features) > MAX_FEATURES:
        raise ValidationError(f"Features are an object with at most {MAX_FEATURES} names.")
    for name, value in features.items():
        if not (isinstance(name, str) and _FEATURE_NAME.fullmatch(name)):
            raise ValidationError(f"{name!r:.80} is not a name of 1 to 64 letters, digits or _.:-")
        if not (isinstance(value, bool | int | float) and abs(value) < 2**53):
            raise ValidationError(f"{name} must be true, false or a number.")


def validate_translations(translations: object) -> None:
    """Such as {"es": {"name": "…", "description": "…", "features": {"seats": "Puestos"}}}."""
    if not isinstance(translations, dict):
        raise ValidationError("Translations are an object with a key for each language.")
    for language, words in translations.items():
        labels = words.get("features", {}) if isinstance(words, dict) else None
        if not isinstance(labels, dict) or words.keys() - {"name", "description", "features"}:
            raise ValidationError(f"{language}: give only name, description and features.")
        for part, text, limit in (
            ("the name", words.get("name", ""), MAX_NAME_LENGTH),
            ("the description", words.get("description", ""), MAX_DESCRIPTION_LENGTH),
            *(("a feature's label", label, MAX_NAME_LENGTH) for label in labels.values()),
        ):
            if text != storable(text, limit):
                raise ValidationError(f"{language}: {part} is text of at most {limit} characters.")


def translation_pick(translations: dict[str, Any]) -> dict[str, Any]:
    """The words for the active language, or for the same language without its country."""
    language = (get_language() or "").lower()
    return translations.get(language) or translations.get(language.partition("-")[0]) or {}


class PlanType(models.TextChoices):
    PACK = "token_plan", "Pack"
    FULL = "full_plan", "Full plan"


class Priced(models.Model):
    price = models.DecimalField(max_digits=15, decimal_places=2)
    currency = models.CharField(max_length=3, choices=currency_choices)

    class Meta:
        abstract = True

    @property
    def may_be_free(self) -> bool:
        return False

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
        if amount_minor < 0 or (amount_minor == 0 and not self.may_be_free):
            raise ValidationError({"price": "A price must be above zero. Use a grant for trials."})


class Plan(Priced):
    plan_type: PlanType
    other_prices: Any  # The reverse relation of each subclass's price model.

    name = models.CharField(max_length=MAX_NAME_LENGTH)
    description = models.TextField(blank=True, max_length=MAX_DESCRIPTION_LENGTH)
    translations = models.JSONField(
        default=dict, db_default={}, blank=True, validators=[validate_translations]
    )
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

    @property
    def local_name(self) -> str:
        return translation_pick(self.translations).get("name") or self.name

    @property
    def local_description(self) -> str:
        return translation_pick(self.translations).get("description") or self.description

    @property
    def is_for_sale(self) -> bool:
        return self.is_active and self.price > 0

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

    periods = models.PositiveSmallIntegerField(
        default=1,
        validators=[MinValueValidator(1)],
        help_text="The tokens come in this many equal parts, spread evenly over the days.",
    )
    rollover_limit = models.PositiveBigIntegerField(
        default=0,
        validators=[MaxValueValidator(MAX_TOKENS)],
        help_text="How many unused tokens are kept for the next period, or for a renewal.",
    )
    features = models.JSONField(default=dict, blank=True, validators=[validate_features])
    is_default = models.BooleanField(
        "default plan",
        default=False,
        help_text="Free, and renewed by itself, for every customer with no other full plan.",
    )

    class Meta(Plan.Meta):
        constraints = [
            # A former default plan keeps its price of zero, and is never on sale.
            models.CheckConstraint(condition=Q(price__gte=0), name="fullplan_price_not_negative"),
            models.CheckConstraint(condition=Q(tokens_included__gt=0), name="fullplan_has_tokens"),
            models.CheckConstraint(condition=Q(duration_days__gt=0), name="fullplan_has_days"),
            # A hold lasts a day at most, so it never crosses more than one refill.
            models.CheckConstraint(
                condition=Q(periods__gte=1, periods__lte=F("duration_days"))
                & Q(periods__lte=F("tokens_included")),
                name="fullplan_periods_fit",
                violation_error_message="Each period needs at least one day and one token.",
            ),
            models.UniqueConstraint(
                fields=["is_default"],
                condition=Q(is_default=True),
                name="fullplan_one_default",
                violation_error_message="Another plan is already the default plan.",
            ),
        ]

    @property
    def feature_labels(self) -> dict[str, str]:
        labels = translation_pick(self.translations).get("features", {})
        return {name: labels[name] for name in self.features if labels.get(name)}

    @property
    def may_be_free(self) -> bool:
        return self.is_default or not self.is_active

    @property
    def is_for_sale(self) -> bool:
        return super().is_for_sale and not self.is_default

    def clean(self) -> None:
        super().clean()
        if self.is_default and self.price:
            raise ValidationError({"price": "The default plan is free, so its price must be 0."})
        if self.is_default and (self.periods != 1 or self.rollover_limit):
            raise ValidationError("The default plan has one period and no rollover.")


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
    periods = models.PositiveSmallIntegerField(default=1)
    rollover_limit = models.PositiveBigIntegerField(default=0)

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
        "periods": getattr(plan, "periods", 1),
        "rollover_limit": getattr(plan, "rollover_limit", 0),
    }
