from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from billing.errors import BillingError
from billing.services.inbox.webhook_install import athm_webhook_url, webhook_install


class Command(BaseCommand):
    help = "Tell ATH Móvil where to send its webhooks."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "url",
            nargs="?",
            help="HTTPS only. Default: DJANGO_ATHM_WEBHOOK_URL, or PUBLIC_URL/athm/webhook/.",
        )

    def handle(self, *args: Any, url: str | None, **options: Any) -> None:
        try:
            installed = webhook_install("athmovil", url or athm_webhook_url())
        except BillingError as error:
            is_default_bad = error.attr == "url" and not url
            hint = " Name one, or set DJANGO_ATHM_WEBHOOK_URL." if is_default_bad else ""
            raise CommandError(error.detail + hint) from None
        self.stdout.write(f"ATH Móvil will send its webhooks to {installed}")
