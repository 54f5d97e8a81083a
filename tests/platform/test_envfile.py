import re

import pytest
from django.core.exceptions import ImproperlyConfigured

from config import env
from config.envfile import read_env_file

CLEAN = "# Shop\nSECRET_KEY=a#b$c=\nBILLING_SELLER_NAME=Café Niño\n\nREDIS_URL=\n"
VALUES = {"SECRET_KEY": "a#b$c=", "BILLING_SELLER_NAME": "Café Niño", "REDIS_URL": ""}


def read(tmp_path, content):
    (tmp_path / ".env").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_env_file(tmp_path / ".env")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        'SECRET_KEY = \'a#b$c=\' \r\n\tBILLING_SELLER_NAME ="Café Niño" # ours\r\nREDIS_URL=""',
        "export SECRET_KEY=a#b$c= # keep\nbilling_seller_name=Café Niño\u00a0\nREDIS_URL= # none",
    ],
)
def test_a_file_loads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == VALUES


@pytest.mark.parametrize(
    "line",
    [
        b"WAVE_API_KEY hush",
        b"WAVE_API_KEY: hush",
        b'WAVE_API_KEY="hush',
        b"WAVE_API_KEY='hush' more",
        "WAVE_API_KEY=“hush”".encode(),
        "WAVE_API_KEY=hushé".encode("cp1252"),
        b"WAVE_API_KEY=hush\x00",
        b"DEBUG=hush",
    ],
)
def test_a_bad_line_is_named_but_not_quoted(tmp_path, line):
    with pytest.raises(ImproperlyConfigured, match="line 2") as refusal:
        read(tmp_path, b"DEBUG=false\r\n" + line)
    assert "hush" not in str(refusal.value)


def test_the_example_file_has_every_setting_and_no_other():
    text = (env.ROOT / ".env.example").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^#? ?([A-Z][A-Z0-9_]+)=(.*)$", text, re.MULTILINE))
    defaults = {**env.DEFAULTS, **env.conf.DEFAULTS}
    assert {name: value.lower() for name, value in listed.items()} == {
        name: str(value).lower() for name, value in defaults.items()
    }
    assert read_env_file(env.ROOT / ".env.example") == {"SECRET_KEY": ""}


def test_the_manual_explains_every_setting():
    manual = (env.ROOT / "docs/settings.md").read_text(encoding="utf-8")
    assert [name for name in env.NAMES if f"`{name}`" not in manual] == []
