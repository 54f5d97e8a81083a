"""What must hold between orders, payments, refunds and what they delivered."""

from collections.abc import Iterator
from typing import Any

from django.db.models import BigIntegerField, Case, F, OuterRef, Q, Subquery, Value, When
from django.db.models.functions import Least

from billing.models import IntentItem, Payment, PaymentIntent, Refund, ReviewItem, Subscription
from billing.models.payments import PAID_STATUSES
from billing.models.refunds import COUNTED_STATUSES
from billing.models.review import DELIVERY_REASONS
from billing.services.reports.audit.rules import Rule, count, total


def rules() -> list[Rule]:
    return [*_deliveries(), *_payments(), *_undelivered_money(), *_intents(), *_refunds()]


def _deliveries() -> Iterator[Rule]:
    rows = Subscription.objects.all()
    bought = rows.filter(payment__isnull=False)
    payment = Payment.objects.filter(pk=OuterRef("payment_id"))
    paid = payment.filter(customer=OuterRef("customer"), status__in=PAID_STATUSES)
    yield Rule(
        bought.annotate(paid=count(paid)).filter(paid=0),
        "was delivered, but payment {payment_id} is not a paid payment of customer {customer_id}",
    )
    line = IntentItem.objects.filter(
        pk=OuterRef("item_id"),
        intent__payments=OuterRef("payment_id"),
        plan_type=OuterRef("plan_type"),
        tokens_included=OuterRef("tokens_included"),
        periods=OuterRef("periods"),
        rollover_limit=OuterRef("rollover_limit"),
    ).filter(Q(duration_days=OuterRef("duration_days")) | Q(plan_type="token_plan"))
    yield Rule(
        rows.exclude(payment=None, item=None).annotate(lines=count(line)).filter(lines=0),
        "is not what item {item_id} of payment {payment_id} ordered",
    )
    yield Rule(
        # A gift is taken back whole, or not at all.
        rows.filter(
            Q(tokens_to_revoke__gt=0, tokens_to_revoke__lt=F("tokens_included"))
            | Q(status="refunded"),
            payment=None,
        ),
        "is marked as refunded, but was never paid for",
    )
    yield Rule(
        bought.filter(Q(status="revoked") | Q(plan_type="token_plan", expires_at__isnull=False)),
        "was paid for, but is {status} and expires at {expires_at} like a gift",
    )
    shares = bought.annotate(
        payment_status=Subquery(payment.values("status")),
        price=Subquery(payment.values("amount_minor")),
        ordered=Subquery(
            payment.filter(currency=F("intent__currency")).values("intent__total_minor")
        ),
        returned=total(
            Refund.objects.filter(payment=OuterRef("payment_id"), status__in=COUNTED_STATUSES),
            "amount_minor",
        ),
    )
    yield Rule(
        shares.filter(returned=0, tokens_to_revoke__gt=0),
        "has {tokens_to_revoke} tokens to revoke, but payment {payment_id} has no refund",
    )
    # Tokens times money can overflow 64 bits, so the database only narrows the search.
    yield Rule(
        shares.filter(returned__gt=0, price__gt=0),
        "has {tokens_to_revoke} of {tokens_included} tokens to revoke,"
        " with {returned} of {price} minor units refunded",
        _is_wrong_share,
    )
    gone_back = Q(payment_status__in=("refunded", "charged_back"))
    yield Rule(
        shares.filter(
            (gone_back & ~Q(status__in=("refunded", "expired")))
            | (~gone_back & Q(status="refunded"))
        ),
        "is {status}, but payment {payment_id} is {payment_status}",
    )


