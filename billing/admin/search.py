"""Finding rows from what a customer tells staff: an e-mail address, a phone or a reference."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, reduce
from itertools import chain
from operator import or_
from typing import Any

from django.contrib.auth import get_user_model
from django.db.models import CharField, Q, QuerySet

from billing.models import Client, Customer, Payment, Refund
from billing.models.coupons import coupon_code_fold
from billing.models.notices import Receipt
from billing.text import ascii_digits, fold, storable

MAX_TERM_LENGTH = 254
NOTHING = Q(pk__in=[])

# Each way that a row can match, under the name that staff are shown for it.
Reasons = dict[str, Q]

_PHONE = re.compile(r"\+?[\d\s().\-/‐-―+]{7,30}")
_LABELLED = re.compile(r"([^\W\d]+) ?(?:(?:number|numero|no|n|شماره)[.°]? ?)?([:#\d].*)")
# What the shop's languages call a receipt, as `fold` spells it.
_RECEIPT_WORDS = ("recibo", "recu", "رسید")
_AROUND_A_REFERENCE = "#:.,;()[]<>\"'“”‘’«»،"
# What `fold` drops: accents, vowel signs, the stretching stroke, joiners and direction marks.
_IGNORED = "\u00ad\u0300-\u036f\u061c\u0640\u064b-\u065f\u0670\u200b-\u200f\u202a-\u202e"


def term_clean(typed: str) -> str:
    return storable(typed, MAX_TERM_LENGTH).strip()


def any_of(conditions: Iterable[Q]) -> Q:
    return reduce(or_, conditions, NOTHING)


def number_of(term: str) -> int | None:
    digits = re.sub(r"[,٬](?=[0-9]{3}\b)", "", _compact(term))
    return int(digits) if re.fullmatch(r"[0-9]{1,18}", digits) else None


def labelled_number(term: str) -> tuple[str, int] | None:
    """("receipt", 12) for "Receipt #12", and the same for any other word before a number."""
    parts = _LABELLED.fullmatch(fold(term))
    if not parts or (number := number_of(parts[2])) is None:
        return None
    return "receipt" if parts[1] in _RECEIPT_WORDS else parts[1], number


def payments_labelled(label: str, number: int) -> QuerySet[Payment] | None:
    """None for a label that names nothing of a payment's."""
    conditions = {
        "payment": Q(pk=number),
        "receipt": _has_receipt(number) | Q(ref_id=str(number)),
        "refund": Q(pk__in=Refund.objects.filter(pk=number).values("payment_id")),
    }
    return Payment.objects.filter(conditions[label]) if label in conditions else None


def text_matches(fields: Iterable[str], term: str) -> Q:
    """As in `search_fields`, a name that starts with "=" must match whole."""
    wholes = {term, ascii_digits(term).strip(), _compact(term)} - {""}
    # So short a number is inside too many addresses and names to be a search for one of them.
    is_text = bool(fold(term)) and not re.fullmatch(r"[0-9]{1,3}", _compact(term))
    found = NOTHING
    for field in fields:
        if field.startswith("="):
            found |= any_of(Q(**{f"{field[1:]}__iexact": text}) for text in wholes)
        elif term.isascii() and "@" in term:
            found |= Q(**{f"{field}__icontains": term})
        elif is_text:
            found |= Q(**{f"{field}__regex": _pattern(term)})
    return found


def number_matches(field: str, term: str) -> Q:
    number = number_of(term)
    return NOTHING if number is None else Q(**{field: number})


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


def coupon_matches(term: str, order: str = "") -> Q:
    """`order` is the way to the order, ending in "__"."""
    same_coupon = Q(**{f"{order}coupon__folded_code": coupon_code_fold(term)})
    return same_coupon | text_matches(["=coupon_code"], term)


def payment_reasons(term: str) -> Reasons:
    payers = Client.objects.filter(phone_matches(term) | text_matches(("name", "email"), term))
    number = number_of(term)
    return {
        "Receipt number": NOTHING if number is None else _has_receipt(number),
        "Gateway's receipt number": text_matches(["=ref_id"], term),
        "Gateway's id": text_matches(["=gateway_id"], term),
        "Our reference": text_matches(["=reference", "=intent__id"], term),
        "Card": card_matches(term),
        "Payer": Q(client__in=payers),
    }


def payments_matching(term: str) -> QuerySet[Payment]:
    """By any of their references, or by their payer or card."""
    return Payment.objects.filter(any_of(payment_reasons(term).values()))


def users_matching(term: str) -> QuerySet[Any]:
    model: Any = get_user_model()
    names = {model.USERNAME_FIELD, model.get_email_field_name(), "first_name", "last_name"}
    fields = [f.name for f in model._meta.fields if f.name in names and isinstance(f, CharField)]
    return model._default_manager.filter(_words_match(fields, term))


def customer_reasons(term: str) -> Reasons:
    by_name = _words_match(["email", "name"], term) | Q(user__in=users_matching(term))
    return {"Customer id": text_matches(["=external_id"], term), "Name or e-mail": by_name}


def customers_matching(term: str) -> QuerySet[Customer]:
    return Customer.objects.filter(any_of(customer_reasons(term).values()))


def _has_receipt(number: int) -> Q:
    return Q(pk__in=Receipt.objects.filter(number=number).values("payment_id"))


def _compact(term: str) -> str:
    """A reference without the spaces and punctuation that were copied with it."""
    return "".join(ascii_digits(term).split()).strip(_AROUND_A_REFERENCE)


def _words_match(fields: list[str], term: str) -> Q:
    """Every word in any of the fields, or the whole term in one."""
    words = [word for word in term.split()[:5] if fold(word)]
    whole = text_matches(fields, term)
    return whole | Q(*(text_matches(fields, word) for word in words)) if words[1:] else whole


def _pattern(term: str) -> str:
    """Matches any text that folds like the term. Stored text is not folded, and SQL cannot do it.

    It uses only what Python's and PostgreSQL's regular expressions have in common.
    """
    parts: list[str] = []
    follows_space = False
    for char in fold(term):
        if char == " ":
            follows_space = True
            continue
        # Persian writes one name with a space, with a joiner, or with neither.
        may_have_space = follows_space or "\u0620" <= char <= "\u06d3"
        if parts:
            parts.append(f"[{_IGNORED}\\s]*" if may_have_space else f"[{_IGNORED}]*")
        forms = _forms().get(char)
        parts.append(f"[{forms}]" if forms else re.escape(char))
        follows_space = False
    # The term as typed too, for a letter such as ß that folds into two.
    return f"{''.join(parts)}|{re.escape(term)}"


@cache
def _forms() -> dict[str, str]:
    """For each letter and digit, all those that fold into it."""
    forms: dict[str, str] = defaultdict(str)
    for char in map(chr, chain(range(0x2000), range(0xFB50, 0xFF5B))):
        if char.isalnum():
            forms[fold(char)] += char
    return {char: f"{char}{others}" for char, others in forms.items() if char.isalnum()}
