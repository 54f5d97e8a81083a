import argparse
import secrets
import signal
import sys
from dataclasses import replace
from pathlib import Path

from soak import sabotage, trial
from soak.clock import Clock, Stopped
from soak.plan import FULL, SHORT


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m soak",
        description="Trade while servers are killed, then compare with the gateways' books.",
    )
    parser.add_argument("--short", action="store_true", help="the small, seeded run that CI makes")
    parser.add_argument("--seed", type=int, help="default: random, or fixed with --short")
    parser.add_argument(
        "--sabotage", choices=sabotage.KINDS, help="remove a guard, to see the trial fail"
    )
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep the processes' logs here")
    options = parser.parse_args()
    plan = SHORT if options.short else replace(FULL, seed=secrets.randbelow(10**6))
    if options.seed is not None:
        if not 0 <= options.seed < 2**32:
            parser.error(f"--seed must be from 0 to {2**32 - 1}.")
        plan = replace(plan, seed=options.seed)
    if options.logs:
        try:
            options.logs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"Cannot create {options.logs}: {error.strerror}.")

    clock = Clock(plan.limit_seconds)
    # No exception is raised here: it could land between starting a process and noting its id.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: clock.stop("Interrupted."))
    try:
        discrepancies = trial.run(replace(plan, sabotage=options.sabotage), clock, options.logs)
    except Stopped as reason:
        print(f"FAILED: the trial did not finish. {reason}")
        return 1
    return 1 if discrepancies else 0


if __name__ == "__main__":
    sys.exit(main())
