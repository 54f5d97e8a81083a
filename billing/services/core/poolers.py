"""Connection poolers, such as PgBouncer, may hand each transaction to another server process."""

from typing import Any


def is_behind_pooler(driver: Any) -> bool:
    """Whether this psycopg connection may lose prepared statements and cursors between queries.

    A pooler greets its client with a process id of its own making, so that it can route cancels.
    """
    if (known := getattr(driver, "_is_behind_pooler", None)) is None:
        [real_id] = driver.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
        known = driver._is_behind_pooler = real_id != driver.info.backend_pid
    return known
