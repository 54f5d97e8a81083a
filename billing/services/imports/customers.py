"""Checking a file's customers against the database, and writing each of them once.

A customer's `ImportedId` commits together with their balance. So a run that is repeated, raced
or killed never grants twice, and the next run does what is left.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from enum import Enum, auto

from django.db import IntegrityError, transaction
from django.utils import timezone

from billing.errors import BillingError, Conflict
from billing.models import Customer, ImportedId, Subscription
from billing.models.plans import MAX_DURATION_DAYS, PlanType
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core import rows as stored
from billing.services.core.actors import Actor
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.customers.identity import customer_require_active
from billing.services.imports.customer_rows import CustomerRow, Fault, Progress
from billing.services.tokens.account import TokenAccount
from billing.services.tokens.new_accounts import NewAccount
from billing.services.tokens.opening_balances import HAS_PLAN, balance_open

IMPORT = Actor("import", "import")
# On SQLite a batch keeps every other writer waiting, so it is small.
BATCH_SIZE = 200
_OTHER_BALANCE = (
    "This customer was imported before, with another balance. Remove the row, and correct the "
    "balance with a grant or in the admin."
)


class Outcome(Enum):
    CREATED = auto()
    EXISTING = auto()
    REPEATED = auto()


def customers_check(
    rows: list[CustomerRow], progress: Progress
) -> tuple[list[CustomerRow], list[Fault]]:
    """The rows that are still to be imported, and those that cannot be. It writes nothing."""
    waiting, faults = [], []
    for batch in _batches(rows, "Checking", progress):
        customers = _customers(batch)
        plans = Subscription.objects.filter(
            customer__in=customers.values(),
            plan_type=PlanType.FULL,
            is_default=False,
            status__in=LIVE_STATUSES,
        )
        with_plan = set(plans.values_list("customer_id", flat=True))
        # Read last, or a plan that another run has just imported would look like a conflict.
        imported = _imported(batch)
        for row in batch:
            try:
                if _is_done(row, imported.get(row.id_digest)):
                    continue
                _check_end(row)
                if row.balance_digest and (customer := customers.get(row.customer_id)):
                    customer_require_active(customer)
                    if row.plan and row.ends_at and customer.pk in with_plan:
                        raise Conflict(HAS_PLAN)
                waiting.append(row)
            except BillingError as error:
                faults.append(Fault(row.line, error.detail))
    return waiting, faults


def customers_import(
    rows: list[CustomerRow], progress: Progress
) -> tuple[Counter[Outcome], list[Fault]]:
    """The faults are rows whose customer has changed since `customers_check`."""
    counts: Counter[Outcome] = Counter()
    faults = []
    # Every run takes ids in one order, so two runs cannot deadlock.
    for batch in _batches(sorted(rows, key=lambda row: row.customer_id), "Importing", progress):
        customers, imported = _customers(batch), _imported(batch)
        new = [r for r in batch if r.customer_id not in customers and r.id_digest not in imported]
        created = {row.line for row in new} if _create_all(new) else set()
        counts[Outcome.CREATED] += len(created)
        for row in batch:
            if row.line not in created:
                try:
                    is_done = _is_done(row, imported.get(row.id_digest))
                    counts[Outcome.REPEATED if is_done else _import_one(row)] += 1
                except BillingError as error:
                    faults.append(Fault(row.line, error.detail))
    return counts, faults


def _create_all(rows: list[CustomerRow]) -> bool:
    """False, with nothing written, if someone else has just taken one of the ids."""
    with transaction.atomic():
        try:
            with transaction.atomic():
                ImportedId.objects.bulk_create(
                    ImportedId(row.id_digest, row.balance_digest) for row in rows
                )
                stored.insert_all(
                    [Customer(external_id=r.customer_id, email=r.email, name=r.name) for r in rows]
                )
        except IntegrityError:
            return False
        customers, accounts = _customers(rows), []
        for row in rows:
            tx = CustomerTransaction(customers[row.customer_id], IMPORT)
            accounts.append(NewAccount(tx))
            balance_open(accounts[-1], tx.now, row.tokens, row.plan, row.ends_at)
        NewAccount.save_all(accounts)
    return True


def _import_one(row: CustomerRow) -> Outcome:
    with transaction.atomic():
        marks = ImportedId.objects.select_for_update()
        mark, is_first = marks.get_or_create(pk=row.id_digest)
        if not is_first and _is_done(row, mark.balance_digest):
            return Outcome.REPEATED
        mark.balance_digest = row.balance_digest
        mark.save()
        customer, is_new = Customer.objects.get_or_create(external_id=row.customer_id)
        with customer_transaction(customer.pk, IMPORT) as tx:
            if tx.customer.external_id != row.customer_id:
                raise Conflict("This customer has just been erased, or given another id.")
            # What Tokentill already knows is newer than the file.
            for name in ("email", "name"):
                if getattr(row, name) and not (getattr(tx.customer, name) or tx.customer.user_id):
                    setattr(tx.customer, name, getattr(row, name))
                    stored.update(tx.customer, [name])
            if row.balance_digest:
                customer_require_active(tx.customer)
                balance_open(tx.load(TokenAccount), tx.now, row.tokens, row.plan, row.ends_at)
    return Outcome.CREATED if is_new else Outcome.EXISTING


def _is_done(row: CustomerRow, balance_digest: str | None) -> bool:
    """A customer who was imported with no balance may still be given one."""
    if balance_digest and row.balance_digest not in ("", balance_digest):
        raise Conflict(_OTHER_BALANCE)
    return bool(balance_digest) or balance_digest == row.balance_digest


def _check_end(row: CustomerRow) -> None:
    """Only for rows still to be imported: an old file must stay good when its dates have passed."""
    now = timezone.now()
    if row.ends_at and row.ends_at <= now:
        raise Conflict("ends_at has passed. Clear it, and the tokens or plan that ended with it.")
    if row.ends_at and row.ends_at > now + timedelta(days=MAX_DURATION_DAYS):
        raise Conflict(f"ends_at is more than {MAX_DURATION_DAYS:,} days away.")


def _batches(rows: list[CustomerRow], step: str, progress: Progress) -> Iterator[list[CustomerRow]]:
    for start in range(0, len(rows), BATCH_SIZE):
        yield rows[start : start + BATCH_SIZE]
        progress(step, min(start + BATCH_SIZE, len(rows)), len(rows))


def _customers(rows: list[CustomerRow]) -> dict[str | None, Customer]:
    found = Customer.objects.filter(external_id__in=[row.customer_id for row in rows])
    return {customer.external_id: customer for customer in found.select_related("user")}


def _imported(rows: list[CustomerRow]) -> dict[str, str]:
    found = ImportedId.objects.filter(pk__in=[row.id_digest for row in rows])
    return dict(found.values_list("id_digest", "balance_digest"))
