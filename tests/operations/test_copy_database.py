import sqlite3
import subprocess
import sys
from contextlib import closing

import psycopg
import pytest
from django.db import connection

from billing import tokens
from billing.models import Customer, LedgerEntry, TokenPlan
from tests.notices.helpers import refund, sweep
from tests.support.factories import CouponFactory, StaffFactory
from tests.support.servers import ROOT, environment
from tests.upgrade.installation import empty_database


def copy_to(url, *, is_stopped=True):
    connection.ensure_connection()
    if is_stopped:
        connection.close()
        getattr(connection, "close_pool", lambda: None)()
    command = [sys.executable, "manage.py", "copy_database", url]
    done = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout + done.stderr


def test_an_installation_moves_to_postgresql_whole(
    transactional_db, buyer, pack, monthly, tmp_path
):
    refund(buyer.buy(pack, "mercadopago"), amount="9.95")
    buyer.buy(monthly, "wave")
    tokens.spend(buyer.user, 7, description="Tab\t, \\N and سلام")
    sweep()
    metadata = {"b": [1e30, 0.1, None], "a": "\n"}
    Customer.objects.filter(user=buyer.user).update(metadata=metadata)
    staff = StaffFactory(permissions=["view_payment"])
    deleted = CouponFactory()
    last_coupon_id = deleted.pk
    deleted.delete()

    with (
        empty_database("postgresql", tmp_path) as url,
        psycopg.connect(url, autocommit=True) as new,
    ):
        status, output = copy_to(url, is_stopped=False)
        assert status == 1 and "Stop the servers" in output

        if connection.vendor == "sqlite":
            with closing(sqlite3.connect(connection.settings_dict["NAME"])) as old, old:
                old.execute("UPDATE billing_tokenplan SET name = ?", ["x" * 999])
            status, output = copy_to(url)
            assert status == 1 and f"row {pack.pk} of billing_tokenplan, column name" in output
            assert new.execute("SELECT count(*) FROM accounts_user").fetchone() == (0,)
            TokenPlan.objects.update(name="Pack")

            new.execute("""CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS
                $$ BEGIN NEW.price = NEW.price + 0.01; RETURN NEW; END $$;
                CREATE TRIGGER spoil BEFORE INSERT ON billing_fullplan
                FOR EACH ROW EXECUTE FUNCTION spoil()""")
            status, output = copy_to(url)
            assert status == 1 and "billing_fullplan differs" in output
            new.execute("DROP FUNCTION spoil() CASCADE")

        status, output = copy_to(url)
        assert status == 0 and "databases agree" in output and "The books agree" in output, output

        entries = "SELECT id, amount, description, created_at FROM billing_ledgerentry ORDER BY id"
        assert new.execute(entries).fetchall() == list(
            LedgerEntry.objects.order_by("pk").values_list(
                "id", "amount", "description", "created_at"
            )
        )
        permissions = """SELECT codename FROM auth_permission p
            JOIN accounts_user_user_permissions u
            ON u.permission_id = p.id WHERE user_id = %s"""
        assert new.execute(permissions, [staff.pk]).fetchall() == [("view_payment",)]
        next_id = new.execute("SELECT nextval(pg_get_serial_sequence('billing_coupon', 'id'))")
        assert next_id.fetchone() == (last_coupon_id + 1,)
        with pytest.raises(psycopg.errors.RestrictViolation):
            new.execute("DELETE FROM billing_ledgerentry")

        status, output = copy_to(url)
        assert status == 1 and "not empty" in output
