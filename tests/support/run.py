"""What `make test` leaves out: the slow tests on SQLite, and alongside them all on PostgreSQL."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack

from tests.support import postgres
from tests.support.servers import free_port, in_ci

NO_TESTS_SELECTED = 5


def start_pytest(database_url, selection, *options, output=None):
    environment = {**os.environ, "TEST_DATABASE_URL": database_url}
    command = [sys.executable, "-m", "pytest", "-q", "-m", selection, *options, *sys.argv[1:]]
    return subprocess.Popen(command, env=environment, stdout=output, stderr=subprocess.STDOUT)


def outcome(process):
    return {0: "passed", NO_TESTS_SELECTED: "no tests"}.get(process.wait(), "FAILED")


def main():
    results = {
        "SQLite": "",
        "PostgreSQL": "NOT RUN: none found. Install it, or set TEST_DATABASE_URL.",
    }
    with ExitStack() as stack:
        url = os.environ.get("TEST_DATABASE_URL") or postgres.running_url()
        if not url and postgres.binaries():
            url = stack.enter_context(postgres.private_postgres(free_port())).url
        if url:
            output = stack.enter_context(tempfile.TemporaryFile())
            selection = "postgres or not (browser or once)"
            own_cache = "--override-ini=cache_dir=.pytest_cache/postgresql"
            alongside = stack.enter_context(start_pytest(url, selection, own_cache, output=output))
        print("\n=== Slow tests on SQLite ===", flush=True)
        results["SQLite"] = outcome(start_pytest("", "slow and not postgres"))
        if url:
            print("\n=== Testing on PostgreSQL ===", flush=True)
            results["PostgreSQL"] = outcome(alongside)
            output.seek(0)
            shutil.copyfileobj(output, sys.stdout.buffer)
    print("", *(f"{name}: {result}" for name, result in results.items()), sep="\n")
    outcomes = results.values()
    return int("FAILED" in outcomes or "passed" not in outcomes or (in_ci() and not url))


if __name__ == "__main__":
    sys.exit(main())
