from django.db import migrations, models
from django.db.models import Sum


def count_held_tokens(apps, schema_editor):
    database = schema_editor.connection.alias
    entries = apps.get_model("billing", "LedgerEntry").objects.using(database)
    subscriptions = apps.get_model("billing", "Subscription").objects.using(database)
    held = entries.filter(kind="hold", hold__status="open").values_list("subscription_id")
    for subscription_id, amount in list(held.annotate(Sum("amount"))):
        subscriptions.filter(pk=subscription_id).update(tokens_held=-amount)


class Migration(migrations.Migration):
    dependencies = [("billing", "0002_ledger_only_grows")]

    operations = [
        migrations.AddField("paymentintent", "start_now", models.BooleanField(default=False)),
        migrations.AddField(
            "subscription", "displaced_by_hand", models.BooleanField(default=False)
        ),
        migrations.AddField(
            "subscription", "tokens_held", models.PositiveBigIntegerField(default=0)
        ),
        migrations.RunPython(count_held_tokens, migrations.RunPython.noop),
    ]
