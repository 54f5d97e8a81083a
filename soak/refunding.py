"""The ways in which a payment's money goes back."""

from collections.abc import Callable
from decimal import Decimal

from soak.buying import Purchase
from soak.client import Caller, twice_at_once
from soak.plan import PRICES, as_gateway_counts
from soak.records import StaffRefund


def staff_refund_all(purchase: Purchase, staff: Caller) -> None:
    _ask(purchase, staff, "all", None)


def staff_refund_part(purchase: Purchase, staff: Caller) -> None:
    _ask(purchase, staff, "part", _share(purchase, 30))


def staff_refund_two_parts(purchase: Purchase, staff: Caller) -> None:
    """Of one size, so that only the keys tell the second from a repeat of the first."""
    _ask(purchase, staff, "first", _share(purchase, 20))
    _ask(purchase, staff, "second", _share(purchase, 20))


def dashboard_refund_all(purchase: Purchase, staff: Caller) -> None:
    purchase.at_gateway("refund")


def dashboard_refund_part(purchase: Purchase, staff: Caller) -> None:
    amount = as_gateway_counts(purchase.gateway, _share(purchase, 40))
    purchase.at_gateway("refund", amount=str(amount))


def staff_and_dashboard_refund_parts(purchase: Purchase, staff: Caller) -> None:
    dashboard_refund_part(purchase, staff)
    staff_refund_part(purchase, staff)


def chargeback_lost(purchase: Purchase, staff: Caller) -> None:
    _dispute(purchase, "lost")


def chargeback_won(purchase: Purchase, staff: Caller) -> None:
    _dispute(purchase, "won")


def _dispute(purchase: Purchase, outcome: str) -> None:
    purchase.at_gateway("chargeback")
    purchase.client.clock.sleep(purchase.dice.uniform(0, 4))
    purchase.at_gateway("chargeback", outcome=outcome)


def _share(purchase: Purchase, percent: int) -> Decimal:
    return PRICES[purchase.gateway][1] * percent / 100


def _ask(purchase: Purchase, staff: Caller, name: str, amount: Decimal | None) -> None:
    client, gateway, payment_id = purchase.client, purchase.gateway, purchase.payment["id"]
    luck = purchase.dice.random()
    if luck < 0.1:
        client.at_gateway(gateway, "next_refund", outcome="rejected")
    elif luck < 0.2 and gateway in ("zarinpal", "mercadopago"):
        client.at_gateway(gateway, "next_refund", outcome="pending")
    path, key = f"/billing/payments/{payment_id}/refunds/", f"{purchase.order.key}-{name}"
    body = {"reason": key} | ({"amount": str(amount)} if amount else {})
    replies = twice_at_once(lambda: client.send(staff, "POST", path, body, key))
    made = {r.body["id"]: r.body for r in replies if client.require(r, "refund_in_progress")}
    if len(made) > 1:
        client.records.complaints.append(f"One key made two refunds: {key}, {list(made)}.")
    asked = amount or PRICES[gateway][1]
    for id, refund in made.items():
        client.records.refunds.append(StaffRefund(id, payment_id, asked, refund["status"]))


Story = Callable[[Purchase, Caller], None]
_WHOLE: dict[Story, int] = {staff_refund_all: 2, dashboard_refund_all: 1}
_PARTS: dict[Story, int] = {
    staff_refund_part: 3,
    staff_refund_two_parts: 2,
    dashboard_refund_part: 1,
}
STORIES: dict[str, dict[Story, int]] = {
    "zarinpal": _WHOLE | _PARTS,
    "mercadopago": _WHOLE
    | _PARTS
    | {staff_and_dashboard_refund_parts: 1, chargeback_lost: 1, chargeback_won: 1},
    "wave": _WHOLE,
    "athmovil": _WHOLE | _PARTS | {staff_and_dashboard_refund_parts: 1},
}
