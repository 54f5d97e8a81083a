import pytest

from billing.models.notices import Email
from billing.services.notices.outgoing_guard import target_parse
from tests.notices.helpers import later, sweep
from tests.support.factories import UserFactory
from tests.support.mail import mail_server
from tests.support.servers import wait_until
from tests.support.shop import Buyer


@pytest.fixture
def mailbox(settings):
    with mail_server() as mailbox:
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", mailbox.port
        yield mailbox


@pytest.mark.parametrize(
    ("reply", "status", "tries"),
    [("550 No such user", "failed", 1), ("450 Busy", "sent", 2), ("530 Sign in first", "sent", 2)],
)
def test_only_a_refusal_that_can_pass_is_tried_again(buyer, pack, mailbox, reply, status, tries):
    buyer.buy(pack)
    mailbox.reply = reply
    sweep()
    assert Email.objects.get().last_error == f"SMTPRecipientsRefused {reply[:3]}"
    mailbox.reply = "250 OK"
    with later(minutes=1):
        sweep()
    assert (Email.objects.get().status, len(mailbox.asked_for)) == (status, tries)


def test_mail_and_webhooks_go_to_the_domain_as_it_is_written(sim, pack, mailbox, client):
    buyer = Buyer(sim, UserFactory(email="a@straße.example"))
    buyer.buy(pack)
    sweep()
    client.post("/accounts/password/reset/", {"email": "a@straße.example"}, "application/json")
    wait_until(lambda: len(mailbox.received) == 2)
    assert mailbox.asked_for == ["a@xn--strae-oqa.example"] * 2
    assert target_parse("https://straße.example/hook").host == "xn--strae-oqa.example"
