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
    ("Yearly", 75_000, 365, ("1500000", "549.00", "90000", "149.00")),
)


class Command(BaseCommand):
    help = "Add a demo catalogue. Plans that are already there are left as they are."

    @transaction.atomic
    def handle(self, *args: Any, **options: Any) -> None:
        for name, tokens, days, amounts in CATALOGUE:
            model = FullPlan if days else TokenPlan
            if model.objects.filter(name=name).exists():
                continue
            (currency, price), *others = zip(CURRENCIES, map(Decimal, amounts), strict=True)
            plan = model.objects.create(
                name=name,
                tokens_included=tokens,
                price=price,
                currency=currency,
                **({"duration_days": days} if days else {}),
            )
            for currency, price in others:
                plan.other_prices.create(currency=currency, price=price)
            self.stdout.write(f"Added the plan {name}.")
