"""`make messages`: extracts and compiles with Babel, so that no machine needs GNU gettext."""

import ast
import io
import re
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_file
from babel.messages.mofile import write_mo
from babel.messages.pofile import generate_po, read_po
from django.utils.translation import templatize, to_locale

ROOT = Path(__file__).parents[2]
APPS = ("accounts", "billing", "config", "storefront")
PLURAL_RULES = {"es": "n != 1", "fa": "n > 1", "fr": "n > 1", "pt-br": "n > 1"}

_KEYWORDS = DEFAULT_KEYWORDS | {"gettext_lazy": None, "gettext_noop": None, "ngettext_lazy": (1, 2)}
_STRING = r"""u(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_TEMPLATE_CALL = re.compile(rf"gettext\(({_STRING}(?:, {_STRING})?)")
_HEADER = r"""msgid ""
msgstr ""
"Language: {language}\n"
"MIME-Version: 1.0\n"
"Content-Type: text/plain; charset=UTF-8\n"
"Content-Transfer-Encoding: 8bit\n"
"Plural-Forms: nplurals=2; plural=({rule});\n"

"""


def source_messages(app: str) -> Iterator[str | tuple[str, ...]]:
    for path in sorted((ROOT / app).rglob("*.py")):
        if "gettext" in path.read_text("utf-8"):
            yield from (found[1] for found in extract_from_file("python", path, _KEYWORDS))
    for path in sorted((ROOT / app).glob("templates/**/*.*")):
        for arguments in _TEMPLATE_CALL.findall(templatize(path.read_text("utf-8"))):
            yield ast.literal_eval(arguments)


def po_path(app: str, language: str) -> Path:
    return ROOT / app / "locale" / to_locale(language) / "LC_MESSAGES/django.po"


def read(path: Path) -> Catalog:
    return read_po(io.BytesIO(path.read_bytes() if path.exists() else b""), abort_invalid=True)


def update(app: str, language: str) -> None:
    path = po_path(app, language)
    known, catalogue = read(path), Catalog()
    for message_id in source_messages(app):
        old = known.get(message_id)
        if old and old.id == message_id:
            catalogue.add(message_id, old.string, flags=old.flags, user_comments=old.user_comments)
        else:
            catalogue.add(message_id)
    if not len(catalogue):
        return
    header = _HEADER.format(language=to_locale(language), rule=PLURAL_RULES[language])
    body = "".join(generate_po(catalogue, omit_header=True, width=0, sort_by="message"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"{header}{body.rstrip()}\n", "utf-8")
    path.with_suffix(".mo").write_bytes(compiled(path))


def compiled(path: Path) -> bytes:
    catalogue, binary = read(path), io.BytesIO()
    # Babel would stamp the time and its version, and so change the file on every run.
    headers = [pair for pair in catalogue.mime_headers if pair[0].startswith(("Content", "Plural"))]
    catalogue.__class__ = type("Unstamped", (Catalog,), {"mime_headers": headers})
    write_mo(binary, catalogue)
    return binary.getvalue()


if __name__ == "__main__":
    for app in APPS:
        for language in PLURAL_RULES:
            update(app, language)
