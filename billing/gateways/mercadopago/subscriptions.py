"""Mercado Pago's Subscriptions: it charges on its own schedule, one invoice for each period."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.mercadopago import cards, wire
from billing.gateways.mercadopago.webhooks import INVOICE, SUBSCRIPTION
from billing.gateways.renewals import (
    Consent,
    GatewayCharges,
    Invoice,
    Mandate,
    MandateReport,
    MandateState,
)
from billing.gateways.replies import Fields, Reply, as_identifier
from billing.gateways.types import GatewayRefused, GatewayUnknown, Notice
from billing.money import Money

_STATES = {
    "pending": MandateState.WAITING,
    "authorized": MandateState.ACTIVE,
    "paused": MandateState.PAUSED,
    "cancelled": MandateState.ENDED,
    "canceled": MandateState.ENDED,
    "finished": MandateState.ENDED,
}
# A nearer date could have passed by the time that the buyer agrees.
_NEAREST_START = timedelta(hours=1)
_MAX_PAGES = 400


class Subscriptions(GatewayCharges):
    needs = ("payer.email",)

    def prepare(self, details: Mapping[str, Any], total: Money, email: str) -> Consent:
        email = cards.payer(details.get("payer")).get("email") or email
        if not email:
            message = _("Enter the e-mail address of your Mercado Pago account.")
            raise InvalidRequest(message, code="required", attr="payer.email")
        card = {"token": cards.token(details)} if details.get("token") else {}
        return Consent(card, {"email": email}, is_immediate=bool(card))

    def start(self, mandate: Mandate, consent: Consent) -> MandateReport:
        """Mercado Pago ignores the idempotency key here, so this is never sent again."""
        try:
            with http.refuse_if_unsent():
                reply = _send("subscribe", "POST", "preapproval", _body(mandate, consent))
            if not reply.ok:
                raise wire.error(reply)
            return _report(reply.fields)
        except GatewayUnknown:
            if consent.is_immediate:
                raise
        with http.refuse_if_unknown():  # Nobody can agree without the link.
            report = self.check(mandate)
        if report.state is MandateState.ABSENT:
            raise GatewayRefused("mercadopago subscribe: no reply, and search does not show it")
        return report

    def check(self, mandate: Mandate) -> MandateReport:
        if mandate.gateway_id:
            path = f"preapproval/{mandate.gateway_id}"
            return _report(wire.read(_send("subscription", "GET", path)))
        # Search ignores our reference, and may leave rows out.
        query = {"payer_email": mandate.private.get("email", "")}
        rows = _pages("find_subscription", "preapproval", query) if query["payer_email"] else ()
        for row in rows:
            if row.text("external_reference") == mandate.reference:
                return _report(row)
        return MandateReport(MandateState.ABSENT)

    def cancel(self, mandate: Mandate) -> MandateReport:
        return self._set_status(mandate, "cancelled")

    def set_paused(self, mandate: Mandate, is_paused: bool) -> MandateReport:
        return self._set_status(mandate, "paused" if is_paused else "authorized")

    def invoices(self, mandate: Mandate) -> list[Invoice]:
        rows = _pages("invoices", "authorized_payments", {"preapproval_id": mandate.gateway_id})
        ours = (row for row in rows if row.identifier("preapproval_id") == mandate.gateway_id)
        return sorted(map(_invoice, ours), key=lambda invoice: invoice.due_at)

    def identify(self, notice: Notice) -> tuple[str, str]:
        subject = as_identifier(notice.payload.get("signed_id"))
        if notice.event_type not in (SUBSCRIPTION, INVOICE):
            return notice.reference, ""  # Each payment carries its subscription's reference.
        if notice.event_type == INVOICE:
            subject = _get("invoice", "authorized_payments", subject).identifier("preapproval_id")
        found = _get("subscription", "preapproval", subject)
        return found.text("external_reference"), found.identifier("id")

    def _set_status(self, mandate: Mandate, status: str) -> MandateReport:
        """A 200 may have changed nothing, and a repeat is refused, so only a read proves it."""
        path = f"preapproval/{mandate.gateway_id}"
        reply = _send("change_subscription", "PUT", path, {"status": status})
        report = self.check(mandate)
        if report.state not in (_STATES[status], MandateState.ENDED):
            raise reply.unknown(wire.error_codes(reply)[0])
        return report


def _send(
    call: str, method: str, path: str, body: Mapping[str, Any] | None = None, **options: Any
) -> Reply:
    return wire.send(call, method, path, body, version="", **options)


def _get(call: str, collection: str, identifier: str) -> Fields:
    if not identifier:
        return Fields({})
    reply = _send(call, "GET", f"{collection}/{identifier}")
    return Fields({}) if reply.status == 404 else wire.read(reply)


def _pages(call: str, collection: str, query: Mapping[str, str]) -> Iterator[Fields]:
    offset = 0
    for _page in range(_MAX_PAGES):
        page = {**query, "offset": str(offset)}
        found = wire.read(_send(call, "GET", f"{collection}/search", query=page))
        rows = found.required_children("results")
        yield from rows
        offset += len(rows)
        if not rows or offset >= found.child("paging").required_number("total"):
            return
    raise GatewayUnknown(f"mercadopago {call}: too many pages", code="too_large")


def _body(mandate: Mandate, consent: Consent) -> dict[str, Any]:
    terms = {
        "frequency": mandate.interval.days,
        "frequency_type": "days",  # Plans run for days, and months would drift from them.
        "transaction_amount": mandate.total.as_number(),
        "currency_id": mandate.total.currency,
    }
    if mandate.first_charge_at > timezone.now() + _NEAREST_START:
        terms["start_date"] = wire.moment(mandate.first_charge_at)
    card = {"card_token_id": consent.details["token"]} if consent.is_immediate else {}
    return {
        "reason": mandate.description.strip() or mandate.reference,
        "external_reference": mandate.reference,
        "payer_email": mandate.private["email"],
        "back_url": mandate.return_url,
        "auto_recurring": terms,
        "status": "authorized" if card else "pending",
        **card,
    }


def _report(preapproval: Fields) -> MandateReport:
    state = _STATES.get(preapproval.text("status").lower())
    if state is None:
        raise preapproval.unreadable("status")
    action = None
    if state is MandateState.WAITING and preapproval.text("init_point"):
        # The page has been seen to fail with this parameter.
        url = preapproval.required_url("init_point").replace("&activation=true", "")
        action = {"type": "redirect", "url": url}
    gateway_id = preapproval.required_identifier("id")
    return MandateReport(
        state, gateway_id, action, next_charge_at=preapproval.time("next_payment_date")
    )


def _invoice(row: Fields) -> Invoice:
    """`processed` only means that the tries are over. It can be a decline."""
    due_at = row.time("debit_date") or row.time("date_created")
    if due_at is None:
        raise row.unreadable("debit_date")
    return Invoice(
        row.required_identifier("id"),
        due_at,
        row.child("payment").identifier("id"),
        is_final=row.text("status").lower() in ("processed", "cancelled", "canceled"),
        retry_at=row.time("next_retry_date"),
    )
