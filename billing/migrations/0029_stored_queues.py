"""Brings stored queues and agreements to the rules that separate tokens from time."""

from datetime import UTC, timedelta
from fractions import Fraction
from itertools import groupby
from operator import attrgetter

from django.db import migrations
from django.db.models import DurationField, ExpressionWrapper, F, Q, Sum, Value
from django.utils import timezone

from billing.conf import setting
from billing.money import Money

LIVE, RENEWING = ("active", "queued"), ("active", "past_due")
NOTICE, LATENESS = timedelta(days=3), timedelta(hours=2)


class Upgrade:
    def __init__(self, apps, schema_editor):
        self.apps, self.database, self.now = apps, schema_editor.connection.alias, timezone.now()
        self.subscriptions = self.rows("Subscription")
        self.plans = self.subscriptions.filter(plan_type="full_plan", is_default=False)
        self.stalled_until = {}  # By customer whose plan has just been started.

    def rows(self, model):
        return self.apps.get_model("billing", model).objects.using(self.database)

    def mark_rows(self):
        live, plans = self.subscriptions.filter(status__in=LIVE), self.plans
        live.filter(
            Q(plan_type="token_plan")
            | Q(is_default=True, status="active")
            | Q(is_default=False, tokens_to_revoke__lt=F("tokens_included"))
        ).update(is_spendable=True)
        self.subscriptions.filter(plan_type="token_plan").update(queue_position=0)
        imported = self.rows("LedgerEntry").filter(
            kind="grant", actor="import", description="Imported"
        )
        plans.filter(payment=None, pk__in=imported.values("subscription")).update(is_imported=True)

        length = ExpressionWrapper(F("end_date") - F("start_date"), DurationField())
        plans.filter(status="active").update(time_left=length)
        plans.filter(status="expired").update(time_left=timedelta())
        for days in list(plans.values_list("duration_days", flat=True).distinct()):
            whole = timedelta(days=days or 0)
            has_run = ~Q(time_left=whole) | Q(status="active") | Q(displaced_by_hand=True)
            plans.filter(has_run, duration_days=days).update(
                time_used=Value(whole) - F("time_left")
            )

    def order_queues(self):
        waiting = self.plans.filter(status="queued").values_list("customer", flat=True)
        customer_pks = sorted(set(waiting))
        for start in range(0, len(customer_pks), 500):
            chunk = customer_pks[start : start + 500]
            agreements = self.rows("Agreement").filter(customer__in=chunk, status__in=RENEWING)
            agreed = dict(agreements.values_list("customer", "full_plan"))
            live = self.subscriptions.filter(customer__in=chunk, status__in=LIVE)
            rows = list(live.select_related("full_plan").order_by("customer", "pk"))
            for customer_pk, own in groupby(rows, attrgetter("customer_id")):
                self.order_queue(list(own), agreed.get(customer_pk))

    def order_queue(self, live, agreed_plan_id):
        active = next((s for s in live if s.status == "active" and not s.is_default), None)
        plans = [s for s in live if s.plan_type == "full_plan" and not s.is_default]
        waiting = sorted((plan for plan in plans if plan is not active), key=released_order)
        startable = [plan for plan in waiting if plan.is_spendable]
        for plan in waiting:
            has_run = plan.time_used is not None
            plan.is_spare = is_gift(plan) or (has_run and plan.is_spendable)
        running, is_behind_pack = active, active not in plans
        if is_behind_pack:
            running = min(startable, key=attrgetter("is_spare"), default=None)
        for plan in startable:
            if running and plan.full_plan_id != running.full_plan_id:
                plan.is_spare |= tokens_per_day(plan) <= tokens_per_day(running)
            plan.was_used_up = plan.is_spare and is_nearly_empty(plan) and not plan.tokens_to_come

        def postpones_renewal(plan):
            return not plan.is_spare or (
                plan.full_plan_id == agreed_plan_id and not plan.was_used_up
            )

        for position, plan in enumerate(sorted(waiting, key=lambda p: not postpones_renewal(p))):
            plan.queue_position = position
            plan.save(update_fields=["queue_position", "is_spare", "was_used_up"])
        if is_behind_pack and running:
            self.start(running, active, live)
            counted = (plan.time_left for plan in startable if postpones_renewal(plan))
            self.stalled_until[running.customer_id] = self.now + sum(counted, timedelta())

    def start(self, plan, pack, live):
        plan.status, plan.is_spare, plan.was_used_up = "active", False, False
        plan.start_date, plan.end_date = self.now, self.now + plan.time_left
        to_come = timedelta(days=plan.duration_days) * (plan.periods - plan.periods_begun)
        plan.expires_at = plan.end_date - to_come / plan.periods
        plan.time_used, plan.has_free_tokens = plan.time_used or timedelta(), is_nearly_empty(plan)
        for free in (s for s in live if s.is_default):
            free.status, free.is_spendable = "queued", plan.has_free_tokens
            free.save()
        if pack:
            pack.status, pack.start_date = "queued", None
            pack.save()
        plan.save()
        self.announce("subscription.started", plan, describe_subscription(plan))
        if pack:
            self.announce("subscription.queued", pack, describe_subscription(pack))
        if setting("BILLING_SEND_EMAILS"):
            self.rows("Email").create(
                key=f"plan_started:{plan.pk}",
                kind="plan_started",
                customer_id=plan.customer_id,
                payment_id=plan.payment_id,
                data={"subscription": plan.pk},
            )

    def date_agreements(self):
        for agreement in self.rows("Agreement").exclude(status="cancelled").iterator():
            ended = self.plans.filter(customer=agreement.customer_id).exclude(status__in=LIVE)
            agreement.time_removed = ended.aggregate(time=Sum("time_left"))["time"] or timedelta()
            if agreement.status == "pending":
                agreement.covered_until = agreement.due_at
            elif agreement.status == "active" and agreement.next_charge_at:
                self.keep_date(agreement)
            agreement.next_check_at = self.now
            agreement.save()

    def keep_date(self, agreement):
        """No date moves earlier, and billing that had stalled resumes only after notice."""
        interval = timedelta(days=agreement.duration_days)
        stalled_until = self.stalled_until.get(agreement.customer_id)
        if agreement.gateway != "mercadopago":
            lead = min(timedelta(hours=6), interval / 10)
            agreement.covered_until = agreement.next_charge_at + lead
            if stalled_until:
                agreement.notice_ends_at = self.now + NOTICE
                dates = agreement.next_charge_at, stalled_until - lead, agreement.notice_ends_at
                agreement.next_charge_at = max(dates)
        elif agreement.is_paused:  # Otherwise it keeps the gateway's own date.
            if stalled_until:
                agreement.notice_ends_at = self.now + NOTICE + LATENESS
                while agreement.next_charge_at < max(self.now + NOTICE, stalled_until - interval):
                    agreement.next_charge_at += interval
            agreement.covered_until = agreement.next_charge_at
        if stalled_until:
            self.announce("agreement.rescheduled", agreement, describe_agreement(agreement))

    def announce(self, event_type, subject, data):
        customer = subject.customer
        user = (
            customer.user_id if isinstance(customer.user_id, int | None) else str(customer.user_id)
        )
        self.rows("Event").create(
            type=event_type,
            customer=customer,
            payment_id=getattr(subject, "payment_id", None),
            data={"user": user, "customer_id": customer.external_id, **data},
            actor="system",
            created_at=self.now,
            dispatch_at=self.now,
        )


