"""What each member of a locked customer has spent and holds, against their limit."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.db.models import Sum
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest, MemberLimitReached
from billing.models import LimitPeriod, Member, Spend
from billing.models.metering import MAX_NAME_LENGTH
from billing.services.core import rows
from billing.services.core.locks import lock_member
from billing.services.customers.identity import customer_id_parse


def member_parse(value: object) -> str:
    """It is part of an address too, so it has the rules of a `customer_id`."""
    try:
        return str(customer_id_parse(value).value)
    except InvalidRequest:
        message = _("A member is 1 to %(limit)d printable characters, with no slash.")
        raise InvalidRequest(message % {"limit": MAX_NAME_LENGTH}, attr="member") from None


def period_around(moment: datetime, per: str) -> tuple[datetime, datetime]:
    """The calendar's day, week or month in UTC. A week starts on Monday."""
    start = moment.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    if per == LimitPeriod.DAY:
        return start, start + timedelta(days=1)
    if per == LimitPeriod.WEEK:
        start -= timedelta(days=start.weekday())
        return start, start + timedelta(weeks=1)
    start = start.replace(day=1)
    return start, (start + timedelta(days=31)).replace(day=1)


def require_room(amount: int, room: int) -> None:
    if amount > (room := max(room, 0)):
        message = _("%(amount)d tokens are needed and this member's limit leaves %(room)d.")
        raise MemberLimitReached(message % {"amount": amount, "room": room}, attr="member")


class Members:
    """Part of a `TokenAccount`. Each method does nothing for the empty name."""

    def __init__(self, customer_pk: int, now: datetime) -> None:
        self._customer_pk = customer_pk
        self._now = now
        self._by_name: dict[str, Member] = {}
        self._as_stored: dict[str, dict[str, Any]] = {}

    def get(self, name: str) -> Member:
        """Counting the present period."""
        if name not in self._by_name:
            member = lock_member(self._customer_pk, name)
            if member:
                self._as_stored[name] = rows.values_of(member)
            else:
                member = Member(customer_id=self._customer_pk, name=name)
            if not (member.pk and member.period_start <= self._now < member.period_end):
                self._recount(member)
            self._by_name[name] = member
        return self._by_name[name]

    def set_limit(self, name: str, limit: int, per: str) -> None:
        member = self.get(name)
        member.token_limit, member.per = limit, per
        self._recount(member)

    def require_room(self, name: str, amount: int) -> None:
        if name and (member := self.get(name)).token_limit is not None:
            require_room(amount, member.token_limit - member.tokens_spent - member.tokens_held)

    def add_held(self, name: str, change: int) -> None:
        if name:
            self.get(name).tokens_held += change

    def add_spent(self, spend: Spend, change: int) -> None:
        """Call it before the spend or its reversal is written, or it could count twice."""
        if spend.member:
            member = self.get(spend.member)
            if member.period_start <= spend.created_at < member.period_end:
                member.tokens_spent += change

    def save(self) -> None:
        for name, member in self._by_name.items():
            if name in self._as_stored:
                if changed := rows.changed(member, self._as_stored[name]):
                    rows.update(member, changed)
            elif member.token_limit is not None or member.tokens_spent or member.tokens_held:
                rows.insert(member)

    def _recount(self, member: Member) -> None:
        member.period_start, member.period_end = period_around(self._now, member.per)
        spends = Spend.objects.exclude(member="").filter(  # SQLite needs the index's own words.
            customer_id=self._customer_pk,
            member=member.name,
            created_at__gte=member.period_start,
            created_at__lt=member.period_end,
            reversed_at=None,
        )
        member.tokens_spent = spends.aggregate(total=Sum("amount", default=0))["total"]
