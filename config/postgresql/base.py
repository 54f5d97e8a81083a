"""Django's PostgreSQL backend, minus pooled connections that the server has hung up on."""

import select
from typing import Any

from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        while True:
            connection = super().get_new_connection(conn_params)
            pool = self.pool  # type: ignore[attr-defined]
            if not pool or not _has_input(connection.fileno()):
                return connection
            # An idle connection has nothing to read but the server's goodbye. Looking for that
            # costs no round trip, unlike CONN_HEALTH_CHECKS.
            connection.close()
            pool.putconn(connection)


def _has_input(descriptor: int) -> bool:
    if not hasattr(select, "poll"):  # Windows. Elsewhere select() fails above descriptor 1023.
        return bool(select.select([descriptor], [], [], 0)[0])
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(0))
