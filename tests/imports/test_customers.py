import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from billing.models import Customer, LedgerEntry, Subscription
from billing.services.core.actors import SYSTEM
from billing.services.core.transaction import customer_transaction
from billing.services.erasure.customers import customer_erase
from billing.services.imports import customers as importing
from billing.services.tokens.account import TokenAccount
from tests.support.factories import CustomerFactory, FullPlanFactory
from tests.support.shop import audit, later, race, service_client
from tests.tokens.support import SPEND

HEADER = "customer_id,tokens,full_plan_id,ends_at,email,name"
pytestmark = pytest.mark.django_db


@pytest.fixture
def file(tmp_path):
    def file(*lines, name="customers.csv"):
        (tmp_path / name).write_text("\n".join([HEADER, *lines]))
        return tmp_path / name

    return file


def run(path, *flags, errors=None):
    output = io.StringIO()
    call_command("import_customers", path, *flags, stdout=output, stderr=errors or io.StringIO())
    return output.getvalue()


def available(customer_id):
    with customer_transaction(Customer.objects.get(external_id=customer_id).pk, SYSTEM) as tx:
        return tx.load(TokenAccount).available


def in_days(days):
    return (timezone.now() + timedelta(days=days)).replace(microsecond=0)


@pytest.mark.parametrize("existing", [False, True])
def test_customers_arrive_with_their_balances_once(file, monthly, existing):
    end = in_days(10)
    ids = ["007", "contact", "expiring", "part", "more", "spent", "whole"]
    for name in ids * existing:
        CustomerFactory(external_id=name)
    path = file(
        "007,250,,,a@b.co,Sara",
        "contact",
        f"expiring,40,,{end}",
        f"part,1200,{monthly.pk},{end}",
        f"more,5300,{monthly.pk},{end}",
        f"spent,0,{monthly.pk},{end}",
        f"whole,,{monthly.pk}",
    )
    assert "To import: 7" in run(path, "--dry-run")
    assert (Customer.objects.count(), LedgerEntry.objects.count()) == (7 * existing, 0)
    assert f"{'Existing' if existing else 'New'} customers: 7" in run(path)
    audit()
    assert "Imported before: 7" in run(path)
    assert [available(name) for name in ids] == [250, 0, 40, 1200, 5300, 0, 5000]
    assert Customer.objects.filter(external_id="007", email="a@b.co", name="Sara").exists()
    assert Subscription.objects.filter(full_plan=monthly, end_date=end).count() == 3
    audit()
    with later(days=11):
        assert "Imported before: 7" in run(path)
        assert [available(name) for name in ids] == [250, 0, 0, 0, 300, 0, 5000]
        audit()


def test_a_plan_with_periods_brings_only_those_that_are_left(file):
    plan = FullPlanFactory(tokens_included=1200, duration_days=360, periods=12)
    run(file(f"a,30,{plan.pk},{in_days(70)}"))
    seen = []
    for days in (0, 9, 11, 41, 69, 71):
        with later(days=days):
            seen.append(available("a"))
            audit()
    assert seen == [30, 30, 100, 100, 100, 0]


def test_imported_tokens_can_be_spent_beside_the_default_plan(file, monthly):
    FullPlanFactory(tokens_included=10, is_default=True, prices={"USD": "0"})
    run(file("pack,500", f"plan,500,{monthly.pk},{in_days(3)}"))
    audit()
    for name, left in (("pack", 509), ("plan", 499)):
        spent = service_client().post(SPEND, {"customer_id": name, "amount": 1})
        assert spent.json()["tokens_available"] == left
    audit()


def test_an_existing_customer_keeps_what_they_have(file, monthly):
    CustomerFactory(external_id="old", email="new@example.com")
    run(file("old,,,,old@example.com,Sara"))
    assert "Existing customers: 1" in run(file(f"old,70,{monthly.pk},{in_days(3)}"))
    customer = Customer.objects.get()
    assert (customer.email, customer.name, available("old")) == ("new@example.com", "Sara", 70)


def test_each_bad_row_is_named_and_nothing_is_written(file, monthly):
    run(file("done,5"))
    CustomerFactory(external_id="off", is_active=False)
    busy = CustomerFactory(external_id="busy")
    run(file(f"busy,,{monthly.pk}"))
    Customer.objects.filter(pk=busy.pk).update(external_id="renamed")
    bad = {
        "good,2": "also on line 2",
        "a/b": "no slash",
        "b,1.000": "--decimal-mark",
        "c,1.5": "whole number",
        "d,,999999": "no full plan",
        "e,5,,2020-01-01": "has passed",
        f"f,,,{in_days(1)}": "needs tokens",
        "g,,,,nobody": "email",
        "done,6": "another balance",
        "off,5": "deactivated",
        f"renamed,,{monthly.pk},{in_days(1)}": "already has a full plan",
    }
    errors = io.StringIO()
    with pytest.raises(CommandError, match="Bad rows: 11. Nothing was imported"):
        run(file("good,1", *bad), errors=errors)
    said = [line for line in errors.getvalue().splitlines() if line.startswith("Line")]
    for line, (text, cause) in enumerate(zip(said, bad.values(), strict=True), 3):
        assert text.startswith(f"Line {line}: ") and cause in text
    assert Customer.objects.count() == 3


def test_an_old_file_does_not_bring_an_erased_customer_back(file):
    path = file("gone,5,,,gone@example.com")
    run(path)
    customer_erase(Customer.objects.get().pk, actor=SYSTEM)
    run(path)
    assert Customer.objects.get().external_id is None


def test_a_run_that_died_midway_is_finished_by_the_next(file, monkeypatch):
    path = file(*(f"c{n},{n}" for n in range(1, 6)))
    balance_open = importing.balance_open

    def die_at_the_fourth(account, now, tokens, *rest):
        if tokens == 4:
            raise KeyboardInterrupt
        balance_open(account, now, tokens, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(importing, "BATCH_SIZE", 2)
        patch.setattr(importing, "balance_open", die_at_the_fourth)
        run(path)
    assert "Imported before: 2" in run(path)
    assert [available(f"c{n}") for n in range(1, 6)] == [1, 2, 3, 4, 5]


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_two_runs_at_once_grant_once(file):
    lines = [f"c{n},10" for n in range(40)]
    for n in range(0, 40, 4):
        CustomerFactory(external_id=f"c{n}")
    forwards, backwards = file(*lines), file(*reversed(lines), name="reversed.csv")
    race(lambda: run(forwards), lambda: run(backwards))
    assert (Customer.objects.count(), LedgerEntry.objects.count()) == (40, 40)
    assert {available(f"c{n}") for n in range(40)} == {10}
