from django.db import migrations, models

import billing.models.plans


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0023_usage_totals"),
    ]

    operations = [
        migrations.AddField(
            model_name="customer",
            name="address",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.AddField(
            model_name="customer",
            name="company",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.AddField(
            model_name="customer",
            name="tax_id",
            field=models.CharField(
                blank=True, db_default="", default="", max_length=200, verbose_name="tax number"
            ),
        ),
        migrations.AddField(
            model_name="fullplan",
            name="translations",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                validators=[billing.models.plans.validate_translations],
            ),
        ),
        migrations.AddField(
            model_name="receipt",
            name="language",
            field=models.CharField(blank=True, db_default="", default="", max_length=10),
        ),
        migrations.AddField(
            model_name="receipt",
            name="tax_percent",
            field=models.DecimalField(blank=True, decimal_places=3, max_digits=5, null=True),
        ),
        migrations.AddField(
            model_name="tokenplan",
            name="translations",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                validators=[billing.models.plans.validate_translations],
            ),
        ),
    ]
