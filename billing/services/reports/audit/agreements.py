"""What must hold between agreements, their renewals and the payments for them."""

from datetime import timedelta

from django.db.models import F, OuterRef, Q

from billing.models import Agreement, Payment, PaymentIntent, Renewal, ReviewItem, Subscription
from billing.services.reports.audit.rules import Rule, count


def rules() -> list[Rule]:
    agreements, renewals = Agreement.objects.all(), Renewal.objects.all()
    as_agreed = Q(
        intent__customer=F("agreement__customer"),
        intent__currency=F("agreement__currency"),
        intent__total_minor=F("agreement__amount_minor"),
        intent__is_renewal=True,
    )
    other_terms = Subscription.objects.filter(item__intent=OuterRef("intent_id")).exclude(
        full_plan=OuterRef("agreement__full_plan"),
        tokens_included=OuterRef("agreement__tokens_included"),
        duration_days=OuterRef("agreement__duration_days"),
    )
    earlier = Renewal.objects.filter(
        agreement=OuterRef("agreement"), period__lt=OuterRef("period"), intent__status="succeeded"
    )
    cancelled_at = F("intent__renewal__agreement__cancelled_at")
    late = Payment.objects.filter(paid_at__gt=cancelled_at)
    reviews = ReviewItem.objects.filter(payment=OuterRef("pk"))
    return [
        Rule(
            agreements.filter(closed_at=None, next_check_at=None),
            "is {status} and not ended at its gateway, but will never be looked at again",
        ),
        Rule(
            agreements.exclude(status="cancelled").filter(customer__erased_at__isnull=False),
            "is {status}, but its customer is erased",
        ),
        Rule(
            agreements.exclude(secret="").exclude(secret__startswith="fernet:", closed_at=None),
            "keeps a signature unencrypted, or after its end",
        ),
        Rule(
            renewals.exclude(as_agreed),
            "has an order that differs from agreement {agreement_id} in customer or price",
        ),
        Rule(
            renewals.annotate(wrong=count(other_terms)).filter(wrong__gt=0),
            "delivered another plan than agreement {agreement_id} names",
        ),
        Rule(
            renewals.filter(is_paid=True).exclude(intent__status="succeeded"),
            "counts as paid, but order {intent_id} is not",
        ),
        Rule(
            renewals.filter(invoice_id="", period__gt=1).annotate(
                previous=earlier.order_by("-period").values("due_at")[:1],
                days=F("agreement__duration_days"),
            ),
            "was due at {due_at}, less than {days} days after the one before it",
            lambda row: bool(row.previous and row.due_at - row.previous < timedelta(row.days)),
        ),
        Rule(
            Payment.objects.filter(capture_sent_at__gt=cancelled_at),
            "was charged after its agreement had been cancelled",
        ),
        Rule(
            late.annotate(in_review=count(reviews)).filter(in_review=0),
            "was paid after its agreement had been cancelled, but never went to review",
        ),
        Rule(
            PaymentIntent.objects.filter(is_renewal=True, start_now=True),
            "is a renewal, but asks to displace the running plan",
        ),
    ]
