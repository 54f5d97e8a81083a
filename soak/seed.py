"""`python -m soak.seed RECEIVER_URL` fills the trial's database, and ends with a line of JSON."""

import json
import sys

import django
from django.core.management import call_command

from soak import sabotage
from soak.plan import (
    ALLOWANCE,
    COUPONS,
    PASSWORD,
    PERCENT_OFF,
    PERIODS,
    PRICES,
    ROLLOVER_LIMIT,
    STAFF_EMAIL,
    TOKENS,
)


def main(receiver_url: str) -> None:
    from billing.models import Coupon
    from billing.services.customers.service_keys import service_key_create
    from tests.support.factories import (
        EndpointFactory,
        FullPlanFactory,
        StaffFactory,
        TokenPlanFactory,
    )

    call_command("migrate", verbosity=0)
    sabotage.weaken_database()
    staff = StaffFactory.create(permissions=["refund_payment"])
    staff.email = STAFF_EMAIL
    staff.set_password(PASSWORD)
    staff.save()
    EndpointFactory.create(url=receiver_url, event_types=["payment.completed"])
    prices = dict(PRICES.values())
    plans = {
        "token_plan_id": TokenPlanFactory.create(
            tokens_included=TOKENS["token_plan_id"], prices=prices
        ).pk,
        "full_plan_id": FullPlanFactory.create(
            tokens_included=TOKENS["full_plan_id"], prices=prices
        ).pk,
    }
    refilling = FullPlanFactory.create(
        tokens_included=PERIODS * ALLOWANCE,
        periods=PERIODS,
        rollover_limit=ROLLOVER_LIMIT,
        prices=prices,
    )
    Coupon.objects.bulk_create(
        Coupon(code=f"ONCE{n}", percent_off=PERCENT_OFF, max_uses=1) for n in range(COUPONS)
    )
    key = service_key_create("trial")[1]
    print(json.dumps({"plans": plans, "refilling_plan_id": refilling.pk, "service_key": key}))


if __name__ == "__main__":
    django.setup()
    main(sys.argv[1])
