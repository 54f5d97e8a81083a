"""What must hold between spend records, the ledger and members."""

from collections.abc import Iterator

from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import F, OuterRef, Q

from billing.models import Hold, LedgerEntry, Member, Spend
from billing.services.reports.audit.rules import Rule, count, total


def rules() -> list[Rule]:
    return [*_spends(), *_members()]


def _spends() -> Iterator[Rule]:
    rows = Spend.objects.all()
    entries = LedgerEntry.objects.filter(spend=OuterRef("pk"))
    taken = entries.filter(
        kind="spend", customer=OuterRef("customer"), created_at=OuterRef("created_at")
    )
    yield Rule(
        rows.annotate(taken=-total(taken, "amount")).exclude(taken=F("amount")),
        "is for {amount} tokens, but its ledger spends {taken}",
    )
    yield Rule(
        rows.annotate(back=total(entries.filter(kind="reversal"), "amount")).exclude(
            Q(reversed_at=None, back=0) | Q(reversed_at__isnull=False, back=F("amount"))
        ),
        "is for {amount} tokens and was reversed at {reversed_at}, but its ledger reverses {back}",
    )
    hold = Hold.objects.filter(
        pk=OuterRef("hold_id"),
        customer=OuterRef("customer"),
        status="settled",
        tokens_spent=OuterRef("amount"),
    )
    yield Rule(
        rows.filter(hold__isnull=False).annotate(fits=count(hold)).filter(fits=0),
        "is for {amount} tokens, but its customer did not settle hold {hold_id} at that",
    )
    record = Spend.objects.filter(pk=OuterRef("spend_id"), customer=OuterRef("customer"))
    yield Rule(
        LedgerEntry.objects.filter(Q(kind="reversal") | Q(spend__isnull=False) | _needs_record())
        .annotate(fits=count(record))
        .filter(fits=0),
        "this {kind} is tied to no spend record of customer {customer_id}",
    )


def _needs_record() -> Q:
    """The first release kept no records, so the spends from before its upgrade have none."""
    upgrade = MigrationRecorder(connection).applied_migrations().get(("billing", "0021_metering"))
    if upgrade is None:  # A project's tests may make their tables without migrations.
        return Q(kind="spend")
    is_later = Q(created_at__gt=upgrade.applied)
    # A database that was copied has the time of the copy there, so the order counts too.
    if first := LedgerEntry.objects.filter(spend__isnull=False).order_by("pk").first():
        is_later |= Q(pk__gt=first.pk)
    return Q(kind="spend") & is_later


def _members() -> Iterator[Rule]:
    own = {"customer": OuterRef("customer"), "member": OuterRef("name")}
    spends = Spend.objects.exclude(member="").filter(
        created_at__gte=OuterRef("period_start"),
        created_at__lt=OuterRef("period_end"),
        reversed_at=None,
        **own,
    )
    yield Rule(
        Member.objects.annotate(spent=total(spends, "amount")).exclude(spent=F("tokens_spent")),
        "shows {tokens_spent} tokens spent since {period_start}, but its spends sum to {spent}",
    )
    holds = Hold.objects.filter(status="open", **own)
    yield Rule(
        Member.objects.annotate(held=total(holds, "amount")).exclude(held=F("tokens_held")),
        "shows {tokens_held} tokens held, but its open holds sum to {held}",
    )
