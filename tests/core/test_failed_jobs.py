from contextlib import contextmanager, suppress
from copy import deepcopy
from datetime import timedelta
from itertools import pairwise

import pytest
import time_machine
from django.core.management import CommandError
from django.utils import timezone

from billing.models import FailedJob, ReviewItem
from billing.models.notices import Email, Endpoint
from billing.services.core.sweeping import SweepRun
from billing.services.notices.dispatch import notice_sweeps
from tests.admin.conftest import BILLING, signed_in
from tests.notices.helpers import later, sweep
from tests.support.factories import FullPlanFactory, StaffFactory, SuperuserFactory
from tests.support.shop import reconcile, status_of


@pytest.fixture
def clock():
    with time_machine.travel(timezone.now(), tick=False) as traveller:
        yield traveller


def run_for(clock, hours, step_hours=1):
    """The times at which a scheduled pass met an error."""
    failures = []
    for _ in range(0, hours, step_hours):
        clock.shift(timedelta(hours=step_hours))
        run = SweepRun()
        for each in notice_sweeps():
            each.run(run)
        failures += [timezone.now()] * run.errors
    return failures


def force(passes):
    for _ in range(passes):
        with suppress(CommandError):
            reconcile()


@contextmanager
def broken(target):
    def fail(*args, **kwargs):
        raise KeyError("secret-password")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(f"billing.services.{target}", fail)
        yield


def page_of(item, action="change"):
    return f"{BILLING}/reviewitem/{item.pk}/{action}/"


def open_item():
    return ReviewItem.objects.get(resolved_at=None)


@pytest.mark.parametrize(
    "target",
    [
        "notices.receipts._receipt_of",
        "notices.emails.wording_of",
        "notices.outgoing.Webhook",
        "notices.outgoing.post",
    ],
)
def test_work_that_raises_backs_off_stops_and_is_done_once_mended(
    buyer, pack, receiver, mailoutbox, clock, target
):
    buyer.buy(pack)
    with broken(target):
        failures = run_for(clock, hours=120, step_hours=2)
    gaps = [after - before for before, after in pairwise(failures)]
    assert (len(failures), gaps, gaps[-1]) == (11, sorted(gaps), timedelta(days=1))

    force(1)
    assert len(mailoutbox) + len(receiver.requests) < 2
    owner, item = signed_in(SuperuserFactory()), open_item()
    page = owner.get(page_of(item)).text
    assert all(text in page for text in ("KeyError", "Stopped", "Try again"))
    assert "secret-password" not in page

    owner.post(page_of(item, "try-again"))
    sweep()
    assert (len(mailoutbox), len(receiver.requests)) == (1, 1)
    assert not ReviewItem.objects.filter(resolved_at=None).exists()
    assert not FailedJob.objects.exists()


def test_broken_template_is_one_item_that_closes_when_every_mail_has_gone(
    buyer, pack, settings, mailoutbox, tmp_path, clock
):
    template = tmp_path / "billing" / "email.html"
    template.parent.mkdir()
    template.write_text("{% if %}")
    working, templates = settings.TEMPLATES, deepcopy(settings.TEMPLATES)
    templates[0]["DIRS"] = [tmp_path]
    settings.TEMPLATES = templates
    buyer.buy(pack), buyer.buy(pack)
    run_for(clock, hours=3)
    assert not ReviewItem.objects.exists()
    run_for(clock, hours=120, step_hours=6)
    assert open_item().detail == "Work on e-mails fails with TemplateSyntaxError."

    settings.TEMPLATES = working
    owner = signed_in(SuperuserFactory())
    for sent, email in enumerate(Email.objects.all(), start=1):
        assert (email.status, "TemplateSyntaxError" in email.last_error) == ("failed", True)
        assert open_item()
        owner.post(f"{BILLING}/email/{email.pk}/resend/")
        sweep()
        assert len(mailoutbox) == sent
    assert ReviewItem.objects.get().resolved_at


def test_endpoint_with_an_unusable_secret_holds_up_no_other(buyer, pack, make_receiver):
    bad, good = make_receiver("payment.completed"), make_receiver("payment.completed")
    Endpoint.objects.filter(pk=bad.endpoint.pk).update(secret="")
    buyer.buy(pack), buyer.buy(pack)
    force(4)
    assert (len(bad.messages), len(good.messages)) == (0, 2)
    assert open_item().failed_jobs.count() == 2


def test_reminder_that_raises_is_not_tried_on_every_pass_and_is_not_lost(buyer, mailoutbox, clock):
    buyer.buy(FullPlanFactory())
    sweep()
    clock.shift(timedelta(days=28))
    with broken("notices.reminders.is_ending_news"):
        assert len(run_for(clock, hours=5)) == 5
        assert run_for(clock, hours=1) == []
    assert open_item()
    run_for(clock, hours=1)
    assert " ends on " in mailoutbox[-1].subject
    assert ReviewItem.objects.get().resolved_at


def test_expiry_that_raises_reaches_staff(buyer, pack):
    buyer.api.post("/api/v1/payments/intent/", {"token_plan_ids": [pack.pk]})
    with later(days=2):
        with broken("jobs.reconciliation.intent_expire"):
            force(4)
        assert "KeyError" in signed_in(SuperuserFactory()).get(page_of(open_item())).text
        reconcile()
    assert ReviewItem.objects.get().resolved_at


def test_staff_who_closed_the_item_early_hear_when_the_tries_run_out(buyer, pack, clock):
    buyer.buy(pack)
    with broken("notices.receipts._receipt_of"):
        run_for(clock, hours=4)
        decision = {"decision": "dismiss", "note": "Seen"}
        signed_in(SuperuserFactory()).post(page_of(open_item(), "resolve"), decision)
        run_for(clock, hours=12)
        assert ReviewItem.objects.get().resolved_at
        run_for(clock, hours=120, step_hours=12)
    viewer = signed_in(StaffFactory(permissions=["view_reviewitem"]))
    assert "Stopped" in viewer.get(page_of(open_item())).text
    assert viewer.post(page_of(open_item(), "try-again")).status_code == 403


def test_payment_is_still_asked_about_after_days_of_our_own_errors(buyer, pack, clock):
    payment = buyer.start(pack, "mercadopago")
    with broken("jobs.reconciliation.payment_refresh"):
        for _ in range(16):
            clock.shift(timedelta(hours=6))
            force(1)
    buyer.pay(payment)
    reconcile()
    assert status_of(payment) == "completed"
