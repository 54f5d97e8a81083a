import os
import subprocess
import sys

import pytest
from django.db import connection

from tests.support.servers import ROOT, environment


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("key", ["integer", pytest.param("uuid", marks=pytest.mark.smoke), "text"])
def test_every_row_of_the_first_release_follows_its_user(tmp_path, key):
    url = f"sqlite:///{tmp_path}/host.sqlite3"
    if connection.vendor == "postgresql":
        url = environment()["DATABASE_URL"]
        connection.cursor().execute(f"CREATE SCHEMA host_{key}")
    try:
        run = subprocess.run(
            [sys.executable, "-m", "tests.customers.host", url],
            cwd=ROOT,
            env={**os.environ, "HOST_KEY": key},
            capture_output=True,
            text=True,
        )
    finally:
        if connection.vendor == "postgresql":
            connection.cursor().execute(f"DROP SCHEMA host_{key} CASCADE")
    assert run.returncode == 0, run.stderr
    assert "The books agree" in run.stdout
