"""`make upgrade-check`: today's code takes over the queues and agreements of the third release."""

import json
from datetime import datetime
from email.utils import parsedate_to_datetime
from types import SimpleNamespace

import pytest

from simulator import Simulator
from tests.upgrade import releases
from tests.upgrade.check_database import differences
from tests.upgrade.clock import Clock
from tests.upgrade.customers import MONTHLY, MONTHLY_TOKENS
from tests.upgrade.installation import Installation, empty_database, webhook_receiver
from tests.upgrade.second_data import FREE_TOKENS, PERIOD_TOKENS, ROLLOVER
from tests.upgrade.third_data import (
    BEHIND_PACK,
    BIG_PACK_TOKENS,
    FIRST_DAY,
    GATEWAYS,
    LONG_QUEUE,
    PLANS,
    PRO_FEATURES,
    PRO_TOKENS,
    ThirdData,
)

pytestmark = pytest.mark.timeout(900)

NOTICE_DAYS = 3
RENEWALS_END, LAST_DAY = 51, 400
STORIES = []


def over_time(*names):
    """For a test that yields each day on which it goes on, and is run once for each of `names`.

    There is one clock, so the fixture plays all of these side by side and keeps their failures.
    """

    def decorate(story):
        cases = [(story, name) for name in names]
        STORIES.extend(cases)

        @pytest.mark.parametrize("case", cases, ids=names)
        def test(upgrade, case):
            if failure := upgrade.failures.get(case):
                raise failure

        return test

    return decorate


