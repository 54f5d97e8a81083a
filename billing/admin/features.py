"""A plan's features, edited as rows of a name and a value."""

from typing import Any

from django import forms
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from billing.money import InvalidAmount, typed_parse

BLANK_ROWS = 3
_FLAGS = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
_ROW = (
    '<div class="tt-field tt-feature">'
    '<input name="{0}_name" value="{1}" aria-label="{3}" placeholder="{4}">'
    '<input name="{0}_value" value="{2}" aria-label="{5}" placeholder="{6}">'
    "</div>"
)
Rows = list[tuple[str, str]]


def feature_text(value: bool | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)
    return decimals_unambiguous(text)


def decimals_unambiguous(text: str) -> str:
    """Three decimals could be read as thousands when the form comes back."""
    return f"{text}0" if len(text.partition(".")[2]) == 3 else text


class FeatureRows(forms.Widget):
    def __init__(self, names: tuple[str, str], values: tuple[str, str]) -> None:
        """Each column's label and placeholder."""
        super().__init__()
        self._words = (*names, *values)

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        rows = [*value, *[("", "")] * BLANK_ROWS]
        inputs = format_html_join("", _ROW, ((name, *row, *self._words) for row in rows))
        return format_html('<div class="tt-features">{}</div>', inputs)

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Rows:
        typed = zip(data.getlist(f"{name}_name"), data.getlist(f"{name}_value"), strict=False)
        return [(key.strip(), text.strip()) for key, text in typed if (key + text).strip()]

    def value_omitted_from_data(self, data: Any, files: Any, name: str) -> bool:
        return f"{name}_name" not in data


class FeaturesField(forms.Field):
    widget = FeatureRows(("Feature name", "Name"), ("Value", "yes, no or a number"))

    def prepare_value(self, value: Any) -> Rows:
        if isinstance(value, dict):
            return [(name, feature_text(stored)) for name, stored in value.items()]
        return list(value or [])

    def to_python(self, value: Any) -> dict[str, Any]:
        features: dict[str, Any] = {}
        for name, text in value or []:
            if name in features:
                raise forms.ValidationError(f"{name} is there twice.")
            features[name] = _value_read(name, text)
        return features


def _value_read(name: str, text: str) -> bool | float:
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    try:
        number = typed_parse(text, in_form=True)
    except InvalidAmount as error:
        raise forms.ValidationError(f"{name} must be yes, no or a number. {error}") from None
    return int(number) if number == int(number) else float(number)
