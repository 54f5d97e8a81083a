"""Triggers that refuse to update or delete a ledger entry.

SQLite drops a table's triggers when it rebuilds the table, so any later migration that alters
the ledger must run `protect` again. A test holds that.
"""

from django.db import migrations

MESSAGE = "ledger entries cannot be changed or deleted"
PROTECT = {
    "postgresql": [
        f"""CREATE FUNCTION billing_ledger_refuse() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN RAISE EXCEPTION '{MESSAGE}' USING ERRCODE = 'restrict_violation'; END $$""",
        """CREATE TRIGGER billing_ledger_only_grows BEFORE UPDATE OR DELETE ON billing_ledgerentry
        FOR EACH ROW EXECUTE FUNCTION billing_ledger_refuse()""",
    ],
    "sqlite": [
        f"""CREATE TRIGGER IF NOT EXISTS billing_ledger_no_{verb} BEFORE {verb}
        ON billing_ledgerentry BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END"""
        for verb in ("update", "delete")
    ],
}
UNPROTECT = {
    "postgresql": ["DROP FUNCTION billing_ledger_refuse() CASCADE"],
    "sqlite": [f"DROP TRIGGER IF EXISTS billing_ledger_no_{verb}" for verb in ("update", "delete")],
}


def protect(apps, schema_editor):
    for statement in PROTECT[schema_editor.connection.vendor]:
        schema_editor.execute(statement)


def unprotect(apps, schema_editor):
    for statement in UNPROTECT[schema_editor.connection.vendor]:
        schema_editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("billing", "0001_initial")]
    operations = [migrations.RunPython(protect, unprotect)]
