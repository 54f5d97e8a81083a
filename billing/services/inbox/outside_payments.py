"""Keeping the statement's rows that are none of our payments. Nothing here grants anything."""

from collections.abc import Iterable

from django.db.models import Exists, OuterRef
from django.utils import timezone

from billing.gateways.base import Gateway
from billing.gateways.types import Payer, StatementRow
from billing.models import OutsidePayment, Payment
from billing.text import storable


def outside_payments_keep(gateway: Gateway, rows: Iterable[StatementRow]) -> None:
    """Safe to repeat, and to run twice at once."""
    ours = Payment.objects.filter(gateway=gateway.name)
    kept = OutsidePayment.objects.filter(gateway=gateway.name)
    for row in rows:
        if row.is_refund or not row.ref_id or ours.filter(ref_id=row.ref_id).exists():
            continue
        payer = row.payer or Payer("")
        values = {
            "kind": storable(row.kind, 64),
            "currency": row.total.currency,
            "amount_minor": row.total.amount_minor,
            "fee_minor": row.fee and row.fee.amount_minor,
            "paid_at": row.occurred_at or timezone.now(),
            "payer_name": storable(payer.name, 200),
            "payer_phone": storable(payer.phone, 20),
            "payer_email": storable(payer.email, 254),
            "message": storable(row.message, 200),
            "reference": storable(row.reference, 128),
        }
        outside, _created = OutsidePayment.objects.get_or_create(
            gateway=gateway.name, ref_id=storable(row.ref_id, 128), defaults=values
        )
        if row.refunded and (minor := row.refunded.amount_minor) > outside.refunded_minor:
            kept.filter(pk=outside.pk, refunded_minor__lt=minor).update(refunded_minor=minor)
    # A payment of ours may learn its number only after the report has listed it.
    late = kept.filter(Exists(ours.filter(ref_id=OuterRef("ref_id"))))
    if pks := list(late.values_list("pk", flat=True)):
        kept.filter(pk__in=pks).delete()
