"""Building and running the statements."""

import logging
import re
from functools import cache
from typing import Any, NamedTuple

from django.contrib.auth import get_user_model
from django.db import DEFAULT_DB_ALIAS, DatabaseError, connection, connections

from billing.models import Customer
from billing.models.plans import MAX_TOKENS
from billing.services.core import lock_waits
from billing.services.core.poolers import is_behind_pooler
from billing.services.customers.identity import CustomerRef, users_can_be_hidden
from billing.services.tokens import default_plan, spend_order
from billing.services.tokens.sql.fragments import FRAGMENTS, PARAMETER_TYPES

try:
    from psycopg import RawCursor, errors

    HAS_DRIVER = True
except ImportError:  # Another project may have psycopg2, an older psycopg, or only SQLite.
    HAS_DRIVER = False

logger = logging.getLogger(__name__)

_FRAGMENT = re.compile(r"\{([a-z_]+)\}")
_PARAMETER = re.compile(r"\$([a-z_]+)")


class Statement(NamedTuple):
    text: str
    parameters: tuple[str, ...]


def usable_database() -> Any:
    """None where only the locked path will do."""
    database = connections[DEFAULT_DB_ALIAS]
    # In a caller's transaction a row would stay locked ahead of its customer, against the order.
    is_usable = (
        HAS_DRIVER
        and database.vendor == "postgresql"
        and database.get_autocommit()
        and _user_is_active_sql() is not None
    )
    return database if is_usable else None


@cache
def statement(template: str, column: str, **own_fragments: str) -> Statement:
    """Fill in each `{fragment}`, and number each `$parameter`. `column` names the customer."""
    field = _customer_field(column)
    id_type = field.cast_db_type(connection) if field.is_relation else field.rel_db_type(connection)
    types = PARAMETER_TYPES | {"customer": id_type}
    fragments = {
        **FRAGMENTS,
        "column": column,
        "id_type": id_type,
        "user_is_active": _user_is_active_sql(),
        "user_is_verified": _user_flag_sql(default_plan.VERIFIED) or "true",
        "spend_order": ", ".join(spend_order.COLUMNS),
        "max_tokens": MAX_TOKENS,
        **own_fragments,
    }
    while _FRAGMENT.search(template):
        template = _FRAGMENT.sub(lambda found: str(fragments[found[1]]), template)
    names = tuple(dict.fromkeys(_PARAMETER.findall(template)))
    text = _PARAMETER.sub(
        lambda found: f"${names.index(found[1]) + 1}::{types[found[1]]}", template
    )
    return Statement(text, names)


def run(database: Any, statement: Statement, values: dict[str, Any]) -> list[Any]:
    """Planning costs more than running, so each connection prepares the statement once. Django's
    own cursors never prepare, hence the driver's, in Django's wrapper for errors and logging."""
    driver = database.connection
    wrap = database.make_debug_cursor if database.queries_logged else database.make_cursor
    # As text, so that the driver does not prepare again for each size of integer.
    parameters = [str(v) if type(v := values[name]) is int else v for name in statement.parameters]
    usual_threshold = driver.prepare_threshold
    try:
        with database.wrap_database_errors:
            # Behind a pooler, a statement's name could mean another client's statement, or none.
            is_declared = database.settings_dict.get("DISABLE_SERVER_SIDE_CURSORS")
            driver.prepare_threshold = None if is_declared or is_behind_pooler(driver) else 0
            cursor = _cursor_for(driver, statement)
            wrap(cursor).execute(lock_waits.with_limited_wait(statement.text), parameters)
            return list(cursor.fetchall())
    except DatabaseError as error:
        if lock_waits.is_lock_timeout(error):
            rest = lock_waits.skipping_locked(statement.text)
            return run(database, statement._replace(text=rest), values) if rest else []
        if isinstance(error.__cause__, errors.DeadlockDetected):
            # A host project's own transaction may lock several customers, in any order.
            logger.warning(
                "A spend met a deadlock, and is being retried under the customer's lock."
            )
        elif not isinstance(error.__cause__, errors.UniqueViolation):  # A rival took a key first.
            raise
        return []
    finally:
        driver.prepare_threshold = usual_threshold


def stored_id(ref: CustomerRef, database: Any) -> str:
    if type(ref.value) is int or ref.column == "external_id":
        return str(ref.value)
    return str(_customer_field(ref.column).get_db_prep_value(ref.value, database))


def user_id_from(stored: Any) -> Any:
    return None if stored is None else _customer_field("user_id").to_python(stored)


def _cursor_for(driver: Any, statement: Statement) -> Any:
    """A cursor that repeats its statement keeps the adapters that it has looked up."""
    cursors = vars(driver).setdefault("_billing_cursors", {})
    if statement.text not in cursors:
        cursors[statement.text] = RawCursor(driver)
    return cursors[statement.text]


@cache
def _customer_field(column: str) -> Any:
    return Customer._meta.get_field(column)


@cache
def _user_is_active_sql() -> str | None:
    return None if users_can_be_hidden() else _user_flag_sql("is_active")


def _user_flag_sql(name: str) -> str | None:
    """True for a user model without that flag. None if it is computed, so only Python can tell."""
    model = get_user_model()
    for field in model._meta.concrete_fields:
        if field.name == name and field.get_internal_type() == "BooleanField":
            owner = field.model._meta
            names = (field.column, owner.db_table, owner.pk.column)
            column, table, key = (connection.ops.quote_name(str(part)) for part in names)
            return f"(SELECT u.{column} FROM {table} u WHERE u.{key} = customer.user_id)"
    return "true" if getattr(model, name, True) is True else None
