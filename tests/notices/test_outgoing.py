import shutil
import socket
import ssl
import subprocess
import threading

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from billing.models.notices import Delivery, DeliveryAttempt, Endpoint, new_endpoint_secret
from billing.services.core.retries import GAPS
from billing.services.notices import outgoing_http
from tests.notices.helpers import later, refund, spend, sweep
from tests.notices.receiver import reply
from tests.support.servers import unavailable
from tests.support.shop import race


def test_each_endpoint_gets_the_events_it_chose_signed_with_its_own_secret(
    buyer, pack, make_receiver
):
    everything, refunds = make_receiver(), make_receiver("refund.completed")
    payment = buyer.buy(pack, "mercadopago")
    spend(buyer, 950)
    refund(payment)
    sweep()

    messages = {message["type"]: message["data"] for message in everything.messages}
    assert set(messages) == {
        "payment.completed",
        "subscription.started",
        "balance.low",
        "refund.completed",
        "subscription.ended",
    }
    paid = messages["payment.completed"]
    assert (paid["id"], paid["user"], paid["amount"]) == (payment.pk, buyer.user.pk, "19.90")
    assert messages["balance.low"]["tokens_available"] == 50
    assert [message["data"] for message in refunds.messages] == [messages["refund.completed"]]
    with pytest.raises(WebhookVerificationError):
        Webhook(new_endpoint_secret()).verify(*refunds.requests[0])


def test_refused_message_comes_again_with_the_same_id_and_a_fresh_signature(buyer, pack, receiver):
    receiver.answer = reply(503, b"down\x00\xff")
    buyer.buy(pack)
    sweep()
    receiver.answer = reply(200)
    with later(hours=1):
        sweep()
        assert Webhook(receiver.endpoint.secret).verify(*receiver.requests[1])

    assert receiver.ids == [Delivery.objects.get(status="sent").message_id] * 2
    assert receiver.requests[0][0] == receiver.requests[1][0]
    log = DeliveryAttempt.objects.order_by("pk").values_list("status_code", "detail")
    assert list(log) == [(503, "down\ufffd"), (200, "")]


def test_delivery_backs_off_and_is_given_up_after_three_days(buyer, pack, receiver):
    receiver.answer = reply(500)
    buyer.buy(pack)
    with later(seconds=0) as clock:
        sweep()
        for gap in GAPS:
            assert sweep("deliveries") == 0
            clock.shift(gap)
            assert sweep("deliveries") == 1
    delivery = Delivery.objects.get()
    assert (delivery.status, delivery.last_error) == ("failed", "HTTP 500")


def test_crash_after_sending_means_sending_again(buyer, pack, receiver, monkeypatch):
    buyer.buy(pack)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("billing.services.notices.outgoing._record", lambda *args: exit())
        sweep()
    with later(minutes=2):
        sweep()
    assert receiver.ids == [Delivery.objects.get(status="sent").message_id] * 2


def test_redirect_is_a_failure_and_is_not_followed(buyer, pack, receiver):
    receiver.answer = reply(307, Location=f"{receiver.url}/elsewhere")
    buyer.buy(pack)
    sweep()
    assert receiver.paths == ["/hook"]
    assert Delivery.objects.get(status="pending").last_error.startswith("HTTP 307")


def test_endless_reply_is_read_only_in_part(receiver):
    def flood(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while not receiver.stopped.is_set():
            handler.wfile.write(b"x" * 4096)

    receiver.answer = flood
    answer = outgoing_http.post(receiver.url, {}, b"{}")
    assert (answer.error, answer.detail) == ("", "x" * 1024)


def test_dripping_reply_is_cut_at_the_deadline(receiver, monkeypatch):
    def drip(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nX-Slow: ")
        for _ in range(400):
            receiver.stopped.wait(0.05)
            handler.wfile.write(b"x")
        dripped_to_the_end.set()

    dripped_to_the_end, receiver.answer = threading.Event(), drip
    monkeypatch.setattr(outgoing_http, "DEADLINE_SECONDS", 0.3)
    assert outgoing_http.post(receiver.url, {}, b"{}").error == "No answer within 0.3 seconds."
    assert not dripped_to_the_end.is_set()


def test_slow_receiver_holds_up_no_other(buyer, pack, make_receiver):
    slow, quick = make_receiver("payment.completed"), make_receiver("payment.completed")
    quick_is_done = threading.Event()

    def count(handler):
        if len(quick.requests) == 3:
            quick_is_done.set()
        reply()(handler)

    quick.answer = count
    slow.answer = lambda handler: reply(200 if quick_is_done.wait(8) else 500)(handler)
    for _ in range(3):
        buyer.buy(pack)
    sweep()

    assert list(Delivery.objects.values_list("status", flat=True)) == ["sent"] * 6


def test_slow_receiver_holds_up_no_payment_or_spend(transactional_db, buyer, pack, receiver):
    called, bought = threading.Event(), threading.Event()

    def hang(handler):
        called.set()
        reply(200 if bought.wait(8) else 500)(handler)

    def buy_meanwhile():
        assert called.wait(30)
        buyer.buy(pack)
        spend(buyer, 5)
        bought.set()

    receiver.answer = hang
    buyer.buy(pack)
    race(sweep, buy_meanwhile)
    assert DeliveryAttempt.objects.get().status_code == 200


def test_switched_off_endpoint_keeps_its_backlog_and_gets_nothing_new(buyer, pack, receiver):
    first = buyer.buy(pack)
    sweep("dispatch")
    Endpoint.objects.update(is_active=False)
    buyer.buy(pack)
    sweep()
    assert receiver.requests == []

    Endpoint.objects.update(is_active=True)
    sweep()
    assert [message["data"]["id"] for message in receiver.messages] == [first.pk]


def test_loopback_receiver_gets_nothing_without_the_setting(buyer, pack, receiver, settings):
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = False
    buyer.buy(pack)
    sweep()
    assert receiver.requests == []
    assert "BILLING_ALLOW_PRIVATE_ENDPOINTS" in Delivery.objects.get().last_error


def test_old_log_is_pruned_but_never_what_is_still_to_send(buyer, pack, make_receiver):
    make_receiver("payment.completed")
    make_receiver("payment.completed").answer = reply(500)
    buyer.buy(pack)
    sweep()
    with later(days=91):
        sweep()
    assert Delivery.objects.get().status == "pending"


def test_certificate_is_checked_against_the_name_not_the_address(
    make_receiver, tmp_path, monkeypatch
):
    if not shutil.which("openssl"):
        unavailable("openssl is not on PATH")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
        " -out cert.pem -subj /CN=hooks.test -addext subjectAltName=DNS:hooks.test"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    receiver = make_receiver(tls=tls)
    here = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", receiver.port))]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **kwargs: here)

    def send(host):
        return outgoing_http.post(f"https://{host}:{receiver.port}/hook", {}, b"{}")

    assert "CERTIFICATE_VERIFY_FAILED" in send("hooks.test").error
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert.pem"))
    assert "Hostname mismatch" in send("other.test").error
    assert send("hooks.test").status_code == 204
    assert [headers["Host"] for _, headers in receiver.requests] == [f"hooks.test:{receiver.port}"]
