"""All of the background work, in the order in which one pass should do it."""

from billing.services.core.sweeping import Sweep
from billing.services.jobs.pruning import pruning_sweeps
from billing.services.jobs.reconciliation import reconciliation_sweeps
from billing.services.jobs.renewals import renewal_sweeps
from billing.services.notices.dispatch import notice_sweeps
from billing.services.reports.totals import totals_sweeps
from billing.services.reports.usage_totals import usage_sweeps

SWEEP_TIME_LIMIT_SECONDS = 20


def all_sweeps() -> list[Sweep]:
    return [
        *reconciliation_sweeps(),
        *renewal_sweeps(),
        *notice_sweeps(),
        *totals_sweeps(),
        *usage_sweeps(),
        *pruning_sweeps(),
    ]
