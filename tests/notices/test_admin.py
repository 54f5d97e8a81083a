import pytest

from billing.models.notices import Delivery, Email, Endpoint, Receipt
from tests.notices.helpers import sweep
from tests.notices.receiver import reply
from tests.support.factories import StaffFactory, SuperuserFactory

ENDPOINTS = "/admin/billing/endpoint/"


@pytest.fixture
def owner(db, client):
    client.force_login(SuperuserFactory())
    return client


def act(client, action, endpoint):
    return client.post(ENDPOINTS, {"action": action, "_selected_action": endpoint.pk})


def test_staff_add_an_endpoint_and_are_shown_its_generated_secret(owner):
    form = {"url": " https://example.com/in ", "event_types": ["balance.low"], "_save": ""}
    page = owner.post(f"{ENDPOINTS}add/", form, follow=True)

    endpoint = Endpoint.objects.get()
    assert (endpoint.url, endpoint.event_types) == ("https://example.com/in", ["balance.low"])
    assert endpoint.secret.startswith("whsec_") and endpoint.secret in page.text


@pytest.mark.parametrize(
    ("url", "reason"), [("http://127.0.0.1/", "not a public address"), ("nonsense", "a full URL")]
)
def test_unusable_endpoint_is_refused_with_the_reason(owner, url, reason):
    assert reason in owner.post(f"{ENDPOINTS}add/", {"url": url}).text
    assert not Endpoint.objects.exists()


def test_staff_who_may_only_look_see_no_secret_and_resend_nothing(client, buyer, pack, receiver):
    buyer.buy(pack)
    sweep()
    client.force_login(StaffFactory(permissions=["view_endpoint", "view_delivery"]))

    page = client.get(f"{ENDPOINTS}{receiver.endpoint.pk}/change/")
    assert receiver.url in page.text and "whsec_" not in page.text
    resend = client.post(f"/admin/billing/delivery/{Delivery.objects.get().pk}/resend/")
    assert resend.status_code == 403
    act(client, "replace_secret", receiver.endpoint)
    assert Endpoint.objects.get().secret == receiver.endpoint.secret


def test_resend_keeps_the_message_id(owner, buyer, pack, receiver, mailoutbox):
    buyer.buy(pack)
    sweep()
    owner.post(f"/admin/billing/delivery/{Delivery.objects.get().pk}/resend/")
    owner.post(f"/admin/billing/email/{Email.objects.get().pk}/resend/")
    sweep()

    assert receiver.ids == [Delivery.objects.get().message_id] * 2
    assert len(mailoutbox) == 2


def test_failed_deliveries_are_resent_under_a_replaced_secret(owner, buyer, pack, receiver):
    buyer.buy(pack)
    sweep("dispatch")
    Delivery.objects.update(status="failed", next_attempt_at=None)
    old_secret = receiver.endpoint.secret

    act(owner, "replace_secret", receiver.endpoint)
    act(owner, "resend_failed", receiver.endpoint)
    sweep()

    receiver.endpoint.refresh_from_db()
    assert receiver.endpoint.secret != old_secret
    assert len(receiver.messages) == 1


def test_lists_find_a_customer_and_the_log_shows_a_reply_as_text(owner, buyer, pack, receiver):
    receiver.answer = reply(500, b"<b>broken</b>")
    buyer.buy(pack)
    sweep()

    for model in (Receipt, Email, Delivery):
        screen = f"/admin/billing/{model._meta.model_name}/"
        row = f"{screen}{model.objects.get().pk}/change/"
        assert row in owner.get(screen, {"q": buyer.user.email}).text
        assert row not in owner.get(screen, {"q": "nobody"}).text
        page = owner.get(row)
        assert buyer.user.email in page.text
    assert "&lt;b&gt;broken&lt;/b&gt;" in page.text
    assert row in owner.get(screen, {"endpoint__id__exact": receiver.endpoint.pk}).text


def test_deleting_an_endpoint_takes_its_log_along(owner, buyer, pack, receiver):
    buyer.buy(pack)
    sweep()
    owner.post(f"{ENDPOINTS}{receiver.endpoint.pk}/delete/", {"post": "yes"})
    assert (Endpoint.objects.count(), Delivery.objects.count()) == (0, 0)


def test_a_test_event_is_signed_and_its_reply_is_shown_as_text(owner, receiver):
    url = f"{ENDPOINTS}{receiver.endpoint.pk}/send-test/"
    assert url in owner.get(f"{ENDPOINTS}{receiver.endpoint.pk}/change/").text
    owner.get(url)
    assert receiver.requests == []
    assert "Accepted, with HTTP 204" in owner.post(url).text
    receiver.answer = reply(500, b"<b>broken</b>")
    page = owner.post(url).text
    assert "Not accepted. HTTP 500" in page and "&lt;b&gt;broken" in page
    assert [message["type"] for message in receiver.messages] == ["endpoint.test"] * 2


def test_a_test_event_goes_only_where_a_real_one_may(owner, receiver, settings):
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = False
    page = owner.post(f"{ENDPOINTS}{receiver.endpoint.pk}/send-test/")
    assert ("not a public address" in page.text, receiver.requests) == (True, [])
