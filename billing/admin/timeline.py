"""A payment's story: what happened, when, and who did it."""

from django.utils.html import format_html

from billing.admin.display import Table, actor_name, link, when
from billing.models import Event, EventType, Payment, RefundKind, WebhookEvent

# Anyone can send an unsigned webhook, so a payment may have more than a page should show.
MAX_WEBHOOKS = 50

_SENTENCES = {
    "payment.completed": "Paid",
    "payment.failed": "The payment failed",
    "payment.cancelled": "The payment was cancelled",
    "payment.expired": "Not paid in time",
    "refund.completed": "{amount} {currency} returned ({how}), {tokens_revoked:,} tokens revoked",
    "refund.failed": "The refund of {amount} {currency} failed; its tokens were given back",
    "refund.reversed": "The chargeback of {amount} {currency} was won; its tokens were given back",
    "subscription.started": "“{name}” started with {tokens_remaining:,} tokens",
    "subscription.queued": "“{name}” joined the queue with {tokens_remaining:,} tokens",
    "subscription.ended": "“{name}” ended: {outcome}",
}


def timeline_table(payment: Payment) -> Table:
    moments = [(e.created_at, _sentence(e), e.actor) for e in payment.events.order_by("pk")]
    for webhook in payment.webhooks.defer("payload").order_by("-pk")[:MAX_WEBHOOKS]:
        name = link(WebhookEvent, webhook.pk, webhook.event_type or "Webhook")
        text = format_html("{} received ({})", name, webhook.status)
        moments.append((webhook.received_at, text, "webhook"))
    moments.sort(key=lambda moment: moment[0])
    rows = [(when(at, seconds=True), text, actor_name(who)) for at, text, who in moments]
    return Table("Timeline", ("When", "What happened", "By"), rows)


def _sentence(event: Event) -> str:
    data = event.data
    if event.type == EventType.NOTE:
        return data["text"]
    if event.type not in _SENTENCES:
        return event.get_type_display()
    return _SENTENCES[event.type].format(
        **data,
        how=dict(RefundKind.choices).get(data.get("kind"), "").lower(),
        outcome=data.get("status", "").replace("used_up", "no tokens left"),
    )
