"""The rules of tokens, as plain lists. It shares no code with billing. Time is in seconds."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Purchase:
    id: int
    included: int
    seconds_left: int | None  # None for a pack.
    tokens: int
    ends_at: int | None = None
    expired: bool = False
    gone_back: bool = False
    share: int = 0
    revoked: int = 0

    @property
    def is_pack(self):
        return self.seconds_left is None


@dataclass(eq=False)
class Hold:
    parts: list[tuple[Purchase, int]]
    ends_at: int


@dataclass(eq=False)
class Customer:
    now: int = 0
    active: Purchase | None = None
    plans: list[Purchase] = field(default_factory=list)
    packs: list[Purchase] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    spent: int = 0

    @property
    def held(self):
        return sum(tokens for hold in self.holds for _, tokens in hold.parts)

    @property
    def available(self):
        return sum(purchase.tokens for purchase in self._sources())

    def catch_up(self, now):
        self.now = now
        while self.active and not self.active.is_pack and self.active.ends_at <= now:
            self.active.tokens, self.active.expired = 0, True
            self._start_next(self.active.ends_at)
        for hold in sorted(self.holds, key=lambda hold: hold.ends_at):
            if hold.ends_at <= now:
                self.close(hold, 0)

    def add(self, purchase):
        self._join(purchase, len(self._line(purchase)))

    def spend(self, amount):
        if amount > self.available:
            return False
        self.spent += amount
        self._take(amount)
        return True

    def hold(self, amount, seconds):
        if amount > self.available:
            return None
        self.holds.append(Hold(self._take(amount), self.now + seconds))
        return self.holds[-1]

    def close(self, hold, cost):
        """Returns the shortfall."""
        self.holds.remove(hold)
        unpaid = cost
        for purchase, tokens in hold.parts:
            paid = min(unpaid, tokens)
            unpaid -= paid
            purchase.tokens += tokens - paid
            self._square(purchase)
        unpaid -= sum(tokens for _, tokens in self._take(unpaid))
        self.spent += cost - unpaid
        return unpaid

    def start_now(self, plan):
        self.plans.remove(plan)
        self._pause(self.active)
        self._line(self.active).insert(0, self.active)
        self._start(plan, self.now)

    def refund(self, purchase, share, gone_back):
        """`share` is all that its refunds now claim; `gone_back`, that no money is left."""
        returns = purchase.gone_back and not gone_back
        purchase.share, purchase.gone_back = share, gone_back
        if returns and not purchase.is_pack and not purchase.expired:
            self._join(purchase, 0)
        self._square(purchase)
        if gone_back:
            self._pause(purchase)
            self._leave(purchase)

    def _sources(self):
        if not self.active:
            return []
        return [self.active, *(self.plans[:1] if self.active.is_pack else []), *self.packs]

    def _take(self, amount):
        parts = []
        for purchase in self._sources():
            if tokens := min(amount, purchase.tokens):
                amount -= tokens
                purchase.tokens -= tokens
                parts.append((purchase, tokens))
                self._square(purchase)
        return parts

    def _square(self, purchase):
        taken = min(purchase.share - purchase.revoked, purchase.tokens)
        purchase.revoked += taken
        purchase.tokens = 0 if purchase.expired else purchase.tokens - taken
        if purchase.is_pack and not purchase.tokens:
            self._leave(purchase)
        elif purchase.is_pack and purchase not in (self.active, *self.packs):
            older = [place for place, pack in enumerate(self.packs, 1) if pack.id < purchase.id]
            self._join(purchase, max(older, default=0))

    def _line(self, purchase):
        return self.packs if purchase.is_pack else self.plans

    def _join(self, purchase, place):
        self._line(purchase).insert(place, purchase)
        if not self.active:
            self._start_next(self.now)

    def _leave(self, purchase):
        if purchase is self.active:
            self._start_next(self.now)
        elif purchase in self._line(purchase):
            self._line(purchase).remove(purchase)

    def _pause(self, purchase):
        if purchase is self.active and not purchase.is_pack:
            purchase.seconds_left = purchase.ends_at - self.now

    def _start_next(self, at):
        self.active = None
        if line := self.plans or self.packs:
            self._start(line.pop(0), at)

    def _start(self, purchase, at):
        self.active = purchase
        purchase.ends_at = None if purchase.is_pack else at + purchase.seconds_left
