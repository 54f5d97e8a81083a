"""`python -m benchmarks.upgrade DATABASE_URL`: how long `migrate` takes from the first release.

The database must be empty. It is left filled, so that it can be inspected.
"""

import os
import sys
import time

import django
from django.core.management import call_command
from django.db import connection

CUSTOMERS, ENTRIES = 10_000, 1_000_000
_NUMBERS = (
    "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {})"
)
_ROWS = [
    f"""{_NUMBERS.format(CUSTOMERS)}
    INSERT INTO accounts_user (id, email, password, language, first_name, last_name,
        is_superuser, is_staff, is_active, date_joined)
    SELECT n, n || '@example.com', '', 'en', '', '', false, false, true, CURRENT_TIMESTAMP
    FROM numbers""",
    "INSERT INTO billing_wallet SELECT id, 0, false FROM accounts_user",
    f"""INSERT INTO billing_subscription (id, user_id, plan_type, name, tokens_included, status,
        queue_position, tokens_remaining, tokens_to_revoke, tokens_revoked, start_date, created_at)
    SELECT id, id, 'token_plan', 'Pack', 1000, 'active', 0, {1001 - ENTRIES // CUSTOMERS}, 0, 0,
        CURRENT_TIMESTAMP, CURRENT_TIMESTAMP
    FROM accounts_user""",
    f"""{_NUMBERS.format(ENTRIES)}
    INSERT INTO billing_ledgerentry
        (user_id, subscription_id, kind, amount, description, actor, created_at)
    SELECT 1 + n % {CUSTOMERS}, 1 + n % {CUSTOMERS},
        CASE WHEN n <= {CUSTOMERS} THEN 'grant' ELSE 'spend' END,
        CASE WHEN n <= {CUSTOMERS} THEN 1000 ELSE -1 END, '', 'service', CURRENT_TIMESTAMP
    FROM numbers""",
    """INSERT INTO billing_idempotencykey (user_id, caller, key, fingerprint, result, created_at)
    SELECT user_id, 'service', 'job-' || id, '', '{}', created_at FROM billing_ledgerentry""",
    "ANALYZE",
]


def main(database_url: str) -> None:
    os.environ.update(
        DJANGO_SETTINGS_MODULE="config.settings", ENV_FILE="", DATABASE_URL=database_url
    )
    django.setup()
    if connection.introspection.table_names():
        sys.exit("This database is not empty.")
    call_command("migrate", "accounts", "0001", verbosity=0)
    call_command("migrate", "billing", "0002", verbosity=0)
    with connection.cursor() as cursor:
        for statement in _ROWS:
            cursor.execute(statement)
    began = time.perf_counter()
    call_command("migrate", verbosity=0)
    print(f"{ENTRIES:,} ledger entries and keys: {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
