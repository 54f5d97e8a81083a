"""Finding a customer by the name that a caller uses, whichever user model the project has."""

from functools import cache
from typing import Any, NamedTuple
from uuid import UUID

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext as _

from billing.errors import Forbidden, InvalidRequest, NotFound
from billing.models import Customer
from billing.text import ascii_digits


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


def customer_get(ref: CustomerRef) -> Customer:
    """A user gets their customer here, on first use. Racing first uses make one."""
    found = Customer.objects.select_related("user").filter(**{ref.column: ref.value})
    for customer in found:
        return customer
    if ref.column != "user_id" or not _user_exists(ref.value):
        raise _no_such_customer()
    Customer.objects.bulk_create([Customer(user_id=ref.value)], ignore_conflicts=True)
    return found.get()


def customers_create_for(users: QuerySet[Any], *, most: int) -> None:
    lacking = users.filter(~Exists(Customer.objects.filter(user=OuterRef("pk")))).order_by("-pk")
    new = [Customer(user_id=pk) for pk in lacking.values_list("pk", flat=True)[:most]]
    Customer.objects.bulk_create(new, ignore_conflicts=True)


def customer_require_present(customer: Customer) -> None:
    is_hidden = customer.user_id is not None and users_can_be_hidden()
    if customer.erased_at or (is_hidden and not _user_exists(customer.user_id)):
        raise _no_such_customer()


def customer_require_active(customer: Customer) -> None:
    """Call it only after looking for a request's first result, which a retry still gets."""
    customer_require_present(customer)
    if not customer.is_enabled:
        raise Forbidden(
            _("This customer is deactivated."), code="customer_inactive", attr="user_id"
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


def _no_such_customer() -> NotFound:
    return NotFound(_("There is no such customer."), attr="user_id")
