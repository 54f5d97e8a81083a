import pytest
from django.contrib.auth import get_user_model
from django.db import connection

from billing import tokens
from billing.models import Client, Customer, Hold, LedgerEntry, ReviewItem, Subscription
from billing.models.notices import Receipt
from billing.services.core.actors import SYSTEM
from billing.services.notices.receipts import receipt_url
from billing.services.refunds.sending import refund_create
from billing.services.review.decisions import Decision, review_choices
from tests.support.factories import UserFactory
from tests.support.shop import GATEWAYS, Buyer, reconcile, status_of

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def dump():
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{table}"')
            yield from (f"{table}: {row}".lower() for row in cursor.fetchall())


def live_tokens():
    return list(Subscription.objects.filter(status__in=("active", "queued")))


def test_nothing_names_a_deleted_user_and_their_money_stays_on_record(sim, monthly, client):
    buyer = Buyer(sim, UserFactory(email="zoraida@example.com", first_name="Zoraida"))
    payments = [buyer.buy(monthly, name, metadata_1="for Zoraida") for name in GATEWAYS]
    refund_create(payments[0], actor=SYSTEM, reason="ZORAIDA@example.com asked")
    tokens.hold(buyer.user, 100, idempotency_key="zoraida@example.com:1")
    reconcile()
    link, entries = receipt_url(payments[1].receipt), LedgerEntry.objects.count()
    assert client.get(link).status_code == 200
    assert any("5550142" in row for row in dump())

    buyer.user.delete()

    assert (live_tokens(), Hold.objects.get().status) == ([], "released")
    assert (Receipt.objects.count(), client.get(link).status_code) == (4, 404)
    assert LedgerEntry.objects.count() > entries
    for payment in payments[1:]:
        payment.refresh_from_db()
        assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"
    reconcile()
    assert [row for row in dump() if "zoraida" in row or "5550142" in row] == []
    assert Customer.objects.values_list("external_id", "user").get() == (None, None)


def test_payer_of_another_customer_is_kept(buyer, sim, pack):
    buyer.buy(pack, "athmovil")
    kept = Buyer(sim).buy(pack, "athmovil")
    get_user_model().objects.filter(pk=buyer.user.pk).delete()
    assert Client.objects.get().payments.get() == kept


def test_payment_that_arrives_after_the_deletion_waits_for_a_refund(buyer, pack):
    payment = buyer.start(pack)
    buyer.user.delete()
    buyer.pay(payment)
    reconcile()
    item = ReviewItem.objects.get(resolved_at=None)
    assert (status_of(payment), item.reason, live_tokens()) == ("completed", "customer_erased", [])
    assert not {Decision.GRANT, Decision.DISMISS} & set(review_choices(item))
    assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"


@pytest.mark.parametrize("plan", ["pack", "monthly"])
def test_refund_that_fails_after_the_deletion_reaches_staff(buyer, sim, request, plan):
    payment = buyer.buy(request.getfixturevalue(plan), "mercadopago")
    sim.mercadopago.next_refund("pending")
    refund_create(payment, actor=SYSTEM, reason="")
    buyer.user.delete()
    sim.mercadopago.resolve_refund(payment.gateway_id, approve=False)
    reconcile()
    assert (ReviewItem.objects.get(resolved_at=None).payment, live_tokens()) == (payment, [])
