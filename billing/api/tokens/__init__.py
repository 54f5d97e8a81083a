"""The routes under /billing/tokens/."""

from billing.api.routing import route
from billing.api.tokens import grants, holds, reads, records, spends

_VIEWS = [
    ("spend/", spends.SpendView, "spend"),
    ("spend/batch/", spends.SpendBatchView, "spend-batch"),
    ("holds/", holds.HoldView, "holds"),
    ("holds/<int:id>/settle/", holds.SettleView, "hold-settle"),
    ("holds/<int:id>/release/", holds.ReleaseView, "hold-release"),
    ("balance/", reads.BalanceView, "balance"),
    ("ledger/", reads.LedgerView, "ledger"),
    ("usage/", reads.UsageView, "usage"),
    ("spends/", records.SpendListView, "spends"),
    ("spends/<int:spend_id>/reverse/", records.ReverseView, "spend-reverse"),
    ("grant/", grants.GrantView, "grant"),
]

urlpatterns = [
    route(f"billing/tokens/{path}", view.as_view(), name=f"tokens-{name}")
    for path, view, name in _VIEWS
]
