"""Somebody else's project, with a user model of its own, using billing through Python."""

import sys

import django
import environ
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

database = environ.Env.db_url_config(sys.argv[1])
if "postgresql" in database["ENGINE"]:
    database["OPTIONS"] = {"options": "-c search_path=host"}
apps = ["django.contrib.auth", "django.contrib.contenttypes", "tests.tokens.host", "billing"]
settings.configure(
    INSTALLED_APPS=apps,
    AUTH_USER_MODEL="host.Member",
    DATABASES={"default": database},
    MIGRATION_MODULES=dict.fromkeys(["auth", "contenttypes", "billing"]),
)
django.setup()
call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)

from billing import tokens  # noqa: E402
from tests.tokens.host.models import Member  # noqa: E402

ada, bob = Member.objects.create(name="ada"), Member.objects.create(name="bob")
tokens.grant(ada, 1000, reason="Trial")
tokens.grant(str(bob.pk).upper(), 1000, reason="Trial")
items = [{"user_id": user_id, "amount": 5} for user_id in (bob.pk, ada.pk.hex, str(bob.pk))]
with CaptureQueriesContext(connection) as queries:
    assert tokens.spend(ada, 10, idempotency_key="job").tokens_available == 990
    assert [result.tokens_available for result in tokens.spend_batch(items)] == [995, 985, 990]
assert connection.vendor == "sqlite" or len(queries) == 2
assert tokens.spend(ada, 10, idempotency_key="job").tokens_available == 990
assert tokens.settle(tokens.hold(ada, 100), 985).tokens_available == 0
assert [day.tokens for day in tokens.usage(ada)] == [1000]
call_command("audit", skip_checks=True)
