"""Has a released version fill its database with something of everything."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import time_machine

from tests.upgrade.customers import BIG_PACK, MONTHLY, MONTHLY_TOKENS, PACK, PACK_TOKENS, Customer

GATEWAYS = ("zarinpal", "mercadopago", "wave", "athmovil")

# What staff would do in the admin. These run in the released version alone.
SET_UP = """
import billing, datetime, time_machine
from billing import tokens
from django.apps import apps
from django.contrib.auth import get_user_model
from django.contrib.auth.models import Group, Permission
from django.core.management import call_command
from django.utils import timezone

def rows(name):
    return apps.get_model("billing", name).objects

call_command("seed_demo")
support = Group.objects.create(name="Support")
support.permissions.set(Permission.objects.filter(codename__in=["refund_payment", "grant_tokens"]))
support.user_set.add(staff_id)
get_user_model().objects.filter(pk=staff_id).update(is_staff=True)
rows("Coupon").create(code="ONCE", percent_off=20, max_uses=1)
rows("Coupon").create(code="FREE", percent_off=100)
rows("ServiceKey").filter(name="revoked").update(revoked_at=timezone.now())
# The first keys of all, since pruning stops at the first young one.
with time_machine.travel(timezone.now() - datetime.timedelta(days=100)):
    tokens.grant(early_id, 500, reason="Trial", idempotency_key="trial")
    tokens.spend(early_id, 20, idempotency_key="job")
for user_id, days in plan_ages.items():
    with time_machine.travel(timezone.now() - datetime.timedelta(days=days)):
        tokens.grant(user_id, plan=rows("FullPlan").get(name="Monthly"), reason="Moved in")
        tokens.spend(user_id, 70)
result = {"code": billing.__file__, "secret": rows("Endpoint").create(url=receiver_url).secret}
"""
DECIDE_REVIEWS = """
from django.apps import apps
from django.contrib.auth import get_user_model
from django.test import Client

browser = Client(SERVER_NAME="127.0.0.1")
browser.force_login(get_user_model().objects.create_superuser("owner@example.com"))
for payment_id, decision in decisions.items():
    item = apps.get_model("billing", "ReviewItem").objects.get(payment=payment_id)
    form = {"decision": decision, "note": "Checked"}
    result = browser.post(f"/admin/billing/reviewitem/{item.pk}/resolve/", form).status_code
