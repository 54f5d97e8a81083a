"""Holding the shop's books against the gateways' and the clients', in both directions."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from soak import compare_renewals
from soak.plan import PERCENT_OFF, PERIODS, PRICES, as_gateway_counts, wrong_amount
from soak.records import Order, Records
from soak.shop_books import Row, ShopBooks

Entry = dict[str, Any]  # A line of the simulator's books.


@dataclass(frozen=True)
class Evidence:
    shop: ShopBooks
    taken: list[Entry]
    tampered: set[str]  # References about which a gateway gave wrong figures.
    records: Records
    announced: list[tuple[int, str]]  # Payment and message id of each outgoing webhook received.
    renewals: compare_renewals.RenewalBooks


def discrepancies(evidence: Evidence) -> list[str]:
    checks = (_payments, _orders, _reviews, _refund_requests, _spends, _messages, _subscribers)
    records = evidence.records
    renewals = compare_renewals.discrepancies(evidence.shop, evidence.renewals, records.consents)
    return [*records.complaints, *renewals, *(line for check in checks for line in check(evidence))]


def balance_discrepancies(evidence: Evidence, balances: Mapping[str, Any]) -> Iterator[str]:
    """What the API tells each customer, against what they bought and know they spent."""
    expected: Counter[str] = Counter()
    for payment in evidence.shop.payments:
        if payment.subscriptions and (order := evidence.records.orders.get(payment.metadata_1)):
            expected[order.customer_id] += order.tokens
    for spend in evidence.records.spends:
        expected[spend.customer_id] -= spend.tokens
    for customer_id, shown in balances.items():
        if "tokens_remaining" not in shown:
            yield f"No balance: customer {customer_id} was answered {shown}."
            continue
        tokens = expected[customer_id] - evidence.shop.revoked.get(customer_id, 0)
        owned = shown["tokens_remaining"] + shown["queued_tokens_amount"]
        if (owned, held := shown["tokens_held"]) != (tokens, 0):
            yield f"Wrong balance: {customer_id} has {owned} and {held} held, not {tokens}."


def _amount(payment: Row, minor: int) -> Decimal:
    """In the gateway's unit."""
    major = Decimal(minor) / (100 if payment.currency in ("PEN", "USD") else 1)
    return as_gateway_counts(payment.gateway, major)


def _name(payment: Row) -> str:
    return f"{payment.gateway} payment {payment.id} ({payment.metadata_1}, {payment.status})"


def _payments(evidence: Evidence) -> Iterator[str]:
    shop, taken = evidence.shop, defaultdict(list)
    for entry in evidence.taken:
        taken[entry["reference"]].append(entry)
    for reference in taken.keys() - {payment.reference for payment in shop.payments}:
        yield f"Payment lost: the shop has no row for {taken[reference]}."
    excused = {item.payment_id for item in shop.reviews if item.reason in ("mismatch", "duplicate")}
    for payment in shop.payments:
        name, entries = _name(payment), taken.get(payment.reference, [])
        order = evidence.records.orders.get(payment.metadata_1)
        if order is None or (order.customer_id, order.gateway) != (
            payment.external_id,
            payment.gateway,
        ):
            yield f"Not ordered: {name}."
        elif not entries:
            if payment.is_paid or payment.subscriptions or shop.refunds.get(payment.id):
                yield f"Granted but not paid: {name}."
        elif len(entries) > 1:
            yield f"Charged twice: {name}."
        elif payment.subscriptions or payment.id not in excused:
            yield from _grant(payment, order, entries[0])
            yield from _refunds(payment, order, entries[0], evidence)
        # Zarinpal disputes an amount without stating one.
        is_told = (
            entries and payment.reference in evidence.tampered and payment.gateway != "zarinpal"
        )
        received = _amount(payment, payment.received_minor or 0)
        if received != (wrong_amount(payment.gateway) if is_told else 0):
            yield f"Wrong amount stored: {name} has {received} as received."
        if payment.subscriptions and payment.reference in evidence.tampered:
            yield f"Granted on wrong figures: {name}."
    granted = Counter(payment.intent_id for payment in shop.payments if payment.subscriptions)
    yield from (f"Order delivered twice: {intent}." for intent, n in granted.items() if n > 1)


