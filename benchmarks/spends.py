"""Spends a second, against the textbook view and the ceilings; and memory afterwards."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from benchmarks.figures import Options, Result, medians
from benchmarks.load import drive, http_request
from benchmarks.shop import (
    SPEND,
    Customers,
    clear_backlog,
    require_clean_audit,
    require_spends,
    serving,
    sql,
)
from billing.conf import setting
from billing.services.core.lock_waits import with_limited_wait
from billing.services.tokens.spend_requests import spend_fingerprint
from billing.services.tokens.sql.spends import single_statement
from tests.support import postgres

CUSTOMERS = 1000
BATCH_ITEMS = 100
TEXTBOOK = "/billing/textbook/"

# The textbook view writes no spend records, which `audit` needs. They are added after the timing.
_RECORD_TEXTBOOK_SPENDS = (
    "ALTER TABLE billing_ledgerentry DISABLE TRIGGER billing_ledger_only_grows",
    """WITH linked AS (
        UPDATE billing_ledgerentry SET spend_id = nextval('billing_spend_id_seq')
        WHERE kind = 'spend' AND spend_id IS NULL AND actor = '' RETURNING *
    ) INSERT INTO billing_spend (id, customer_id, amount, feature, quantities, member, metadata,
        description, actor, created_at, reversal_reason, tokens_returned)
    SELECT spend_id, customer_id, -amount, '', '{}', '', '{}', description, '', created_at, '', 0
    FROM linked""",
    "ALTER TABLE billing_ledgerentry ENABLE TRIGGER billing_ledger_only_grows",
)


def run(options: Options) -> list[Result]:
    customers = Customers(CUSTOMERS)
    busiest = customers.ids[0]
    spent = 0

    def over_http(next_request: Callable[[], bytes], spends_each: int = 1) -> float:
        nonlocal spent
        load = drive(server.port, next_request, options.connections, options.seconds)
        spent += load.replies * spends_each
        return load.rate * (spends_each or 1)

    def bare_statement() -> float:
        nonlocal spent
        count, rate = _pgbench(customers.ids, options)
        spent += count
        return rate

    as_service, as_customer = customers.spend_as_service, customers.spend_as_customer
    contestants: dict[str, Callable[[], float]] = {
        "many customers": partial(over_http, as_service),
        "many customers, textbook": partial(over_http, partial(as_customer, TEXTBOOK)),
        "many customers, signed in as themselves": partial(over_http, partial(as_customer, SPEND)),
        "one customer": partial(over_http, partial(as_service, busiest)),
        "one customer, textbook": partial(over_http, partial(as_customer, TEXTBOOK, busiest)),
        "batch items": partial(over_http, partial(customers.batch, BATCH_ITEMS), BATCH_ITEMS),
        "ceiling: pgbench on the bare statement": bare_statement,
        "ceiling: empty DRF view": partial(
            over_http, lambda: http_request("/billing/empty/", "", "{}"), 0
        ),
    }
    clear_backlog()
    with serving(options.workers) as server:
        for name in ("many customers, textbook", "many customers", "batch items"):
            contestants[name]()
        sql("ANALYZE")
        rate = medians(contestants, options.rounds, "/s")
        megabytes = server.largest_worker_megabytes()
    require_spends(spent)
    for statement in _RECORD_TEXTBOOK_SPENDS:
        sql(statement)
    require_clean_audit()
    many, one = (rate[n] / rate[f"{n}, textbook"] for n in ("many customers", "one customer"))
    batches = rate["batch items"] / rate["ceiling: pgbench on the bare statement"]
    return [
        Result("Spends/s over many customers, against the textbook view", many, 4.4),
        Result("Spends/s on one customer, against the textbook view", one, 4),
        Result(f"Items/s in batches of {BATCH_ITEMS}, against pgbench's single rows", batches, 2),
        Result("Memory of the largest worker after the load", megabytes, 150, True, " MB"),
    ]


def _pgbench(user_ids: list[int], options: Options) -> tuple[int, float]:
    """The very statement that a spend sends, prepared. Returns the count and the rate."""
    program = shutil.which("pgbench", path=postgres.binaries()) or shutil.which("pgbench")
    if not program:
        sys.exit("pgbench was not found. It comes with PostgreSQL.")
    values = {
        "now": "now()",
        "low_balance": str(setting("BILLING_LOW_BALANCE_TOKENS")),
        "customer": ":customer",
        "amount": "1",
        "key": ":key",
        "fingerprint": repr(spend_fingerprint(1, "")),
        **dict.fromkeys(("caller", "actor"), "'service'"),
        **dict.fromkeys(("description", "feature", "member"), "''"),
        **dict.fromkeys(("quantities", "metadata"), "'{}'"),
    }
    text, names = single_statement("user_id")
    statement = re.sub(
        r"\$(\d+)", lambda found: values[names[int(found[1]) - 1]], with_limited_wait(text)
    )
    script = (
        f"\\set customer random({min(user_ids)}, {max(user_ids)})\n"
        f"\\set key random(1, {2**62})\n{statement.strip()};\n"
    )
    command = [program, "--no-vacuum", "--protocol=prepared", "--file=-"]
    command += [f"--client={options.connections}", f"--time={options.seconds}"]
    report = subprocess.check_output(
        [*command, os.environ["DATABASE_URL"]], input=script, text=True
    )
    count = re.findall(r"actually processed: (\d+)", report)[0]
    return int(count), float(re.findall(r"tps = ([\d.]+)", report)[-1])
