"""Finds the plans about to end. It reads only reminders that are due, never all running plans."""

from datetime import timedelta

from django.utils import timezone

from billing.conf import setting
from billing.models import Subscription, SubscriptionStatus
from billing.models.notices import EmailKind, RenewalReminder
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import SweepRun
from billing.services.notices.email_wording import plan_ending_alone
from billing.services.notices.emails import email_queue


def reminder_set(customer_pk: int) -> None:
    plan = Subscription.objects.filter(
        customer_id=customer_pk, status=SubscriptionStatus.ACTIVE, is_default=False
    ).first()
    if plan is None or plan.start_date is None or plan.end_date is None:
        return
    notice = timedelta(days=setting("BILLING_RENEWAL_NOTICE_DAYS"))
    # Or the buyer of a two-day plan would hear of its end along with their receipt.
    notice = min(notice, (plan.end_date - plan.start_date) / 2)
    RenewalReminder.objects.bulk_create(
        [RenewalReminder(subscription=plan, due_at=plan.end_date - notice)],
        update_conflicts=True,
        update_fields=["due_at"],
        unique_fields=["subscription"],
    )


def sweep_reminders(run: SweepRun) -> None:
    # `force` does not apply: a plan with weeks to run is not about to end.
    run.each(RenewalReminder.objects.filter(due_at__lte=timezone.now()), _remind)


def _remind(reminder: RenewalReminder) -> None:
    with atomic_with_timeout():
        taken, _ = RenewalReminder.objects.filter(pk=reminder.pk, due_at=reminder.due_at).delete()
        plan = reminder.subscription
        if taken and plan.end_date and plan_ending_alone(plan):
            # A plan that was set aside and resumed has a new end, and earns a new reminder.
            about = f"{plan.pk}:{plan.end_date.timestamp():.0f}"
            email_queue(
                EmailKind.PLAN_ENDING,
                about,
                plan.customer_id,
                plan.payment_id,
                subscription=plan.pk,
            )
