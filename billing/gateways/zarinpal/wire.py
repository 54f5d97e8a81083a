"""Zarinpal's REST calls: their units, their envelope and its several shapes of error."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from billing.conf import setting
from billing.gateways import http
from billing.gateways.replies import Fields, Reply, as_text, round_money
from billing.gateways.types import Attempt
from billing.gateways.zarinpal.addresses import api_url, callback_url
from billing.money import Money

NAME = "zarinpal"
RIALS_PER_UNIT = {"IRT": 10, "IRR": 1}

SUCCESS = "100"
ALREADY_VERIFIED = "101"
WRONG_AMOUNT = "-50"
NOT_PAID = "-51"
UNKNOWN_AUTHORITY = "-54"


@dataclass(frozen=True)
class Answer:
    code: str
    data: Fields
    reply: Reply


def merchant_id() -> str:
    return setting("ZARINPAL_MERCHANT_ID") or setting("ZARRINPAL_MERCHANT_ID")


def rials(money: Money) -> int:
    return money.amount_minor * RIALS_PER_UNIT[money.currency]


def from_rials(amount: Decimal | int, currency: str) -> Money:
    return round_money(Decimal(amount) / RIALS_PER_UNIT[currency], currency)


def post(call: str, **fields: Any) -> Answer:
    return post_to(call, api_url(call), fields)


def post_to(call: str, url: str, fields: dict[str, Any]) -> Answer:
    """Errors come under any HTTP status, so the code in the body decides, except under a 5xx."""
    body = http.encode({"merchant_id": merchant_id(), **fields})
    reply = http.call(NAME, call, "POST", url, body=body)
    data = reply.fields.child("data")
    code = _error_code(reply.fields) or data.text("code")
    if not code or not (reply.ok or 400 <= reply.status < 500):
        raise reply.unknown(code)
    return Answer(code, data, reply)


def _error_code(document: Fields) -> str:
    errors = document.child("errors")
    candidates = [error.text("code") for error in (errors, *document.children("errors"))]
    # Inquiry puts the code among a field's messages: {"authority": ["Invalid.", "-54"]}.
    for messages in errors.raw.values():
        if isinstance(messages, list):
            candidates += map(as_text, messages)
    return next((code for code in candidates if re.fullmatch(r"-[0-9]{1,4}", code)), "")


def request_payment(attempt: Attempt) -> str:
    """A new payment's authority."""
    # Nobody can pay without the authority, so a lost reply is as good as a refusal.
    with http.refuse_if_unknown():
        answer = post(
            "request",
            amount=rials(attempt.total),
            currency="IRR",
            description=attempt.description.strip()[:500] or attempt.reference,
            callback_url=callback_url(attempt.payment_id),
            metadata={"order_id": attempt.reference},
        )
        if answer.code != SUCCESS:
            raise answer.reply.refused(answer.code)
        return answer.data.required_identifier("authority")


def inquire(authority: str) -> str:
    """The payment's status. Code 100 here only means that the question was understood."""
    answer = post("inquiry", authority=authority)
    if answer.code != SUCCESS:
        raise answer.reply.unknown(answer.code)
    return answer.data.required_identifier("status").upper()
