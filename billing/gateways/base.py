"""The interface every gateway implements. Adapters call HTTP and write no rows."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, ClassVar

from billing.gateways.http import hostname, is_this_machine
from billing.gateways.renewals import Renewals
from billing.gateways.types import (
    Attempt,
    Credential,
    GatewayError,
    Limits,
    Notice,
    RefundOrder,
    RefundReport,
    Report,
    StatementRow,
    WebhookRequest,
)


class Gateway(ABC):
    """Any method that calls out may raise GatewayRefused or GatewayUnknown, and nothing else."""

    name: ClassVar[str]
    label: ClassVar[str]
    flow: ClassVar[str]  # "redirect", "card" or "confirm_in_app": what a front end must show.
    partial_refunds: ClassVar[bool] = False
    # Whether a refund may be sent while another is pending: each must then be traceable by its id.
    overlapping_refunds: ClassVar[bool] = False
    # False where reports never say how much arrived, and `check` only confirms `attempt.total`.
    states_amount: ClassVar[bool] = True
    # Whether webhooks prove their sender. Unsigned ones are capped in storage and in calls.
    signed_webhooks: ClassVar[bool] = True
    # A fixed gap between checks of an open payment, where a late check would lose the sale.
    poll_interval: ClassVar[timedelta | None] = None
    # How long after payment to check again, in case word of a refund or chargeback was lost.
    watch_after_paid: ClassVar[tuple[timedelta, ...]] = ()
    # True where refunds made at the gateway may show in `statement` and in no webhook.
    refunds_need_statement: ClassVar[bool] = False
    # Where a statement shows a refund on its payment's row: how far back each read must go.
    refund_lookback: ClassVar[timedelta] = timedelta(0)
    # Whether to keep, for staff, the rows of `statement` that are none of our payments.
    keeps_outside_payments: ClassVar[bool] = False
    # How it charges a buyer again, if it can.
    renewals: ClassVar[Renewals | None] = None

    @abstractmethod
    def is_configured(self) -> bool:
        """Whether the credentials for taking payments are set."""

    @abstractmethod
    def missing_settings(self) -> list[str]:
        """Settings still needed, once any of this gateway's credentials is set."""

    @abstractmethod
    def urls(self) -> list[str]:
        """Every base address this adapter may call."""

    @abstractmethod
    def limits(self) -> Mapping[str, Limits]:
        """The currencies taken, the preferred one first."""

    def in_test_mode(self) -> bool:
        """Whether the settings lead to a sandbox or a simulator, where the money is not real."""
        return any(is_this_machine(u) or hostname(u).startswith("sandbox.") for u in self.urls())

    def credential_tests(self) -> list[Credential]:
        """How to try the credentials without moving money. Makes no call itself."""
        return []

    def refuses_credentials(self, error: GatewayError) -> bool:
        """Whether this error means that the seller's credentials are wrong."""
        return error.http_status == 401

    def is_buyers_fault(self, error: GatewayError) -> bool:
        """Whether this error is about one buyer, and so no sign of an outage."""
        return False

    def dashboard_addresses(self) -> Mapping[str, str]:
        """What the seller pastes into the gateway's dashboard, by purpose. "Webhook" is implied."""
        return {}

    def public_config(self) -> Mapping[str, Any]:
        """What a front end may know, such as a public key."""
        return {}

    def prepare(self, details: Mapping[str, Any]) -> dict[str, Any]:
        """Check the buyer's input before anything is written; raise InvalidRequest if it is bad.

        `details` may hold phone, token, payment_method_id, payment_type_id, installments,
        issuer_id, payer and device_id.
        The result is stored as JSON and comes back as `Attempt.private`.
        """
        return {}

    @abstractmethod
    def start(self, attempt: Attempt) -> Report:
        """Open the payment. Called once. Where a lost reply leaves nobody able to pay, refuse."""

    @abstractmethod
    def check(self, attempt: Attempt) -> Report:
        """Say how the payment stands. Safe to repeat, and to run several times at once.

        With no `gateway_id` the reply to `start` is lost or still on its way: find the payment by
        our reference, or resend under the same idempotency key.
        """

    def check_return(self, attempt: Attempt, query: Mapping[str, str]) -> Report:
        """`check`, for a buyer who has just come back with this query string."""
        return self.check(attempt)

    def return_is_genuine(self, attempt: Attempt, query: Mapping[str, str]) -> bool:
        """Whether the query string alone shows that the visitor is this payment's buyer."""
        return False

    def capture(self, attempt: Attempt) -> Report:
        """Take the money of a CONFIRMED payment. The caller makes sure of one call at a time."""
        raise NotImplementedError

    @abstractmethod
    def cancel(self, attempt: Attempt) -> Report:
        """Stop the payment if it can be stopped, and say how it stands: it may be PAID by now."""

    def explain(self, detail: str) -> str:
        """A report's `detail` in words for the buyer, or "" if there are none."""
        return ""

    def validate_refund(self, attempt: Attempt, order: RefundOrder) -> None:  # noqa: B027
        """Raise InvalidRequest if this refund cannot work. Makes no call."""

    @abstractmethod
    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        """Send the refund. Called once for each order."""

    @abstractmethod
    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        """Say how a pending or unanswered refund stands. Resend only where a repeat is harmless.

        Never called while `refund` may still be waiting for its reply.
        """

    def read_webhook(self, request: WebhookRequest) -> Notice | None:
        """Authenticate the raw bytes, or raise BadSignature. None if unusable. Makes no call."""
        return None

    def identify(self, notice: Notice) -> Notice:
        """Ask the gateway which payment a signed notice is about, when no row of ours matches."""
        return notice

    def statement(self, start: datetime, end: datetime) -> list[StatementRow]:
        """The account's checkout payments and refunds in this period."""
        raise NotImplementedError

    def row_in_currency(self, row: StatementRow, currency: str) -> StatementRow:
        """The row in its payment's currency, where one account's money has several units."""
        return row

    def install_webhook(self, url: str) -> None:
        """Subscribe `url` to the account's events, where the gateway has a call for that."""
        raise NotImplementedError
