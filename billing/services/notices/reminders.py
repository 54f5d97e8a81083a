"""Finds the plans about to end. It reads only reminders that are due, never all running plans."""

from datetime import timedelta

from django.utils import timezone

from billing.conf import setting
from billing.models import Subscription, SubscriptionStatus
from billing.models.notices import EmailKind, RenewalReminder
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import SweepRun
from billing.services.notices.email_wording import is_ending_news
from billing.services.notices.emails import email_about, emails_queue


def reminders_set(customer_pks: set[int]) -> None:
    plans = Subscription.objects.filter(
        customer_id__in=customer_pks, status=SubscriptionStatus.ACTIVE, is_default=False
    )
    notice = timedelta(days=setting("BILLING_RENEWAL_NOTICE_DAYS"))
    RenewalReminder.objects.bulk_create(
        [
            # Half the plan at most, or the buyer of a two-day plan would hear of its end at once.
            RenewalReminder(subscription_id=pk, due_at=end - min(notice, (end - start) / 2))
            for pk, start, end in plans.order_by("pk").values_list("pk", "start_date", "end_date")
            if start and end
        ],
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
        if taken and plan.end_date and is_ending_news(plan):
            # A plan that was set aside and resumed has a new end, and earns a new reminder.
            about = f"{plan.pk}:{plan.end_date.timestamp():.0f}"
            email = email_about(
                EmailKind.PLAN_ENDING,
                about,
                plan.customer_id,
                plan.payment_id,
                subscription=plan.pk,
            )
            emails_queue([email])
