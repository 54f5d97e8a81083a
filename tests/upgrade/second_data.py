"""Has the second release store what the first could not. Its customers have no users."""

from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from tests.upgrade.customers import MONTHLY, PACK
from tests.upgrade.installation import Installation
from tests.upgrade.old_data import KeyedRequest

# From `seed_demo`.
YEARLY = {"full_plan_id": 2}
FREE_TOKENS, PERIOD_TOKENS, ROLLOVER = 200, 6_000, 2_000
CHAT = {"feature": "chat", "quantities": {"input": 300, "output": "25"}}
CHAT_COST = 40

SET_UP = """
import billing, io
from django.core.management import call_command

call_command("migrate")
call_command("seed_demo")
scopes = ("read", "spend", "grant", "customers", "checkout", "rates")
printed = io.StringIO()
call_command("create_service_key", "server", *(f"--scope={s}" for s in scopes), stdout=printed)
result = {"code": billing.__file__, "key": printed.getvalue().split()[-1]}
"""
LISTS = ("subscriptions", "payments", "agreements", "tokens/ledger", "tokens/spends")


class SecondData:
    """Each story has a customer of its own, so that the checks can run in any order."""

    def __init__(self, site: Installation) -> None:
        self.site, self.sim = site, site.sim
        self.names: list[str] = []
        self.keyed: dict[str, KeyedRequest] = {}
        site.environment["BILLING_RENEWAL_GATEWAYS"] = "zarinpal,mercadopago"
        made = site.python(SET_UP)
        assert made["code"].startswith(str(site.code)), "This is not the released code"
        self.service = f"Api-Key {made['key']}"
        with site.serving():
            self._customers()
            self._plans_and_gifts()
            self._metering()
            self._agreements()
            self.pending = self._checkout(self._customer("pending"), PACK, "zarinpal")
            for request in self.keyed.values():
                request.reply = request.send(site)
            self.records = self.read_all()

    def get(self, path: str) -> Any:
        return self.site.get(self.service, f"/billing/{path}")

    def post(self, path: str, name: str, body: dict | None = None) -> Any:
        return self.site.post(
            self.service, f"/billing/{path}", {"customer_id": name, **(body or {})}
        )

    def rows(self, path: str, name: str) -> list:
        return self.site.rows(self.service, f"/billing/{path}/?customer_id={name}")

    def tokens(self, name: str) -> int:
        return self.get(f"customers/{name}/")["tokens_available"]

    def read_all(self) -> dict:
        records = {path: self.get(path) for path in ("plans/", "rates/", "customers/")}
        for name in self.names:
            records[name] = {path: self.rows(path, name) for path in LISTS}
            records[name]["state"] = self.get(f"customers/{name}/")
        records["member"] = self.get("customers/team/members/ana/")
        for group in ("feature", "member"):
            records[f"by {group}"] = self.get(f"tokens/usage/?customer_id=team&group_by={group}")
        return records

    def _put(self, path: str, body: dict) -> None:
        reply = self.site.request(self.service, "PUT", f"/billing/{path}", body)
        assert reply.ok, reply.text

    def _customer(self, name: str, /, **fields: Any) -> str:
        self._put(f"customers/{name}/", {"email": f"{name}@example.com", **fields})
        self.names.append(name)
        return name

    def _send(self, key: str, path: str, body: dict) -> Any:
        self.keyed[key] = KeyedRequest(self.service, f"/billing/{path}", body, key)
        return self.keyed[key].send(self.site)

    def _checkout(self, name: str, plan: dict, gateway: str) -> dict:
        return self.post("checkout/", name, plan | {"gateway": gateway})["payment"]

    def _buy(self, name: str, plan: dict) -> dict:
        payment = self._checkout(name, plan, "zarinpal")
        self.sim.zarinpal.pay(payment["authority"])
        self.site.request(None, "GET", self.sim.zarinpal.return_url(payment["authority"]))
        return payment

    def _customers(self) -> None:
        details = {"name": "آنا", "language": "fa", "company": "Ana SAC", "tax_id": "20-1"}
        self._customer("free", metadata={"seats": [1, "é"]}, **details)
        self.post("tokens/spend/", "free", {"amount": 30})
        opened = self.site.post(self.service, "/billing/customers/free/sessions/")
        self.session = f"Bearer {opened['access']}"

        self._buy(self._customer("erased"), PACK)
        assert self.site.request(self.service, "DELETE", "/billing/customers/erased/").ok
        self.names.remove("erased")

    def _plans_and_gifts(self) -> None:
        self._buy(self._customer("yearly"), YEARLY)
        self.post("tokens/spend/", "yearly", {"amount": 100})

        expiry = (datetime.now(UTC) + timedelta(days=10)).isoformat()
        gift = {"amount": 500, "reason": "Welcome", "expires_at": expiry}
        self.post("tokens/grant/", self._customer("expiring"), gift)
        self.gift = self.post("tokens/grant/", self._customer("gifted"), gift)["subscription_id"]

        own = {"customer_id": self._customer("retries")}
        given = self._send("gift", "tokens/grant/", own | gift)["subscription_id"]
        self._send("revoke", f"subscriptions/{given}/revoke/", {"reason": "Mistake"})
        self._send("trial", "tokens/grant/", own | MONTHLY | {"days": 7, "reason": "Trial"})

    def _metering(self) -> None:
        def set_rate(**prices: str) -> None:
            self._put("rates/", {"rates": [{"feature": "chat", "prices": prices}]})

        set_rate(input="0.1", output="0.4")
        by_ana = CHAT | {"member": "ana", "metadata": {"job": "é"}}
        self._customer("team")
        self._put("customers/team/members/ana/", {"limit": 2 * CHAT_COST, "per": "month"})
        self.post("tokens/spend/", "team", by_ana)
        self.spend = self.post("tokens/spend/", self._customer("reversing"), CHAT)["spend_id"]
        lasting = CHAT | {"ttl_seconds": 3600}
        self.hold = self.post("tokens/holds/", self._customer("holding"), lasting)["id"]

        own = {"customer_id": "retries"}
        spend = self._send("spend", "tokens/spend/", own | by_ana)["spend_id"]
        self._send("reverse", f"tokens/spends/{spend}/reverse/", {"reason": "Cut off"})
        hold = self._send("hold", "tokens/holds/", own | by_ana)["id"]
        self._send("settle", f"tokens/holds/{hold}/settle/", {"quantities": {"input": 10}})
        self._send("batch", "tokens/spend/batch/", {"items": [own | CHAT, own | {"amount": 10**6}]})
        set_rate(input="0.2", output="0.8")

    def _agree(self, gateway: str, **fields: str) -> None:
        self.post("agreements/", self._customer(gateway), MONTHLY | fields | {"gateway": gateway})

    def _come_back(self, address: str) -> None:
        url = urlsplit(address)
        self.site.request(None, "GET", f"{url.path}?{url.query}")

    def _agreements(self) -> None:
        """Mercado Pago has charged once. The bank has still to be asked, with a stored secret."""
        self._agree("mercadopago")
        self.preapproval = self.sim.subscriptions.preapprovals()[0].id
        self._come_back(self.sim.subscriptions.authorize(self.preapproval))
        self.sim.subscriptions.bill(self.preapproval)
        self.site.manage("reconcile", "--now")
        assert [row["status"] for row in self.rows("payments", "mercadopago")] == ["completed"]

        self._agree("zarinpal", phone="09121234567", bank_code="17")
        self._come_back(self.sim.payman.sign(self.sim.payman.contracts()[0].id))
        assert self.rows("agreements", "zarinpal")[0]["status"] == "active"
        assert not self.rows("payments", "zarinpal")
