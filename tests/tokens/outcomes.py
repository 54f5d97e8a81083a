"""What must be true for a customer after every step, whatever the queue's rules are.

Nothing here predicts which subscription runs or pays for a spend. It remembers what was bought,
spent and refunded, watches which plan's clock runs, and checks that nothing is lost or invented.
`allowances` does the same for tokens that come and go with time.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from billing import tokens

PRICE = 12  # Of every plan.


@dataclass(eq=False)
class Sale:
    """Money that the gateway took."""

    payment: object
    price: int
    purchases: list = field(default_factory=list)
    refunded: int = 0
    refunding: list[int] = field(default_factory=list)  # The amounts in flight, oldest first.
    dispute: str = ""

    @property
    def going_back(self):
        return self.price if self.dispute == "lost" else self.refunded + sum(self.refunding)


@dataclass(eq=False)
class Purchase:
    """A subscription, as it was sold. A gift has no sale, and a pack no duration."""

    id: int
    included: int
    duration: timedelta | None
    sale: Sale | None
    periods: int = 1
    rollover_limit: int = 0
    expires_at: datetime | None = None  # Of a gift.
    is_revoked: bool = False
    periods_seen: int = 1
    left_over: int = 0  # All that earlier periods have offered to the present one.
    has_run: timedelta = timedelta()
    had_run_at_refund: timedelta = timedelta()
    is_revived: bool = False  # It expired during a refund that then failed.
    has_started: bool = False
    was_swapped: bool = False
    swapped_out: int = 0  # How often for a plan that had already run.

    @property
    def is_going_back(self):
        return self.is_revoked or bool(self.sale and self.sale.going_back == self.sale.price)

    @property
    def refunded_share(self):
        if self.sale:
            return self.included * self.sale.going_back // self.sale.price
        return self.included if self.is_revoked else 0

    @property
    def period(self):
        return self.duration / self.periods


@dataclass
class View:
    """What the customer is shown. Subscriptions are numbered in the order of their delivery.

    A stretch of the default plan is only in the ledger, under the time at which it ends.
    """

    available: int
    held: int
    active: int | None
    ends_at: datetime | None
    live: list[tuple[int, int]]  # The active one and the queue, each with its tokens.
    to_come: dict[int, int]
    free: int  # What is left of the default plan's tokens, whether or not they can be spent now.
    ledger: dict[int | datetime, Counter] = field(repr=False)  # Each one's totals, by kind.

    def tokens_of(self, number):
        return dict(self.live).get(number, 0)

    def owed_by(self, number):
        return self.tokens_of(number) + self.to_come.get(number, 0)

    def entries(self, key, kind):
        return self.ledger.get(key, Counter())[kind]

    def taken_back(self, number, purchase):
        """Whether it had come or not."""
        to_come = self.to_come.get(number, 0)
        never_came = purchase.included - self.entries(number, "grant") - to_come
        return never_came - self.entries(number, "revocation")

    def total(self, kind):
        return sum(totals[kind] for totals in self.ledger.values())


def look(buyer, purchases):
    """Rolled back, because a read closes what is overdue, which each action must do unaided."""
    with transaction.atomic():
        summary = buyer.summary()
        columns = ("subscription", "subscription__is_default", "subscription__expires_at")
        entries = list(tokens.ledger(buyer.user).values_list(*columns, "kind", "amount"))
        transaction.set_rollback(True)
    numbers = {purchase.id: number for number, purchase in enumerate(purchases)}
    ledger = defaultdict(Counter)
    for subscription_id, is_default, ends_at, kind, amount in entries:
        assert is_default or subscription_id in numbers, "Tokens came from no payment and no gift."
        ledger[ends_at if is_default else numbers[subscription_id]][kind] += amount
    live = [s for s in (summary, *summary["queue"]) if s["id"]]
    return View(
        available=summary["tokens_available"],
        held=summary["tokens_held"],
        active=numbers.get(summary["id"]),
        ends_at=summary["end_date"] and datetime.fromisoformat(summary["end_date"]),
        live=[(numbers[s["id"]], s["tokens_remaining"]) for s in live],
        to_come={numbers[s["id"]]: s["tokens_to_come"] for s in live if s["tokens_to_come"]},
        free=sum(totals.total() for key, totals in ledger.items() if isinstance(key, datetime)),
        ledger=dict(ledger),
    )


def check_tokens_are_conserved(view, purchases, spent, held):
    assert -view.total("spend") == spent
    assert view.held == held == -view.total("hold") - view.total("release")
    for number, purchase in enumerate(purchases):
        assert view.ledger[number].total() == view.tokens_of(number)
        revoked = view.taken_back(number, purchase)
        assert revoked >= 0, "A purchase brings more tokens than it includes."
        assert revoked <= purchase.refunded_share, "More was taken back than was refunded."
        if view.owed_by(number):
            assert revoked == purchase.refunded_share, "Refunded tokens can still be spent."
        if number in view.to_come:
            assert not view.entries(number, "revocation"), "A refund spared the periods to come."


def check_days_are_conserved(view, purchases):
    for number, plan in enumerate(purchases):
        if plan.duration is None:
            continue
        if number == view.active:
            assert not plan.is_going_back, "A plan's days run while its money goes back."
            left = view.ends_at - timezone.now()
            if plan.is_revived:
                assert timedelta() < left <= plan.duration - plan.has_run
                plan.has_run, plan.is_revived = plan.duration - left, False
            assert plan.has_run + left == plan.duration, "A plan gained or lost days."
        elif number not in dict(view.live) and not plan.is_going_back:
            assert plan.has_run == plan.duration, "A plan ended early."


def check_tokens_can_be_spent(view, purchases):
    owned = sum(count for number, count in view.live if not purchases[number].is_going_back)
    is_on_a_plan = view.active is not None and purchases[view.active].duration
    assert view.available == owned + view.free or (is_on_a_plan and view.available == owned)
