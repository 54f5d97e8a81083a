"""`make upgrade-check`: today's code takes over the queues and agreements of the third release."""

import pytest

from simulator import Simulator
from tests.upgrade import releases
from tests.upgrade.clock import Clock
from tests.upgrade.installation import Installation, empty_database, webhook_receiver
from tests.upgrade.third_data import FIRST_DAY, ThirdData

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def audit(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    released = releases.unpack(releases.RELEASES["third"], folder / "released")
    with (
        Simulator(port=0) as sim,
        webhook_receiver() as receiver,
        empty_database(request.param, folder) as database_url,
    ):
        site = Installation(released, folder, database_url, sim, receiver)
        with Clock(site, folder).running(FIRST_DAY) as clock:
            ThirdData(site, clock, folder)
            clock.move_to(0)
            site.code = releases.ROOT
            site.manage("migrate")
            return site.manage("audit")


def test_audit_is_clean_straight_after_migrating(audit):
    assert "agree" in audit
