import pytest
from django.db import connection

from billing.models import LedgerEntry


def test_a_purchase_is_delivered_on_a_sqlite_without_returning(buyer, pack, monkeypatch):
    if connection.vendor != "sqlite":
        pytest.skip("PostgreSQL always has RETURNING.")
    monkeypatch.setattr(connection.features, "can_return_columns_from_insert", False)
    statements = []

    def record(execute, sql, *rest):
        statements.append(sql)
        return execute(sql, *rest)

    with connection.execute_wrapper(record):
        payment = buyer.buy(pack)
    assert any(sql.startswith('INSERT INTO "billing_subscription"') for sql in statements)
    assert [sql for sql in statements if "RETURNING" in sql] == []
    assert (LedgerEntry.objects.get().subscription.payment, buyer.tokens) == (payment, 1000)
