import io
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.management import CommandError, call_command
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from billing import tokens
from billing.management.commands import audit as command
from billing.models import Customer, Hold, LedgerEntry, Payment, ReviewItem, Subscription
from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_refresh
from billing.services.refunds.sending import refund_create
from billing.services.reports import audit as audit_service
from tests.support.factories import CustomerFactory, FullPlanFactory
from tests.support.shop import later, race
from tests.tokens.support import audit, customer_with, real_commits


@pytest.fixture
def books(buyer, pack, monthly):
    """An active plan, a half-refunded pack behind it, two holds, a grant and an unpaid order."""
    paid, halved = buyer.buy(monthly), buyer.buy(pack)
    refund = refund_create(halved, amount=25000, reason="", actor=SYSTEM, by_other_means=True)
    gift = tokens.grant(buyer.user, 40, reason="Goodwill")
    settled = tokens.settle(tokens.hold(buyer.user, 30), 20)
    rows = SimpleNamespace(
        paid=paid,
        halved=halved,
        unpaid=buyer.start(pack),
        order=paid.intent,
        refund=refund,
        plan=paid.subscriptions.get(),
        pack=halved.subscriptions.get(),
        gift=Subscription.objects.get(pk=gift.subscription_id),
        settled=Hold.objects.get(pk=settled.id),
        open=Hold.objects.get(pk=tokens.hold(buyer.user, 10).id),
        customer=Customer.objects.get(user=buyer.user),
    )
    rows.open_order = rows.unpaid.intent
    audit()
    return rows


def faults():
    output = io.StringIO()
    with pytest.raises(CommandError) as failure:
        call_command("audit", stdout=output)
    assert failure.value.returncode == 1
    return output.getvalue().splitlines()


def assert_reported(row, words):
    lines = faults()
    name = f"{type(row).__name__} {row.pk}: "
    assert any(line.startswith(name) and words in line for line in lines), (words, lines)


def change(row, **fields):
    type(row).objects.filter(pk=row.pk).update(**fields)


LONG_AGO = timezone.now() - timedelta(days=999)
DAYS_3000 = timedelta(days=3000)
CORRUPTIONS = [
    ("plan", {"tokens_remaining": 4971}, "has 4971 tokens, but its ledger sums to 4970"),
    ("gift", {"tokens_included": 41}, "its ledger grants 40"),
    ("gift", {"tokens_remaining": 41}, "has 41 tokens of 40"),
    ("pack", {"tokens_revoked": 499}, "its ledger revokes 500"),
    ("pack", {"tokens_to_revoke": 501}, "keeps 500 tokens"),
    ("pack", {"tokens_to_revoke": 501}, "25000 of 50000 minor units refunded"),
    ("plan", {"tokens_to_revoke": 1}, "has no refund"),
    ("gift", {"tokens_to_revoke": 1}, "never paid for"),
    ("plan", {"status": "queued"}, "0 active subscriptions"),
    ("gift", {"tokens_remaining": 0}, "an empty pack"),
    ("gift", {"tokens_remaining": 0, "status": "expired"}, "cannot be expired"),
    ("pack", {"tokens_remaining": 0, "status": "refunded"}, "is completed"),
    ("plan", {"end_date": None}, "cannot run from"),
    ("gift", {"start_date": LONG_AGO}, "cannot run from"),
    ("plan", {"time_left": None}, "has None left"),
    (
        "plan",
        {"end_date": F("end_date") + DAYS_3000, "expires_at": F("expires_at") + DAYS_3000},
        "but runs until",
    ),
    ("plan", {"time_left": DAYS_3000, "end_date": F("start_date") + DAYS_3000}, "lasts 30 days"),
    ("plan", {"duration_days": 31}, "is not what item"),
    ("plan", {"payment": None}, "is not what item"),
    ("open", {"amount": 11}, "its ledger holds 10"),
    ("open", {"status": "released"}, "releases 0 of 10"),
    ("settled", {"status": "open"}, "releases 30 of 30"),
    ("settled", {"tokens_spent": 19}, "its ledger spends 20"),
    ("settled", {"status": "released"}, "yet shows 20 tokens spent"),
    ("customer", {"tokens_held": 0}, "open holds sum to 10"),
    ("paid", {"amount_minor": 1}, "differs from order"),
    ("unpaid", {"status": "completed", "paid_at": LONG_AGO}, "0 of its 1 items were delivered"),
    ("halved", {"refunded_minor": 0}, "refunds sum to 25000"),
    ("halved", {"status": "refunded"}, "make it completed"),
    ("halved", {"amount_minor": 20000, "refunded_minor": 20000}, "has refunds of 25000"),
    ("order", {"status": "pending"}, "with 1 paid payments"),
    ("order", {"discount_minor": 5}, "items cost 50000"),
    ("open_order", {"status": "cancelled"}, "with 1 pending payments"),
    ("open_order", {"status": "succeeded"}, "0 of its 1 items were delivered"),
    ("refund", {"currency": "USD"}, "not a paid payment in USD"),
    ("refund", {"status": "reversed"}, "only a chargeback"),
]


def assert_each_is_reported(books, corruptions):
    for name, fields, words in corruptions:
        with transaction.atomic():
            change(getattr(books, name), **fields)
            assert_reported(getattr(books, name), words)
            transaction.set_rollback(True)


def test_audit_names_each_corrupted_row(books):
    assert_each_is_reported(books, CORRUPTIONS)


