import datetime
from importlib import import_module

import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

ledger_guard = import_module("billing.migrations.0002_ledger_only_grows")


def protect_ledger(apps, schema_editor):
    """SQLite rebuilds the ledger to change its constraint, and so drops its triggers."""
    if schema_editor.connection.vendor == "sqlite":
        ledger_guard.protect(apps, schema_editor)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0027_recheck_failed_refunds"),
    ]

    operations = [
        migrations.CreateModel(
            name="KnownAddress",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(db_index=True, max_length=64)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RemoveConstraint(
            model_name="ledgerentry",
            name="entry_sign_fits_kind",
        ),
        migrations.RemoveField(
            model_name="subscription",
            name="spend_rank",
        ),
        migrations.AddField(
            model_name="agreement",
            name="covered_until",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="agreement",
            name="notice_ends_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="agreement",
            name="time_removed",
            field=models.DurationField(default=datetime.timedelta),
        ),
        migrations.AddField(
            model_name="refund",
            name="end_plan",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="has_free_tokens",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="is_imported",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="is_spare",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="is_spendable",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="successor",
            field=models.ForeignKey(
                blank=True,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="billing.subscription",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="time_used",
            field=models.DurationField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="subscription",
            name="tokens_rolled_over",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="subscription",
            name="was_used_up",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="email",
            name="kind",
            field=models.CharField(
                choices=[
                    ("receipt", "Receipt"),
                    ("refund", "Refund"),
                    ("plan_started", "Plan Started"),
                    ("plan_ending", "Plan Ending"),
                    ("low_balance", "Low Balance"),
                    ("agreed", "Renewal agreed"),
                    ("renew_failed", "Renewal declined"),
                    ("renew_date", "Renewal date"),
                    ("renew_expiry", "Renewal running out"),
                    ("renew_ended", "Renewal ended"),
                ],
                max_length=12,
            ),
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
                    ("agreement.activated", "Agreement Activated"),
                    ("agreement.renewed", "Agreement Renewed"),
                    ("agreement.past_due", "Agreement Past Due"),
                    ("agreement.rescheduled", "Agreement Rescheduled"),
                    ("agreement.expiring", "Agreement Expiring"),
                    ("agreement.cancelled", "Agreement Cancelled"),
                    ("note", "Note"),
                ],
                max_length=32,
            ),
        ),
        migrations.AlterField(
            model_name="ledgerentry",
            name="kind",
            field=models.CharField(
                choices=[
                    ("grant", "Grant"),
                    ("spend", "Spend"),
                    ("hold", "Hold"),
                    ("release", "Release"),
                    ("expiry", "Expiry"),
                    ("revocation", "Revocation"),
                    ("adjustment", "Adjustment"),
                    ("reversal", "Reversal"),
                    ("rollover", "Rollover"),
                ],
                max_length=10,
            ),
        ),
        migrations.AddConstraint(
            model_name="ledgerentry",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(
                        ("amount__gt", 0),
                        ("kind__in", ("grant", "release", "revocation", "adjustment")),
                    ),
                    models.Q(("amount__gt", 0), ("kind__in", ("reversal", "rollover"))),
                    models.Q(("amount__lt", 0), ("kind", "rollover")),
                    models.Q(
                        ("amount__lt", 0),
                        ("kind__in", ("spend", "hold", "expiry", "revocation", "adjustment")),
                    ),
                    _connector="OR",
                ),
                name="entry_sign_fits_kind",
            ),
        ),
        migrations.AddField(
            model_name="knownaddress",
            name="customer",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="billing.customer",
            ),
        ),
        migrations.AddConstraint(
            model_name="knownaddress",
            constraint=models.UniqueConstraint(
                fields=("customer", "digest"), name="known_address_once"
            ),
        ),
        migrations.AlterField(
            model_name="fullplan",
            name="rollover_limit",
            field=models.PositiveBigIntegerField(
                default=0,
                help_text="How many unused tokens are kept for the next period, or for a renewal.",
                validators=[django.core.validators.MaxValueValidator(1000000000000)],
            ),
        ),
        migrations.RunPython(protect_ledger),
    ]
