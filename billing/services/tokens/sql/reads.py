"""A customer's balance, and the rows that make up their state. These lock nothing."""

import json
from functools import cache
from typing import Any, NamedTuple

from django.contrib.auth import get_user_model
from django.db import DEFAULT_DB_ALIAS, connection
from django.db.models import BooleanField, CharField, TextField
from django.utils import timezone

from billing.models import Customer, Subscription
from billing.services.customers.identity import CustomerRef
from billing.services.tokens.sql.runner import (
    run,
    statement,
    stored_id,
    usable_database,
    user_id_from,
)

_BALANCE = "SELECT external_id, user_id, available, tokens_held FROM ({account}) account"

# Active rows go first, so that the limit cannot cut off the running plan. There are two at most.
_STATE = """
SELECT account.available, customer.metadata::text, plan.features::text, {columns}
FROM ({account}) account JOIN billing_customer customer ON customer.id = account.customer_id
LEFT JOIN {user_table} person ON person.{user_key} = customer.user_id
LEFT JOIN LATERAL (
    SELECT * FROM billing_subscription
    WHERE customer_id = account.customer_id AND status IN ('active', 'queued')
        AND is_spendable AND (tokens_remaining > 0 OR status = 'active')
    ORDER BY status <> 'active', {spend_order} LIMIT {most} + 2
) subscription ON true
LEFT JOIN billing_fullplan plan
    ON plan.id = subscription.full_plan_id AND subscription.status = 'active'
"""
_CUSTOMER_FIELDS = """id external_id user_id email name language company address tax_id
    is_active tokens_held"""
_SUBSCRIPTION_FIELDS = """id name status plan_type full_plan_id is_default end_date expires_at
    tokens_remaining tokens_to_come is_spendable is_spare queue_position"""


class StateRows(NamedTuple):
    customer: Customer
    subscriptions: list[Subscription]  # The running plan, and the first that can be spent.
    features: dict[str, Any]
    tokens_available: int


def balance(customer: CustomerRef) -> tuple[str, Any, int, int] | None:
    """The customer's two ids, and their tokens available and held. None if it declined."""
    for external_id, user_id, available, held in _read(_BALANCE, customer):
        return external_id, user_id_from(user_id), available, held
    return None


def state(ref: CustomerRef, most_balances: int) -> StateRows | None:
    """Fields that a state does not need are deferred. None if it declined."""
    rows = _read(_STATE, ref, **_state_fragments(most_balances))
    if not rows:
        return None
    of_customer, of_user, of_subscription = _state_fields().values()
    user_at = 3 + len(of_customer)
    subscription_at = user_at + len(of_user)
    first = rows[0]
    customer = Customer.from_db(DEFAULT_DB_ALIAS, of_customer, first[3:user_at])
    customer.metadata, customer.user_id = json.loads(first[1]), user_id_from(customer.user_id)
    if customer.user_id is not None:
        user = get_user_model().from_db(DEFAULT_DB_ALIAS, of_user, first[user_at:subscription_at])
        customer._state.fields_cache["user"] = user
    subscriptions = [
        Subscription.from_db(DEFAULT_DB_ALIAS, of_subscription, row[subscription_at:])
        for row in rows
        if row[subscription_at] is not None
    ]
    features: dict[str, Any] = next((json.loads(row[2]) for row in rows if row[2]), {})
    return StateRows(customer, subscriptions, features, first[0])


def _read(template: str, customer: CustomerRef, **fragments: str) -> list[Any]:
    if not (database := usable_database()):
        return []
    values = {"now": timezone.now(), "customer": stored_id(customer, database)}
    return run(database, statement(template, customer.column, limit_wait="", **fragments), values)


@cache
def _state_fields() -> dict[Any, list[str]]:
    """In each model's own order, as `from_db` needs. Of a user: the plain text and flags."""
    user = get_user_model()
    of_user = [
        field.attname
        for field in _user_table().local_concrete_fields
        if field.primary_key
        or (isinstance(field, CharField | TextField | BooleanField) and field.name != "password")
        and not hasattr(field, "from_db_value")
    ]
    wanted: dict[Any, list[str]] = {
        Customer: _CUSTOMER_FIELDS.split(),
        user: of_user,
        Subscription: _SUBSCRIPTION_FIELDS.split(),
    }
    return {
        model: [field.attname for field in model._meta.concrete_fields if field.attname in names]
        for model, names in wanted.items()
    }


@cache
def _state_fragments(most_balances: int) -> dict[str, str]:
    quote, tables = connection.ops.quote_name, ("customer", "person", "subscription")
    columns = [
        f"{table}.{quote(model._meta.get_field(name).column)}"
        for table, (model, names) in zip(tables, _state_fields().items(), strict=True)
        for name in names
    ]
    return {
        "columns": ", ".join(columns),
        "user_table": quote(_user_table().db_table),
        "user_key": quote(_user_table().pk.column),
        "most": str(most_balances),
    }


def _user_table() -> Any:
    model: Any = get_user_model()
    return model._meta.concrete_model._meta
