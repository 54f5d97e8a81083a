"""A customer who uses only released routes, and so works with every version."""

PASSWORD = "a long pass phrase"
# From `seed_demo`.
PACK, BIG_PACK, MONTHLY = {"token_plan_id": 1}, {"token_plan_id": 2}, {"full_plan_id": 1}
PACK_TOKENS, MONTHLY_TOKENS = 1_000, 5_000


class Customer:
    def __init__(self, site, name, language="en"):
        self.site, self.email = site, f"{name}@example.com"
        self.login = {"email": self.email, "password": PASSWORD}
        self.id = site.post(None, "/accounts/register/", self.login | {"language": language})["id"]
        tokens = site.post(None, "/accounts/token/", self.login)
        self.authorization, self.refresh = f"Bearer {tokens['access']}", tokens["refresh"]

    def get(self, path):
        return self.site.get(self.authorization, path)

    def post(self, path, body=None, key=None):
        return self.site.post(self.authorization, path, body, key)

    def rows(self, path):
        return self.site.rows(self.authorization, path)

    def order(self, plan, gateway="mercadopago", card="APRO", **fields):
        """The body of a checkout."""
        if gateway == "mercadopago":
            token = self.site.sim.mercadopago.card_token(name=card)
            fields |= {"token": token, "payment_method_id": "visa", "installments": 1}
        elif gateway == "athmovil":
            fields["phone"] = "787-555-0142"
        return {"gateway": gateway, **plan, **fields}

    def checkout(self, *arguments, **fields):
        return self.post("/billing/checkout/", self.order(*arguments, **fields))["payment"]

    def pay(self, payment):
        self.site.sim.gateways[payment["gateway"]].pay(payment["authority"])

    def come_back(self, payment):
        gateway, id = payment["gateway"], payment["authority"]
        if gateway == "athmovil":
            self.post("/athm/api/authorize/", {"ecommerce_id": id})
        else:
            reply = self.site.request(None, "GET", self.site.sim.gateways[gateway].return_url(id))
            assert reply.is_redirect, reply.text
        return self.reread(payment)

    def buy(self, *arguments, **fields):
        payment = self.checkout(*arguments, **fields)
        if payment["status"] == "pending":
            self.pay(payment)
            payment = self.come_back(payment)
        assert payment["status"] == "completed"
        return payment

    def cancel(self, payment):
        return self.post(f"/billing/payments/{payment['id']}/cancel/")

    def reread(self, payment):
        return self.get(f"/billing/payments/{payment['id']}/")

    def receipt(self, payment):
        return self.get(f"/billing/payments/{payment['id']}/receipt/")

    def spend(self, amount):
        return self.post("/billing/tokens/spend/", {"amount": amount, "description": "خلاصه"})

    def balance(self):
        """Available and held."""
        balance = self.get("/billing/tokens/balance/")
        return balance["tokens_available"], balance["tokens_held"]

    def records(self):
        return {
            "account": self.get("/accounts/me/"),
            "balance": self.get("/billing/tokens/balance/"),
            "queue": self.get("/billing/subscription/"),
            "subscriptions": self.rows("/billing/subscriptions/"),
            "payments": self.rows("/billing/payments/"),
            "ledger": self.rows("/billing/tokens/ledger/?page_size=5"),
            "usage": self.rows("/billing/tokens/usage/"),
        }
