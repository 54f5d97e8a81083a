from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0005_review_undelivered_money"),
    ]

    operations = [
        migrations.AlterField(
            model_name="reviewitem",
            name="reason",
            field=models.CharField(
                choices=[
                    ("mismatch", "The gateway's figures differ from ours"),
                    ("duplicate", "The order was paid twice"),
                    ("unanswered", "No outcome after a week"),
                    ("refund_unknown", "A refund's outcome is unknown"),
                    ("refunded_twice", "Money may have gone back twice"),
                    ("coupon_overused", "A coupon went over its limit"),
                    ("coupon_reused", "Paid late, outside a coupon's limits"),
                    ("webhook_failed", "A webhook could not be processed"),
                    ("statement_failed", "A gateway's statement cannot be read"),
                ],
                max_length=20,
            ),
        ),
    ]
