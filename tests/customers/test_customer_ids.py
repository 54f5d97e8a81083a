"""Customers under the seller's own ids."""

from threading import Barrier
from urllib.parse import quote

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing import tokens
from billing.models import Customer, Event
from billing.tokens import CustomerId
from tests.support.factories import UserFactory
from tests.support.shop import api_client, audit, error_code, race, service_client
from tests.tokens.support import BATCH, GRANT, HOLDS, SPEND, available, real_commits

pytestmark = real_commits

BALANCE = "/billing/tokens/balance/"


def url(customer_id):
    return f"/billing/customers/{quote(customer_id, safe='')}/"


def test_ids_survive_every_route_and_are_compared_exactly(service):
    ids = ["auth0|5f7c", "tg:42", "a@b.co", "A@b.co", "007", "7", "a+b c%2F?#", "کاربر", "x" * 200]
    for amount, customer_id in enumerate(ids, 10):
        created = service.put(url(customer_id), {})
        assert (created.status_code, created.json()["customer_id"]) == (201, customer_id)
        named = {"customer_id": customer_id}
        service.post(GRANT, {**named, "amount": amount, "reason": "Trial"})
        assert service.post(SPEND, {**named, "amount": 1}).json()["tokens_available"] == amount - 1
        hold = service.post(HOLDS, {**named, "amount": 2}).json()
        assert (hold["customer_id"], hold["user_id"]) == (customer_id, None)
        summary = service.get("/billing/subscription/", named).json()
        assert (summary["customer_id"], summary["user"]) == (customer_id, None)
        assert Event.objects.latest("pk").data.items() >= {**named, "user": None}.items()
    assert service.post(SPEND, {"customer_id": 7, "amount": 1}).json()["tokens_available"] == 11
    first = service.get("/billing/customers/", {"page_size": 5}).json()
    listed = first["results"] + service.get(first["next"]).json()["results"]
    assert [row["customer_id"] for row in listed] == ids[::-1]
    audit()


def test_a_wrong_name_is_refused_and_creates_nobody(service, user):
    for bad in ("", "a/b", "..", "x" * 201, "a\nb", 7.0, True, ["a"]):
        [error] = service.post(SPEND, {"customer_id": bad, "amount": 1}).json()["errors"]
        assert (error["code"], error["attr"]) == ("invalid", "customer_id"), bad
    both = service.post(SPEND, {"customer_id": "a", "user_id": user.pk, "amount": 1})
    unknown = service.post(SPEND, {"customer_id": str(user.pk), "amount": 1})
    assert (both.status_code, unknown.status_code) == (400, 404)
    assert (available(user), Customer.objects.count()) == (1000, 1)


def test_put_keeps_what_is_left_out_and_refuses_what_is_wrong(service, monthly):
    details = {"email": " ana@example.com", "name": "Ana", "language": "es_PE"}
    service.put(url("ana"), {**details, "metadata": {"score": 1.5}})
    tokens.grant(CustomerId("ana"), plan=monthly, reason="Trial")
    wrong = [{"email": "ana"}, {"emial": "a@b.co"}, {"is_active": "no"}, {"language": "Español"}]
    for fields in [*wrong, {"metadata": []}, {"metadata": {"a": "x" * 5000}}]:
        [error] = service.put(url("ana"), {"name": "Eve", **fields}).json()["errors"]
        assert [error["attr"]] == list(fields)
    reply = service.put(url("ana"), {"email": None, "is_active": False})
    state = reply.json()
    assert (reply.status_code, state) == (200, service.get(url("ana")).json())
    assert (state["email"], state["name"], state["language"]) == ("", "Ana", "es-pe")
    assert (state["metadata"], state["plan"]["id"]) == ({"score": 1.5}, monthly.pk)
    assert [balance["tokens"] for balance in state["balances"]] == [5000]
    spend = service.post(SPEND, {"customer_id": "ana", "amount": 1})
    assert error_code(spend) == "customer_inactive"


def test_a_user_takes_an_id_and_can_name_only_that_one(service, user):
    assert service.put(url("ana"), {"user_id": user.pk}).json()["tokens_available"] == 1000
    taken = service.put(url("ana"), {"user_id": UserFactory().pk})
    assert (taken.status_code, error_code(taken)) == (409, "customer_id_taken")
    service.put(url("eve"), {})
    own = api_client(user)
    assert own.get("/billing/customer/").json()["email"] == user.email
    statuses = [own.get(BALANCE, {"customer_id": name}).status_code for name in ("ana", "eve", "x")]
    assert statuses == [200, 403, 403]


def test_a_batch_that_names_one_customer_in_two_ways_cannot_spend_twice(service, user):
    tokens.save_customer("ana", user_id=user.pk)
    tokens.save_customer("eve")
    tokens.grant(CustomerId("eve"), 1000, reason="Trial")
    names = [{"user_id": user.pk}, {"customer_id": "ana"}, {"customer_id": "eve"}]
    names += [{"customer_id": "nobody"}, {"user_id": UserFactory().pk}]

    def batch(amount, key):
        items = [{**name, "amount": amount} for name in names]
        results = service.post(BATCH, {"items": items, "idempotency_key": key}).json()["results"]
        return [result.get("code") or result["tokens_available"] for result in results]

    refused = ["not_found", "insufficient_tokens"]
    assert batch(100, "first") == batch(100, "first") == [900, 800, 900, *refused]
    assert batch(500, "second") == [300, "insufficient_tokens", 400, *refused]
    assert available(user) == 300
    audit()


def test_python_api_from_creation_to_erasure():
    ana = CustomerId(42)
    assert tokens.save_customer(ana, name="Ana").customer_id == "42"
    tokens.grant(ana, 500, reason="Trial")
    assert tokens.settle(tokens.hold(ana, 50), 20).customer_id == "42"
    assert tokens.get_customer(ana).tokens_available == 480
    tokens.erase_customer(ana)
    with pytest.raises(tokens.NotFound):
        tokens.balance(ana)
    assert tokens.save_customer(ana).tokens_available == 0


@pytest.mark.postgres
def test_a_spend_by_customer_id_is_one_statement(user):
    tokens.save_customer("ana", user_id=user.pk)
    with CaptureQueriesContext(connection) as queries:
        assert tokens.spend(CustomerId("ana"), 1, idempotency_key="job").tokens_available == 999
    assert len(queries) == 1


@pytest.mark.postgres
def test_racing_creations_make_one_customer(monkeypatch):
    clients, all_found_nobody, save = (
        [service_client() for _ in range(3)],
        Barrier(3),
        Customer.save,
    )

    def save_together(customer, **options):
        if customer.pk is None:
            all_found_nobody.wait(timeout=30)
        save(customer, **options)

    monkeypatch.setattr(Customer, "save", save_together)
    replies = race(*(lambda c=c: c.put(url("ana"), {"name": "Ana"}) for c in clients))
    assert sorted(reply.status_code for reply in replies) == [200, 200, 201]
    assert Customer.objects.get().name == "Ana"
