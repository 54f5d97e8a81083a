import ipaddress
from typing import Any
from urllib.parse import urlsplit

import requests
from django.core.management import BaseCommand, CommandError, call_command

from billing.gateways import all_gateways
from config.demo.history import History


class Command(BaseCommand):
    help = "Add a month of sample purchases, spends and refunds, through the gateway simulator."

    def handle(self, *args: Any, **options: Any) -> None:
        urls = [url for gateway in all_gateways().values() for url in gateway.urls()]
        if outside := sorted({urlsplit(url).netloc for url in urls if not _is_loopback(url)}):
            raise CommandError(
                "This makes payments, so every gateway must point at the simulator on this"
                f" machine. These do not: {', '.join(outside)}."
            )
        if History.exists():
            self.stdout.write("The sample history is already there.")
            return
        address = urlsplit(urls[0])
        history = History(f"{address.scheme}://{address.netloc}")
        try:
            history.simulator("settings")
        except requests.RequestException:
            raise CommandError(f"No simulator answers at {history.simulator_url}.") from None
        call_command("seed_demo", stdout=self.stdout)
        self.stdout.write(f"Added {history.write()} sample payments.")


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
