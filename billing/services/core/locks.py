"""The lock order, stated once.

1. The customer's wallet. It covers their intents, payments, refunds and holds, which therefore
   need no locks of their own. A transaction locks one wallet at most.
2. That customer's live subscriptions. The single-statement spend skips the wallet and locks one
   subscription for each customer, in ascending customer order, so these rows must be locked too.
3. A coupon, or a payer's Client row.

No lock is ever held while a gateway is called. On SQLite these locks are no-ops: an immediate
transaction already excludes every other writer.
"""

from typing import Any

from django.db import connection
from django.db.transaction import TransactionManagementError

from billing.models import Coupon, Subscription, Wallet
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core import rows


def _require_transaction() -> None:
    if not connection.in_atomic_block:
        raise TransactionManagementError("A lock outside a transaction protects nothing.")


def lock_wallet(user_id: Any) -> Wallet:
    _require_transaction()
    if not (wallets := rows.select(Wallet, lock=True, user_id=user_id)):
        Wallet.objects.bulk_create([Wallet(pk=user_id)], ignore_conflicts=True)
        wallets = rows.select(Wallet, lock=True, user_id=user_id)
    return wallets[0]


def lock_live_subscriptions(wallet: Wallet) -> list[Subscription]:
    _require_transaction()
    return rows.select(
        Subscription, lock=True, user_id=wallet.pk, also=f"status IN {LIVE_STATUSES}"
    )


def lock_coupon(coupon_id: int) -> Coupon:
    _require_transaction()
    return Coupon.objects.select_for_update(no_key=True).get(pk=coupon_id)
