"""Django's PostgreSQL backend, fit for a server that restarts, freezes or is behind a pooler."""

import select
import time
from contextlib import suppress
from typing import Any

import psycopg
from django.db.backends.postgresql import base
from psycopg_pool import PoolTimeout

from billing.services.core.poolers import is_behind_pooler
from config.postgresql.liveness import PATIENCE_SECONDS, Liveness, WatchedConnection

POOL_WAIT_SECONDS = 10
_QUIET_SECONDS = 0.1
# These end a connection whose other end is gone without a word, as after a failover.
_KEEPALIVES = {
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if pool_options := self.settings_dict["OPTIONS"].get("pool"):
            pool_options.update(connection_class=WatchedConnection, timeout=PATIENCE_SECONDS)

    def get_connection_params(self) -> dict[str, Any]:
        return {**_KEEPALIVES, **super().get_connection_params()}

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        pool = self.pool  # type: ignore[attr-defined]
        if not pool:
            return super().get_new_connection(conn_params)
        liveness = vars(pool).get("liveness") or vars(pool).setdefault(
            "liveness", Liveness(conn_params)
        )
        deadline = time.monotonic() + POOL_WAIT_SECONDS
        while time.monotonic() < deadline:
            if liveness.was_frozen:
                liveness.require_answer()
            try:
                connection = super().get_new_connection(conn_params)
            except PoolTimeout:
                liveness.require_answer()
                continue
            connection.liveness = liveness
            if _is_alive(connection, liveness):
                return connection
            connection.close()
            pool.putconn(connection)
        raise PoolTimeout(f"No connection in {POOL_WAIT_SECONDS} seconds.")

    def chunked_cursor(self) -> Any:
        self.ensure_connection()
        with self.wrap_database_errors:
            is_pooled = is_behind_pooler(self.connection)
        return self.cursor() if is_pooled else super().chunked_cursor()


def _is_alive(connection: WatchedConnection, liveness: Liveness) -> bool:
    # An idle connection has nothing to read but the server's goodbye. Looking for that costs no
    # round trip, unlike CONN_HEALTH_CHECKS.
    if _has_input(connection.fileno()):
        return False
    if time.monotonic() < liveness.heard_at + _QUIET_SECONDS:
        return True
    # A write sent to a frozen server is carried out when it wakes, long after we answered 503.
    with suppress(psycopg.OperationalError):
        connection.autocommit = True
        connection.execute("")
        return True
    return False


def _has_input(descriptor: int) -> bool:
    if not hasattr(select, "poll"):  # Windows. Elsewhere select() fails above descriptor 1023.
        return bool(select.select([descriptor], [], [], 0)[0])
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(0))