def _grant(payment: Row, order: Order, entry: Entry) -> Iterator[str]:
    name, price = _name(payment), as_gateway_counts(order.gateway, PRICES[order.gateway][1])
    if order.coupon:
        price -= price * PERCENT_OFF / 100
    if not (payment.subscriptions and payment.is_paid):
        yield f"Paid but not granted: {name}."
    elif payment.subscriptions > 1:
        yield f"Granted twice: {name} has {payment.subscriptions} subscriptions."
    elif payment.tokens_granted != order.tokens:
        yield f"Wrong grant: {name} gave {payment.tokens_granted} tokens for {order.tokens}."
    if not Decimal(entry["amount"]) == _amount(payment, payment.amount_minor) == price:
        yield f"Wrong amount: {name} took {entry['amount']} for a price of {price}."


def _refunds(payment: Row, order: Order, entry: Entry, evidence: Evidence) -> Iterator[str]:
    name, ours = _name(payment), evidence.shop.refunds.get(payment.id, [])
    sent = Counter(
        Decimal(refund["amount"])
        for refund in entry["refunds"]
        if refund["source"] != "dashboard" and refund["status"] != "rejected"
    )
    asked = Counter(
        as_gateway_counts(payment.gateway, refund.amount)
        for refund in evidence.records.refunds
        if refund.payment_id == payment.id and refund.status != "failed"
    )
    if extra := sent - asked:
        amounts = ", ".join(map(str, extra.elements()))
        yield f"Refund sent twice or unasked: {name} paid out an extra {amounts}."

    def total(*statuses: str) -> Decimal:
        rows = (row for row in ours if row.status in statuses and row.kind != "chargeback")
        return _amount(payment, sum(row.amount_minor for row in rows))

    # A refund still in flight is in review, or else counts as unfinished work.
    completed, undecided = total("completed"), total("unknown", "pending")
    refunded, price = Decimal(entry["refunded"]), Decimal(entry["amount"])
    if refunded not in (completed, completed + undecided):
        yield f"Refunds differ: {name} has {completed}, and the gateway {refunded}."
        return
    is_charged_back = entry["chargeback"] in ("open", "lost")
    status = "charged_back" if is_charged_back else "completed"
    status = "refunded" if completed == price else status
    share = order.tokens * (price if is_charged_back else completed + undecided) // price
    found = (payment.status, _amount(payment, payment.refunded_minor), payment.tokens_to_revoke)
    if payment.subscriptions == 1 and found != (status, completed, share):
        yield f"Money back misapplied: {name} has {found}, not {(status, completed, share)}."


def _refund_requests(evidence: Evidence) -> Iterator[str]:
    payments = {payment.id: payment for payment in evidence.shop.payments}
    rows = {row.id: row for rows in evidence.shop.refunds.values() for row in rows}
    for told in evidence.records.refunds:
        row = rows.pop(told.id, None)
        if row is None or row.payment_id != told.payment_id:
            yield f"Refund lost: {told}."
            continue
        payment = payments[row.payment_id]
        if _amount(payment, row.amount_minor) != as_gateway_counts(payment.gateway, told.amount):
            yield f"Refund of another amount: {told} is stored as {row.amount_minor}."
        if told.status in ("completed", "failed") and row.status != told.status:
            yield f"Refund changed its outcome: {told} is now {row.status}."
    for row in rows.values():
        if row.kind not in ("dashboard", "chargeback"):
            yield f"Refund not asked for: {row.id} of {_name(payments[row.payment_id])}."