def _is_wrong_share(row: Any) -> bool:
    """Tokens follow the part of the price that we keep. An overpayment is no part of it."""
    price = min(row.price, row.ordered or row.price)
    kept = min(max(row.price - row.returned, 0), price)
    return bool(row.tokens_to_revoke != row.tokens_included * (price - kept) // price)


def _undelivered_money() -> Iterator[Rule]:
    open_items = ReviewItem.objects.filter(
        payment=OuterRef("pk"), reason__in=DELIVERY_REASONS, resolved_at=None
    )
    unseen = Payment.objects.annotate(in_review=count(open_items)).filter(in_review=0)
    refunds = Refund.objects.filter(payment=OuterRef("pk"), status__in=COUNTED_STATUSES)
    yield Rule(
        unseen.filter(status__in=PAID_STATUSES)
        .annotate(
            delivered=count(Subscription.objects.filter(payment=OuterRef("pk"))),
            kept=F("amount_minor") - total(refunds, "amount_minor"),
        )
        .filter(delivered=0, kept__gt=0),
        "keeps {kept} minor units and delivered nothing, but is not in review",
    )
    yield Rule(
        unseen.exclude(status__in=PAID_STATUSES).filter(received_minor__gt=0),
        "is {status} although {received_minor} minor units arrived, but is not in review",
    )


def _payments() -> Iterator[Rule]:
    rows = Payment.objects.all()
    as_ordered = Q(currency=F("intent__currency"), amount_minor=F("intent__total_minor"))
    is_rebooked = Q(status__in=PAID_STATUSES, received_minor__isnull=False)
    yield Rule(
        rows.exclude(Q(customer=F("intent__customer")) & (as_ordered | is_rebooked)),
        "differs from order {intent_id} in customer, amount or currency",
    )
    yield Rule(
        rows.filter(is_rebooked).exclude(
            currency=F("received_currency"), amount_minor=F("received_minor")
        ),
        "is booked as {amount_minor} minor units of {currency},"
        " but {received_minor} of {received_currency} arrived",
    )
    yield Rule(
        rows.filter(status__in=PAID_STATUSES)
        .annotate(
            ordered=count(IntentItem.objects.filter(intent=OuterRef("intent_id"))),
            delivered=count(Subscription.objects.filter(payment=OuterRef("pk"))),
            excuses=count(
                ReviewItem.objects.filter(payment=OuterRef("pk"), reason__in=DELIVERY_REASONS)
            ),
        )
        .exclude(delivered=F("ordered"))
        .exclude(delivered=0, excuses__gt=0),
        "is paid, but {delivered} of its {ordered} items were delivered",
    )
    done = Refund.objects.filter(payment=OuterRef("pk"), status="completed")
    refunded = rows.annotate(
        refunded=Least(
            total(done.exclude(kind="chargeback"), "amount_minor"),
            "amount_minor",
            output_field=BigIntegerField(),
        ),
        chargebacks=count(done.filter(kind="chargeback")),
    )
    yield Rule(
        refunded.exclude(refunded_minor=F("refunded")),
        "shows {refunded_minor} minor units refunded, but its refunds sum to {refunded}",
    )
    yield Rule(
        refunded.filter(status__in=PAID_STATUSES)
        .annotate(
            due=Case(
                When(refunded__gt=0, refunded=F("amount_minor"), then=Value("refunded")),
                When(chargebacks__gt=0, then=Value("charged_back")),
                default=Value("completed"),
            )
        )
        .exclude(status=F("due")),
        "is {status}, but its refunds make it {due}",
    )
    paid_back = Refund.objects.filter(payment=OuterRef("pk"), status__in=COUNTED_STATUSES)
    yield Rule(
        rows.annotate(back=total(paid_back.exclude(kind="chargeback"), "amount_minor")).filter(
            back__gt=F("amount_minor")
        ),
        "took {amount_minor} minor units, but has refunds of {back}",
    )


def _intents() -> Iterator[Rule]:
    attempts = Payment.objects.filter(intent=OuterRef("pk"))
    rows = PaymentIntent.objects.annotate(
        paid=count(attempts.filter(status__in=PAID_STATUSES)),
        pending=count(attempts.filter(status="pending")),
    )
    succeeded = Q(status="succeeded")
    yield Rule(
        rows.filter((succeeded & Q(paid=0)) | (~succeeded & Q(paid__gt=0))),
        "is {status}, with {paid} paid payments",
    )
    processing = Q(status="processing")
    yield Rule(
        rows.filter((processing & Q(pending=0)) | (~processing & ~succeeded & Q(pending__gt=0))),
        "is {status}, with {pending} pending payments",
    )
    items = IntentItem.objects.filter(intent=OuterRef("pk"))
    yield Rule(
        PaymentIntent.objects.annotate(priced=total(items, "price_minor")).exclude(
            priced=F("total_minor") + F("discount_minor") - F("tax_minor")
        ),
        "totals {total_minor} minor units after {discount_minor} off, but its items cost {priced}",
    )
    delivered = Subscription.objects.filter(item__intent=OuterRef("pk"))
    withheld = ReviewItem.objects.filter(
        payment__intent=OuterRef("pk"), reason__in=DELIVERY_REASONS
    ).exclude(reason="duplicate")
    yield Rule(
        PaymentIntent.objects.filter(succeeded)
        .annotate(ordered=count(items), delivered=count(delivered), excuses=count(withheld))
        .exclude(delivered=F("ordered"))
        .exclude(delivered=0, excuses__gt=0),
        "has succeeded, but {delivered} of its {ordered} items were delivered",
    )


def _refunds() -> Iterator[Rule]:
    paid = Payment.objects.filter(
        pk=OuterRef("payment_id"), status__in=PAID_STATUSES, currency=OuterRef("currency")
    )
    yield Rule(
        Refund.objects.annotate(paid=count(paid)).filter(paid=0),
        "payment {payment_id} is not a paid payment in {currency}",
    )
    yield Rule(
        Refund.objects.filter(status="reversed").exclude(kind="chargeback"),
        "is reversed, which only a chargeback can be",
    )
