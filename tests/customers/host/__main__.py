"""A project with its own kind of user key, which fills the first release's tables and upgrades."""

import os
import sys
from datetime import timedelta

import django
import environ
import pytest
from django.conf import settings
from django.core.management import call_command
from django.db import DatabaseError, connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

KIND = os.environ["HOST_KEY"]
database = environ.Env.db_url_config(sys.argv[1])
if "postgresql" in database["ENGINE"]:
    database["OPTIONS"] = {"options": f"-c search_path=host_{KIND}"}
apps = ["django.contrib.auth", "django.contrib.contenttypes", "tests.customers.host", "billing"]
settings.configure(
    INSTALLED_APPS=apps, AUTH_USER_MODEL="host.Member", DATABASES={"default": database}
)
django.setup()

from django.contrib.auth.models import Group, Permission  # noqa: E402

from billing import tokens  # noqa: E402
from billing.models import Customer, Event, Payment, ServiceKey  # noqa: E402
from billing.services.core.idempotency import fingerprint  # noqa: E402
from tests.customers.host.models import Member, Visitor  # noqa: E402


def migrate(*target):
    call_command("migrate", *target, verbosity=0, skip_checks=True)


with connection.schema_editor() as editor:
    editor.create_model(Member)
migrate("auth")
migrate("billing", "0002")
old = MigrationLoader(connection).project_state(("billing", "0002_ledger_only_grows")).apps
support = Group.objects.create(name="Support")
support.permissions.add(Permission.objects.get(codename="view_wallet"))

keys = {"integer": [70, 3, 12], "uuid": [None] * 3, "text": ["007", "auth0|5F7c", "7"]}[KIND]
members = [
    Member.objects.create(name=f"member{n}", **({"key": key} if key else {}))
    for n, key in enumerate(keys)
]
tomorrow = timezone.now() + timedelta(days=1)
for n, member in enumerate(members, 1):

    def write(model, **fields):
        return old.get_model("billing", model).objects.create(user_id=member.pk, **fields)  # noqa: B023

    terms = {"plan_type": "token_plan", "name": "Pack", "tokens_included": 1000 * n}
    write("Wallet", tokens_held=n)
    pack = write(
        "Subscription",
        status="active",
        start_date=timezone.now(),
        tokens_remaining=999 * n,
        **terms,
    )
    hold = write("Hold", amount=n, expires_at=tomorrow)
    write("LedgerEntry", subscription=pack, kind="grant", amount=1000 * n)
    write("LedgerEntry", subscription=pack, kind="hold", amount=-n, hold=hold)
    order = {"currency": "USD", "expires_at": tomorrow}
    intent = write("PaymentIntent", total_minor=n, status="processing", **order)
    intent.items.create(price_minor=n, **terms)
    write("Payment", intent=intent, amount_minor=n, gateway="wave", **order)
    write("Event", type="note", data={"text": member.name})
    write("Email", key=member.name, kind="low_balance")
    first = {
        "fingerprint": fingerprint("spend", 5, ""),
        "result": {"amount": 5, "tokens_available": n},
    }
    write("IdempotencyKey", caller="service", key="job", **first)

old.get_model("billing", "ServiceKey").objects.create(name="api", digest="0")

migrate()

assert ServiceKey.objects.get().scopes == ["read", "spend", "grant"]

for n, member in enumerate(members, 1):
    assert tokens.balance(member) == tokens.Balance(999 * n, n)
    assert [entry.amount for entry in tokens.ledger(member)] == [-n, 1000 * n]
    assert tokens.spend(member, 5, idempotency_key="job").tokens_available == n
    assert tokens.spend(member, 1).tokens_available == 999 * n - 1
    assert Payment.objects.get(amount_minor=n).user == member
    assert Event.objects.get(data__text=member.name).customer.user == member
spent = tokens.spend_batch({"user_id": member.pk, "amount": 1} for member in members)
assert [result.tokens_available for result in spent] == [997, 1996, 2995]
assert Customer.objects.values("external_id").distinct().count() == 3
assert support.permissions.get() == Permission.objects.get(
    codename="view_customer", content_type__model="customer"
)
for statement in ("UPDATE billing_ledgerentry SET actor = 'x'", "DELETE FROM billing_ledgerentry"):
    with pytest.raises(DatabaseError, match="cannot be changed"), connection.cursor() as cursor:
        cursor.execute(statement)

members[0].delete()
Visitor.objects.filter(pk=members[1].pk).delete()
assert Customer.objects.filter(erased_at=None).get().user == members[2]
call_command("audit", skip_checks=True)