def _orders(evidence: Evidence) -> Iterator[str]:
    references = {entry["reference"] for entry in evidence.taken}
    started = defaultdict(list)
    for payment in evidence.shop.payments:
        # A start that failed before anyone could pay frees its key for another try.
        if payment.gateway_id or payment.status != "failed":
            started[payment.metadata_1].append(payment)
    for order in evidence.records.orders.values():
        payments = started[order.key]
        if len(payments) > 1:
            yield f"One key made two payments: {order}."
        if not order.payment_ids <= {payment.id for payment in payments}:
            yield f"Payment lost: {order}."
        if order.told_paid and not any(payment.is_paid for payment in payments):
            yield f"Told paid, and is not: {order}."
        if order.buyer_paid and not any(payment.reference in references for payment in payments):
            yield f"Confirmed but never collected: {order}."


def _reviews(evidence: Evidence) -> Iterator[str]:
    """Review is no hiding place: each item needs a cause that the trial knows to be real."""
    payments = {payment.id: payment for payment in evidence.shop.payments}
    delivered = {p.intent_id for p in payments.values() if p.subscriptions}
    renewals = {payment.id for payment in evidence.shop.renewals}
    for item in evidence.shop.reviews:
        if item.payment_id in renewals and item.reason in ("charge_unknown", "after_cancel"):
            continue  # `compare_renewals` looks for their causes.
        payment = payments.get(item.payment_id)
        causes = payment and {
            "mismatch": payment.reference in evidence.tampered,
            "duplicate": payment.intent_id in delivered and not payment.subscriptions,
            # The other two gateways make a repeat harmless, so their refunds can be settled.
            "refund_unknown": payment.gateway in ("zarinpal", "athmovil")
            or "other_refunds" in item.detail,
        }
        if not (causes and causes.get(item.reason) and item.detail):
            yield f"In review without cause: payment {item.payment_id}, {item.detail!r}"


def _spends(evidence: Evidence) -> Iterator[str]:
    ledger = dict(evidence.shop.spends)
    for spend in evidence.records.spends:
        if (tokens := ledger.pop((spend.key, spend.customer_id), 0)) != spend.tokens:
            yield f"Spend differs: the client has {spend}, and the ledger {tokens}."
    yield from (f"Spend not asked for: {key}, {tokens} tokens." for key, tokens in ledger.items())
    told, stored = evidence.records.holds, evidence.shop.holds
    for id in sorted(told.keys() | stored.keys()):
        if told.get(id) != stored.get(id):
            yield f"Hold differs: {id} is {stored.get(id)}, and the client has {told.get(id)}."


def _subscribers(evidence: Evidence) -> Iterator[str]:
    uses: Counter[str] = Counter()
    for payment in evidence.shop.payments:
        order = evidence.records.orders.get(payment.metadata_1)
        plan = evidence.shop.plans_with_periods.get(payment.id)
        if not (order and plan):
            continue
        uses[order.coupon] += 1
        found = (plan.status, plan.tokens, plan.expired, plan.refill_events, plan.end_events)
        due = ("expired", 0, order.tokens_expired, PERIODS - 1, 1)
        if order.tokens_expired is not None and found != due:
            yield f"Plan ended wrongly: {_name(payment)} has {found}, not {due}."
    yield from (f"Coupon used twice: {code}." for code, count in uses.items() if count > 1)


def _messages(evidence: Evidence) -> Iterator[str]:
    """Repeats are allowed, as long as they carry one id."""
    ids = defaultdict(set)
    for payment_id, message_id in evidence.announced:
        ids[payment_id].add(message_id)
    payments = [*evidence.shop.payments, *evidence.shop.renewals]
    granted = {payment.id for payment in payments if payment.subscriptions}
    for id in sorted(granted | ids.keys()):
        if len(ids[id]) != (id in granted):
            yield f"Outgoing webhooks differ: payment {id} was announced {len(ids[id])} times."
