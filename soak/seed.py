"""`python -m soak.seed RECEIVER_URL` fills the trial's database, and ends with a line of JSON."""

import json
import sys

import django
from django.core.management import call_command

from soak import sabotage
from soak.plan import PASSWORD, PRICES, STAFF_EMAIL, TOKENS


def main(receiver_url: str) -> None:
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
    print(json.dumps({"plans": plans, "service_key": service_key_create("trial")[1]}))


if __name__ == "__main__":
    django.setup()
    main(sys.argv[1])
