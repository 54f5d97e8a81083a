"""The examples in docs/integration.md. Each starts with a comment that names it."""

import re
from types import ModuleType

from tests.support.servers import ROOT

_PAGE = (ROOT / "docs" / "integration.md").read_text()
EXAMPLES = dict(re.findall(r"```\w+\n(?:#|//) (\S+)\n(.*?)```", _PAGE, re.DOTALL))


def load(name):
    module = ModuleType(name)
    exec(compile(EXAMPLES[name], name, "exec"), module.__dict__)
    return module
