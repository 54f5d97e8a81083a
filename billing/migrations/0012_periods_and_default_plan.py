import django.core.validators
from django.db import migrations, models
from django.db.models import F

import billing.models.plans


def mark_spending_order(apps, schema_editor):
    rows = apps.get_model("billing", "Subscription").objects.using(schema_editor.connection.alias)
    active = rows.filter(status="active")
    active.update(spend_rank=0, expires_at=F("end_date"))
    rows.filter(status="queued", plan_type="token_plan").update(spend_rank=2)
    behind_a_pack = rows.filter(
        status="queued",
        plan_type="full_plan",
        tokens_to_revoke__lt=F("tokens_included"),
        customer__in=active.filter(plan_type="token_plan").values("customer"),
    )

    def place(plan):
        is_empty = not (plan.tokens_remaining or plan.tokens_held)
        return is_empty, plan.payment_id is None, plan.queue_position, plan.pk

    first_in_line = {}
    for plan in sorted(behind_a_pack, key=place):
        first_in_line.setdefault(plan.customer_id, plan.pk)
    for pk in first_in_line.values():
        rows.filter(pk=pk).update(spend_rank=1)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0011_customer_details_and_scopes"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="fullplan",
            name="fullplan_price_above_zero",
        ),
        migrations.RemoveConstraint(
            model_name="subscription",
            name="subscription_ended_is_empty",
        ),
        migrations.RemoveConstraint(
            model_name="subscription",
            name="subscription_one_active",
        ),
        migrations.RemoveIndex(
            model_name="subscription",
            name="subscription_ending",
        ),
        migrations.AddField(
            model_name="fullplan",
            name="features",
            field=models.JSONField(
                blank=True, default=dict, validators=[billing.models.plans.validate_features]
            ),
        ),
        migrations.AddField(
            model_name="fullplan",
            name="is_default",
            field=models.BooleanField(
                default=False,
                help_text="Free, and renewed by itself, for every customer with no other full plan.",
                verbose_name="default plan",
            ),
        ),
        migrations.AddField(
            model_name="fullplan",
            name="periods",
            field=models.PositiveSmallIntegerField(
                default=1,
                help_text="The tokens come in this many equal parts, spread evenly over the days.",
                validators=[django.core.validators.MinValueValidator(1)],
            ),
        ),
        migrations.AddField(
            model_name="fullplan",
            name="rollover_limit",
            field=models.PositiveBigIntegerField(
                default=0,
                help_text="How many unused tokens are kept when the next period begins.",
                validators=[django.core.validators.MaxValueValidator(1000000000000)],
            ),
        ),
        migrations.AddField(
            model_name="intentitem",
            name="periods",
            field=models.PositiveSmallIntegerField(default=1),
        ),
        migrations.AddField(
            model_name="intentitem",
            name="rollover_limit",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="subscription",
            name="expires_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="subscription",
            name="is_default",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="periods",
            field=models.PositiveSmallIntegerField(default=1),
        ),
        migrations.AddField(
            model_name="subscription",
            name="periods_begun",
            field=models.PositiveSmallIntegerField(default=1),
        ),
        migrations.AddField(
            model_name="subscription",
            name="refilled_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="subscription",
            name="rollover_limit",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="subscription",
            name="rollover_room",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="subscription",
            name="spend_rank",
            field=models.SmallIntegerField(
                blank=True, choices=[(0, "Active"), (1, "Follower"), (2, "Top Up")], null=True
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="tokens_cancelled",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="subscription",
            name="tokens_to_come",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AlterField(
            model_name="event",
            name="type",
            field=models.CharField(
                choices=[
                    ("payment.completed", "Payment Completed"),
                    ("payment.failed", "Payment Failed"),
                    ("payment.cancelled", "Payment Cancelled"),
                    ("payment.expired", "Payment Expired"),
                    ("refund.completed", "Refund Completed"),
                    ("refund.failed", "Refund Failed"),
                    ("refund.reversed", "Refund Reversed"),
                    ("subscription.started", "Subscription Started"),
                    ("subscription.queued", "Subscription Queued"),
                    ("subscription.ended", "Subscription Ended"),
                    ("tokens.refilled", "Tokens Refilled"),
                    ("tokens.expired", "Tokens Expired"),
                    ("balance.low", "Balance Low"),
                    ("note", "Note"),
                ],
                max_length=32,
            ),
        ),
        migrations.AlterField(
            model_name="subscription",
            name="status",
            field=models.CharField(
                choices=[
                    ("active", "Active"),
                    ("queued", "Queued"),
                    ("used_up", "Used Up"),
                    ("expired", "Expired"),
                    ("refunded", "Refunded"),
                    ("revoked", "Revoked"),
                ],
                max_length=10,
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(
                    ("expires_at__isnull", False),
                    ("is_default", False),
                    ("status__in", ("active", "queued")),
                ),
                fields=["expires_at"],
                name="subscription_due",
            ),
        ),
        migrations.AddConstraint(
            model_name="fullplan",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__gte", 0)), name="fullplan_price_not_negative"
            ),
        ),
        migrations.AddConstraint(
            model_name="fullplan",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("periods__gte", 1),
                    ("periods__lte", models.F("duration_days")),
                    ("periods__lte", models.F("tokens_included")),
                ),
                name="fullplan_periods_fit",
                violation_error_message="Each period needs at least one day and one token.",
            ),
        ),
        migrations.AddConstraint(
            model_name="fullplan",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_default", True)),
                fields=("is_default",),
                name="fullplan_one_default",
                violation_error_message="Another plan is already the default plan.",
            ),
        ),
        migrations.AddConstraint(
            model_name="subscription",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "active")),
                fields=("customer", "is_default"),
                name="subscription_one_active",
            ),
        ),
        migrations.AddConstraint(
            model_name="subscription",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_default", True)),
                fields=("customer", "end_date"),
                name="subscription_stretch_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="subscription",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("status__in", ("active", "queued")),
                    models.Q(("tokens_remaining", 0), ("tokens_to_come", 0)),
                    _connector="OR",
                ),
                name="subscription_ended_is_empty",
            ),
        ),
        migrations.RunPython(mark_spending_order, migrations.RunPython.noop),
    ]
