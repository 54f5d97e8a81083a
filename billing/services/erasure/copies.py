"""Every place outside the customer's own row that holds a copy of their details."""

import re
from collections.abc import Callable
from typing import Any

from django.db.models import F, Q, QuerySet

from billing.models import (
    Client,
    Customer,
    CustomerSession,
    Event,
    Hold,
    IdempotencyKey,
    Member,
    Payment,
    Refund,
    ReviewItem,
    Spend,
    WebhookEvent,
)
from billing.models.notices import DeliveryAttempt, Email, Receipt
from billing.models.usage import UsageGroup, UsageState, UsageTotal
from billing.models.webhooks import ERASED_PAYLOAD
from billing.services.erasure.outside_payers import outside_payers_erase, outside_payments_by
from billing.services.notices.receipts import receipt_counter_lock

# A shorter name or id would also match amounts and ordinary words.
_SHORTEST_SEARCHED = 5
_EVENT_FIELDS = {"user": None, "customer_id": None, "metadata_1": "", "metadata_2": ""}


def copies_erase(customer: Customer) -> None:
    """Call it under the customer's lock, while their row still has its details."""
    payments = Payment.objects.filter(customer=customer)
    payers = Client.objects.filter(pk__in=payments.values("client_id"))
    payers_before = list(payers.select_for_update().order_by("pk"))
    contacts = _contacts(customer, payers_before)
    tax_ids = [customer.tax_id] if len(customer.tax_id) >= _SHORTEST_SEARCHED else []
    redact = _redactor([*contacts, *_names(customer, payers_before), *tax_ids])

    _erase_events(customer, redact)
    _erase_metering(customer)
    _erase_incoming_webhooks(payments, contacts)
    outside_payers_erase(outside_payments_by(contacts))
    _redact(payments, ["status_detail"], redact)
    _redact(Refund.objects.filter(payment__in=payments), ["reason", "status_detail"], redact)
    _redact(ReviewItem.objects.filter(payment__in=payments), ["detail", "resolution"], redact)
    payments.update(client=None, masked_card="", metadata_1="", metadata_2="", return_url="")
    # A payer who has also paid for another customer is part of that customer's records.
    Client.objects.filter(pk__in=[payer.pk for payer in payers_before], payments=None).delete()
    CustomerSession.objects.filter(customer=customer).delete()
    Email.objects.filter(customer=customer).delete()
    DeliveryAttempt.objects.filter(delivery__event__customer=customer).update(detail="")
    # Staff's keys are random, and still guard against a refund being sent twice.
    IdempotencyKey.objects.filter(customer=customer).exclude(caller__startswith="staff:").delete()
    receipt_counter_lock()  # A receipt that is being issued now would otherwise be missed.
    Receipt.objects.filter(payment__in=payments).update(buyer={"name": "", "email": ""})


def _contacts(customer: Customer, payers: list[Client]) -> list[str]:
    """E-mail addresses and phone numbers, which belong to nobody else."""
    found = [customer.email, customer.contact_email]
    for payer in payers:
        # Gateways write one number with and without its country code.
        found += [payer.email, payer.phone, payer.phone[-9:]]
    return [text for text in found if len(text) >= _SHORTEST_SEARCHED]


def _names(customer: Customer, payers: list[Client]) -> list[str]:
    found = [str(customer), customer.name, customer.contact_name, *(p.name for p in payers)]
    found += [customer.external_id or "", customer.company, customer.address]
    return [text for text in found if len(text) >= _SHORTEST_SEARCHED and not text.isdigit()]


def _redactor(details: list[str]) -> Callable[[str], str]:
    longest_first = sorted(set(details), key=len, reverse=True)
    pattern = re.compile("|".join(map(re.escape, longest_first)) or "(?!)", re.IGNORECASE)
    return lambda text: pattern.sub("…", text)


def _redact(rows: QuerySet[Any], names: list[str], redact: Callable[[str], str]) -> None:
    for row in rows.values("pk", *names):
        if changes := {name: text for name in names if (text := redact(row[name])) != row[name]}:
            rows.model.objects.filter(pk=row["pk"]).update(**changes)


def _erase_events(customer: Customer, redact: Callable[[str], str]) -> None:
    """An outgoing webhook's body is made from its event's data."""
    events = list(Event.objects.filter(customer=customer).only("data"))
    for event in events:
        event.data |= {name: blank for name, blank in _EVENT_FIELDS.items() if name in event.data}
        if "text" in event.data:
            event.data["text"] = redact(event.data["text"])
    Event.objects.bulk_update(events, ["data"], batch_size=200)


def _erase_metering(customer: Customer) -> None:
    if Spend.objects.filter(customer=customer).exclude(member="").exists():
        # A sweep that has already read the members' names must start again.
        UsageState.objects.get_or_create(pk=1)
        UsageState.objects.update(version=F("version") + 1)
        UsageTotal.objects.filter(customer=customer, group=UsageGroup.MEMBER).delete()
    Member.objects.filter(customer=customer).delete()
    blank: dict[str, Any] = {"member": "", "metadata": {}, "description": ""}
    Hold.objects.filter(customer=customer).exclude(**blank).update(**blank)
    blank["reversal_reason"] = ""
    Spend.objects.filter(customer=customer).exclude(**blank).update(**blank)


def _erase_incoming_webhooks(payments: QuerySet[Payment], contacts: list[str]) -> None:
    WebhookEvent.objects.filter(payment__in=payments).update(payload=ERASED_PAYLOAD)
    # A webhook that needed no action was never tied to its payment.
    theirs = Q()
    for name in ("gateway_id", "reference", "ref_id"):
        theirs |= Q(**{f"{name}__in": payments.exclude(**{name: ""}).values(name)})
    for text in contacts:
        theirs |= Q(payload__icontains=text)
    WebhookEvent.objects.filter(theirs, payment=None).update(payload=ERASED_PAYLOAD)
