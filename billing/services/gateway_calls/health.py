"""Counting a gateway's failures, so that an outage or a wrong key reaches staff."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import connection, transaction
from django.db.models import Case, F, Value, When
from django.utils import timezone

from billing.gateways import all_gateways, configured_gateways
from billing.gateways.base import Gateway
from billing.gateways.types import CREDENTIALS_REFUSED, GatewayError
from billing.models import CallKind, GatewayFailure
from billing.text import storable

logger = logging.getLogger(__name__)

FAILURES_IN_A_ROW = 3
# A rare kind of call may not be made again for months, so its failures cannot wait for a success.
FAILURES_COUNT_FOR = timedelta(days=1)


@dataclass(frozen=True)
class Outage:
    gateway: Gateway
    failures: list[GatewayFailure]

    @property
    def credentials_refused(self) -> bool:
        return any(failure.credentials_refused for failure in self.failures)

    @property
    def since(self) -> datetime:
        return min(failure.first_at for failure in self.failures)

    @property
    def headline(self) -> str:
        fault = "refuses your credentials" if self.credentials_refused else "keeps failing"
        return f"{self.gateway.label} {fault}"

    @property
    def details(self) -> list[str]:
        return [
            f"{failure.get_call_display()}: {failure.in_a_row:,} failed in a row. {failure.error}"
            for failure in self.failures
        ]


def outages() -> dict[str, Outage]:
    """By the name of each configured gateway that has one."""
    gateways, recent = configured_gateways(), timezone.now() - FAILURES_COUNT_FOR
    found: dict[str, Outage] = {}
    for row in GatewayFailure.objects.filter(gateway__in=gateways, in_a_row__gt=0).order_by("pk"):
        if row.credentials_refused or (row.in_a_row >= FAILURES_IN_A_ROW and row.last_at > recent):
            found.setdefault(row.gateway, Outage(gateways[row.gateway], [])).failures.append(row)
    return found


def is_credentials_refusal(gateway: Gateway, error: GatewayError) -> bool:
    return error.code == CREDENTIALS_REFUSED or gateway.refuses_credentials(error)


@contextmanager
def watching(gateway_name: str, call: CallKind) -> Iterator[None]:
    """Record how the call in the block went. A success costs one read of a tiny table."""
    try:
        yield
    except GatewayError as error:
        # A call that we held back says nothing new, and under load there are very many.
        if error.code != "busy":
            with _never_raising():
                failure_record(all_gateways()[gateway_name], call, error)
        raise
    with _never_raising():
        failures_clear(gateway_name, call=call)


def failure_record(gateway: Gateway, call: CallKind, error: GatewayError) -> None:
    is_refusal = is_credentials_refusal(gateway, error)
    if not is_refusal and gateway.is_buyers_fault(error):
        return
    now = timezone.now()
    row = GatewayFailure(gateway=gateway.name, call=call, first_at=now, last_at=now)
    GatewayFailure.objects.bulk_create([row], ignore_conflicts=True)
    GatewayFailure.objects.filter(gateway=gateway.name, call=call).update(
        first_at=Case(When(in_a_row=0, then=Value(now)), default=F("first_at")),
        in_a_row=F("in_a_row") + 1,
        credentials_refused=is_refusal or F("credentials_refused"),
        last_at=now,
        error=storable(str(error), 300),
    )


def failures_clear(gateway_name: str, **which: object) -> None:
    rows = GatewayFailure.objects.filter(gateway=gateway_name, in_a_row__gt=0, **which)
    # Asked first, because on SQLite even an update of nothing waits for the one writer.
    if rows.exists():
        rows.update(in_a_row=0, credentials_refused=False)


@contextmanager
def _never_raising() -> Iterator[None]:
    """The gateway may have moved money, and its answer must reach settlement."""
    try:
        with transaction.atomic() if connection.in_atomic_block else nullcontext():
            yield
    except Exception:
        logger.exception("Could not record how a call to a gateway went.")
