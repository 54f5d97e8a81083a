"""What must be true for a customer after every step, whatever the queue's rules are.

Nothing here predicts which subscription runs or pays for a spend. It remembers what was bought,
spent and refunded, watches which plan's clock runs, and checks that nothing is lost or invented.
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
    has_run: timedelta = timedelta()
    had_run_at_refund: timedelta = timedelta()
    is_revived: bool = False  # It expired during a refund that then failed.
    was_displaced: bool = False  # By hand, or by an order with `start_now`.
    swapped_out: int = 0  # How often by hand, while it had tokens.

    @property
    def is_going_back(self):
        return bool(self.sale and self.sale.going_back == self.sale.price)

    @property
    def refunded_share(self):
        return self.included * self.sale.going_back // self.sale.price if self.sale else 0


@dataclass
class View:
    """What the customer is shown. Subscriptions are numbered in the order of their delivery."""

    available: int
    held: int
    active: int | None
    ends_at: datetime | None
    live: list[tuple[int, int]]  # The active one and the queue, each with its tokens.
    ledger: dict[int, Counter] = field(repr=False)  # Each one's totals, by kind of entry.

    def tokens_of(self, number):
        return dict(self.live).get(number, 0)

    def total(self, kind):
        return sum(totals[kind] for totals in self.ledger.values())


def look(buyer, purchases):
    """Rolled back, because a read closes what is overdue, which each action must do unaided."""
    with transaction.atomic():
        summary = buyer.summary()
        entries = list(tokens.ledger(buyer.user).values_list("subscription", "kind", "amount"))
        transaction.set_rollback(True)
    numbers = {purchase.id: number for number, purchase in enumerate(purchases)}
    ledger = defaultdict(Counter)
    for subscription_id, kind, amount in entries:
        assert subscription_id in numbers, "Tokens came from no payment and no gift."
        ledger[numbers[subscription_id]][kind] += amount
    live = [s for s in (summary, *summary["queue"]) if s["id"]]
    return View(
        available=summary["tokens_available"],
        held=summary["tokens_held"],
        active=numbers.get(summary["id"]),
        ends_at=summary["end_date"] and datetime.fromisoformat(summary["end_date"]),
        live=[(numbers[s["id"]], s["tokens_remaining"]) for s in live],
        ledger=dict(ledger),
    )


def check_tokens_are_conserved(view, purchases, spent, held):
    assert -view.total("spend") == spent
    assert view.held == held
    left = sum(count for _, count in view.live)
    taken_back = -view.total("revocation") - view.total("expiry")
    assert sum(p.included for p in purchases) == left + held + spent + taken_back
    for number, purchase in enumerate(purchases):
        revoked = -view.ledger[number]["revocation"]
        assert revoked <= purchase.refunded_share, "More was taken back than was refunded."
        if view.tokens_of(number):
            assert revoked == purchase.refunded_share, "Refunded tokens can still be spent."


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
    left = sum(count for _, count in view.live)
    in_packs = sum(count for number, count in view.live if purchases[number].duration is None)
    assert in_packs <= view.available <= left
    if left and not view.held:
        assert view.available, "The customer has tokens, and can spend none."
