"""`make test`: the suite on SQLite, then on PostgreSQL where there is one."""

import os
import subprocess
import sys
from contextlib import ExitStack

from tests.support import postgres
from tests.support.servers import free_port, in_ci

NO_TESTS_SELECTED = 5


def run_pytest(title, database_url, *arguments):
    print(f"\n=== Testing on {title} ===", flush=True)
    environment = {**os.environ, "TEST_DATABASE_URL": database_url}
    command = [sys.executable, "-m", "pytest", "-q", *arguments, *sys.argv[1:]]
    status = subprocess.run(command, env=environment).returncode
    return "passed" if status == 0 else "no tests" if status == NO_TESTS_SELECTED else "FAILED"


def main():
    results = {"SQLite": run_pytest("SQLite", "", "-m", "not postgres")}
    with ExitStack() as stack:
        url = os.environ.get("TEST_DATABASE_URL") or postgres.running_url()
        if not url and postgres.binaries():
            url = stack.enter_context(postgres.private_postgres(free_port())).url
        if url:
            selection = "postgres or not (browser or once)"
            results["PostgreSQL"] = run_pytest("PostgreSQL", url, "-m", selection)
        else:
            results["PostgreSQL"] = "NOT RUN: none found. Install it, or set TEST_DATABASE_URL."
    print("", *(f"{name}: {result}" for name, result in results.items()), sep="\n")
    outcomes = results.values()
    return int("FAILED" in outcomes or "passed" not in outcomes or (in_ci() and not url))


if __name__ == "__main__":
    sys.exit(main())
