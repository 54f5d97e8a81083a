"""Getting from an agreement to its locked row and to its gateway."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.conf import public_url
from billing.errors import InvalidRequest
from billing.gateways import all_gateways, configured_gateways, renewing_gateways
from billing.gateways.base import Gateway
from billing.gateways.renewals import GatewayCharges, Mandate, Renewals
from billing.gateways.types import GatewayUnknown
from billing.links import route_path
from billing.models import Agreement, CallKind, Customer
from billing.models.agreements import OPEN_STATUSES
from billing.services.core import rows
from billing.services.core.actors import Actor
from billing.services.core.encryption import Unreadable, decrypt
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.gateway_calls.access import connection_release
from billing.services.gateway_calls.health import watching
from billing.services.tokens import queue


def renewing_gateway_get(name: str) -> tuple[Gateway, Renewals]:
    """For a new agreement."""
    gateways = renewing_gateways()
    gateway = gateways.get(name.strip().lower())
    if gateway is None or gateway.renewals is None:
        message = _("This gateway does not renew automatically. Those that do are: %(names)s.")
        names = {"names": ", ".join(gateways) or "-"}
        raise InvalidRequest(message % names, code="renewal_unavailable", attr="gateway")
    return gateway, gateway.renewals


def renewals_of(agreement: Agreement) -> Renewals | None:
    """Also after renewals have been turned off, since an agreement must still be ended."""
    gateway = configured_gateways().get(agreement.gateway)
    return gateway.renewals if gateway else None


def renewals_require(agreement: Agreement) -> Renewals:
    if renewals := renewals_of(agreement):
        return renewals
    raise GatewayUnknown(f"The gateway {agreement.gateway!r} is not configured.")


def gateway_charges(agreement: Agreement) -> bool:
    """Whether its gateway charges by itself. Taking our credentials away does not stop that."""
    gateway = all_gateways().get(agreement.gateway)
    return gateway is not None and isinstance(gateway.renewals, GatewayCharges)


def is_charged(agreement: Agreement) -> bool:
    """Whether its charges go on with today's settings."""
    if isinstance(renewals_of(agreement), GatewayCharges):
        return True
    gateway = renewing_gateways().get(agreement.gateway)
    return gateway is not None and gateway.in_test_mode() == agreement.is_test


def agreement_renewing(customer_pk: int) -> Agreement | None:
    """The agreement by which this customer will be charged again."""
    found = queue.renewing_agreement(customer_pk)
    return found if found and found.next_charge_at and is_charged(found) else None


def agreements_wake(customer_pks: set[int]) -> None:
    """Have the sweep look at these customers' agreements: something that they follow changed."""
    agreements = Agreement.objects.filter(customer_id__in=customer_pks, status__in=OPEN_STATUSES)
    locked = agreements.select_for_update(no_key=True).order_by("pk").values_list("pk", flat=True)
    Agreement.objects.filter(pk__in=list(locked)).update(next_check_at=timezone.now())


def agreement_lock(tx: CustomerTransaction, agreement_id: int) -> Agreement:
    """`agreements_wake` skips the customer's lock, so this row needs its own."""
    [agreement] = rows.select(Agreement, lock=True, id=agreement_id, customer_id=tx.customer.pk)
    customer: Customer = tx.customer
    agreement.customer = customer
    return agreement


@contextmanager
def agreement_transaction(
    agreement: Agreement, actor: Actor, *, durable: bool = False
) -> Iterator[tuple[CustomerTransaction, Agreement]]:
    """The agreement is reread under its customer's lock, and its changes are saved."""
    with customer_transaction(agreement.customer_id, actor, durable=durable) as tx:
        agreement = agreement_lock(tx, agreement.pk)
        as_read = rows.values_of(agreement)
        yield tx, agreement
        if names := rows.changed(agreement, as_read):
            rows.update(agreement, names)


def mandate_of(agreement: Agreement) -> Mandate:
    try:
        secret = decrypt(agreement.secret)
    except Unreadable:
        raise GatewayUnknown("No SECRET_KEY opens the agreement's signature.") from None
    return Mandate(
        reference=agreement.reference,
        description=agreement.name,
        total=agreement.amount,
        interval=agreement.interval,
        first_charge_at=agreement.next_charge_at or agreement.due_at,
        expires_at=agreement.expires_at,
        return_url=public_url(route_path("agreement-return", agreement.reference)),
        gateway_id=agreement.gateway_id,
        private=agreement.private,
        secret=secret,
    )


@contextmanager
def calling_about(agreement: Agreement, call: CallKind = CallKind.AGREEMENT) -> Iterator[Mandate]:
    mandate = mandate_of(agreement)
    connection_release()
    with watching(agreement.gateway, call):
        yield mandate
