"""DATABASE_URL as a Django database, tuned for many threads and durable commits."""

from typing import Any

from django.core.exceptions import ImproperlyConfigured

from config import env, service_urls


def from_environment() -> dict[str, Any]:
    url = env.url("DATABASE_URL", *service_urls.POSTGRESQL_SCHEMES, "sqlite")
    if not url:
        try:
            env.data_dir().mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise ImproperlyConfigured(f"Cannot create DATA_DIR: {error}") from None
        return _sqlite(str(env.data_dir() / "tokentill.sqlite3"))
    if url.lower().startswith("sqlite"):
        return _sqlite(service_urls.sqlite_path(url))
    return _postgresql(service_urls.postgresql(url))


def _sqlite(path: str) -> dict[str, Any]:
    return {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": path,
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            # Writers queue at BEGIN, which stands in for the row locks that SQLite lacks.
            "transaction_mode": "IMMEDIATE",
            "timeout": 60,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
        },
    }


def _postgresql(parsed: dict[str, Any]) -> dict[str, Any]:
    pool = {
        "min_size": 1,
        "max_size": env.count("DATABASE_POOL_SIZE"),
        # The pool's retries back off without bound. Giving up soon lets the next request start a
        # fresh attempt, so recovery is as quick after a long outage as after a short one.
        "reconnect_timeout": 3,
    }
    options = {"connect_timeout": 5, **parsed.get("OPTIONS", {}), "pool": pool}
    return {**parsed, "ENGINE": "config.postgresql", "CONN_MAX_AGE": 0, "OPTIONS": options}
