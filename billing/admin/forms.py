"""Form parts that read what people really type."""

import secrets
from typing import Any

from django import forms
from django.http import HttpRequest

from billing.errors import BillingError, InvalidRequest
from billing.models.plans import MAX_TOKENS
from billing.money import InvalidAmount, decimal_parse
from billing.services.token_input import MAX_DESCRIPTION_LENGTH, whole_number


class OnceForm(forms.Form):
    """Each showing of the page has its own key, so sending it twice acts once."""

    key = forms.RegexField(
        r"\A[0-9a-f]{32}\Z", widget=forms.HiddenInput, initial=lambda: secrets.token_hex(16)
    )

    def refuse(self, error: BillingError) -> None:
        self.add_error(error.attr if error.attr in self.fields else None, error.detail)


class ReasonField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(max_length=MAX_DESCRIPTION_LENGTH, **kwargs)


class TokensField(forms.CharField):
    def to_python(self, value: Any) -> Any:
        text = "".join(str(value or "").split())
        # Tokens have no decimals, so a comma before three digits can only group them.
        head, *groups = text.replace("٬", ",").split(",")
        if all(len(group) == 3 for group in groups):
            text = head + "".join(groups)
        try:
            return whole_number(text, "") if text else None
        except InvalidRequest:
            raise forms.ValidationError(f"Give a whole number from 1 to {MAX_TOKENS:,}.") from None


class AmountField(forms.DecimalField):
    def to_python(self, value: Any) -> Any:
        try:
            return None if value in self.empty_values else decimal_parse(value)
        except InvalidAmount as error:
            raise forms.ValidationError(str(error)) from None


def posted(request: HttpRequest) -> Any:
    return request.POST if request.method == "POST" else None
