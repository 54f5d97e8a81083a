"""Holding agreements and their payments against what the gateways charged and still allow."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from simulator import Simulator
from soak.plan import PRICES, TOKENS, as_gateway_counts
from soak.records import Consent
from soak.shop_books import Row, ShopBooks


@dataclass(frozen=True)
class RenewalBooks:
    taken: list[dict[str, Any]]  # The simulator's lines that belong to an agreement.
    live: set[str]  # References of the agreements that a gateway would still charge.

    @classmethod
    def read(cls, simulator: Simulator, shop: ShopBooks) -> "RenewalBooks":
        waiting = {row.reference for row in shop.agreements if row.status == "pending"}
        live = set()
        for record in simulator.subscriptions.preapprovals():
            reference = record.request["external_reference"]
            # Both sides may still be waiting for a buyer who has left.
            is_unsigned = record.status == "pending" and reference in waiting
            if record.status != "cancelled" and not is_unsigned:
                live.add(reference)
        for contract in simulator.payman.contracts():
            if contract.status == "signed":
                live.add(contract.request["callback_url"].rstrip("/").rpartition("/")[2])
        ours = {row.reference for row in (*shop.renewals, *shop.agreements)}
        return cls([entry for entry in simulator.books() if entry["reference"] in ours], live)


def discrepancies(shop: ShopBooks, books: RenewalBooks, consents: list[Consent]) -> Iterator[str]:
    owners = {row.reference: row.external_id for row in (*shop.renewals, *shop.agreements)}
    charges = Counter(owners[entry["reference"]] for entry in books.taken)
    for consent in consents:
        if (count := charges.pop(consent.customer_id, 0)) > consent.periods_due:
            yield f"Renewed too often: {consent} was charged {count} times."
        own = [row for row in shop.agreements if row.external_id == consent.customer_id]
        renewing = {row.reference for row in own if row.status in ("active", "past_due")}
        if (live := books.live & {row.reference for row in own}) != renewing:
            yield f"Agreements differ: {consent} has {renewing} here and {live} at the gateway."
        if consent.told_cancelled and renewing:
            yield f"Told cancelled, and is not: {consent}."
        is_held = any(p.external_id == consent.customer_id and p.in_doubt for p in shop.renewals)
        if count < consent.periods_due and renewing and not is_held:
            yield f"Not renewed: {consent} was charged {count} times."
    yield from (f"Renewed unasked: {customer}." for customer in charges)
    yield from (f"Agreement lost: {reference}." for reference in books.live - owners.keys())

    taken = {entry["id"]: entry for entry in books.taken}
    cancelled = {row.external_id for row in shop.agreements if row.cancelled_at}
    late = {item.payment_id for item in shop.reviews if item.reason == "after_cancel"}
    for payment in shop.renewals:
        if payment.id in late and payment.external_id not in cancelled:
            yield f"In review without cause: renewal {payment.id} was never cancelled."
        yield from _payment(payment, taken.pop(payment.gateway_id, None))
    yield from (f"Renewal lost: the shop has no row for {entry}." for entry in taken.values())


def _payment(payment: Row, entry: dict[str, Any] | None) -> Iterator[str]:
    name = f"{payment.gateway} renewal {payment.id} ({payment.external_id}, {payment.status})"
    due = (1, TOKENS["full_plan_id"]) if entry and not payment.in_doubt else (0, 0)
    if (payment.subscriptions, payment.tokens_granted) != due:
        yield f"Renewal granted wrongly: {name} gave {payment.tokens_granted} tokens, not {due[1]}."
    price = as_gateway_counts(payment.gateway, PRICES[payment.gateway][1])
    if entry and Decimal(entry["amount"]) != price:
        yield f"Wrong amount: {name} took {entry['amount']}."
    if payment.in_doubt and not (payment.gateway == "zarinpal" and payment.capture_sent_at):
        yield f"In review without cause: {name}."
