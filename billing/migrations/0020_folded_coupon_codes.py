from django.db import migrations, models

from billing.models.coupons import coupon_code_fold


def fold_codes(apps, schema_editor):
    coupons = apps.get_model("billing", "Coupon").objects.using(schema_editor.connection.alias)
    stored = list(coupons.only("code"))
    for coupon in stored:
        coupon.folded_code = coupon_code_fold(coupon.code)
    coupons.bulk_update(stored, ["folded_code"], batch_size=500)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0019_totals_time_zone"),
    ]

    operations = [
        migrations.AddField(
            model_name="coupon",
            name="folded_code",
            field=models.TextField(db_default="", db_index=True, editable=False),
        ),
        migrations.RunPython(fold_codes, migrations.RunPython.noop),
    ]