"""
END_CHECKS = """
from django.apps import apps
result = apps.get_model("billing", "Payment").objects.filter(pk__in=ids).update(next_check_at=None)
"""
DEACTIVATE = """
from django.contrib.auth import get_user_model
result = get_user_model().objects.filter(pk=user_id).update(is_active=False)
"""


@dataclass
class KeyedRequest:
    caller: str
    path: str
    body: dict
    key: str | None
    reply: dict | None = None

    def send(self, site):
        return site.post(self.caller, self.path, self.body, self.key)


class OldData:
    """Each story has a customer of its own, so that the checks can run in any order."""

    def __init__(self, site):
        self.site, self.sim = site, site.sim
        self.customers, self.payments, self.holds, self.keyed = {}, {}, {}, {}
        site.manage("migrate")
        with site.serving():
            self._set_up()
            self._closed_payments()
            self._refunds()
            self._queues()
            self._holds()
            self._keyed_requests()
            self._reviews()
            self._notices()
            self._open_payments()
            self._refunds_paid_late()
            self._remember()
        site.python(DEACTIVATE, user_id=self.deactivated.id)
        site.manage("audit")

    def _customer(self, name, **options):
        self.customers[name] = Customer(self.site, name, **options)
        return self.customers[name]

    def _service_key(self, name):
        return f"Api-Key {self.site.manage('create_service_key', name).split()[-1]}"

    def _set_up(self):
        self.service, self.revoked_service = map(self._service_key, ("server", "revoked"))
        self.staff = self._customer("staff")
        self._customer("idle")
        made = self.site.python(
            SET_UP,
            staff_id=self.staff.id,
            early_id=self._customer("early").id,
            receiver_url=self.site.receiver.url,
            plan_ages={self._customer("expired").id: 40, self._customer("ending").id: 28},
        )
        assert made["code"].startswith(str(self.site.code)), "This is not the released code"
        self.endpoint_secret = made["secret"]
        self.deactivated = Customer(self.site, "deactivated")
        self.deactivated.buy(PACK)

    def _closed_payments(self):
        customer = self._customer("regular", language="fa")
        for gateway in GATEWAYS:
            customer.buy(PACK, gateway, metadata_1="سفارش ۱")
        customer.buy(BIG_PACK, coupon="ONCE")
        customer.buy(PACK, "zarinpal", coupon="FREE")
        cart = {"token_plan_ids": [1, 2], "full_plan_ids": [1]}
        intent = customer.post("/api/v1/payments/intent/", cart)["data"]
        customer.buy({"payment_intent_id": intent["id"]})
        customer.spend(PACK_TOKENS + 200)
        assert customer.checkout(PACK, card="FUND")["status"] == "failed"
        assert customer.cancel(customer.checkout(PACK, "wave"))["status"] == "cancelled"
        abandoned = customer.checkout(PACK, "wave")
        self.sim.wave.expire(abandoned["authority"])
        assert customer.come_back(abandoned)["status"] == "expired"

    def _refund(self, payment, **body):
        return self.staff.post(f"/billing/payments/{payment['id']}/refunds/", body)["status"]

    def _refunds(self):
        customer = self._customer("refunded", language="es")
        partly = customer.buy(PACK)
        customer.spend(100)
        assert self._refund(partly, amount="5.00", reason="Unused") == "completed"
        assert self._refund(customer.buy(MONTHLY, "wave")) == "completed"
        assert self._refund(customer.buy(PACK, "zarinpal"), by_other_means=True) == "completed"
        self.sim.mercadopago.next_refund("rejected")
        assert self._refund(customer.buy(PACK)) == "failed"
        self.sim.mercadopago.refund(customer.buy(PACK)["authority"])
        self.sim.mercadopago.chargeback(customer.buy(PACK)["authority"], outcome="lost")

        for name in ("refund-approved", "refund-rejected"):
            self.payments[name] = self._customer(name).buy(MONTHLY)
            self.sim.mercadopago.next_refund("pending")
            # The release takes the reply about a delayed refund for a refusal. Without a reply,
            # its next `reconcile` finds the refund pending.
            self.sim.faults.add("mercadopago", "refund", "lost_reply")
            assert self._refund(self.payments[name]) == "unknown"

    def _refunds_paid_late(self):
        """Booked as failed and paid all the same, with no webhook and no planned check left."""
        names = ("paid-late-before", "paid-late-after")
        for name in names:
            self.payments[name] = self._customer(name).buy(PACK)
            self.sim.mercadopago.next_refund("pending")
            assert self._refund(self.payments[name]) == "failed"
        self.site.python(END_CHECKS, ids=[self.payments[name]["id"] for name in names])
        # Longer ago than the search for refunds looks back.
        with time_machine.travel(datetime.now(UTC) - timedelta(days=10)):
            self.sim.mercadopago.resolve_refund(self.payments["paid-late-before"]["authority"])

    def _queues(self):
        customer = self._customer("queue", language="fr")
        plans = [customer.buy(plan) for plan in (MONTHLY, MONTHLY, PACK)]
        customer.spend(300)
        customer.post(f"/billing/subscriptions/{plans[1]['subscription']}/activate/")
        customer.spend(40)

        customer = self._customer("behind-empty-plan")
        customer.buy(MONTHLY)
        customer.spend(MONTHLY_TOKENS)
        customer.buy(MONTHLY)

        customer = self._customer("behind-gift")
        gift = {"user_id": customer.id, "full_plan_id": 1, "reason": "Trial"}
        self.staff.post("/billing/tokens/grant/", gift)
        customer.buy(MONTHLY)

    def _hold(self, customer, amount):
        body = {"user_id": customer.id, "amount": amount, "ttl_seconds": 3600}
        id = self.site.post(self.service, "/billing/tokens/holds/", body)["id"]
        return f"/billing/tokens/holds/{id}/"

    def _holds(self):
        for ending in ("settle", "release"):
            for size, amount in (("part", 400), ("all", PACK_TOKENS)):
                customer = self._customer(f"{ending}-{size}")
                customer.buy(PACK)
                self.holds[f"{ending}-{size}"] = self._hold(customer, amount)

    def _keyed_requests(self):
        customer, other = self._customer("retries"), self._customer("retries-too")
        other.buy(PACK)
        own, service, user = customer.authorization, self.service, {"user_id": customer.id}

        def send(name, caller, path, body, key=True):
            self.keyed[name] = KeyedRequest(caller, path, body, name if key else None)
            return self.keyed[name].send(self.site)

        paid = send("checkout", own, "/billing/checkout/", customer.order(MONTHLY))["payment"]
        order = customer.order(MONTHLY, "zarinpal", coupon="free", metadata_1="A-1")
        queued = send("coupon-checkout", own, "/billing/checkout/", order)["payment"]
        send("activate", own, f"/billing/subscriptions/{queued['subscription']}/activate/", {})
        send("intent", own, "/api/v1/payments/intent/", {"token_plan_ids": [1]})
        send("spend", service, "/billing/tokens/spend/", user | {"amount": 25, "description": "é"})
        send("own-spend", own, "/billing/tokens/spend/", {"amount": 7})
        items = [
            user | {"amount": 10**6},
            user | {"amount": 11},
            {"user_id": other.id, "amount": 12},
            user | {"amount": 11},
            user | {"amount": 13, "idempotency_key": "item-in-keyed-batch"},
        ]
        results = send("batch", service, "/billing/tokens/spend/batch/", {"items": items})
        assert [item["ok"] for item in results["results"]] == [False, True, True, True, True]
        items = [user | {"amount": 14, "idempotency_key": "item"}]
        send("batch-item", service, "/billing/tokens/spend/batch/", {"items": items}, key=False)
        send("hold", service, "/billing/tokens/holds/", user | {"amount": 50, "ttl_seconds": 3600})
        send("settle", service, f"{self._hold(customer, 60)}settle/", {"amount": 45})
        send("release", service, f"{self._hold(customer, 60)}release/", {})
        grant = {"user_id": other.id, "reason": "Goodwill"}
        send("grant", service, "/billing/tokens/grant/", grant | {"amount": 500})
        staff = self.staff.authorization
        send("plan-grant", staff, "/billing/tokens/grant/", grant | BIG_PACK)
        send("refund", staff, f"/billing/payments/{paid['id']}/refunds/", {"amount": "5.00"})

    def _pay_twice(self, name):
        customer = self._customer(name)
        first = customer.cancel(customer.checkout(PACK, "zarinpal"))
        customer.buy({"payment_intent_id": first["payment_intent"]}, "zarinpal")
        customer.pay(first)
        self.payments[name] = customer.come_back(first)
        return first["id"]

    def _pay_too_little(self, name):
        customer = self._customer(name)
        payment = customer.checkout(PACK, "wave")
        self.sim.wave.tamper(payment["authority"], amount="10")
        customer.pay(payment)
        return customer.come_back(payment)["id"]

    def _reviews(self):
        self._pay_twice("paid-twice")
        self._pay_too_little("wrong-amount")
        decisions = {
            self._pay_twice("paid-twice-dismissed"): "dismiss",
            self._pay_twice("paid-twice-granted"): "grant",
            self._pay_too_little("wrong-amount-granted"): "grant",
        }
        self.site.python(DECIDE_REVIEWS, decisions=decisions)
        assert self.site.review_queue_size() == 2

    def _notices(self):
        """Leave notices that were sent, that failed, and that were never tried."""
        self.payments["notified"] = self._customer("notified").buy(PACK)
        self.site.manage("reconcile", "--now")
        assert len(self.site.emails("notified@example.com")) == 1
        assert len(self.site.emails("ending@example.com")) == 1

        customer = self._customer("send-failed")
        self.payments["send-failed"] = customer.buy(PACK)
        customer.spend(PACK_TOKENS - 1)
        with self.site.notices_failing():
            self.site.manage("reconcile", "--now")
        assert not self.site.emails(customer.email)

        self.receipts = [
            (customer, payment, customer.receipt(payment))
            for customer in self.customers.values()
            for payment in customer.rows("/billing/payments/")
            if payment["paid_at"]
        ]
        self.payments["never-sent"] = self._customer("never-sent").buy(PACK)

    def _open_payments(self):
        for gateway in GATEWAYS:
            name = f"pending-{gateway}"
            self.payments[name] = self._customer(name).checkout(PACK, gateway, card="CONT")
            assert self.payments[name]["status"] == "pending"
        self.payments["returning"] = self._customer("returning").checkout(PACK, "zarinpal")
        customer = self._customer("cancelled")
        self.payments["cancelled"] = customer.cancel(customer.checkout(PACK, "zarinpal"))
        intent = self._customer("unpaid-order").post(
            "/api/v1/payments/intent/", {"token_plan_ids": [1]}
        )
        self.intent_id = intent["data"]["id"]

        # Received and stored, but not yet worked on.
        customer = self._customer("webhook-stored")
        payment = self.payments["webhook-stored"] = customer.checkout(PACK, "wave")
        customer.pay(payment)
        self.sim.webhook_base_url = self.site.url
        assert self.sim.webhooks.deliver(self.sim.webhooks.captured("wave")[-1]) == 200
        self.sim.webhook_base_url = None

    def _remember(self):
        for request in self.keyed.values():
            request.reply = request.send(self.site)
        self.records = {name: customer.records() for name, customer in self.customers.items()}
        self.plans = self.site.get(None, "/billing/plans/")
        ledger = self.customers["regular"].get("/billing/tokens/ledger/?page_size=2")
        self.ledger_link = ledger["next"]
        self.messages = list(self.site.receiver.messages)
