import sys
from types import SimpleNamespace

import pytest

from soak import compare, sabotage
from soak.records import Records
from tests.support.servers import Process, environment


@pytest.mark.once
@pytest.mark.parametrize("kind", ["settlement", "refund"])
def test_crash_trial_still_finds_the_guards_that_it_removes(kind):
    settings = environment(DJANGO_SETTINGS_MODULE="soak.settings", **{sabotage.VARIABLE: kind})
    with Process([sys.executable, "-c", "import django; django.setup()"], settings) as process:
        assert process.popen.wait(60) == 0


def test_a_balance_that_cannot_be_read_is_reported_as_a_discrepancy():
    evidence = SimpleNamespace(shop=SimpleNamespace(payments=[], revoked={}), records=Records())
    [line] = compare.balance_discrepancies(evidence, {7: {"type": "server_error"}})
    assert line.startswith("No balance: customer 7")