def released_order(plan):
    is_empty = not (plan.tokens_remaining or plan.tokens_held or plan.tokens_to_come)
    return is_empty, is_gift(plan), plan.queue_position, plan.pk


def is_gift(plan):
    return plan.payment_id is None and not plan.is_imported


def is_nearly_empty(plan):
    return 10 * plan.periods * (plan.tokens_remaining + plan.tokens_held) < plan.tokens_included


def tokens_per_day(plan):
    terms = plan.full_plan if is_gift(plan) else plan
    return Fraction(terms.tokens_included, terms.duration_days)


def time_json(moment):
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None


def describe_subscription(row):
    return {
        "id": row.pk,
        "payment": row.payment_id,
        "token_plan": row.token_plan_id,
        "full_plan": row.full_plan_id,
        **{
            name: getattr(row, name)
            for name in ("name", "status", "tokens_remaining", "is_default")
        },
        **{
            name: time_json(getattr(row, name)) for name in ("start_date", "end_date", "expires_at")
        },
    }


def describe_agreement(row):
    times = ("next_charge_at", "expires_at", "activated_at")
    return {
        "id": row.pk,
        "full_plan": row.full_plan_id,
        "amount": str(Money(row.amount_minor, row.currency).amount),
        "interval_days": row.duration_days,
        "cancel_reason": None,
        **{
            name: getattr(row, name)
            for name in ("status", "gateway", "is_test", "currency", "failures")
        },
        **{name: time_json(getattr(row, name)) for name in times},
    }


def upgrade_queues(apps, schema_editor):
    upgrade = Upgrade(apps, schema_editor)
    upgrade.mark_rows()
    upgrade.order_queues()
    upgrade.date_agreements()


class Migration(migrations.Migration):
    dependencies = [("billing", "0028_tokens_and_time")]

    operations = [migrations.RunPython(upgrade_queues)]
