"""The real settings, with quick password hashing and this package's hook for sabotage."""

from tests.support.server_settings import *  # noqa: F403
from tests.support.server_settings import INSTALLED_APPS, LOGGING

INSTALLED_APPS = [*INSTALLED_APPS, "soak.sabotage.Sabotage"]
# The trial reads each worker's log to see that it takes tasks again.
LOGGING["loggers"]["celery.app.trace"]["level"] = "INFO"
