"""The sweeps of agreements. They run with renewals turned off too, so that those made can end."""

from functools import partial

from billing.gateways import all_gateways
from billing.models import Agreement
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.gateway_calls.access import longest_call
from billing.services.gateway_calls.token_store import tokens_reencrypt
from billing.services.renewals.upkeep import agreement_advance, agreements_wake_void


def renewal_sweeps() -> list[Sweep]:
    names = [name for name, gateway in all_gateways().items() if gateway.renewals]
    return [
        Sweep("upkeep", 30, _sweep_upkeep),
        *(Sweep(f"renewals:{name}", 3, partial(_sweep_agreements, name)) for name in names),
    ]


def _sweep_upkeep(run: SweepRun) -> None:
    agreements_wake_void()
    tokens_reencrypt()


def _sweep_agreements(gateway_name: str, run: SweepRun) -> None:
    agreements = Agreement.objects.filter(gateway=gateway_name)
    run.each_due(agreements, "next_check_at", agreement_advance, lease=longest_call())
