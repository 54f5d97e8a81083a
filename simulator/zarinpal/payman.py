"""Zarinpal's direct debit, Payman. Where nothing is known of the vendor, this does the worst."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from simulator import pages
from simulator.gateway import Route
from simulator.records import SimulatorError, check_choice, check_number, random_text
from simulator.wire import Refusal, Request, Response, host_of, is_text, matches, redirect, reply
from simulator.zarinpal import api
from simulator.zarinpal.gateway import Zarinpal

START_PAYMAN = "/pg/StartPayman/"
DAY_SECONDS = 24 * 3600
BANKS = [
    {"name": "بانک ملی", "slug": "melli", "bank_code": "017", "max_daily_amount": 500_000_000},
    {"name": "بانک سامان", "slug": "saman", "bank_code": "056", "max_daily_amount": 400_000},
]
BUTTONS = {"sign": "Sign the contract", "refuse": "Refuse", "sign_and_close": "Sign and close"}
QUIRKS = {"enabled": True, "inquiry_shows_charges": True, "repeats_refused": False}
NO_ACCESS = -80
REFUSED = -99  # Made up, since no table of errors is published.


@dataclass
class Contract:
    id: str
    request: dict[str, Any]
    expires_at: float
    status: str = "new"  # Then signed, refused or cancelled.
    signature: str = ""
    declines: int = 0
    charged_at: list[float] = field(default_factory=list)


class Payman:
    CONTROLS = ("contracts", "sign", "decline", "revoke", "set_quirk")

    def __init__(self, gateway: Zarinpal) -> None:
        self.gateway = gateway
        self.reset()

    def reset(self) -> None:
        self._contracts: dict[str, Contract] = {}
        self.quirks = dict(QUIRKS)

    def routes(self) -> list[Route]:
        base, page = "/pg/v4/payman/", START_PAYMAN + "([^/]+)/([^/]+)/?"
        return [
            Route("contract", "POST", base + r"request\.json", self._request),
            Route("banks", "GET", base + r"banksList\.json", self._banks),
            Route("contract_verify", "POST", base + r"verify\.json", self._verify),
            Route("contract_charge", "POST", base + r"checkout\.json", self._checkout),
            Route("contract_cancel", "POST", base + r"cancelContract\.json", self._cancel),
            *(Route(None, method, page, self._page) for method in ("GET", "POST")),
        ]

    def contracts(self) -> list[Contract]:
        with self.gateway.working():
            return list(self._contracts.values())

    def sign(self, id: str, agree: bool = True) -> str:
        """The buyer answers at the bank. Returns where their browser is sent."""
        with self.gateway.working():
            contract = self._get(id)
            if contract.status != "new":
                raise SimulatorError(f"{id} is {contract.status}.")
            contract.status = "signed" if agree else "refused"
            url = urlsplit(contract.request["callback_url"])
            result = f"payman_authority={id}&status={'OK' if agree else 'NOK'}"
            return url._replace(query=f"{url.query}&{result}" if url.query else result).geturl()

    def decline(self, id: str, times: int = 1) -> None:
        """The bank declines the next charges."""
        check_number("times", times, 10_000, whole=True)
        self._get(id).declines = times

    def revoke(self, id: str) -> None:
        """The buyer ends the contract at the bank, and the merchant is not told."""
        self._get(id).status = "cancelled"

    def set_quirk(self, name: str, value: bool) -> None:
        check_choice("name", name, QUIRKS)
        self.quirks[name] = value

    def _get(self, id: str) -> Contract:
        if id not in self._contracts:
            raise SimulatorError(f"There is no contract {id!r}.")
        return self._contracts[id]

    def _body(self, request: Request) -> dict[str, Any]:
        body = api.merchant_body("payman", request)
        if not self.quirks["enabled"]:
            raise Refusal(api.error("payman", NO_ACCESS, 403))
        return body

    def _signed(self, body: dict[str, Any]) -> Contract:
        for contract in self._contracts.values():
            if contract.signature and contract.signature == body.get("signature"):
                return contract
        raise Refusal(api.error("payman", -9, field="signature"))

    def _request(self, request: Request) -> Response:
        body = self._body(request)
        api.require("payman", "mobile", matches(r"09\d{9}", body.get("mobile")))
        api.require("payman", "ssn", matches(r"\d{10}", body.get("ssn", "0" * 10)))
        for name in ("max_daily_count", "max_monthly_count", "max_amount"):
            api.require("payman", name, matches(r"[1-9]\d{0,12}", body.get(name)))
        api.require("payman", "callback_url", host_of(body.get("callback_url")))
        try:
            end = datetime.strptime(f"{body.get('expire_at')} +0330", "%Y-%m-%d %H:%M:%S %z")
        except ValueError:
            return api.error("payman", -9, field="expire_at")
        api.require("payman", "expire_at", end.timestamp() >= time.time() + 30 * DAY_SECONDS)
        contract = Contract("payman_" + random_text(12), body, end.timestamp())
        self._contracts[contract.id] = contract
        return api.success(True, payman_authority=contract.id)

    def _banks(self, request: Request) -> Response:
        return api.success(banks=[{**bank, "max_daily_count": None} for bank in BANKS])

    def _verify(self, request: Request) -> Response:
        id = self._body(request).get("payman_authority")
        contract = self._contracts.get(str(id)) if is_text(id, 100) else None
        if contract is None or contract.status != "signed":
            return _refused()
        if contract.signature and self.quirks["repeats_refused"]:
            return _refused()
        is_first, contract.signature = (
            not contract.signature,
            contract.signature or random_text(200),
        )
        return api.success(is_first, signature=contract.signature)

    def _checkout(self, request: Request) -> Response:
        """A repeat takes the money again, on a payment of its own."""
        body = self._body(request)
        contract, payment = self._signed(body), self.gateway.find(body.get("authority"))
        if payment is None:
            return api.error("payman", -54)
        if not _may_charge(contract, int(payment.amount)):
            return _refused()
        if contract.declines:
            contract.declines -= 1
            return _refused()
        if payment.paid_at is not None:
            again = (payment.reference, payment.amount, "IRR", "IN_BANK", payment.request)
            payment = self.gateway.add(type(payment)("S" + random_text(35), *again))
        self.gateway.pay(payment.id, force=True)
        if not self.quirks["inquiry_shows_charges"]:
            payment.move("FAILED")
        contract.charged_at.append(time.time())
        return api.success(True, refrence_id=int(payment.receipt), amount=payment.shown_amount)

    def _cancel(self, request: Request) -> Response:
        contract = self._signed(self._body(request))
        is_first = contract.status != "cancelled"
        if not is_first and self.quirks["repeats_refused"]:
            return _refused()
        contract.status = "cancelled"
        return api.success(is_first)

    def _page(self, request: Request, id: str, bank_code: str) -> Response:
        title, contract = "Zarinpal direct debit", self._contracts.get(id)
        banks = {bank["bank_code"]: bank["name"] for bank in BANKS}
        if contract is None or contract.status != "new" or bank_code not in banks:
            return pages.notice(title, "No contract is waiting at this bank.", 404)
        choice = request.form().get("action") if request.method == "POST" else None
        if choice not in BUTTONS:
            terms = contract.request
            text = f"{banks[bank_code]}: up to {int(terms['max_amount']):,} IRR at a time, until "
            words = pages.tag("p", text + terms["expire_at"][:10], dir="ltr")
            form = pages.buttons(request.path, BUTTONS)
            return pages.page(title, pages.tag("section", words, form), accent="#7a5c00")
        back = self.sign(id, agree=choice != "refuse")
        if choice == "sign_and_close":
            return pages.notice(title, "Signed. The shop was not told; close this tab.")
        return redirect(back)


def _may_charge(contract: Contract, rials: int) -> bool:
    now, terms = time.time(), contract.request

    def count(days: int) -> int:
        return sum(moment > now - days * DAY_SECONDS for moment in contract.charged_at)

    return (
        contract.status == "signed"
        and now < contract.expires_at
        and rials <= int(terms["max_amount"])
        and count(1) < int(terms["max_daily_count"])
        and count(31) < int(terms["max_monthly_count"])
    )


def _refused() -> Response:
    errors = {"code": REFUSED, "message": "The request was refused.", "validations": []}
    return reply({"data": [], "errors": errors}, 422)
