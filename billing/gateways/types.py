"""What services and adapters say to each other. A vendor's names and units stop at its adapter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from billing.money import Money

# The `detail` of a payment that the gateway never opened.
NEVER_STARTED = "never_started"
# The `code` of an error that is about the seller's credentials, whatever the gateway.
CREDENTIALS_REFUSED = "credentials_refused"


class GatewayError(Exception):
    """The message is logged and shown to staff, so it never holds a secret."""

    http_status: int | None = None  # Of the gateway's reply, if there was one.

    def __init__(self, message: str, *, code: str = "", http_status: int | None = None) -> None:
        super().__init__(message)
        self.http_status = http_status
        self.code = code


class GatewayRefused(GatewayError):
    """The call certainly moved no money and never will."""


class GatewayUnknown(GatewayError):
    """A time-out, a 5xx or an unreadable reply: the work may or may not have been done."""


class GatewayBusy(GatewayUnknown):
    """Too many calls to this gateway are under way, so this one was not sent."""


class BadSignature(Exception):
    """A webhook that is not from the gateway."""


@dataclass(frozen=True)
class Credential:
    """One line of `check_gateways`."""

    name: str  # The settings that it is about.
    advice: str  # What to change if it is refused; with no `test`, how else to find out.
    test: Callable[[], object] | None = None  # Moves no money. Fails with a GatewayError.


@dataclass(frozen=True)
class Limits:
    minimum: Money
    maximum: Money | None = None


@dataclass(frozen=True)
class Item:
    name: str
    price: Money
    quantity: int = 1
    description: str = ""


@dataclass(frozen=True)
class Attempt:
    """One of our payments, as an adapter sees it."""

    payment_id: int
    reference: str  # Ours: unique, unguessable, at most 40 of A-Z a-z 0-9 _ -.
    idempotency_key: str  # A UUID, stored before the first call and the same on every resend.
    total: Money
    description: str
    items: tuple[Item, ...]  # At list price; with a coupon they sum to more than the total.
    email: str
    return_url: str  # Our page for a buyer coming back; it needs no login.
    created_at: datetime
    expires_at: datetime
    # What `prepare` returned, updated by each report's `private`. Erased once the payment closes.
    private: Mapping[str, Any] = field(default_factory=dict, repr=False)
    gateway_id: str = ""  # Empty until the gateway has told us.
    ref_id: str = ""
    paid_at: datetime | None = None
    payer_known: bool = False
    tax: Money | None = None  # Part of the total.
    seller_items: tuple[Item, ...] = ()  # The seller's own lines. With the tax they make the total.
    agreement_reference: str = ""  # Set for a renewal.


class State(StrEnum):
    OPEN = "open"  # Waiting for the buyer; we end it when the order expires.
    PROCESSING = "processing"  # The gateway is deciding; we wait as long as it takes.
    CONFIRMED = "confirmed"  # The buyer approved; money moves when we call `capture`.
    PAID = "paid"  # Money was taken, whatever has been refunded or disputed since.
    FAILED = "failed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    MISMATCH = "mismatch"  # Paid, but not what we asked for; `detail` says how.


class Dispute(StrEnum):
    NONE = "none"
    CHARGED_BACK = "charged_back"
    WON = "won"


@dataclass(frozen=True)
class Payer:
    phone: str  # E.164.
    name: str = ""
    email: str = ""


@dataclass(frozen=True)
class Report:
    """The gateway's own word on a payment.

    PAID and CONFIRMED must carry `gateway_id`, `reference` and `total` as the gateway gave them:
    settlement compares all three with our row. Copy them from the attempt only where the call
    itself proved them.
    """

    state: State
    gateway_id: str = ""
    reference: str = ""
    total: Money | None = None
    ref_id: str = ""  # The number on the buyer's receipt from the gateway.
    detail: str = ""  # A short code, such as the reason for a decline.
    # {"type": "redirect", "url"}, {"type": "confirm_in_app"} or {"type": "three_ds", "url", "creq"}
    next_action: Mapping[str, str] | None = None
    # Until when money could still be taken, even in a closed state. None: it cannot.
    payable_until: datetime | None = None
    private: Mapping[str, Any] = field(default_factory=dict, repr=False)  # None erases a key.
    fee: Money | None = None
    net: Money | None = None
    refunded: Money | None = None  # The total so far, chargebacks apart. None: not told.
    dispute: Dispute = Dispute.NONE
    payer: Payer | None = None
    is_test: bool = False  # The gateway says that the money is not real.
    # Something that the adapter cannot interpret, such as a new status. It goes to staff at once.
    doubt: str = ""
    masked_card: str = ""  # At most the first six and the last four digits.
    listed_refund: "ListedRefund | None" = None


@dataclass(frozen=True)
class RefundOrder:
    idempotency_key: str  # A UUID, stored before the first call.
    amount: Money
    reason: str
    # What the gateway had refunded or accepted to refund before this order. At most one order of
    # a payment is ever unanswered, so a total above this can be read as that order's doing.
    refunded_before: Money
    created_at: datetime
    gateway_id: str = ""


class RefundState(StrEnum):
    COMPLETED = "completed"
    PENDING = "pending"
    FAILED = "failed"
    UNDECIDABLE = "undecidable"  # The gateway has no way to tell: staff must look.


@dataclass(frozen=True)
class RefundReport:
    state: RefundState
    gateway_id: str = ""
    detail: str = ""


@dataclass(frozen=True)
class ListedRefund:
    """A payment's refund as the gateway shows it, whoever made it. It need not be paid yet."""

    state: RefundState
    gateway_id: str
    amount: Money
    detail: str = ""


@dataclass(frozen=True)
class WebhookRequest:
    body: bytes = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)  # Names in lower case.
    query: Mapping[str, str]


@dataclass(frozen=True)
class Notice:
    """A webhook, reduced to which payment to look at. Nothing else in it is believed."""

    key: str  # SHA-256 in hex: the same for a repeat, different for any other event.
    event_type: str
    payload: Mapping[str, Any]  # Stored as JSON for staff to read.
    actionable: bool  # False: store it and do nothing.
    gateway_id: str = ""
    reference: str = ""
    ref_id: str = ""


@dataclass(frozen=True)
class StatementRow:
    """A line of the gateway's own list of transactions."""

    is_refund: bool
    total: Money
    occurred_at: datetime | None = None
    gateway_id: str = ""
    reference: str = ""
    ref_id: str = ""
    refunded: Money | None = None  # Of the payment, in total so far.
    fee: Money | None = None
    net: Money | None = None
    payer: Payer | None = None
    listed_refund: ListedRefund | None = None
    kind: str = ""  # The gateway's word for it, and the payer's note: only for staff to read.
    message: str = ""
