"""The examples in docs/how-to/. Each starts with a comment that names it."""

import re
from types import ModuleType

from tests.support.servers import ROOT

_PAGES = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/how-to").glob("*.md"))
EXAMPLES = dict(re.findall(r"```\w+\n(?:#|//) (\S+)\n(.*?)```", _PAGES, re.DOTALL))


def load(name):
    module = ModuleType(name)
    exec(compile(EXAMPLES[name], name, "exec"), module.__dict__)
    return module
