"""Finding rows from what a customer tells staff: an e-mail address, a phone or a reference."""

import re
from collections.abc import Iterable
from typing import Any

from django.contrib.auth import get_user_model
from django.db.models import CharField, Q, QuerySet

from billing.models import Client, Customer, Payment
from billing.text import ascii_digits, storable

MAX_TERM_LENGTH = 254
NOTHING = Q(pk__in=[])

_PAYMENT_REFERENCES = ("=reference", "=gateway_id", "=ref_id", "=intent__id")
_PHONE = re.compile(r"\+?[\d\s().\-/‐-―+]{7,30}")


def term_clean(typed: str) -> str:
    return storable(typed, MAX_TERM_LENGTH).strip()


def text_matches(fields: Iterable[str], term: str) -> Q:
    """As in `search_fields`, a name that starts with "=" must match whole."""
    found = NOTHING
    for text in {term, ascii_digits(term).strip()} - {""}:
        for field in fields:
            if field.startswith("="):
                found |= Q(**{f"{field[1:]}__iexact": text})
            elif text.isascii():
                found |= Q(**{f"{field}__icontains": text})
            else:
                # SQLite's LIKE knows the case of English letters only.
                found |= Q(**{f"{field}__iregex": re.escape(text)})
    return found


def number_matches(field: str, term: str) -> Q:
    digits = ascii_digits(term).removeprefix("#").strip()
    return Q(**{field: int(digits)}) if re.fullmatch(r"[0-9]{1,18}", digits) else NOTHING


def phone_matches(term: str, field: str = "phone") -> Q:
    """By its last digits, so the country code and a national 0 may be there or not."""
    text = ascii_digits(term).strip()
    digits = re.sub(r"\D", "", text.replace("(0)", "")).lstrip("0")
    is_phone = _PHONE.fullmatch(text) and len(digits) >= 7
    return Q(**{f"{field}__endswith": digits}) if is_phone else NOTHING


def card_matches(term: str) -> Q:
    """By a card's last four digits, or by its number with the middle hidden."""
    text = re.sub(r"[\s-]", "", ascii_digits(term))
    parts = re.fullmatch(r"(?:([0-9]{0,6})[*xX•]+)?([0-9]{4})", text)
    if not parts:
        return NOTHING
    return Q(masked_card__startswith=parts[1] or "", masked_card__endswith=parts[2])


def payments_matching(term: str) -> QuerySet[Payment]:
    """By any of their references, or by their payer or card."""
    payers = Client.objects.filter(phone_matches(term) | text_matches(("name", "email"), term))
    found = text_matches(_PAYMENT_REFERENCES, term) | card_matches(term)
    return Payment.objects.filter(found | Q(client__in=payers))


def users_matching(term: str) -> QuerySet[Any]:
    model: Any = get_user_model()
    names = {model.USERNAME_FIELD, model.get_email_field_name(), "first_name", "last_name"}
    fields = [f.name for f in model._meta.fields if f.name in names and isinstance(f, CharField)]
    return model._default_manager.filter(_words_match(fields, term))


def customers_matching(term: str) -> QuerySet[Customer]:
    found = text_matches(["=external_id"], term) | _words_match(["email", "name"], term)
    return Customer.objects.filter(found | Q(user__in=users_matching(term)))


def _words_match(fields: list[str], term: str) -> Q:
    found = Q()
    for word in term.split()[:5]:
        found &= text_matches(fields, word)
    return found
