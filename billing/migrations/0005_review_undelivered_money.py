from django.db import migrations
from django.db.models import Sum
from django.utils import timezone

REASONS = ("duplicate", "coupon_reused")


def reopen_dismissed(apps, schema_editor):
    """Staff could close an item while its money had been neither delivered for nor refunded."""
    database = schema_editor.connection.alias
    items = apps.get_model("billing", "ReviewItem").objects.using(database)
    closed = items.filter(
        reason__in=REASONS,
        resolved_at__isnull=False,
        payment__paid_at__isnull=False,
        payment__subscriptions__isnull=True,
    )
    for item in closed.select_related("payment"):
        payment = item.payment
        refunds = payment.refunds.filter(status__in=("unknown", "pending", "completed"))
        if refunds.aggregate(sum=Sum("amount_minor", default=0))["sum"] < payment.amount_minor:
            detail = f"{item.detail} It was dismissed, but we still hold its money."
            reopened = {"resolved_at": None, "resolved_by": "", "resolution": ""}
            items.filter(pk=item.pk).update(detail=detail, **reopened)


def ask_about_mismatches(apps, schema_editor):
    """What arrived was not stored. The gateway's next answer stores it, and corrects the books."""
    payments = apps.get_model("billing", "Payment").objects.using(schema_editor.connection.alias)
    payments.filter(reviews__reason="mismatch").update(next_check_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [("billing", "0004_received_money")]

    operations = [
        migrations.RunPython(reopen_dismissed, migrations.RunPython.noop),
        migrations.RunPython(ask_about_mismatches, migrations.RunPython.noop),
    ]