def test_audit_names_corrupted_periods_expiries_and_spending_order(buyer, pack, monthly):
    FullPlanFactory(is_default=True, prices={"USD": "0"})
    yearly = FullPlanFactory(tokens_included=1200, duration_days=360, periods=12, rollover_limit=30)
    bought = [buyer.buy(plan).subscriptions.get() for plan in (yearly, monthly, pack)]
    with later(days=31):
        tokens.hold(buyer.user, 10)
    other = customer_with(50)
    theirs = Subscription.objects.filter(customer__user=other).order_by("pk")
    names = ("yearly", "waiting", "pack", "stretch", "active_pack")
    books = SimpleNamespace(**dict(zip(names, [*bought, *theirs], strict=True)))
    audit()
    day = timedelta(days=1)
    corruptions = [
        ("yearly", {"periods": 6}, "is not what item"),
        ("yearly", {"periods_begun": 3}, "has begun 3 of 12 periods"),
        ("yearly", {"periods_begun": 1}, "has begun 1 of 12 periods"),
        ("waiting", {"periods_begun": 2}, "has begun 2 of 1 periods"),
        ("yearly", {"tokens_to_come": 900}, "with 900 to come"),
        ("yearly", {"tokens_cancelled": 100, "tokens_to_come": 900}, "its ledger revokes 0"),
        ("yearly", {"tokens_held": 9}, "open holds took 10"),
        ("yearly", {"rollover_limit": 31}, "is not what item"),
        ("yearly", {"rollover_room": 31}, "room for 31 more"),
        ("yearly", {"refilled_at": None}, "last refilled at None"),
        ("yearly", {"refilled_at": F("end_date")}, "last refilled at"),
        ("waiting", {"refilled_at": LONG_AGO}, "last refilled at"),
        ("yearly", {"expires_at": F("expires_at") - day}, "its tokens expire at"),
        ("yearly", {"expires_at": F("expires_at") + day}, "its tokens expire at"),
        ("stretch", {"expires_at": None}, "its tokens expire at None"),
        ("stretch", {"expires_at": F("expires_at") - day}, "its tokens expire at"),
        ("waiting", {"expires_at": LONG_AGO}, "is waiting, but"),
        ("pack", {"expires_at": LONG_AGO}, "like a gift"),
        ("pack", {"status": "revoked", "tokens_remaining": 0}, "like a gift"),
        ("waiting", {"is_spendable": False}, "not marked as spendable"),
        ("stretch", {"is_spendable": False}, "not marked as spendable"),
        ("waiting", {"tokens_to_revoke": 5000}, "but is marked as spendable"),
        ("pack", {"queue_position": -1}, "has a place among the plans"),
        ("waiting", {"time_left": day}, "lasts 30 days"),
        ("waiting", {"tokens_rolled_over": 1}, "has rolled 1 of at most 0"),
        ("yearly", {"is_default": True}, "was paid for"),
        ("stretch", {"status": "queued"}, "with 0 other full plans"),
    ]
    assert_each_is_reported(books, corruptions)
    change(books.yearly, status="queued")
    change(books.pack, status="active")
    assert_reported(books.waiting, "waits behind a pack")


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("gift", "expiry", "whose time had not come"),
        ("plan", "expiry", "in the middle of a period"),
        ("plan", "spend", "tied to no spend record"),
        ("plan", "rollover", "gained -7 tokens"),
    ],
)
def test_audit_finds_tokens_that_went_for_no_reason_though_the_sums_agree(books, name, kind, words):
    refund_create(books.paid, amount=5000, reason="", actor=SYSTEM, by_other_means=True)
    row = getattr(books, name)
    entry = row.entries.create(customer=books.customer, kind=kind, amount=-7)
    change(row, tokens_remaining=F("tokens_remaining") - 7)
    assert_reported(entry, words)


def test_audit_finds_tokens_delivered_for_an_unpaid_payment(books):
    change(books.paid, status="failed", paid_at=None)
    assert_reported(books.plan, "not a paid payment")


def test_audit_finds_a_plan_still_running_after_its_chargeback(books):
    change(books.paid, status="charged_back")
    assert_reported(books.plan, "is charged_back")


def test_audit_finds_stray_entries(books):
    entry = LedgerEntry.objects.create(
        customer=CustomerFactory(), subscription=books.plan, kind="hold", amount=-1
    )
    assert_reported(entry, "does not belong to")
    assert_reported(entry, "tied to no hold")


def test_a_second_payment_for_one_order_is_excused_only_by_its_review_item(buyer, pack):
    late = buyer.start(pack)
    buyer.api.post(f"/billing/payments/{late.pk}/cancel/")
    buyer.buy(None, payment_intent_id=late.intent_id)
    buyer.pay(late)
    assert payment_refresh(Payment.objects.get(pk=late.pk), actor=SYSTEM).status == "completed"
    audit()
    ReviewItem.objects.all().delete()
    assert_reported(late, "0 of its 1 items were delivered")


def test_a_long_audit_shows_progress_and_misses_no_slice(db, monkeypatch):
    monkeypatch.setattr(audit_service, "SLICE_ROWS", 2)
    monkeypatch.setattr(command, "PROGRESS_SECONDS", 0)
    customer_with(1, 2, 3, 4, 5)
    progress = io.StringIO()
    call_command("audit", stdout=io.StringIO(), stderr=progress)
    assert "Checking Subscription: 4 of 5" in progress.getvalue()
    Subscription.objects.update(tokens_included=9)
    assert len(faults()) == 5


@real_commits
def test_audit_reads_one_moment_and_holds_up_no_spend():
    user, totals = customer_with(1000), {}

    def work_meanwhile(table, done, total):
        totals[table] = total
        race(lambda: tokens.hold(user, 5), lambda: tokens.spend(user, 1))

    assert list(audit_service.audit_run(work_meanwhile)) == []
    assert totals["Hold"] == 0
    assert Hold.objects.count() == len(totals)
