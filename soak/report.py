"""The figures of a run."""

from collections import Counter
from collections.abc import Mapping

from soak.compare import Evidence

EXAMPLES_OF_EACH_KIND = 5


def listing(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())) or "none"


def kinds(discrepancies: list[str]) -> Counter[str]:
    return Counter(line.partition(":")[0] for line in discrepancies)


def figures(evidence: Evidence) -> dict[str, Mapping[str, int]]:
    shop, records = evidence.shop, evidence.records
    gateways = {payment.id: payment.gateway for payment in (*shop.payments, *shop.renewals)}
    taken = {entry["reference"] for entry in evidence.taken}
    refunds = [refund for refunds in shop.refunds.values() for refund in refunds]
    clients: dict[str, dict[str, int]] = {}
    for name, count in sorted(records.counts.items()):
        group, _, what = name.partition(": ")
        clients.setdefault(f"Clients, {group}", {})[what] = count
    return {
        **clients,
        "Payments started": Counter(payment.status for payment in shop.payments),
        "Payments taken": Counter(entry["gateway"] for entry in evidence.taken),
        "Of those taken": Counter(
            "granted" if payment.subscriptions else "not granted"
            for payment in shop.payments
            if payment.reference in taken
        ),
        "Granted to": Counter(
            "customers with a user" if payment.user_id else "customers with none"
            for payment in shop.payments
            if payment.subscriptions
        ),
        "Agreements": Counter(agreement.status for agreement in shop.agreements),
        "Renewals taken": Counter(entry["gateway"] for entry in evidence.renewals.taken),
        "Refunds": Counter(f"{refund.kind} {refund.status}" for refund in refunds),
        "Spends and holds": Counter(
            "charged" if spend.tokens else "refused or free" for spend in records.spends
        ),
        "In review": Counter(
            f"{item.reason} ({gateways.get(item.payment_id)})" for item in shop.reviews
        ),
    }


def show(figures: Mapping[str, Mapping[str, int]], discrepancies: list[str]) -> None:
    print()
    for title, counts in figures.items():
        print(f"{title}: {sum(counts.values()):,} ({listing(counts)})")
    print()
    for kind in kinds(discrepancies):
        lines = [line for line in discrepancies if line.startswith(f"{kind}:")]
        print(*lines[:EXAMPLES_OF_EACH_KIND], sep="\n")
    if discrepancies:
        print(f"FAILED: {len(discrepancies):,} discrepancies ({listing(kinds(discrepancies))}).")
    else:
        print("PASSED: no discrepancies.")
