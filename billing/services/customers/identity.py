"""Finding a customer by the name that a caller uses, whichever user model the project has."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, NamedTuple
from uuid import UUID

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext as _

from billing.errors import Forbidden, InvalidRequest, NotFound
from billing.models import Customer
from billing.text import ascii_digits

MAX_CUSTOMER_ID_LENGTH = 200


class CustomerRef(NamedTuple):
    """Names a customer without a query, so that a spend can find them in its own statement."""

    column: str  # A unique column of Customer. It goes into SQL, so it is always a constant.
    value: Any

    @classmethod
    def of(cls, customer: Customer) -> "CustomerRef":
        return cls("id", customer.pk)

    @classmethod
    def of_user(cls, user: Any) -> "CustomerRef":
        return cls("user_id", user.pk)


@cache
def _key_field() -> Any:
    field: Any = get_user_model()._meta.pk
    # With an inherited user model the key is a link to the parent, which knows no range.
    while field.is_relation:
        field = field.target_field
    return field


def user_id_parse(value: object) -> CustomerRef:
    """A `user_id` from outside, as a value of the user model's primary key."""
    field = _key_field()
    try:
        if isinstance(value, bool) or not isinstance(value, int | str | UUID):
            raise ValueError
        text = str(value)
        text = (text if text.isascii() else ascii_digits(text[:256])).strip()
        if not text or len(text) > 255 or not text.isprintable():
            raise ValueError
        user_id = field.to_python(text)
        field.run_validators(user_id)
    except (ValidationError, ValueError):
        raise InvalidRequest(_("Name the customer with a valid user_id."), attr="user_id") from None
    return CustomerRef("user_id", user_id)


def customer_id_parse(value: object) -> CustomerRef:
    """The seller's own id. It is compared exactly, and an integer counts as its digits."""
    text = str(value) if type(value) is int or isinstance(value, str | UUID) else ""
    # An address cannot carry a slash, nor a part that is only "." or "..".
    fits_url = "/" not in text and text not in ("", ".", "..")
    if not (fits_url and len(text) <= MAX_CUSTOMER_ID_LENGTH and text.isprintable()):
        message = _("A customer_id is 1 to %(limit)d printable characters, with no slash.")
        raise InvalidRequest(message % {"limit": MAX_CUSTOMER_ID_LENGTH}, attr="customer_id")
    return CustomerRef("external_id", text)


def customer_ref_parse(fields: Mapping[str, Any]) -> CustomerRef:
    """The customer that a request's `customer_id` or `user_id` names."""
    customer_id, user_id = fields.get("customer_id"), fields.get("user_id")
    if (customer_id is None) == (user_id is None):
        message = _("Name the customer with either customer_id or user_id.")
        raise InvalidRequest(message, attr="user_id")
    return user_id_parse(user_id) if customer_id is None else customer_id_parse(customer_id)


def customer_get(ref: CustomerRef) -> Customer:
    """A user gets their customer here, on first use. Racing first uses make one."""
    found = Customer.objects.select_related("user").filter(**{ref.column: ref.value})
    for customer in found:
        return customer
    if ref.column != "user_id" or not _user_exists(ref.value):
        raise no_such_customer(ref)
    Customer.objects.bulk_create([Customer(user_id=ref.value)], ignore_conflicts=True)
    return found.get()


def customers_resolve(refs: Collection[CustomerRef]) -> dict[CustomerRef, CustomerRef]:
    """Our own key for each `user_id` and `customer_id` that names somebody, in locking order."""
    user_ids = {ref.value for ref in refs if ref.column == "user_id"}
    external_ids = {ref.value for ref in refs if ref.column == "external_id"}
    if user_ids:
        users = get_user_model()._default_manager.filter(pk__in=user_ids)
        customers_create_for(users, most=len(user_ids))
    found = Customer.objects.filter(Q(user__in=user_ids) | Q(external_id__in=external_ids))
    rows = found.values_list("user_id", "pk", "external_id")
    resolved = {}
    for user_id, pk, external_id in sorted(rows, key=lambda row: (row[0] is None, *row[:2])):
        own = CustomerRef("id", pk)
        resolved[CustomerRef("external_id", external_id)] = own
        resolved[CustomerRef("user_id", user_id)] = own
    return {ref: own for ref, own in resolved.items() if ref in refs}


def customers_create_for(users: QuerySet[Any], *, most: int) -> None:
    lacking = users.filter(~Exists(Customer.objects.filter(user=OuterRef("pk")))).order_by("-pk")
    new = [Customer(user_id=pk) for pk in lacking.values_list("pk", flat=True)[:most]]
    Customer.objects.bulk_create(new, ignore_conflicts=True)


def customer_require_present(customer: Customer) -> None:
    is_hidden = customer.user_id is not None and users_can_be_hidden()
    if customer.erased_at or (is_hidden and not _user_exists(customer.user_id)):
        raise NotFound(_("There is no such customer."), attr=_naming_field(customer))


def customer_require_active(customer: Customer) -> None:
    """Call it only after looking for a request's first result, which a retry still gets."""
    customer_require_present(customer)
    if not customer.is_enabled:
        raise Forbidden(
            _("This customer is deactivated."),
            code="customer_inactive",
            attr=_naming_field(customer),
        )


def customer_get_active(ref: CustomerRef) -> Customer:
    customer = customer_get(ref)
    customer_require_active(customer)
    return customer


def users_can_be_hidden() -> bool:
    """Some projects deactivate a user by hiding them from the default manager."""
    return bool(get_user_model()._default_manager.all().query.where)


def _user_exists(user_id: Any) -> bool:
    return get_user_model()._default_manager.filter(pk=user_id).exists()


def no_such_customer(ref: CustomerRef) -> NotFound:
    attr = "user_id" if ref.column == "user_id" else "customer_id"
    return NotFound(_("There is no such customer."), attr=attr)


def _naming_field(customer: Customer) -> str:
    return "customer_id" if customer.user_id is None else "user_id"
