"""Reading text the way people type it."""

import re
import unicodedata

import idna
import phonenumbers

# Accents, Arabic vowel signs, the stroke that stretches Arabic words, and emoji variants.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u064b-\u065f\u0670\u0640\ufe00-\ufe0f]")
# Arabic keyboards' yeh, alef maksura, kaf and forms of heh, and Persian's letters for them.
_PERSIAN_LETTERS = str.maketrans(
    "\u064a\u0649\u0643\u0629\u06d5\u06be\u06c1", "\u06cc\u06cc\u06a9\u0647\u0647\u0647\u0647"
)


def ascii_digits(text: str) -> str:
    """Turn Persian, Arabic and other digits into 0-9, and drop invisible direction marks."""
    return "".join(
        str(unicodedata.decimal(char)) if char.isdecimal() else char
        for char in text
        if unicodedata.category(char) != "Cf"
    )


def fold(text: str) -> str:
    """One spelling for all the ways to type the same text. For comparing, never for showing.

    It ignores case, accents, Arabic or Persian letter forms, the script of digits, joiners,
    direction marks and extra spaces. Stored coupons hold its result, so a change needs a migration.
    """
    plain = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).upper().casefold())
    plain = _OPTIONAL_MARKS.sub("", ascii_digits(plain)).translate(_PERSIAN_LETTERS)
    return " ".join(unicodedata.normalize("NFC", plain).split())


def ascii_host(name: str) -> str:
    """A host name as DNS has it, or a ValueError.

    Python and Django follow the rules of 2003, which turn straße.example into strasse.example.
    That is another domain, which someone else may own.
    """
    return name if name.isascii() else idna.encode(name, uts46=True).decode()


def ascii_mailbox(address: str) -> str:
    """An e-mail address, with or without a name before it, ready to be sent to."""
    start, at, domain = address.rpartition("@")
    closing = ">" if domain.endswith(">") else ""
    return f"{start}{at}{ascii_host(domain.removesuffix('>'))}{closing}"


def storable(text: object, max_length: int) -> str:
    """Outside text, cut to fit a column and without what a database refuses."""
    return str(text).replace("\x00", "").encode(errors="replace").decode()[:max_length]


def phone_e164(text: str, region: str) -> str | None:
    """The number as +15551234567, or None. `region` applies when it has no country code."""
    try:
        number = phonenumbers.parse(ascii_digits(text), region)
    except phonenumbers.NumberParseException:
        return None
    reason = phonenumbers.is_possible_number_with_reason(number)
    if reason != phonenumbers.ValidationResult.IS_POSSIBLE or number.extension:
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
