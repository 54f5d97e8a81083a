"""Serializer fields for money, ids and typed choices."""

from datetime import UTC
from decimal import Decimal
from typing import Any
from urllib.parse import urlsplit

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from billing.models.sessions import MAX_RETURN_URL_LENGTH
from billing.money import CURRENCY_DECIMALS, InvalidAmount, Money, decimal_parse, typed_parse
from billing.services.tokens.plan_names import PlanNames


@extend_schema_field({"type": "string", "format": "decimal", "example": "19.90"})
class MoneyText(serializers.ReadOnlyField):
    def to_representation(self, value: Money) -> str:
        return str(value.amount)


@extend_schema_field({"type": "number", "example": 19.9})
class MoneyNumber(serializers.ReadOnlyField):
    def to_representation(self, value: Money) -> int | float:
        return value.as_number()


@extend_schema_field({"oneOf": [{"type": "string"}, {"type": "number"}], "example": "19.90"})
class AmountInput(serializers.Field):
    def to_internal_value(self, data: Any) -> Decimal:
        try:
            # A JSON number keeps its digits, and 64.000 is as easily typed without quotes.
            number = typed_parse(data if isinstance(data, str) else f"{decimal_parse(data):f}")
        except InvalidAmount as error:
            raise serializers.ValidationError(str(error)) from None
        # One spelling for each value, so that 19.9 and "19.90" are the same request.
        text = f"{number:f}"
        return Decimal(text.rstrip("0").rstrip(".") if "." in text else text)


class IdInput(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**53, **options)


class CurrencyInput(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        currency = super().to_internal_value(data).upper()
        if currency not in CURRENCY_DECIMALS:
            known = {"known": ", ".join(CURRENCY_DECIMALS)}
            raise serializers.ValidationError(_("The known currencies are %(known)s.") % known)
        return currency


class ReturnUrlInput(serializers.CharField):
    """It becomes a link on our pages, so it can never be a script."""

    def to_internal_value(self, data: Any) -> str:
        url = super().to_internal_value(data)
        try:
            parts = urlsplit(url)
            is_web = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_web = False
        is_plain = url.isprintable() and not {" ", "\\"} & set(url)
        if not (is_web and is_plain and len(url) <= MAX_RETURN_URL_LENGTH):
            message = _("Give a whole http or https address of at most %(limit)d characters.")
            raise serializers.ValidationError(message % {"limit": MAX_RETURN_URL_LENGTH})
        return url


class UtcTime(serializers.DateTimeField):
    """UTC whatever the project's TIME_ZONE and REST_FRAMEWORK say."""

    def __init__(self, **options: Any) -> None:
        super().__init__(format="iso-8601", default_timezone=UTC, **options)


@extend_schema_field(
    {"oneOf": [{"type": "integer"}, {"type": "string"}], "example": 1, "nullable": True}
)
class UserId(serializers.ReadOnlyField):
    """An integer with the bundled user model; another project's may be a UUID."""


class CustomerId(serializers.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_null=True, help_text="Your own id; null once erased.", **options)


@extend_schema_field({"oneOf": [{"type": "integer"}, {"type": "string"}]})
class NameInput(serializers.Field):
    def to_internal_value(self, data: Any) -> Any:
        return data  # `customer_ref_parse` checks it.


class NamesCustomer(serializers.Serializer):
    customer_id = NameInput(required=False, help_text="A service gives this or `user_id`.")
    user_id = NameInput(required=False)


@extend_schema_field(
    {"type": "object", "additionalProperties": {"oneOf": [{"type": "boolean"}, {"type": "number"}]}}
)
class Features(serializers.ReadOnlyField):
    """A full plan's flags and numbers, by name."""


def plan_names(field: serializers.Field) -> PlanNames:
    """One for the whole reply."""
    context: Any = field.context
    return context.setdefault("plan_names", PlanNames())


class PlanName(serializers.CharField):
    """An item's or a subscription's name, in the request's language."""

    def get_attribute(self, instance: Any) -> Any:
        return plan_names(self).of(instance)


class BlankAsNull(serializers.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_null=True, **options)

    def to_representation(self, value: str) -> Any:
        return value or None


class Input(serializers.Serializer):
    """Front ends send null or "" for a field they do not use, so those count as left out."""

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(
            {name: value for name, value in data.items() if value is not None and value != ""}
        )


class Output(serializers.Serializer):
    pass
