import re
import socket

import pytest
from django.contrib.auth import get_user_model

from billing.models import Customer, Payment
from billing.models.notices import Email
from billing.services.core.retries import GAPS
from billing.services.notices.receipts import buyer_language
from tests.notices.helpers import later, refund, spend, sweep
from tests.support.factories import FullPlanFactory, TokenPlanFactory, UserFactory
from tests.support.shop import Buyer, reconcile

MEMORY = "django.core.mail.backends.locmem.EmailBackend"


@pytest.fixture
def mail_outage(settings):
    """Real SMTP, to a port that this test holds and nothing listens on."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = closed.getsockname()
        yield


def link_in(mail):
    return re.search(r"http\S+", mail.body)[0]


def reminders(mailoutbox):
    return [mail for mail in mailoutbox if " ends on " in mail.subject]


def test_buyer_is_mailed_a_receipt_and_then_each_refund(buyer, pack, mailoutbox, client):
    payment = buyer.buy(pack, "mercadopago")
    sweep()
    refund(payment, amount="9.95")
    sweep()

    receipt, refunded = mailoutbox
    assert receipt.to == [buyer.user.email]
    assert "Total paid: S/\xa019.90" in receipt.body
    assert "Receipt 1" in client.get(link_in(receipt)).text
    assert refunded.subject == "Your refund of S/ 9.95"
    assert "Tokens taken back: 500" in refunded.body


def test_mail_outage_touches_no_payment_and_the_receipt_follows(
    buyer, pack, mailoutbox, mail_outage, settings
):
    buyer.buy(pack)
    before = list(Payment.objects.values())
    with later(seconds=0) as clock:
        sweep()
        email = Email.objects.get()
        assert (email.status, email.last_error) == ("pending", "ConnectionRefusedError")
        assert (list(Payment.objects.values()), buyer.tokens) == (before, 1000)

        settings.EMAIL_BACKEND = MEMORY
        clock.shift(GAPS[0])
        sweep()
    assert (len(mailoutbox), Email.objects.get().status) == (1, "sent")


def test_email_is_given_up_after_three_days_of_growing_gaps(buyer, pack, mail_outage):
    buyer.buy(pack)
    with later(seconds=0) as clock:
        sweep()
        for gap in GAPS:
            clock.shift(gap / 2)
            assert sweep("emails") == 0
            clock.shift(gap / 2)
            assert sweep("emails") == 1
    email = Email.objects.get()
    assert (email.status, email.attempts, email.next_attempt_at) == ("failed", 11, None)


def test_forced_passes_do_not_make_us_give_up_early(buyer, pack, mail_outage):
    buyer.buy(pack)
    for _ in range(len(GAPS) + 2):
        reconcile()
    assert Email.objects.get().status == "pending"


def test_plan_name_injects_no_header_and_no_html(buyer, mailoutbox):
    buyer.buy(FullPlanFactory(name="<img src=x>\r\nBcc: other@example.com"))
    with later(days=28):
        sweep()

    assert len(mailoutbox) == 2
    for mail in mailoutbox:
        html = mail.alternatives[0].content
        assert "&lt;img src=x&gt;" in html and "<img" not in html
        assert mail.message()["Bcc"] is None
    assert reminders(mailoutbox)[0].subject.startswith("<img src=x> Bcc: other@example.com ends")


def test_email_is_in_the_accounts_language(sim, pack, mailoutbox):
    Buyer(sim, UserFactory(language="fa")).buy(pack, language="fr")
    sweep()
    assert "۵۰٬۰۰۰\xa0تومان" in mailoutbox[0].body
    assert 'dir="rtl"' in mailoutbox[0].alternatives[0].content


def test_customer_with_no_language_gets_the_payments():
    assert buyer_language(Customer(), Payment(language="fr")) == "fr"
    assert buyer_language(Customer(), Payment(language="")) == "en"


def test_customer_with_no_address_is_skipped(buyer, pack, mailoutbox):
    buyer.buy(pack)
    get_user_model().objects.update(email="")
    sweep()
    assert (mailoutbox, Email.objects.get().status) == ([], "skipped")


def test_emails_can_be_switched_off(buyer, pack, settings):
    settings.BILLING_SEND_EMAILS = False
    payment = buyer.buy(pack)
    sweep()
    assert (Email.objects.count(), payment.receipt.number) == (0, 1)


def test_plan_about_to_end_gets_one_reminder_with_a_renewal_link(
    buyer, monthly, mailoutbox, settings
):
    buyer.buy(monthly)
    with later(days=26):
        reconcile()
    assert reminders(mailoutbox) == []

    for days in (28, 29):
        with later(days=days):
            reconcile()
    (mail,) = reminders(mailoutbox)
    assert link_in(mail) == f"{settings.PUBLIC_URL}/#/plans?renew={monthly.pk}"


def test_short_plan_is_half_over_before_its_reminder(buyer, mailoutbox, settings):
    settings.BILLING_RENEWAL_URL = "https://app.example.com/renew"
    buyer.buy(FullPlanFactory(duration_days=2))
    sweep()
    assert reminders(mailoutbox) == []

    with later(hours=25):
        sweep()
    assert link_in(reminders(mailoutbox)[0]) == "https://app.example.com/renew"


def test_queued_plan_silences_the_reminder_until_it_is_refunded(buyer, monthly, mailoutbox):
    buyer.buy(monthly)
    renewal = buyer.buy(monthly, "mercadopago")
    with later(days=28):
        sweep()
        assert reminders(mailoutbox) == []

        refund(renewal, by_other_means=True)
        sweep()
    assert len(reminders(mailoutbox)) == 1


def test_reminder_is_not_repeated_when_a_later_purchase_ends(buyer, monthly, mailoutbox):
    buyer.buy(monthly)
    with later(days=28):
        sweep()
        refund(buyer.buy(monthly), by_other_means=True)
        sweep()
    assert len(reminders(mailoutbox)) == 1


def test_reminder_overtaken_by_a_renewal_is_dropped(buyer, monthly, mailoutbox):
    buyer.buy(monthly)
    with later(days=28):
        sweep("dispatch", "reminders")
        buyer.buy(monthly)
        sweep()
    assert Email.objects.get(kind="plan_ending").status == "skipped"
    assert reminders(mailoutbox) == []


def test_plans_already_reminded_cost_the_sweep_nothing(sim, monthly, django_assert_num_queries):
    for _ in range(3):
        Buyer(sim).buy(monthly)
    with later(days=28):
        sweep("dispatch")
        assert sweep("reminders") == 3
        with django_assert_num_queries(2) as asked:  # Due reminders, and failed ones.
            sweep("reminders")
    assert not any("billing_subscription" in query["sql"] for query in asked)


def test_low_balance_is_mailed_once_until_the_next_purchase(buyer, mailoutbox):
    pack = TokenPlanFactory(tokens_included=200)
    buyer.buy(pack)
    for amount in (99, 1, 50):
        spend(buyer, amount)
        sweep()
    buyer.buy(pack)
    spend(buyer, 240)
    sweep()

    low = [mail.body for mail in mailoutbox if mail.subject == "Your tokens are running low"]
    assert [re.search(r"Tokens left: (\d+)", body)[1] for body in low] == ["100", "10"]


def test_low_balance_email_overtaken_by_a_top_up_is_dropped(buyer, pack):
    buyer.buy(pack)
    spend(buyer, 950)
    buyer.buy(pack)
    sweep()
    assert Email.objects.get(kind="low_balance").status == "skipped"


def test_an_email_carries_the_brand_and_the_plans_own_translation(
    db, sim, pack, settings, mailoutbox
):
    settings.BILLING_SELLER_LOGO_URL = "https://cdn.example/logo.png"
    settings.BILLING_SELLER_COLOR, settings.BILLING_SELLER_TERMS_URL = "00f", "https://a.example/t"
    pack.translations = {"es": {"name": "Paquete"}}
    pack.save()
    Buyer(sim, UserFactory(language="es")).buy(pack)
    sweep()
    [mail] = mailoutbox
    assert "Paquete: " in mail.body and "Términos: https://a.example/t" in mail.body
    for part in ('src="https://cdn.example/logo.png"', "#0000ff", 'href="https://a.example/t"'):
        assert part in mail.alternatives[0][0]
