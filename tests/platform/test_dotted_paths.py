"""Deployments hold these names in their settings, unit files and queues."""

from importlib.util import find_spec
from pkgutil import resolve_name

from config.celery import app

PATHS = [
    "config.admin_site:UNFOLD",
    "config.apps:ServerConfig",
    "config.beat:Scheduler",
    "config.celery:app",
    "config.cli:main",
    "config.database:from_environment",
    "config.env:load",
    "config.logs:JSONFormatter",
    "config.middleware:Authentication",
    "config.middleware:Common",
    "config.middleware:Locale",
    "config.middleware:Messages",
    "config.middleware:OneTimePasswords",
    "config.middleware:RequestLog",
    "config.middleware:Sessions",
    "config.middleware:StaticFiles",
    "config.openapi:describe_errors",
    "config.postgresql.base:DatabaseWrapper",
    "config.settings:INSTALLED_APPS",
    "config.urls:urlpatterns",
    "config.worker:Consumer",
]


def test_released_paths_still_lead_somewhere():
    for path in PATHS:
        resolve_name(path)
    # Importing this one would start the background threads.
    assert find_spec("config.wsgi")


def test_released_task_names_are_still_registered():
    app.loader.import_default_modules()
    assert {"billing.tasks.process_webhook", "billing.tasks.run_sweep"} <= app.tasks.keys()
