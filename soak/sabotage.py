"""Removing guards from the trial's own processes, to show that the trial can fail."""

import inspect
import os
import textwrap
from collections.abc import Callable
from typing import Any

from django.apps import AppConfig
from django.db import connection

VARIABLE = "SOAK_SABOTAGE"


def _rewrite(function: Callable[..., Any], guard: str, replacement: str) -> None:
    """Change the function in place, so that modules which imported it by name see the change."""
    source = textwrap.dedent(inspect.getsource(function))
    if guard not in source:
        raise LookupError(f"{function.__name__} no longer has the guard {guard!r}.")
    defined: dict[str, Any] = {}
    exec(source.replace(guard, replacement), function.__globals__, defined)
    function.__code__ = defined[function.__name__].__code__


def _remove_lock() -> None:
    from billing.services.core import locks

    _rewrite(locks.lock_customer, "lock=True", "lock=False")


def _remove_settlement_guards() -> None:
    from billing.models.payments import TRANSITIONS
    from billing.services.payments import delivery, settlement

    _remove_lock()
    _rewrite(settlement._apply_paid_report, "not payment.is_paid", "payment.refunded_minor == 0")
    _rewrite(delivery.payment_complete, "status == IntentStatus.SUCCEEDED", "status is None")
    TRANSITIONS["completed"].add("completed")


def _resend_refunds() -> None:
    from billing.gateways import all_gateways

    for gateway in all_gateways().values():
        type(gateway).check_refund = type(gateway).refund  # type: ignore[method-assign]


def _ignore_terms() -> None:
    from billing.services.orders import coupons
    from billing.services.tokens.movements import Movements

    _rewrite(coupons._require_use_left, "coupon.max_uses is None", "True")
    _rewrite(Movements.begin_period, "min(plan.tokens_remaining, plan.rollover_limit)", "0")


_PATCHES = {
    "settlement": _remove_settlement_guards,
    "lock": _remove_lock,
    "refund": _resend_refunds,
    "terms": _ignore_terms,
}
KINDS = (*_PATCHES, "durability")


def weaken_database() -> None:
    kind, table = os.environ.get(VARIABLE), "billing_subscription"
    with connection.cursor() as cursor:
        if kind == "durability":
            cursor.execute("ALTER DATABASE postgres SET synchronous_commit = off")
            cursor.execute("ALTER SYSTEM SET wal_writer_delay = '10s'")
            cursor.execute("SELECT pg_reload_conf()")
        elif kind in ("settlement", "lock"):
            found = connection.introspection.get_constraints(cursor, table)
            (name,) = (n for n, c in found.items() if c["unique"] and c["columns"] == ["item_id"])
            cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")


class Sabotage(AppConfig):
    name = "soak"

    def ready(self) -> None:
        if patch := _PATCHES.get(os.environ.get(VARIABLE, "")):
            patch()
