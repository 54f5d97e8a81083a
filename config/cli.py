"""The entry point of `manage.py` and of the installed `tokentill` command."""

import os
import sys
import tomllib
from importlib import metadata

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

from config import env
from config.demo import environment


def version() -> str:
    if env.IN_CHECKOUT:
        project = tomllib.loads((env.ROOT / "pyproject.toml").read_text(encoding="utf-8"))
        return project["project"]["version"]
    return metadata.version("tokentill")


def main() -> None:
    if sys.argv[1:2] == ["version"] or "--version" in sys.argv[1:]:
        print(version())
        return
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
    try:
        if sys.argv[1:2] == ["demo"]:
            environment.isolate(sys.argv[2:])
        # Left to itself, Django hides a faulty setting behind "Unknown command".
        settings.INSTALLED_APPS  # noqa: B018
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        sys.exit(f"Configuration error: {error}")
