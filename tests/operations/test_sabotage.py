import sys

import pytest

from soak import sabotage
from tests.support.servers import Process, environment


@pytest.mark.once
@pytest.mark.parametrize("kind", ["settlement", "refund"])
def test_crash_trial_still_finds_the_guards_that_it_removes(kind):
    settings = environment(DJANGO_SETTINGS_MODULE="soak.settings", **{sabotage.VARIABLE: kind})
    with Process([sys.executable, "-c", "import django; django.setup()"], settings) as process:
        assert process.popen.wait(60) == 0
