"""A seller's server, which names its customers by its own ids. It works from the second release."""

from typing import Any
from urllib.parse import urlsplit

from tests.upgrade.installation import Installation
from tests.upgrade.old_data import KeyedRequest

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


class Seller:
    def __init__(self, site: Installation, more_set_up: str = "", **variables: Any) -> None:
        self.site, self.sim = site, site.sim
        self.names: list[str] = []
        self.keyed: dict[str, KeyedRequest] = {}
        self.mandates: dict[str, str] = {}  # The simulator's id of each customer's agreement.
        site.environment["BILLING_RENEWAL_GATEWAYS"] = "zarinpal,mercadopago"
        self.made = site.python(SET_UP + more_set_up, **variables)
        assert self.made["code"].startswith(str(site.code)), "This is not the released code"
        self.service = f"Api-Key {self.made['key']}"

    def get(self, path: str) -> Any:
        return self.site.get(self.service, f"/billing/{path}")

    def post(self, path: str, name: str, body: dict | None = None) -> Any:
        return self.site.post(
            self.service, f"/billing/{path}", {"customer_id": name, **(body or {})}
        )

    def refusal(self, path: str, name: str, body: dict | None = None) -> str:
        body = {"customer_id": name, **(body or {})}
        reply = self.site.request(self.service, "POST", f"/billing/{path}", body)
        assert not reply.ok, reply.text
        return reply.json()["errors"][0]["code"]

    def put(self, path: str, body: dict) -> None:
        reply = self.site.request(self.service, "PUT", f"/billing/{path}", body)
        assert reply.ok, reply.text

    def send(self, key: str, path: str, body: dict) -> Any:
        self.keyed[key] = KeyedRequest(self.service, f"/billing/{path}", body, key)
        return self.keyed[key].send(self.site)

    def rows(self, path: str, name: str) -> list:
        return self.site.rows(self.service, f"/billing/{path}/?customer_id={name}")

    def state(self, name: str) -> dict:
        return self.get(f"customers/{name}/")

    def tokens(self, name: str) -> int:
        return self.state(name)["tokens_available"]

    def read(self, name: str) -> dict:
        return {path: self.rows(path, name) for path in LISTS} | {"state": self.state(name)}

    def customer(self, name: str, /, **fields: Any) -> str:
        self.put(f"customers/{name}/", {"email": f"{name}@example.com", **fields})
        self.names.append(name)
        return name

    def checkout(self, name: str, plan: dict, gateway: str) -> dict:
        return self.post("checkout/", name, plan | {"gateway": gateway})["payment"]

    def buy(self, name: str, plan: dict) -> dict:
        payment = self.checkout(name, plan, "zarinpal")
        self.sim.zarinpal.pay(payment["authority"])
        self._come_back(self.sim.zarinpal.return_url(payment["authority"]))
        return payment

    def agree(self, name: str, plan: dict, gateway: str) -> None:
        fields = {"phone": "09121234567", "bank_code": "17"} if gateway == "zarinpal" else {}
        self.post("agreements/", name, plan | fields | {"gateway": gateway})
        if gateway == "zarinpal":
            self.mandates[name] = self.sim.payman.contracts()[-1].id
            self._come_back(self.sim.payman.sign(self.mandates[name]))
        else:
            self.mandates[name] = self.sim.subscriptions.preapprovals()[-1].id
            self._come_back(self.sim.subscriptions.authorize(self.mandates[name]))

    def _come_back(self, address: str) -> None:
        url = urlsplit(address)
        self.site.request(None, "GET", f"{url.path}?{url.query}")
