"""Has the second release store what the first could not. Its customers have no users."""

from datetime import UTC, datetime, timedelta

from tests.upgrade.customers import MONTHLY, PACK
from tests.upgrade.installation import Installation
from tests.upgrade.seller import Seller

# From `seed_demo`.
YEARLY = {"full_plan_id": 2}
FREE_TOKENS, PERIOD_TOKENS, ROLLOVER = 200, 6_000, 2_000
CHAT = {"feature": "chat", "quantities": {"input": 300, "output": "25"}}
CHAT_COST = 40


class SecondData(Seller):
    """Each story has a customer of its own, so that the checks can run in any order."""

    def __init__(self, site: Installation) -> None:
        super().__init__(site)
        with site.serving():
            self._customers()
            self._plans_and_gifts()
            self._metering()
            self._agreements()
            self.pending = self.checkout(self.customer("pending"), PACK, "zarinpal")
            for request in self.keyed.values():
                request.reply = request.send(site)
            self.records = self.read_all()

    def read_all(self) -> dict:
        records = {path: self.get(path) for path in ("plans/", "rates/", "customers/")}
        records |= {name: self.read(name) for name in self.names}
        records["member"] = self.get("customers/team/members/ana/")
        for group in ("feature", "member"):
            records[f"by {group}"] = self.get(f"tokens/usage/?customer_id=team&group_by={group}")
        return records

    def _customers(self) -> None:
        details = {"name": "آنا", "language": "fa", "company": "Ana SAC", "tax_id": "20-1"}
        self.customer("free", metadata={"seats": [1, "é"]}, **details)
        self.post("tokens/spend/", "free", {"amount": 30})
        opened = self.site.post(self.service, "/billing/customers/free/sessions/")
        self.session = f"Bearer {opened['access']}"

        self.buy(self.customer("erased"), PACK)
        assert self.site.request(self.service, "DELETE", "/billing/customers/erased/").ok
        self.names.remove("erased")

    def _plans_and_gifts(self) -> None:
        self.buy(self.customer("yearly"), YEARLY)
        self.post("tokens/spend/", "yearly", {"amount": 100})

        expiry = (datetime.now(UTC) + timedelta(days=10)).isoformat()
        gift = {"amount": 500, "reason": "Welcome", "expires_at": expiry}
        self.post("tokens/grant/", self.customer("expiring"), gift)
        self.gift = self.post("tokens/grant/", self.customer("gifted"), gift)["subscription_id"]

        own = {"customer_id": self.customer("retries")}
        given = self.send("gift", "tokens/grant/", own | gift)["subscription_id"]
        self.send("revoke", f"subscriptions/{given}/revoke/", {"reason": "Mistake"})
        self.send("trial", "tokens/grant/", own | MONTHLY | {"days": 7, "reason": "Trial"})

    def _metering(self) -> None:
        def set_rate(**prices: str) -> None:
            self.put("rates/", {"rates": [{"feature": "chat", "prices": prices}]})

        set_rate(input="0.1", output="0.4")
        by_ana = CHAT | {"member": "ana", "metadata": {"job": "é"}}
        self.customer("team")
        self.put("customers/team/members/ana/", {"limit": 2 * CHAT_COST, "per": "month"})
        self.post("tokens/spend/", "team", by_ana)
        self.spend = self.post("tokens/spend/", self.customer("reversing"), CHAT)["spend_id"]
        lasting = CHAT | {"ttl_seconds": 3600}
        self.hold = self.post("tokens/holds/", self.customer("holding"), lasting)["id"]

        own = {"customer_id": "retries"}
        spend = self.send("spend", "tokens/spend/", own | by_ana)["spend_id"]
        self.send("reverse", f"tokens/spends/{spend}/reverse/", {"reason": "Cut off"})
        hold = self.send("hold", "tokens/holds/", own | by_ana)["id"]
        self.send("settle", f"tokens/holds/{hold}/settle/", {"quantities": {"input": 10}})
        self.send("batch", "tokens/spend/batch/", {"items": [own | CHAT, own | {"amount": 10**6}]})
        set_rate(input="0.2", output="0.8")

    def _agreements(self) -> None:
        """Mercado Pago has charged once. The bank has still to be asked, with a stored secret."""
        self.agree(self.customer("mercadopago"), MONTHLY, "mercadopago")
        self.sim.subscriptions.bill(self.mandates["mercadopago"])
        self.site.manage("reconcile", "--now")
        assert [row["status"] for row in self.rows("payments", "mercadopago")] == ["completed"]

        self.agree(self.customer("zarinpal"), MONTHLY, "zarinpal")
        assert self.rows("agreements", "zarinpal")[0]["status"] == "active"
        assert not self.rows("payments", "zarinpal")
