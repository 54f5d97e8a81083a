from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from billing.models.plans import FullPlan, TokenPlan, currency_choices
from billing.money import InvalidAmount, Money
from billing.text import ascii_digits, fold


def coupon_code_normalize(code: str) -> str:
    return "".join(ascii_digits(code).split()).upper()


def coupon_code_fold(code: str) -> str:
    return fold(code).replace(" ", "")


class Coupon(models.Model):
    code = models.CharField(max_length=40, unique=True, help_text="Case and spaces are ignored.")
    # Not unique: codes that were stored before folding may fold alike.
    folded_code = models.TextField(db_index=True, editable=False, db_default="")
    percent_off = models.PositiveSmallIntegerField(
        null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(100)]
    )
    amount_off = models.DecimalField(max_digits=15, decimal_places=2, null=True, blank=True)
    currency = models.CharField(
        max_length=3, choices=currency_choices, blank=True, help_text="Of the amount off."
    )
    token_plans = models.ManyToManyField(
        TokenPlan, "+", blank=True, help_text="With no plan chosen here or below, all plans."
    )
    full_plans = models.ManyToManyField(FullPlan, "+", blank=True)
    valid_from = models.DateTimeField(null=True, blank=True)
    valid_until = models.DateTimeField(null=True, blank=True)
    max_uses = models.PositiveIntegerField(null=True, blank=True)
    max_uses_per_customer = models.PositiveIntegerField(null=True, blank=True)
    is_active = models.BooleanField(default=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(percent_off__isnull=False, percent_off__range=(1, 100), amount_off=None)
                | Q(percent_off=None, amount_off__isnull=False, amount_off__gt=0),
                name="coupon_percent_or_amount",
                violation_error_message="Give a percent off or an amount off, but not both.",
            )
        ]

    def __str__(self) -> str:
        return self.code

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.code = coupon_code_normalize(self.code)
        self.folded_code = coupon_code_fold(self.code)
        if "code" in (fields := kwargs.get("update_fields") or ()):
            kwargs["update_fields"] = {*fields, "folded_code"}
        super().save(*args, **kwargs)

    def clean(self) -> None:
        self.code = coupon_code_normalize(self.code)
        self._refuse_lookalike()
        if self.valid_from and self.valid_until and self.valid_until <= self.valid_from:
            raise ValidationError({"valid_until": "This must be after the start."})
        if self.amount_off is None:
            return
        if not self.currency:
            raise ValidationError({"currency": "An amount off needs its currency."})
        try:
            Money.parse(self.amount_off, self.currency)
        except InvalidAmount as error:
            raise ValidationError({"amount_off": str(error)}) from None

    def _refuse_lookalike(self) -> None:
        if Coupon.objects.filter(code=self.code).exists():
            return  # It is unchanged, or the field's own check refuses it.
        alike = Coupon.objects.filter(folded_code=coupon_code_fold(self.code)).exclude(pk=self.pk)
        if self.code and (other := alike.first()):
            raise ValidationError({"code": f"Buyers type this the same way as the coupon {other}."})
