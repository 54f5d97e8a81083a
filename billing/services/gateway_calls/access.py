"""Getting from our rows to a gateway."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from typing import Any, TypeVar

from django.utils.translation import gettext as _

from billing.conf import public_url, setting
from billing.errors import GatewayTrouble, InvalidRequest
from billing.gateways import configured_gateways, offered_gateways
from billing.gateways.base import Gateway
from billing.gateways.types import Attempt, Item
from billing.links import route_path
from billing.models import Agreement, CallKind, Payment, Refund
from billing.money import Money
from billing.services.core.lock_waits import connection_release
from billing.services.gateway_calls.health import watching

Row = TypeVar("Row", Payment, Refund)
# How long a repeated request, such as a double click, waits for the first one's answer.
REPEAT_WAIT_SECONDS = 3


def gateway_get(name: str) -> Gateway:
    """For a new payment. One that is already open goes on through `gateway_of`."""
    gateways = offered_gateways()
    try:
        return gateways[name.strip().lower()]
    except KeyError:
        raise InvalidRequest(
            _("This gateway is not available. The available ones are: %(names)s.")
            % {"names": ", ".join(gateways) or "-"},
            code="gateway_unavailable",
            attr="gateway",
        ) from None


def gateway_of(payment: Payment) -> Gateway | None:
    """None for a free payment, or where the gateway has been switched off since."""
    return configured_gateways().get(payment.gateway)


def gateway_trouble() -> GatewayTrouble:
    """What a buyer is told. The gateway's own words go to the payment's timeline, for staff."""
    return GatewayTrouble(_("The payment gateway refused or did not answer. Try again shortly."))


def longest_call() -> timedelta:
    """After this, an adapter method has certainly returned or its process has died."""
    return timedelta(seconds=4 * setting("GATEWAY_TIMEOUT_SECONDS") + 5)


def attempt_of(payment: Payment) -> Attempt:
    items = tuple(Item(item.name, item.price) for item in payment.intent.items.all())
    seller_lines = payment.intent.seller_lines or ()
    return Attempt(
        payment_id=payment.pk,
        reference=payment.reference,
        idempotency_key=str(payment.idempotency_key),
        total=payment.received or payment.amount,
        description=", ".join(item.name for item in items)[:200],
        items=items,
        email=payment.customer.contact_email,
        return_url=public_url(route_path("payment-return", payment.reference)),
        created_at=payment.created_at,
        expires_at=payment.expires_at,
        private=payment.private,
        gateway_id=payment.gateway_id,
        ref_id=payment.ref_id,
        paid_at=payment.paid_at,
        payer_known=bool(payment.client_id or payment.customer.erased_at),
        tax=payment.intent.tax,
        seller_items=tuple(_seller_item(line, payment.intent.currency) for line in seller_lines),
        agreement_reference=_agreement_reference(payment),
    )


def _agreement_reference(payment: Payment) -> str:
    if not payment.intent.is_renewal:
        return ""
    agreements = Agreement.objects.filter(renewals__intent=payment.intent_id)
    return agreements.values_list("reference", flat=True).first() or ""


def _seller_item(line: dict[str, Any], currency: str) -> Item:
    price = Money(line["price_minor"], currency)
    return Item(line["name"], price, line["quantity"], line["description"])


def await_other_request(row: Row, is_in_flight: Callable[[Row], bool], seconds: float) -> Row:
    """The row once another request's call about it has been answered, or time has run out."""
    deadline = time.monotonic() + seconds
    while is_in_flight(row) and time.monotonic() < deadline:
        connection_release()
        time.sleep(0.05)
        row = type(row).objects.get(pk=row.pk)
    return row


@contextmanager
def calling(payment: Payment, call: CallKind | None = CallKind.CHECK) -> Iterator[Attempt]:
    """Wraps each call to a gateway about a payment. With no `call`, its outcome is not recorded."""
    attempt = attempt_of(payment)
    connection_release()
    with watching(payment.gateway, call) if call else nullcontext():
        yield attempt
