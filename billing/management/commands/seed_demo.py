from decimal import Decimal
from typing import Any

from django.core.management.base import BaseCommand
from django.db import transaction

from billing.models import FullPlan, TokenPlan

CURRENCIES = ("IRT", "PEN", "XOF", "USD")
# Name, tokens, days (none for a pack), and a price in each currency above.
CATALOGUE = (
    ("Starter pack", 1_000, None, ("50000", "19.90", "3000", "5.00")),
    ("Big pack", 10_000, None, ("400000", "149.00", "24000", "39.00")),
    ("Monthly", 5_000, 30, ("150000", "55.00", "9000", "15.00")),
    ("Yearly", 72_000, 360, ("1500000", "549.00", "90000", "149.00")),
    ("Free", 200, 30, ("0",) * 4),
)
TERMS: dict[str, dict[str, Any]] = {
    "Monthly": {"features": {"projects": 10, "priority_queue": True}},
    "Yearly": {
        "periods": 12,
        "rollover_limit": 2_000,
        "features": {"projects": 50, "priority_queue": True, "API_access": True},
    },
    "Free": {"is_default": True, "features": {"projects": 1}},
}


class Command(BaseCommand):
    help = "Add a demo catalogue. Plans that are already there are left as they are."

    @transaction.atomic
    def handle(self, *args: Any, **options: Any) -> None:
        is_new_shop = not (FullPlan.objects.exists() or TokenPlan.objects.exists())
        for name, tokens, days, amounts in CATALOGUE:
            model = FullPlan if days else TokenPlan
            if model.objects.filter(name=name).exists():
                continue
            is_free = name == "Free"
            # A free tier must not reach the customers of a shop that already sells something.
            if is_free and not is_new_shop:
                continue
            (currency, price), *others = zip(CURRENCIES, map(Decimal, amounts), strict=True)
            plan = model.objects.create(
                name=name,
                tokens_included=tokens,
                price=price,
                currency=currency,
                **({"duration_days": days} if days else {}),
                **TERMS.get(name, {}),
            )
            for currency, price in [] if is_free else others:
                plan.other_prices.create(currency=currency, price=price)
            self.stdout.write(f"Added the plan {name}.")
