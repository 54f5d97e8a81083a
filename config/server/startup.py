"""What must hold before a process takes requests or jobs."""

from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from config import env


def require_safe_settings() -> None:
    from billing.checks import check_settings  # It needs Django to be set up.

    _require_secret_key()
    if errors := [found.msg for found in check_settings() if found.level >= checks.ERROR]:
        raise ImproperlyConfigured(" ".join(errors))


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def _require_secret_key() -> None:
    """Anyone who can guess the key can sign in as anyone."""
    key = env.text("SECRET_KEY")
    placeholder = key.lower().startswith(("django-insecure", "change", "replace", "your"))
    if len(key) < 32 or len(set(key)) < 5 or placeholder:
        raise ImproperlyConfigured(
            "Set SECRET_KEY to at least 32 random characters. This prints a good one: "
            'python -c "import secrets; print(secrets.token_urlsafe(50))"'
        )
