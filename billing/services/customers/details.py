"""Creating a customer under the seller's own id, and changing their details."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError
from django.utils.translation import gettext as _

from billing.errors import Conflict, InvalidRequest
from billing.models import Customer
from billing.models.customers import COMPANY_FIELDS
from billing.services.core.inputs import json_object, refuse_unknown, short_text
from billing.services.core.lock_waits import atomic_with_timeout, timeout_seconds
from billing.services.core.locks import locked_customer
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_id_parse,
    customer_require_present,
    user_id_parse,
)

MAX_METADATA_BYTES = 4096

_LANGUAGE_TAG = re.compile(r"[a-z]{2,3}(-[a-z0-9]{1,8})*")


def customer_save(customer_id: object, fields: Mapping[str, Any]) -> tuple[Customer, bool]:
    """Create or update, keeping what `fields` leaves out. Racing creations make one customer.

    Return the customer, and whether the id is new. With `user_id`, that user's customer takes it.
    """
    external_id = customer_id_parse(customer_id).value
    refuse_unknown(fields, [*_READERS, "user_id"])
    changes = {name: read(fields[name]) for name, read in _READERS.items() if name in fields}
    if fields.get("user_id") is not None:
        return _save_for_user(user_id_parse(fields["user_id"]), external_id, changes)
    while True:
        with atomic_with_timeout(timeout_seconds()):
            found, is_new = Customer.objects.get_or_create(
                external_id=external_id, defaults=changes
            )
        if is_new:
            return found, True
        with locked_customer(found.pk) as customer:
            if customer.external_id == external_id:  # Or the id was freed while we waited.
                _write(customer, changes)
                return customer, False


def customer_set_active(customer_pk: int, *, is_active: bool) -> None:
    with locked_customer(customer_pk) as customer:
        customer_require_present(customer)
        _write(customer, {"is_active": is_active})


def customer_save_company(customer_pk: int, fields: Mapping[str, Any]) -> Customer:
    """The details that customers may change themselves."""
    refuse_unknown(fields, COMPANY_FIELDS)
    changes = {name: _READERS[name](value) for name, value in fields.items()}
    with locked_customer(customer_pk) as customer:
        customer_require_present(customer)
        _write(customer, changes)
    return customer


def _save_for_user(
    user: CustomerRef, external_id: str, changes: dict[str, Any]
) -> tuple[Customer, bool]:
    try:
        with locked_customer(customer_get(user).pk) as customer:
            customer_require_present(customer)
            is_new = customer.external_id != external_id
            _write(customer, {**changes, "external_id": external_id})
    except IntegrityError:
        message = _("Another customer already has this customer_id.")
        raise Conflict(message, code="customer_id_taken", attr="user_id") from None
    return customer, is_new


def _write(customer: Customer, changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        setattr(customer, name, value)
    customer.save(update_fields=list(changes))


def email_parse(value: object) -> str:
    text = value.strip() if isinstance(value, str) else value
    if text is None or text == "":
        return ""
    try:
        if isinstance(text, str) and len(text) <= 254 and text.isprintable():
            validate_email(text)
            return text
    except ValidationError:
        pass
    raise InvalidRequest(str(validate_email.message), attr="email")


def _language(value: object) -> str:
    """Any language is kept. One that we lack falls back to the site's when it is used."""
    tag = short_text(value, "language").lower().replace("_", "-")
    if tag and not _LANGUAGE_TAG.fullmatch(tag):
        raise InvalidRequest(_("Give a language code, such as en or es-PE."), attr="language")
    return tag if len(tag) <= 10 else tag.partition("-")[0]


def _is_active(value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidRequest(_("This must be true or false."), attr="is_active")
    return value


_READERS: dict[str, Callable[[object], Any]] = {
    "email": email_parse,
    "name": lambda value: short_text(value, "name"),
    "language": _language,
    **{name: partial(short_text, attr=name) for name in COMPANY_FIELDS},
    "is_active": _is_active,
    "metadata": lambda value: json_object(value, "metadata", MAX_METADATA_BYTES),
}
