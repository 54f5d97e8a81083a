"""Issuing receipts, and the links that open them."""

from dataclasses import asdict, dataclass
from typing import Any

from django.conf import settings
from django.core.signing import BadSignature, Signer
from django.db import transaction
from django.utils import translation
from django.utils.translation import gettext as _

from billing.branding import brand
from billing.conf import public_url, setting
from billing.errors import Conflict, NotFound
from billing.links import route_path
from billing.models import Customer, Payment, PaymentIntent, Refund, RefundStatus
from billing.models.customers import COMPANY_FIELDS
from billing.models.intents import line_label
from billing.models.notices import Receipt, ReceiptCounter
from billing.money import Money
from billing.services.notices.taxes import tax_rates, tax_within
from billing.services.refunds.effects import total_minor
from billing.services.tokens.plan_names import PlanNames

_LINK_SALT = "billing.receipt"


def receipt_issue(payment: Payment) -> Receipt:
    """The payment's receipt, numbered now if it has none."""
    _require_paid(payment)
    issued = Receipt.objects.filter(payment=payment)
    if receipt := issued.first():
        return receipt
    receipts_issue([payment.pk])
    return issued.get()


def receipts_issue(payment_pks: list[int]) -> None:
    """Number the receipts that these payments still lack, in this order.

    Locks the counter and no customer, so issuing receipts never holds up a payment or a spend.
    """
    if not payment_pks:
        return
    with transaction.atomic():
        counter = receipt_counter_lock()
        # Read only now: while we waited, one may have been issued, or its customer erased.
        lacking = Payment.objects.filter(receipt=None).select_related("customer", "intent")
        payments = lacking.prefetch_related("customer__user", "intent__items").in_bulk(payment_pks)
        names, receipts = PlanNames(), []
        for pk in dict.fromkeys(payment_pks):
            if pk in payments:
                counter.last_number += 1
                receipts.append(_receipt_of(payments[pk], counter.last_number, names))
        Receipt.objects.bulk_create(receipts)
        counter.save()


def _require_paid(payment: Payment) -> None:
    if not payment.is_paid:
        raise Conflict(_("This payment has not been paid, so it has no receipt."), code="not_paid")


def _receipt_of(payment: Payment, number: int, names: PlanNames) -> Receipt:
    _require_paid(payment)
    intent, language = payment.intent, buyer_language(payment.customer, payment)
    with translation.override(language):
        lines = _lines(intent, names)
    return Receipt(
        payment=payment,
        number=number,
        seller={**seller_details(), "brand": asdict(brand())},
        buyer=_buyer_details(payment.customer),
        lines=lines,
        language=language,
        # A seller's quote has its own tax, added to the price.
        tax_percent=None if intent.tax_minor else tax_rates().get(payment.currency),
        coupon_code=intent.coupon_code,
        discount_minor=intent.discount_minor,
    )


def _lines(intent: PaymentIntent, names: PlanNames) -> list[dict[str, Any]]:
    lines: list[dict[str, Any]] = [
        {
            "name": names.of(item),
            "tokens": item.tokens_included,
            "duration_days": item.duration_days,
            "price_minor": item.price_minor,
        }
        for item in intent.items.all()
    ]
    if not intent.seller_lines:
        return lines
    # The seller's own lines describe one plan, whose tokens and days go under the first.
    return [
        (lines[0] if place == 0 else {"tokens": 0, "duration_days": None})
        | {"name": line_label(line), "price_minor": line["price_minor"] * line["quantity"]}
        for place, line in enumerate(intent.seller_lines)
    ]


def receipt_counter_lock() -> ReceiptCounter:
    ReceiptCounter.objects.bulk_create([ReceiptCounter(pk=1)], ignore_conflicts=True)
    return ReceiptCounter.objects.select_for_update().get(pk=1)


def seller_details() -> dict[str, str]:
    parts = ("name", "address", "tax_id", "email")
    seller = {part: setting(f"BILLING_SELLER_{part.upper()}") for part in parts}
    # An environment variable is one line, so a written \n stands for a line break.
    return seller | {"address": seller["address"].replace("\\n", "\n")}


def _buyer_details(customer: Customer) -> dict[str, str]:
    name, email = customer.contact_name, customer.contact_email
    if customer.user and not (name or email):
        name = customer.user.get_username()
    return {"name": name, "email": email} | {key: getattr(customer, key) for key in COMPANY_FIELDS}


def buyer_language(customer: Customer, payment: Payment | None) -> str:
    """The customer's language, else the payment's, else the site's."""
    for wanted in (customer.contact_language, payment.language if payment else ""):
        try:
            return translation.get_supported_language_variant(str(wanted or "").lower())
        except LookupError:
            continue
    return settings.LANGUAGE_CODE


def receipt_url(receipt: Receipt) -> str:
    # The signature goes in the query, which the request log leaves out.
    path = route_path("receipt-page", receipt.number)
    return public_url(f"{path}?signature={Signer(salt=_LINK_SALT).signature(_signed(receipt))}")


def receipt_from_link(number: int, signature: str) -> Receipt:
    receipt = (
        Receipt.objects.select_related("payment")
        .filter(number=number, payment__customer__erased_at=None)
        .first()
    )
    try:
        if receipt and signature.isascii():
            Signer(salt=_LINK_SALT).unsign(f"{_signed(receipt)}:{signature}")
            return receipt
    except BadSignature:
        pass
    raise NotFound(_("There is no such receipt."))


def _signed(receipt: Receipt) -> str:
    return receipt.payment.reference


@dataclass(frozen=True)
class ReceiptLine:
    name: str
    tokens: int
    duration_days: int | None
    price: Money


@dataclass(frozen=True)
class ReceiptFigures:
    """What was issued, and what has gone back since."""

    lines: list[ReceiptLine]
    subtotal: Money
    discount: Money
    tax: Money
    order_total: Money  # The lines and the discount are in its currency.
    total: Money  # What arrived.
    tax_included: Money | None  # Of what arrived.
    refunds: list[Refund]
    net: Money


def receipt_figures(receipt: Receipt) -> ReceiptFigures:
    payment = receipt.payment
    ordered = payment.intent.total
    refunds = list(payment.refunds.filter(status=RefundStatus.COMPLETED).order_by("pk"))
    returned_minor = min(total_minor(refunds), payment.amount_minor)
    before_tax_minor = ordered.amount_minor - payment.intent.tax_minor
    percent = receipt.tax_percent
    return ReceiptFigures(
        lines=[
            ReceiptLine(
                line["name"],
                line["tokens"],
                line["duration_days"],
                Money(line["price_minor"], ordered.currency),
            )
            for line in receipt.lines
        ],
        subtotal=Money(before_tax_minor + receipt.discount_minor, ordered.currency),
        discount=Money(receipt.discount_minor, ordered.currency),
        tax=payment.intent.tax,
        order_total=ordered,
        total=payment.amount,
        tax_included=None if percent is None else tax_within(payment.amount, percent),
        refunds=refunds,
        net=Money(payment.amount_minor - returned_minor, payment.currency),
    )
