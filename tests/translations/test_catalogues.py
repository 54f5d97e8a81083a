import functools
import re

import pytest
from django.conf import settings

from tests.translations.catalogues import APPS, compiled, po_path, read, source_messages

pytestmark = pytest.mark.once
TRANSLATED = [code for code, _name in settings.LANGUAGES if code != "en"]


@functools.cache
def in_source(app):
    return set(source_messages(app))


def placeholders(text):
    return sorted(re.findall(r"%(?:\(\w+\))?.?|\{\w*\}", text.replace("%%", "")))


@pytest.mark.parametrize("language", TRANSLATED)
@pytest.mark.parametrize("app", APPS)
def test_every_message_is_translated_and_compiled(app, language):
    path = po_path(app, language)
    messages = [message for message in read(path) if message.id]
    assert {message.id for message in messages} == in_source(app), "Run: make messages"
    for message in messages:
        source = message.id[0] if message.pluralizable else message.id
        for text in message.string if message.pluralizable else [message.string]:
            assert text and not message.fuzzy, f"Translate {source!r} in {path}"
            assert placeholders(text) == placeholders(source), source
    if messages:
        assert path.with_suffix(".mo").read_bytes() == compiled(path), "Run: make messages"
