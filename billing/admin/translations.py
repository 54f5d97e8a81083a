"""A plan's name, description and feature labels, edited for each language."""

from typing import Any

from django import forms
from django.conf import settings
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

MOST_LANGUAGES = 20

_LANGUAGE = (
    '<details class="tt-translation"><summary><bdi>{label}</bdi> <bdi>{name}</bdi></summary>'
    '<div class="tt-field"><input name="{field}_name" value="{name}" dir="auto" maxlength="120" '
    'aria-label="Name in {label}" placeholder="Name">'
    '<textarea name="{field}_description" dir="auto" maxlength="1000" rows="2" '
    'aria-label="Description in {label}" placeholder="Description">{description}</textarea>'
    "{labels}</div></details>"
)
_LABELS = (
    '<textarea name="{}_features" rows="2" aria-label="Feature labels in {}" '
    'placeholder="Feature labels, one on each line: api_access = API access">{}</textarea>'
)
# As typed: the feature labels are one text.
Typed = dict[str, dict[str, str]]


class TranslationInputs(forms.Widget):
    has_features = False

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        languages = dict(settings.LANGUAGES)
        if len(languages) > MOST_LANGUAGES:  # Django's own list: the project has chosen none.
            languages = {code: languages.get(code, code) for code in _our_languages()}
        # A language that the site no longer offers keeps its words.
        languages |= {code: code for code in value if code not in languages}
        parts = (
            [self._language(f"{name}_{code}", str(label), value.get(code, {}))]
            for code, label in languages.items()
        )
        return format_html('<div class="tt-features">{}</div>', format_html_join("", "{}", parts))

    def _language(self, field: str, label: str, words: dict[str, str]) -> SafeString:
        labels = format_html(_LABELS, field, label, words.get("features", ""))
        return format_html(
            _LANGUAGE,
            field=field,
            label=label,
            name=words.get("name", ""),
            description=words.get("description", ""),
            labels=labels if self.has_features else "",
        )

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Typed:
        typed: Typed = {}
        for key in data:
            code, _gap, part = key.removeprefix(f"{name}_").rpartition("_")
            if key.startswith(f"{name}_") and (text := data[key].replace("\r\n", "\n").strip()):
                typed.setdefault(code, {})[part] = text
        return typed

    def value_omitted_from_data(self, data: Any, files: Any, name: str) -> bool:
        return not any(key.startswith(f"{name}_") for key in data)


class TranslationsField(forms.Field):
    widget = TranslationInputs

    def __init__(self, *, has_features: bool = False) -> None:
        help_text = "What you leave empty is shown as it is written above."
        super().__init__(required=False, help_text=help_text)
        self.widget.has_features = has_features

    def prepare_value(self, value: Any) -> Typed:
        return {
            code: {part: _as_text(text) for part, text in words.items()}
            for code, words in (value or {}).items()
        }

    def to_python(self, value: Any) -> dict[str, Any]:
        return {
            code: {
                part: _labels(text) if part == "features" else text for part, text in words.items()
            }
            for code, words in (value or {}).items()
        }


def _our_languages() -> list[str]:
    return [settings.LANGUAGE_CODE.partition("-")[0], "en", "fa", "es", "fr", "pt-br"]


def _as_text(value: str | dict[str, str]) -> str:
    return value if isinstance(value, str) else "\n".join(map(" = ".join, value.items()))


def _labels(text: str) -> dict[str, str]:
    labels = {}
    for line in filter(str.strip, text.splitlines()):
        name, _equals, label = map(str.strip, line.partition("="))
        if not (name and label):
            raise forms.ValidationError(f"Write “{line:.80}” as: feature name = label.")
        labels[name] = label
    return labels
