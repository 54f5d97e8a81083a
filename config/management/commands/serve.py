import logging
import os
import socket
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, connection

from billing.conf import setting
from config import service_urls
from config.server import runner, startup

logger = logging.getLogger("tokentill")


class Command(BaseCommand):
    help = "Run the production server. With no broker it also does the background work."
    requires_system_checks = ()  # They run below, after the quicker refusals.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
        parser.add_argument("--port", type=int, default=8000, help="default: %(default)s")
        parser.add_argument(
            "--workers",
            type=int,
            help="default: one for each core, up to 4, with PostgreSQL and Redis; otherwise 1",
        )

    def handle(self, *args: Any, host: str, port: int, workers: int | None, **options: Any) -> None:
        startup.require_safe_settings()
        service_urls.require_usable_redis()
        if workers is None:
            shared_state = connection.vendor == "postgresql" and settings.REDIS_URL
            workers = min(os.cpu_count() or 1, 4) if shared_state else 1
        if workers < 1:
            raise CommandError("--workers must be at least 1.")
        runner.require_free_port(host, port)
        _require_migrations()
        self.check()
        if not os.environ.get("PUBLIC_URL", "").strip():
            os.environ["PUBLIC_URL"] = f"http://127.0.0.1:{port}"
        if settings.SECURE_SSL_REDIRECT and not setting("TRUSTED_PROXY_COUNT"):
            logger.warning("TRUSTED_PROXY_COUNT is 0: clients behind a proxy share one rate limit")
        if workers > 1 and settings.RATELIMIT_ENABLE and not settings.REDIS_URL:
            logger.warning("REDIS_URL is not set: each worker counts rate limits by itself")
        logger.info("Serving", extra={"host": host, "port": port, "workers": workers})
        runner.run(host if ":" in host else socket.gethostbyname(host), port, workers)


def _require_migrations() -> None:
    try:
        if not startup.is_migrated():
            raise CommandError("The database is not up to date. Run the `migrate` command first.")
    except OperationalError as error:
        # It may be restarting. /readyz says no until it is back.
        logger.error("The database is unavailable: %s", error)
    finally:
        connection.close()
        if hasattr(connection, "close_pool"):
            connection.close_pool()
