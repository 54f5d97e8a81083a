"""The size of a trial, and what it sells."""

from dataclasses import dataclass
from decimal import Decimal

# Every lease on a payment, refund or webhook is a multiple of this.
GATEWAY_TIMEOUT_SECONDS = 1.5
PASSWORD = "crash-trial-password"
STAFF_EMAIL = "staff@example.com"

PRICES = {
    "zarinpal": ("IRT", Decimal(50_000)),
    "mercadopago": ("PEN", Decimal("20.00")),
    "wave": ("XOF", Decimal(3_000)),
    "athmovil": ("USD", Decimal("5.00")),
}
GATEWAYS = tuple(PRICES)
TOKENS = {"token_plan_id": 1_000, "full_plan_id": 3_000}
# The subscribers' plan, and their coupons. Each coupon has one use.
PERIODS, ALLOWANCE, ROLLOVER_LIMIT = 3, 1_000, 200
COUPONS, PERCENT_OFF = 5_000, 20


@dataclass(frozen=True)
class Plan:
    payments: int  # Trade goes on until the gateways have taken this many, and the kills are done.
    kills: int
    freezes: int  # Of the database.
    customers: int
    buyers: int  # Threads.
    patience_seconds: float  # How long the system is left to settle before waits are skipped.
    limit_seconds: float
    seed: int = 1
    sabotage: str | None = None

    @property
    def most_orders(self) -> int:
        return 4 * self.payments


FULL = Plan(
    10_000,
    kills=100,
    freezes=10,
    customers=500,
    buyers=32,
    patience_seconds=120,
    limit_seconds=14_400,
)
SHORT = Plan(
    100, kills=5, freezes=1, customers=16, buyers=16, patience_seconds=10, limit_seconds=900
)


def wrong_amount(gateway: str) -> Decimal:
    """What a gateway reports for a payment whose figures the trial has changed."""
    return as_gateway_counts(gateway, PRICES[gateway][1]) / 2


def as_gateway_counts(gateway: str, amount: Decimal) -> Decimal:
    """Zarinpal keeps its books in rials, and we sell in toman."""
    return amount * 10 if gateway == "zarinpal" else amount


def our_reference(at_gateway: str | None) -> str:
    """ATH Móvil is sent a space in place of the underscore."""
    return str(at_gateway).replace(" ", "_")
