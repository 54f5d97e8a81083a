"""Form parts that read what people really type."""

import secrets
from decimal import Decimal
from typing import Any

from django import forms
from django.db import models
from django.http import HttpRequest

from billing.errors import BillingError
from billing.models.plans import MAX_TOKENS
from billing.money import InvalidAmount, groups_with_comma, typed_parse
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH


class IdempotentForm(forms.Form):
    """Each showing of the page has its own key, so sending it twice acts once."""

    key = forms.RegexField(
        r"\A[0-9a-f]{32}\Z", widget=forms.HiddenInput, initial=lambda: secrets.token_hex(16)
    )

    def refuse(self, error: BillingError) -> None:
        self.add_error(error.attr if error.attr in self.fields else None, error.detail)


class ReasonField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(max_length=MAX_DESCRIPTION_LENGTH, **kwargs)


def _number_read(value: Any, *, comma_groups: bool) -> Decimal | None:
    text = "" if value is None else str(value).strip()
    try:
        return typed_parse(text, in_form=True, comma_groups=comma_groups) if text else None
    except InvalidAmount as error:
        raise forms.ValidationError(str(error)) from None


class AmountField(forms.DecimalField):
    widget = forms.TextInput(attrs={"inputmode": "decimal"})
    currency = ""  # Set by the form, where it is known.

    def to_python(self, value: Any) -> Decimal | None:  # type: ignore[override]
        if isinstance(value, str):  # Our own pages write the code after the amount.
            value = value.strip().upper().removesuffix(self.currency)
        return _number_read(value, comma_groups=groups_with_comma(self.currency))


class AmountsForm(forms.ModelForm):
    """Reads its amounts in the currency that is chosen beside them."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for field in self.fields.values():
            if isinstance(field, AmountField):
                field.currency = self.data.get(self.add_prefix("currency"), "")


class WholeNumberField(forms.IntegerField):
    """Django's own field reads 1.000 as 1."""

    widget = forms.TextInput(attrs={"inputmode": "numeric"})

    def to_python(self, value: Any) -> int | None:
        if (number := _number_read(value, comma_groups=True)) is None:
            return None
        if number.as_tuple().exponent:  # Even 1,00, which is more likely a slip than 1.
            raise forms.ValidationError("Give a whole number, with no decimals.")
        return int(number)


class TokensField(WholeNumberField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=1, max_value=MAX_TOKENS, **kwargs)


class TypedNumbers:
    """For a model's admin: its numbers reach the fields above exactly as they were typed.

    A number input would drop Persian digits, and read separators by the browser's language.
    """

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        is_amount = isinstance(db_field, models.DecimalField)
        is_typed = is_amount or (isinstance(db_field, models.IntegerField) and not db_field.choices)
        if is_typed:
            kwargs["form_class"] = AmountField if is_amount else WholeNumberField
        field = super().formfield_for_dbfield(db_field, request, **kwargs)  # type: ignore[misc]
        if is_typed and field:
            field.widget.input_type = "text"  # The theme's own widget stays, for its look.
            field.widget.attrs["inputmode"] = "decimal" if is_amount else "numeric"
        return field


def posted(request: HttpRequest) -> Any:
    return request.POST if request.method == "POST" else None
