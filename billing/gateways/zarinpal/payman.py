"""Zarinpal's direct debit, Payman: the buyer signs a contract at their bank, and we charge it."""

import re
from collections.abc import Mapping
from datetime import timedelta, timezone
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.notices import same_secret
from billing.gateways.renewals import (
    Bank,
    Consent,
    Mandate,
    MandateReport,
    MandateState,
    MerchantCharges,
)
from billing.gateways.types import Attempt, GatewayUnknown, Report, State
from billing.gateways.zarinpal import addresses, credentials, wire
from billing.money import Money
from billing.text import ascii_digits, phone_e164

DECLINED = "debit_declined"
_TEHRAN = timezone(timedelta(hours=3, minutes=30))
_NO_ACCESS, _TOO_MANY_CALLS, _UNEXPECTED = "-80", "-12", "-52"


class Payman(MerchantCharges):
    needs = ("phone", "bank_code")
    lifetime = timedelta(days=400)

    def banks(self, total: Money) -> list[Bank]:
        reply = http.call(wire.NAME, "payman_banks", "GET", addresses.payman_url("banksList"))
        if not reply.ok:
            raise reply.unknown()
        rials = wire.rials(total)
        return [
            Bank(code, bank.text("name", 100) or code)
            for bank in reply.fields.child("data").required_children("banks")
            if (code := bank.identifier("bank_code"))
            if (bank.number("max_daily_amount") or rials) >= rials
        ]

    def prepare(self, details: Mapping[str, Any], total: Money, email: str) -> Consent:
        typed = str(details.get("phone") or "").strip()
        phone = phone_e164(typed, "IR") or ""
        if not re.fullmatch(r"\+989[0-9]{9}", phone):
            message = _("Enter the mobile number that your bank has for you, such as 09121234567.")
            raise InvalidRequest(message, code="invalid" if typed else "required", attr="phone")
        given = {"mobile": "0" + phone[3:]}
        if national_id := re.sub(r"[\s-]", "", ascii_digits(details.get("national_id") or "")):
            if not re.fullmatch(r"[0-9]{10}", national_id):
                raise InvalidRequest(_("A national id has ten digits."), attr="national_id")
            given["ssn"] = national_id
        code = ascii_digits(str(details.get("bank_code") or "")).strip()
        for bank in self.banks(total) if code else ():
            if bank.code.lstrip("0") == code.lstrip("0"):
                return Consent({**given, "bank_code": bank.code})
        message = _("Choose one of the banks that allow a direct debit of this amount.")
        raise InvalidRequest(message, code="invalid" if code else "required", attr="bank_code")

    def start(self, mandate: Mandate, consent: Consent) -> MandateReport:
        details = dict(consent.details)
        bank_code = details.pop("bank_code")
        # A day more than we use, because the date's time zone is not documented.
        end = (mandate.expires_at or mandate.first_charge_at) + timedelta(days=1)
        with http.refuse_if_unknown():  # Nobody can sign without the authority.
            answer = _post(
                "request",
                **details,
                expire_at=f"{end.astimezone(_TEHRAN):%Y-%m-%d %H:%M:%S}",
                # With room for retries, in case the bank counts a declined charge.
                max_daily_count="3",
                max_monthly_count=str(31 // mandate.interval.days + 6),
                max_amount=str(wire.rials(mandate.total)),
                callback_url=mandate.return_url,
            )
            if answer.code != wire.SUCCESS:
                raise answer.reply.refused(answer.code)
            authority = answer.data.required_identifier("payman_authority")
        action = {"type": "redirect", "url": addresses.payman_page_url(authority, bank_code)}
        return MandateReport(MandateState.WAITING, authority, action)

    def check(self, mandate: Mandate) -> MandateReport:
        """There is no status call. A verify moves no money, and works only once it is signed."""
        if mandate.secret:
            return MandateReport(MandateState.ACTIVE, mandate.gateway_id)
        if not mandate.gateway_id:
            return MandateReport(MandateState.ABSENT)
        answer = _post("verify", payman_authority=mandate.gateway_id)
        if _is_verdict(answer):
            return MandateReport(MandateState.ABSENT)
        signature = answer.data.text("signature", 4000)
        if answer.code not in (wire.SUCCESS, wire.ALREADY_VERIFIED) or not signature:
            raise answer.reply.unknown(answer.code)
        return MandateReport(MandateState.ACTIVE, mandate.gateway_id, secret=signature)

    def check_return(self, mandate: Mandate, query: Mapping[str, str]) -> MandateReport:
        report = self.check(mandate)
        is_genuine = same_secret(query.get("payman_authority", ""), mandate.gateway_id)
        has_refused = is_genuine and query.get("status", "").strip().upper() == "NOK"
        if has_refused and report.state is MandateState.ABSENT:
            return MandateReport(MandateState.ENDED, mandate.gateway_id)
        return report

    def cancel(self, mandate: Mandate) -> MandateReport:
        answer = _post("cancelContract", signature=mandate.secret)
        if answer.code != wire.SUCCESS:  # No code is known to mean "already cancelled".
            raise answer.reply.unknown(answer.code)
        return MandateReport(MandateState.ENDED, mandate.gateway_id)

    def open_charge(self, attempt: Attempt) -> Report:
        return Report(State.PROCESSING, wire.request_payment(attempt))

    def charge(self, attempt: Attempt, mandate: Mandate) -> Report:
        with http.refuse_if_unsent():
            answer = _post("checkout", authority=attempt.gateway_id, signature=mandate.secret)
        if _is_verdict(answer) and not answer.reply.ok:
            return Report(State.FAILED, attempt.gateway_id, detail=DECLINED)
        if _is_our_fault(answer):
            raise answer.reply.refused(answer.code)
        if answer.code != wire.SUCCESS:
            raise answer.reply.unknown(answer.code)
        rials, total = answer.data.required_number("amount"), attempt.total
        if rials != wire.rials(total):
            total = wire.from_rials(rials, "IRR")
        receipt = answer.data.identifier("refrence_id") or answer.data.identifier("reference_id")
        return Report(State.PAID, attempt.gateway_id, attempt.reference, total, receipt)


def charge_status(attempt: Attempt) -> str:
    """An inquiry's word on a debit, or "". It may not show one, so only a yes proves anything."""
    try:
        status = wire.inquire(attempt.gateway_id) if attempt.gateway_id else ""
    except GatewayUnknown as error:
        if error.code != wire.UNKNOWN_AUTHORITY:
            raise
        return ""
    return status if status in ("PAID", "VERIFIED", "REVERSED") else ""


def _post(call: str, **fields: Any) -> wire.Answer:
    return wire.post_to(f"payman_{call}", addresses.payman_url(call), fields)


def _is_our_fault(answer: wire.Answer) -> bool:
    is_wrong_terminal = answer.code in credentials.REFUSALS
    return is_wrong_terminal or answer.code in (_NO_ACCESS, _TOO_MANY_CALLS)


def _is_verdict(answer: wire.Answer) -> bool:
    """A no that is about this contract."""
    return answer.code.startswith("-") and answer.code != _UNEXPECTED and not _is_our_fault(answer)
