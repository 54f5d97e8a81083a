from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from billing.gateways import configured_gateways
from billing.services.gateway_calls.credentials import credentials_check
from billing.services.gateway_calls.overview import Overview, gateway_overviews, mode_warnings


class Command(BaseCommand):
    help = "Try each configured gateway's credentials, moving no money. Exits 1 if one fails."

    def handle(self, *args: Any, **options: Any) -> None:
        for gateway in configured_gateways().values():
            credentials_check(gateway)
        used = [row for row in gateway_overviews() if row.mode != "off" or row.missing_settings]
        if not used:
            raise CommandError("No gateway is configured. Set the credentials of at least one.")
        for overview in used:
            self.stdout.write("\n  ".join(_lines(overview)))
        for warning in mode_warnings():
            self.stdout.write(f"Warning: {warning}")
        if problems := [problem for overview in used for problem in _problems(overview)]:
            raise CommandError("\n  ".join(["These need a change:", *problems]))


def _lines(overview: Overview) -> Iterator[str]:
    yield f"{overview.gateway.label}: {overview.mode}"
    yield from (f"{name}: not set" for name in overview.missing_settings)
    if overview.mode == "off":
        return
    for result in overview.check_results:
        detail = "" if result.has_failed else result.detail
        yield f"{result.name}: {result.verdict}. {detail}".strip()
    yield from (f"{purpose}: {address}" for purpose, address in overview.addresses.items())
    if overview.takes_webhooks:
        event = overview.last_webhook
        yield "Last webhook: " + (
            f"{_time(event.received_at)} {event.event_type!a}" if event else "none"
        )
    failure = overview.last_failure
    yield "Last error: " + (f"{_time(failure.last_at)} {failure.error}" if failure else "none")
    if overview.outage and not overview.outage.credentials_refused:
        yield from overview.outage.details


def _problems(overview: Overview) -> Iterator[str]:
    label = overview.gateway.label
    if overview.missing_settings:
        yield f"{label}: set {', '.join(overview.missing_settings)}, or clear its other settings."
    for result in overview.check_results:
        if result.has_failed and overview.mode != "off":
            yield f"{label}, {result.name}: {result.detail}"


def _time(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M %Z}"
