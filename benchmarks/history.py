"""Whether a long ledger slows the everyday calls down."""

from collections.abc import Callable
from functools import partial

from benchmarks import databases
from benchmarks.figures import Options, Result, medians
from benchmarks.load import drive, http_request
from benchmarks.shop import Customers, clear_backlog, require_clean_audit, serving, sql

# Few, so that each customer's own history is long too.
CUSTOMERS = 100
SHORT, LONG = 100_000, 1_000_000
# Many short turns, because a difference of 20% is smaller than a machine's drift.
TURN_SECONDS = 0.02

# A year of spends, the customers' rows mixed as they would be. Each has an idempotency key, dated
# today so that none is pruned.
_HISTORY = """
WITH spends AS (
    INSERT INTO billing_spend (
        customer_id, amount, feature, quantities, member, metadata, description, actor,
        created_at, reversal_reason, tokens_returned
    )
    SELECT customer_id, 1, 'model-' || n % 2, '{{}}', '', '{{}}', '', 'service',
        now() - interval '1 year' * (1 - n / {each}.0), '', 0
    FROM generate_series(1, {each}) n, billing_subscription ORDER BY n
    RETURNING id, customer_id, created_at
), entries AS (
    INSERT INTO billing_ledgerentry
        (customer_id, subscription_id, spend_id, kind, amount, description, actor, created_at)
    SELECT customer_id, source.id, spends.id, 'spend', -1, '', 'service', spends.created_at
    FROM spends JOIN billing_subscription source USING (customer_id) ORDER BY spends.id
    RETURNING id, customer_id, created_at
), keys AS (
    INSERT INTO billing_idempotencykey (customer_id, caller, key, fingerprint, result, created_at)
    SELECT customer_id, 'service', md5(id::text), repeat('0', 64),
        jsonb_build_object('amount', 1, 'tokens_available', id), now()
    FROM entries
)
UPDATE billing_subscription SET tokens_remaining = tokens_remaining - {each}
"""


def run(options: Options) -> list[Result]:
    customers = Customers(CUSTOMERS)

    def read(name: str, query: str = "") -> bytes:
        path = f"/billing/tokens/{name}/?user_id={customers.anyone()}{query}"
        return http_request(path, customers.service)

    calls: dict[str, Callable[[], bytes]] = {
        "Spend": customers.spend_as_service,
        "Balance": partial(read, "balance"),
        "First ledger page": partial(read, "ledger"),
        "Usage": partial(read, "usage"),
        "Usage by feature": partial(read, "usage", "&group_by=feature&timezone=Asia/Tehran"),
    }

    def milliseconds(port: int, call: Callable[[], bytes]) -> float:
        return 1000 / drive(port, call, 1, TURN_SECONDS).rate

    results = []
    with databases.copy() as long_url:
        for url, entries in (("", SHORT), (long_url, LONG)):
            print(f"writing {entries:,} entries", flush=True)
            sql(_HISTORY.format(each=entries // CUSTOMERS), url)
            sql("VACUUM ANALYZE", url)
            clear_backlog(url)
        with serving(1) as short, serving(1, DATABASE_URL=long_url) as long:
            for name, call in calls.items():
                contestants = {
                    f"{name.lower()} at {entries:,}": partial(milliseconds, server.port, call)
                    for entries, server in ((SHORT, short), (LONG, long))
                }
                for warm_up in [*contestants.values()] * 20:
                    warm_up()
                before, after = medians(contestants, options.rounds * 30, "ms").values()
                title = f"{name}, time at {LONG:,} entries against {SHORT:,}"
                results.append(Result(title, after / before, 1.2, at_most=True))
        require_clean_audit(long_url)
    return results
