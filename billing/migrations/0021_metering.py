from importlib import import_module

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

ledger_guard = import_module("billing.migrations.0002_ledger_only_grows")


def protect_ledger(apps, schema_editor):
    """SQLite has rebuilt the table, and so dropped its triggers."""
    if schema_editor.connection.vendor == "sqlite":
        ledger_guard.protect(apps, schema_editor)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0020_folded_coupon_codes"),
    ]

    operations = [
        migrations.RunPython(migrations.RunPython.noop, protect_ledger),
        migrations.CreateModel(
            name="Member",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("token_limit", models.PositiveBigIntegerField(blank=True, null=True)),
                (
                    "per",
                    models.CharField(
                        choices=[("day", "Day"), ("week", "Week"), ("month", "Month")],
                        default="month",
                        max_length=5,
                    ),
                ),
                ("period_start", models.DateTimeField()),
                ("period_end", models.DateTimeField()),
                ("tokens_spent", models.PositiveBigIntegerField(default=0)),
                ("tokens_held", models.PositiveBigIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Rate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("feature", models.CharField(max_length=200, unique=True)),
                ("prices", models.JSONField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
        ),
        migrations.CreateModel(
            name="Spend",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("amount", models.PositiveBigIntegerField()),
                ("feature", models.CharField(blank=True, max_length=200)),
                ("quantities", models.JSONField(blank=True, default=dict)),
                ("member", models.CharField(blank=True, max_length=200)),
                ("metadata", models.JSONField(blank=True, default=dict)),
                ("description", models.CharField(blank=True, max_length=200)),
                ("actor", models.CharField(blank=True, max_length=200)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("reversed_at", models.DateTimeField(blank=True, null=True)),
                ("reversal_reason", models.CharField(blank=True, max_length=200)),
                ("tokens_returned", models.BigIntegerField(default=0)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="ledgerentry",
            name="entry_sign_fits_kind",
        ),
        migrations.AddField(
            model_name="hold",
            name="feature",
            field=models.CharField(blank=True, max_length=200),
        ),
        migrations.AddField(
            model_name="hold",
            name="member",
            field=models.CharField(blank=True, max_length=200),
        ),
        migrations.AddField(
            model_name="hold",
            name="metadata",
            field=models.JSONField(blank=True, default=dict),
        ),
        migrations.AddField(
            model_name="hold",
            name="prices",
            field=models.JSONField(blank=True, default=dict),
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
                ],
                max_length=10,
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="customer",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="billing.customer",
            ),
        ),
        migrations.AddField(
            model_name="spend",
            name="customer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="billing.customer",
            ),
        ),
        migrations.AddField(
            model_name="spend",
            name="hold",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="billing.hold",
            ),
        ),
        migrations.AddField(
            model_name="ledgerentry",
            name="spend",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="billing.spend",
            ),
        ),
        migrations.AddIndex(
            model_name="ledgerentry",
            index=models.Index(
                condition=models.Q(("kind", "reversal")), fields=["spend"], name="entry_reversal"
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
                    models.Q(("amount__gt", 0), ("kind", "reversal")),
                    models.Q(
                        ("amount__lt", 0),
                        ("kind__in", ("spend", "hold", "expiry", "revocation", "adjustment")),
                    ),
                    _connector="OR",
                ),
                name="entry_sign_fits_kind",
            ),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.UniqueConstraint(fields=("customer", "name"), name="member_once"),
        ),
        migrations.AddIndex(
            model_name="spend",
            index=models.Index(fields=["customer", "-id"], name="spend_by_customer"),
        ),
        migrations.AddIndex(
            model_name="spend",
            index=models.Index(
                condition=models.Q(("member", ""), _negated=True),
                fields=["customer", "member", "created_at"],
                name="spend_by_member",
            ),
        ),
        migrations.AddConstraint(
            model_name="spend",
            constraint=models.UniqueConstraint(
                condition=models.Q(("hold__isnull", False)),
                fields=("hold",),
                name="spend_settles_once",
            ),
        ),
        migrations.RunPython(protect_ledger, migrations.RunPython.noop),
    ]
