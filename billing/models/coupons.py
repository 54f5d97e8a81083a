from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from billing.models.plans import FullPlan, TokenPlan, currency_choices
from billing.money import InvalidAmount, Money
from billing.text import ascii_digits


def coupon_code_normalize(code: str) -> str:
    return "".join(ascii_digits(code).split()).upper()


class Coupon(models.Model):
    code = models.CharField(max_length=40, unique=True, help_text="Case and spaces are ignored.")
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
        super().save(*args, **kwargs)

    def clean(self) -> None:
        self.code = coupon_code_normalize(self.code)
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
