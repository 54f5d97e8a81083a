"""Recognising someone who was erased and has come back with the same e-mail address.

Only a digest is stored. It is keyed with SECRET_KEY, so the database alone cannot test a guess.
"""

from django.conf import settings
from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

from billing.models import Customer, KnownAddress


def address_remember(customer: Customer) -> None:
    """Call it when they get what is given only once, since they may change the address later."""
    known = [KnownAddress(customer=customer, digest=digest) for digest in _digests(customer)[:1]]
    KnownAddress.objects.bulk_create(known, ignore_conflicts=True)


def former_customers(customer: Customer) -> QuerySet[Customer]:
    """The erased customers who had one of this customer's addresses."""
    own = KnownAddress.objects.filter(customer=customer).values_list("digest", flat=True)
    same = KnownAddress.objects.filter(digest__in=[*_digests(customer), *own])
    return Customer.objects.filter(pk__in=same.values("customer"), erased_at__isnull=False)


def _digests(customer: Customer) -> list[str]:
    """Under today's key first, and then under the earlier ones."""
    address = customer.contact_email.strip().casefold()
    keys = (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS) if address else ()
    return [
        salted_hmac("billing.address", address, secret=key, algorithm="sha256").hexdigest()
        for key in keys
    ]
