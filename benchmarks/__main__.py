"""`make bench`: each measure beside its target. docs/performance.md explains the method."""

import argparse
import importlib
import os
import platform
import signal
import sys
from contextlib import ExitStack

from benchmarks import databases
from benchmarks.figures import Options, Result

MEASURES = ("spends", "paths", "hang", "stalled", "settlement", "history", "grants", "admin")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; default: all")
    for name, default in vars(Options()).items():
        parser.add_argument(
            f"--{name}", type=type(default), default=default, help="default: %(default)s"
        )
    parser.add_argument(
        "--database-url",
        default=os.environ.get("TEST_DATABASE_URL"),
        help="a PostgreSQL server on which to make scratch databases; default: a local one",
    )
    parser.add_argument(
        "--sqlite", action="store_true", help="print the figures of `paths` on SQLite, and stop"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(MEASURES):
        parser.error(f"no such measure: {', '.join(sorted(unknown))}")
    if not all(getattr(arguments, name) > 0 for name in vars(Options())):
        parser.error("rounds, seconds, connections and workers must be above zero")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    options = Options(**{name: getattr(arguments, name) for name in vars(Options())})
    # Leave through the `with` blocks, which stop the servers and drop the databases.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    results: list[Result] = []
    with ExitStack() as stack:
        if arguments.sqlite:
            print(f"{os.cpu_count()} cores, SQLite {databases.prepare_sqlite(stack)}\n{options}")
            importlib.import_module("benchmarks.paths").run(options)
            return
        version = databases.prepare(stack, arguments.database_url)
        print(f"{os.cpu_count()} cores, Python {platform.python_version()}, PostgreSQL {version}")
        print(options, flush=True)
        for name in arguments.measures or MEASURES:
            print(f"\n== {name}", flush=True)
            with databases.fresh():
                results += importlib.import_module(f"benchmarks.{name}").run(options)
    print("", *results, sep="\n")
    print(f"targets met: {sum(result.is_met for result in results)} of {len(results)}")


if __name__ == "__main__":
    main()
