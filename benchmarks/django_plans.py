"""The rival's process: prints its query count, then a median time for each line it is sent."""

import itertools
import sys
import time
from decimal import Decimal
from statistics import median
from typing import Any

import django
import environ
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

_numbers = itertools.count()


def configure(database_url: str) -> None:
    """Its defaults, with e-mails rendered and then thrown away."""
    contrib = [f"django.contrib.{name}" for name in ("contenttypes", "auth", "sites")]
    settings.configure(
        INSTALLED_APPS=[*contrib, "ordered_model", "sequences", "plans"],
        DATABASES={"default": environ.Env.db_url_config(database_url)},
        DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
        TEMPLATES=[
            {"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}
        ],
        EMAIL_BACKEND="django.core.mail.backends.dummy.EmailBackend",
        ROOT_URLCONF="plans.urls",
        SITE_ID=1,
        PLANS_CURRENCY="USD",
    )
    django.setup()
    with connection.cursor() as cursor:
        cursor.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    call_command("migrate", verbosity=0, skip_checks=True)


def unpaid_order() -> Any:
    """A new customer's first order, at its cheapest: related rows loaded, and no invoice due."""
    from django.contrib.auth.models import User
    from plans.models import Order, Plan, PlanPricing, Pricing

    Plan.objects.get_or_create(name="Free", slug="free", default=True, available=True)
    plan, _ = Plan.objects.get_or_create(name="Monthly", slug="monthly", available=True)
    pricing, _ = Pricing.objects.get_or_create(name="Month", period=30)
    PlanPricing.objects.get_or_create(plan=plan, pricing=pricing, price=Decimal(5))
    name = f"customer{next(_numbers)}"
    user = User.objects.create(username=name, email=f"{name}@example.com")
    return Order.objects.create(user=user, plan=plan, pricing=pricing, amount=Decimal(5))


def complete(order: Any) -> float:
    began = time.perf_counter()
    order.complete_order()
    milliseconds = (time.perf_counter() - began) * 1000
    if order.status != order.STATUS.COMPLETED:
        sys.exit(f"{order} was not completed.")
    return milliseconds


def main() -> None:
    configure(sys.argv[1])
    complete(unpaid_order())
    order = unpaid_order()
    with CaptureQueriesContext(connection) as queries:
        complete(order)
    print(len(queries), flush=True)
    for _turn in sys.stdin:
        orders = [unpaid_order() for _ in range(int(sys.argv[2]))]
        print(median(map(complete, orders)), flush=True)


if __name__ == "__main__":
    main()
