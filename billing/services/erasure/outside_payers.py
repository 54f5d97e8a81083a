"""The payers of payments made outside our checkout. They need not be customers."""

from django.db.models import Q, QuerySet

from billing.models import OutsidePayment


def outside_payers_erase(rows: QuerySet[OutsidePayment]) -> None:
    rows.update(payer_name="", payer_phone="", payer_email="", message="", reference="")


def outside_payments_by(contacts: list[str]) -> QuerySet[OutsidePayment]:
    theirs = Q(pk__in=[])
    for text in contacts:
        theirs |= Q(payer_phone=text) | Q(payer_email__iexact=text)
    return OutsidePayment.objects.filter(theirs)
