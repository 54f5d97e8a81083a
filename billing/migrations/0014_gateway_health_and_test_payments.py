from django.db import migrations, models


def mark_sandbox_payments(apps, schema_editor):
    """Zarinpal's sandbox authorities begin with S. No other stored payment shows what it was."""
    alias = schema_editor.connection.alias
    payments = apps.get_model("billing", "Payment").objects.using(alias)
    if payments.filter(gateway="zarinpal", gateway_id__startswith="S").update(is_test=True):
        # The next update of the dashboard then adds every day up again.
        totals = apps.get_model("billing", "TotalsState").objects.using(alias)
        totals.update(payments_counted_until=None)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0013_zarinpal_refunds"),
    ]

    operations = [
        migrations.CreateModel(
            name="GatewayStatus",
            fields=[
                ("gateway", models.CharField(max_length=32, primary_key=True, serialize=False)),
                ("checked_at", models.DateTimeField(blank=True, null=True)),
                ("check_results", models.JSONField(blank=True, default=list)),
                ("outage_seen_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "verbose_name": "gateway",
                "default_permissions": ("view", "change"),
            },
        ),
        migrations.AddField(
            model_name="payment",
            name="is_test",
            field=models.BooleanField(db_default=False, default=False, verbose_name="test payment"),
        ),
        migrations.AlterField(
            model_name="dailytotal",
            name="metric",
            field=models.CharField(
                choices=[
                    ("revenue", "Revenue"),
                    ("fees", "Fees"),
                    ("refunds", "Refunds"),
                    ("test_revenue", "Test Revenue"),
                    ("test_fees", "Test Fees"),
                    ("test_refunds", "Test Refunds"),
                    ("paid", "Paid"),
                    ("failed", "Failed"),
                    ("abandoned", "Abandoned"),
                    ("tokens", "Tokens"),
                ],
                max_length=12,
            ),
        ),
        migrations.CreateModel(
            name="GatewayFailure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("gateway", models.CharField(max_length=32)),
                (
                    "call",
                    models.CharField(
                        choices=[
                            ("start", "Checkouts"),
                            ("check", "Checks of payments"),
                            ("capture", "Captures"),
                            ("refund", "Refunds"),
                            ("statement", "Reads of the statement"),
                            ("credentials", "Checks of the credentials"),
                        ],
                        max_length=12,
                    ),
                ),
                ("in_a_row", models.PositiveBigIntegerField(default=0)),
                ("credentials_refused", models.BooleanField(default=False)),
                ("first_at", models.DateTimeField()),
                ("last_at", models.DateTimeField()),
                ("error", models.CharField(max_length=300)),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("gateway", "call"), name="gateway_failure_once")
                ],
            },
        ),
        migrations.RunPython(mark_sandbox_payments, migrations.RunPython.noop),
    ]