def _play(old):
    failures = {}

    def kept_apart(story, name):
        try:
            yield from story(old, name)
        except Exception as error:
            error.add_note(f"On day {old.clock.today}.")
            failures[story, name] = error

    def last_days():
        yield RENEWALS_END
        for name in old.mandates:
            _cancel(old, name)
        yield LAST_DAY

    old.clock.play([*(kept_apart(*case) for case in STORIES), last_days()])
    return failures


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def upgrade(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    released = releases.unpack(releases.RELEASES["third"], folder / "released")
    with (
        Simulator(port=0) as sim,
        webhook_receiver() as receiver,
        empty_database(request.param, folder) as database_url,
    ):
        site = Installation(released, folder, database_url, sim, receiver)
        with Clock(site, folder).running(FIRST_DAY) as clock:
            old = ThirdData(site, clock, folder)
            heard_before = len(receiver.messages)

            clock.move_to(0)
            site.code = releases.ROOT
            site.manage("migrate")
            with site.serving():
                first_audit = _audit(old)
                # Before any background work. One buyer is left to that work alone.
                first = {name: old.read(name) for name in old.names if name != "unvisited"}
                clock.command("reconcile")
                yield SimpleNamespace(
                    old=old,
                    first_audit=first_audit,
                    first=first,
                    started=[json.loads(m.body)["data"] for m in receiver.messages[heard_before:]],
                    emails={name: _emails(old, name) for name in old.names},
                    swept={name: old.agreement(name) for name in old.mandates},
                    failures=_play(old),
                )


@pytest.fixture
def old(upgrade):
    return upgrade.old


def _audit(old):
    """Its faults fail a test of their own, and not every test."""
    try:
        return old.clock.command("audit")
    except AssertionError as error:
        return str(error)


def _emails(old, name):
    """The day and the text of each since the upgrade."""
    found = []
    for email in old.site.emails(f"{name}@example.com"):
        day = old.clock.day_of(parsedate_to_datetime(email["Date"]).isoformat())
        if email["To"] == f"{name}@example.com" and day >= 0:
            found.append((day, email["Subject"] + email.get_body(("plain",)).get_content()))
    return found


def _cancel(old, name):
    old.post(f"agreements/{old.agreement(name)['id']}/cancel/", name)


def _ends(old, name):
    return old.clock.day_of(old.state(name)["plan"]["ends_at"])


def _waiting(old, name, field="id"):
    return [plan[field] for plan in old.summary(name)["queue"]]


def _full_plans(subscriptions):
    return [row for row in subscriptions if row["full_plan"] and not row["is_default"]]


def _end_hold(old, name, ending, **body):
    return old.site.post(old.service, f"/billing/tokens/holds/{old.ids[name]}/{ending}/", body)


def test_audit_is_clean_straight_after_migrating(upgrade):
    assert upgrade.first_audit.startswith("The books agree"), upgrade.first_audit


def test_records_are_unchanged_but_for_the_plans_that_start(upgrade, old):
    found = []
    for name, after in upgrade.first.items():
        ignore = ["tokens_available", "balances", "next_charge_at"]
        if name in BEHIND_PACK:
            ignore += ["status", "start_date", "end_date", "expires_at", "plan", "features"]
            for path in ("payments", "agreements"):
                found += differences(old.records[name][path], after[path], name, ["next_charge_at"])
        found += differences(old.records[name], after, name, ignore)
    assert not found, "\n".join(found)


def test_every_granted_token_is_in_the_first_balance(upgrade, old):
    expected, found = {}, {}
    for name, after in upgrade.first.items():
        before = old.records[name]
        is_on_free_plan = before["state"]["plan"]["is_default"] and name not in BEHIND_PACK
        expected[name] = sum(
            row["tokens_remaining"]
            for row in before["subscriptions"]
            if is_on_free_plan or not row["is_default"]
        )
        found[name] = after["state"]["tokens_available"]
    assert found == expected


def test_every_day_that_was_left_is_given_in_the_end(old):
    expected, found = {}, {}
    for name, before in old.records.items():
        if name in old.mandates or name.startswith("refund-") or name == "imported-revoked":
            continue  # Their stories count their days.
        had = {row["id"]: row for row in _full_plans(before["subscriptions"])}
        has = _full_plans(old.rows("subscriptions", name))
        days = [old.clock.day_of(r["end_date"]) for r in had.values() if r["status"] == "active"]
        days += [old.days_waiting.get(id, 0) for id in had]
        days += [row["duration_days"] for row in has if row["id"] not in had]
        expected[name] = pytest.approx(sum(days), abs=0.02)
        assert {row["status"] for row in has} == {"expired"}, name
        found[name] = max(old.clock.day_of(row["end_date"]) for row in has)
    assert found == expected


@over_time("refused")
def test_refused_hold_works_and_changes_no_plan(old, name):
    plan = old.state(name)["plan"]
    old.ids[name] = old.hold(name, 101)
    assert _end_hold(old, name, "settle", amount=101)["shortfall"] == 0
    assert (old.state(name)["plan"], old.tokens(name)) == (plan, MONTHLY_TOKENS - 1)
    yield 11
    assert old.plan_and_tokens(name) == ("Monthly", MONTHLY_TOKENS - 1)


@over_time("open-hold")
def test_open_hold_is_settled_from_the_waiting_plan(old, name):
    yield 0
    settled = _end_hold(old, name, "settle", amount=1_000)
    assert (settled["tokens_spent"], settled["shortfall"]) == (1_000, 0)
    assert (old.tokens(name), _ends(old, name)) == (120 + MONTHLY_TOKENS - 1_000, 10)


@pytest.mark.parametrize("name", [name for name in BEHIND_PACK if name != "unvisited"])
def test_plan_behind_a_pack_runs_at_the_first_read_with_all_its_days(upgrade, old, name):
    state, terms = upgrade.first[name]["state"], PLANS[BEHIND_PACK[name]]
    assert (state["plan"]["name"], state["features"]) == (BEHIND_PACK[name], terms["features"])
    assert old.clock.day_of(state["plan"]["ends_at"]) == terms["duration_days"]


def test_those_plans_alone_are_announced_as_started(upgrade, old):
    started = [(data["customer_id"], data["name"]) for data in upgrade.started]
    assert sorted(started) == sorted(BEHIND_PACK.items())
    for data in upgrade.started:
        dates = [old.clock.day_of(data[field]) for field in ("start_date", "end_date")]
        assert (data["status"], dates) == ("active", [0, PLANS[data["name"]]["duration_days"]])
        messages = {m.id: json.loads(m.body)["data"] for m in old.site.receiver.messages}
        assert [other["id"] for other in messages.values()].count(data["id"]) == 1


def test_their_buyers_alone_get_an_email(upgrade, old):
    assert {name for name, emails in upgrade.emails.items() if emails} == set(BEHIND_PACK)
    for name, plan in BEHIND_PACK.items():
        assert all(plan in text for _, text in upgrade.emails[name]), name
        # The notice of a charge may be an e-mail of its own.
        assert len(upgrade.emails[name]) <= 1 + (name in old.mandates), name
        if name not in old.mandates:
            assert len([day for day, _ in _emails(old, name) if day < 20]) == 1, name


@over_time("pack-owner", "unvisited", "pack-gift", "pack-hold")
def test_pack_outlasts_the_plan_that_was_behind_it(old, name):
    if name == "pack-hold":
        _end_hold(old, name, "release")
    assert old.plan_and_tokens(name) == ("Pro", PRO_TOKENS + BIG_PACK_TOKENS)
    old.spend(name, 500)
    yield 31
    assert old.plan_and_tokens(name) == ("Free", FREE_TOKENS + BIG_PACK_TOKENS)


@over_time("upgrader")
def test_paid_pro_can_be_started(old, name):
    old.post(f"subscriptions/{old.ids[name]}/activate/", name)
    assert old.plan_and_tokens(name) == ("Pro", PRO_TOKENS + 3_000)
    assert (old.state(name)["features"], _ends(old, name)) == (PRO_FEATURES, 30)
    yield 31
    assert (old.plan_and_tokens(name), _ends(old, name)) == (("Monthly", 3_000), 50)


@over_time("yearly")
def test_yearly_plan_that_was_set_aside_resumes_and_refills(old, name):
    yield 21
    assert (old.plan_and_tokens(name), _ends(old, name)) == (("Yearly", FREE_TOKENS), 370)
    yield 41
    assert old.plan_and_tokens(name) == ("Yearly", PERIOD_TOKENS)


@over_time("rollover")
def test_tokens_roll_over_into_a_plan_that_was_waiting(old, name):
    yield 11
    assert old.plan_and_tokens(name) == ("Rolling", MONTHLY_TOKENS + ROLLOVER)


@over_time("spares")
def test_gifts_and_plans_that_have_run_wait_behind_paid_plans_in_their_order(old, name):
    paid, *spares = (old.ids[key] for key in ("paid", "has-run", "gift", "trial", "used-up"))
    assert _waiting(old, name) == [paid, *spares]
    new = old.bought(name, MONTHLY)
    assert _waiting(old, name) == [paid, new, *spares]
    yield 21
    assert old.state(name)["plan"]["subscription_id"] == paid


@over_time("smaller-waits", "bigger-waits")
def test_only_smaller_plans_than_the_running_one_become_spares(old, name):
    order = {"smaller-waits": ["Pro", "Monthly", "Rolling"], "bigger-waits": ["Pro", "Monthly"]}
    assert _waiting(old, name, "name") == order[name]
    paid = 1 if name == "smaller-waits" else 2
    new = old.bought(name, MONTHLY)
    assert _waiting(old, name).index(new) == paid
    yield 21
    assert old.state(name)["plan"]["name"] == "Pro"


@over_time("imported", "imported-running")
def test_imported_plan_ranks_as_paid(old, name):
    gifts = [id for id in _waiting(old, name) if id != old.ids[name]]
    new = old.bought(name, MONTHLY)
    if name == "imported":
        assert _waiting(old, name) == [old.ids[name], new, *gifts]
        yield 21
    assert old.state(name)["plan"]["subscription_id"] == old.ids[name]


@over_time("imported-revoked")
def test_imported_plan_can_be_revoked(old, name):
    old.site.post(old.service, f"/billing/subscriptions/{old.ids[name]}/revoke/", {"reason": "No"})
    assert old.tokens(name) == 2 * MONTHLY_TOKENS
    yield 21
    assert (old.tokens(name), _ends(old, name), _waiting(old, name)) == (MONTHLY_TOKENS, 50, [])


@over_time("long-queue")
def test_long_queue_is_listed_whole_and_can_be_spent_at_once(old, name):
    queue = _waiting(old, name)
    assert (len(queue), queue[:100]) == (LONG_QUEUE, [plan["id"] for plan in old.queues[name]])
    assert len(old.summary(name, "&queue_limit=5")["queue"]) == 5
    assert old.spend(name, 2 * MONTHLY_TOKENS + 10 * (LONG_QUEUE - 1))["tokens_available"] == 0
    assert _ends(old, name) == 20
    yield 21
    assert old.plan_and_tokens(name) == ("Monthly", FREE_TOKENS)


@over_time("refund-approved", "refund-rejected", "refund-behind-pack")
def test_whole_refund_in_flight_ends_as_the_gateway_decides(old, name):
    pack = BIG_PACK_TOKENS if name == "refund-behind-pack" else 0
    assert old.plan_and_tokens(name) == ("Free", FREE_TOKENS + pack)
    is_approved = name == "refund-approved"
    old.sim.mercadopago.resolve_refund(old.payments[name]["authority"], approve=is_approved)
    yield 1
    if is_approved:
        assert old.rows("payments", name)[0]["status"] == "refunded"
        assert (old.plan_and_tokens(name), _waiting(old, name)) == (("Free", FREE_TOKENS), [])
    else:
        assert old.plan_and_tokens(name) == ("Monthly", MONTHLY_TOKENS + pack)
        started = old.clock.day_of(old.summary(name)["start_date"])
        assert _ends(old, name) - started == pytest.approx(30 if pack else 20.1)


@over_time("retries")
def test_old_keys_of_a_trial_and_a_refund_replay_and_move_nothing(old, name):
    yield 0
    old.log_staff_in()
    before, found = (old.read(name), old.sim.books()), []
    for key, request in old.keyed.items():
        found += differences(request.reply, request.send(old.site), key)
    assert not found, "\n".join(found)
    assert (old.read(name), old.sim.books()) == before


def test_no_agreements_date_moves_earlier(upgrade, old):
    for name in old.mandates:
        was, *now = (
            old.clock.day_of(agreement["next_charge_at"])
            for agreement in (
                old.records[name]["agreements"][0],
                upgrade.first[name]["agreements"][0],
                upgrade.swept[name],
            )
        )
        assert min(now) >= was, name
        if name not in BEHIND_PACK:
            assert now == [was, was], name


def _charged_once_on_the_date_shown(old, name):
    def counts():
        paid = [row for row in old.rows("payments", name) if row["status"] == "completed"]
        return len(old.charges(name)), len(paid)

    charges, payments = counts()
    due = old.clock.day_of(old.agreement(name)["next_charge_at"])
    # Background work must have its chances to charge too soon, or to end a pause.
    for day in (1, 2, 3, 11, 21, 31, round(due - 0.05, 2)):
        if old.clock.today < day < due:
            yield day
            assert counts() == (charges, payments)
    yield round(due + 0.05, 2)
    assert counts() == (charges + 1, payments + 1)
    return due


@over_time(
    *(f"{kind}-{gateway}" for kind in ("ordinary", "put-off", "declined") for gateway in GATEWAYS),
    "put-off-by-spare",
)
def test_agreement_renews_on_its_date(old, name):
    due = yield from _charged_once_on_the_date_shown(old, name)
    assert old.agreement(name)["status"] == "active"
    assert old.clock.day_of(old.agreement(name)["next_charge_at"]) > due + 25
    assert old.state(name)["plan"]["name"] == "Monthly"
    if name.startswith("declined"):
        assert (old.tokens(name), _ends(old, name)) == (MONTHLY_TOKENS, round(due + 30.05, 2))


@over_time(*(name for name in BEHIND_PACK if name.startswith("stalled")))
def test_stalled_billing_resumes_after_notice_and_makes_up_for_nothing(old, name):
    days = PLANS[BEHIND_PACK[name]]["duration_days"]
    try:
        assert len(old.charges(name)) == 1
        date = datetime.fromisoformat(old.agreement(name)["next_charge_at"])
        due = yield from _charged_once_on_the_date_shown(old, name)
        # Mercado Pago's date may lie beyond the plan's end, and a date never moves earlier.
        was = old.clock.day_of(old.records[name]["agreements"][0]["next_charge_at"])
        assert max(days - 0.25, NOTICE_DAYS) <= due <= max(was, days, NOTICE_DAYS + 1)
        notices = [
            day
            for day, text in _emails(old, name)
            if "charge" in text.lower() and f"{date:%B} {date.day}, {date.year}" in text
        ]
        assert notices, _emails(old, name)
        assert min(notices) + NOTICE_DAYS <= due
        assert old.state(name)["plan"]["name"] == BEHIND_PACK[name]

        following = old.clock.day_of(old.agreement(name)["next_charge_at"])
        assert following == pytest.approx(due + days, abs=min(days / 10, 0.25) + 0.05)
        if days == 1:
            yield from _charged_once_on_the_date_shown(old, name)
    finally:
        _cancel(old, name)  # Daily charges would slow the other stories.


def test_audit_is_clean_after_all_of_that(old):
    assert "agree" in old.clock.command("audit")
