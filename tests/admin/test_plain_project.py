import json
import os
import subprocess
import sys

import pytest


@pytest.mark.once
def test_the_screens_work_without_unfold_otp_or_our_user_model(tmp_path, pytestconfig):
    environment = {k: v for k, v in os.environ.items() if k != "DJANGO_SETTINGS_MODULE"}
    run = subprocess.run(
        [sys.executable, "-m", "tests.admin.plain_project", tmp_path],
        cwd=pytestconfig.rootpath,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    seen = json.loads(run.stdout.splitlines()[-1])
    assert seen["payment"] == "refunded"
    assert "/staff/billing/dailytotal/" in seen["pages"]
    assert set(seen["pages"].values()) == {200}
