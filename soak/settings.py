"""The real settings, with quick password hashing and this package's hook for sabotage."""

from tests.support.server_settings import *  # noqa: F403
from tests.support.server_settings import INSTALLED_APPS

INSTALLED_APPS = [*INSTALLED_APPS, "soak.sabotage.Sabotage"]
