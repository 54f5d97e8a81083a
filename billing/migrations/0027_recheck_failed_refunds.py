from django.db import migrations
from django.utils import timezone


def ask_about_failed_refunds(apps, schema_editor):
    """The first release took Mercado Pago's answer about a delayed refund for a refusal.

    If it was paid after all, the gateway's next answer records it and takes its tokens back.
    """
    payments = apps.get_model("billing", "Payment").objects.using(schema_editor.connection.alias)
    doubtful = payments.filter(gateway="mercadopago", refunds__status="failed")
    doubtful.update(next_check_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [("billing", "0026_dashboard_figures")]

    operations = [migrations.RunPython(ask_about_failed_refunds, migrations.RunPython.noop)]
