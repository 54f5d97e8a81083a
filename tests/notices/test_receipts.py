from billing.models.notices import Receipt
from tests.support.shop import Buyer, error_code


def receipt_json(buyer, payment):
    path = f"/billing/payments/{payment.pk}/receipt/"
    return buyer.api.get(path, HTTP_ACCEPT="application/json").json()


def test_owner_gets_a_page_by_default_and_json_on_request(buyer, pack, client):
    payment = buyer.buy(pack, "mercadopago")

    page = buyer.api.get(f"/billing/payments/{payment.pk}/receipt")
    receipt = receipt_json(buyer, payment)

    assert page["Content-Type"].startswith("text/html")
    assert "Receipt 1" in page.text
    assert (receipt["number"], receipt["total"], receipt["currency"]) == (1, "19.90", "PEN")
    assert receipt["lines"] == [
        {"name": "Pack", "tokens_included": 1000, "duration_days": None, "price": "19.90"}
    ]
    assert client.get(receipt["url"]).text == page.text


def test_only_the_owner_of_a_paid_payment_gets_a_receipt(buyer, pack, client):
    paid, unpaid = buyer.buy(pack), buyer.start(pack)
    path = f"/billing/payments/{paid.pk}/receipt/"

    assert client.get(path).status_code == 401
    assert Buyer(buyer.sim).api.get(path, HTTP_ACCEPT="text/html").status_code == 404
    refused = buyer.api.get(f"/billing/payments/{unpaid.pk}/receipt/")
    assert (refused.status_code, error_code(refused)) == (409, "not_paid")
    assert not Receipt.objects.exists()
