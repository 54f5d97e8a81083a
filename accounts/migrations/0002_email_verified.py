from django.db import migrations, models


def vouch_for_staff(apps, schema_editor):
    users = apps.get_model("accounts", "User").objects.using(schema_editor.connection.alias)
    users.filter(is_staff=True).update(email_verified=True)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial")]

    operations = [
        migrations.AddField(
            "user", "email_verified", models.BooleanField("e-mail verified", default=False)
        ),
        migrations.AlterField(
            "user", "email_verified", models.BooleanField("e-mail verified", default=True)
        ),
        migrations.RunPython(vouch_for_staff, migrations.RunPython.noop),
    ]
