from django.db import migrations, models


def keep_what_keys_could_do(apps, schema_editor):
    keys = apps.get_model("billing", "ServiceKey").objects.using(schema_editor.connection.alias)
    keys.update(scopes=["read", "spend", "grant"])


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0010_unclear_answer_review"),
    ]

    operations = [
        migrations.AddField(
            model_name="customer",
            name="metadata",
            field=models.JSONField(blank=True, default=dict),
        ),
        migrations.AddField(
            model_name="servicekey",
            name="expires_at",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="servicekey",
            name="last_used_at",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="servicekey",
            name="scopes",
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.RunPython(keep_what_keys_could_do, migrations.RunPython.noop),
    ]
