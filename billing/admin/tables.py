"""Tables that appear on more than one row's page."""

from collections.abc import Iterable

from django.db.models import QuerySet
from django.utils import timezone
from django.utils.html import format_html

from billing.admin.display import (
    EMPTY,
    Table,
    actor_name,
    badge,
    gateway_label,
    link,
    money,
    unbroken,
    when,
)
from billing.models import LedgerEntry, Member, Payment, Refund, Spend, Subscription

LATEST = 15


def payments_table(payments: QuerySet[Payment], more_url: str = "") -> Table:
    rows = [
        (
            link(Payment, p.pk, p),
            when(p.created_at),
            gateway_label(p.gateway),
            money(p.amount),
            payment_badge(p),
        )
        for p in payments.order_by("-pk")[:LATEST]
    ]
    headers = ("Payment", "Started", "Gateway", "Amount", "Status")
    return Table("Payments", headers, rows, "No payments yet.", more_url)


def payment_badge(payment: Payment) -> str:
    is_partly_refunded = payment.status == "completed" and payment.refunded_minor
    status = badge("refunded", "Partly refunded") if is_partly_refunded else badge(payment.status)
    return format_html("{} {}", status, badge("test")) if payment.is_test else status


def refunds_table(refunds: QuerySet[Refund]) -> Table:
    rows = [
        (link(Refund, r.pk, r), money(r.amount), r.get_kind_display(), badge(r.status), r.reason)
        for r in refunds.order_by("pk")
    ]
    return Table("Refunds", ("Refund", "Amount", "How", "Status", "Reason"), rows)


def tokens_left(subscription: Subscription) -> str:
    return unbroken(f"{subscription.tokens_remaining:,} of {subscription.tokens_included:,}")


def subscriptions_table(title: str, subscriptions: Iterable[Subscription]) -> Table:
    rows = [
        (link(Subscription, s.pk, s.name), badge(s.status), tokens_left(s), when(s.end_date))
        for s in subscriptions
    ]
    return Table(title, ("Plan", "Status", "Tokens left", "Ends"), rows)


def ledger_table(entries: QuerySet[LedgerEntry], more_url: str) -> Table:
    rows = [
        (
            when(entry.created_at),
            entry.get_kind_display(),
            unbroken(f"{entry.amount:+,}"),
            entry.description or EMPTY,
            actor_name(entry.actor) or EMPTY,
        )
        for entry in entries.order_by("-pk")[:LATEST]
    ]
    headers = ("When", "What", "Tokens", "Description", "By")
    return Table("Ledger", headers, rows, "No tokens have moved yet.", more_url)


def spend_badge(spend: Spend) -> str:
    return badge("refunded", "Reversed") if spend.reversed_at else badge("spent")


def spends_table(newest_first: QuerySet[Spend], more_url: str) -> Table:
    rows = [
        (
            link(Spend, spend.pk, f"#{spend.pk}"),
            when(spend.created_at),
            f"{spend.amount:,}",
            spend.feature or spend.description or EMPTY,
            spend.member or EMPTY,
            spend_badge(spend),
        )
        for spend in newest_first[:LATEST]
    ]
    headers = ("Spend", "When", "Tokens", "For", "Member", "Status")
    return Table("Spends", headers, rows, more_url=more_url)


def member_limit(member: Member) -> str:
    return "None" if member.token_limit is None else f"{member.token_limit:,} a {member.per}"


def member_spent(member: Member) -> str:
    """The row moves on to a new period only when the member next spends."""
    spent = member.tokens_spent if timezone.now() < member.period_end else 0
    return f"{spent:,} {'today' if member.per == 'day' else f'this {member.per}'}"


def members_table(members: QuerySet[Member], more_url: str) -> Table:
    rows = [
        (link(Member, m.pk, m.name), member_limit(m), member_spent(m), f"{m.tokens_held:,}")
        for m in members.order_by("name")[:LATEST]
    ]
    return Table("Members", ("Member", "Limit", "Spent", "Held"), rows, more_url=more_url)
