"""`python -m benchmarks.imports [ROWS ...]`: how long `import_customers` takes on PostgreSQL."""

import resource
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from django.core.management import call_command

from benchmarks import databases


def measure(count: int, path: Path) -> None:
    from billing.models import FullPlan, LedgerEntry

    plan = FullPlan.objects.create(
        name="Monthly", tokens_included=5000, duration_days=30, price=5, currency="USD"
    )
    running = f"{plan.pk},{date.today() + timedelta(days=20)}"  # noqa: DTZ011
    lines = (
        f"user-{n},{n}@example.com,Person {n},1200,{',' if n % 5 else running}\n"
        for n in range(count)
    )
    path.write_text("customer_id,email,name,tokens,full_plan_id,ends_at\n" + "".join(lines))
    for label, flags in (("dry run", ["--dry-run"]), ("import", []), ("repeat", [])):
        began, cpu = time.perf_counter(), time.process_time()
        call_command("import_customers", path, *flags, verbosity=0)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        print(f"{count:,} rows, {label}: {seconds:.1f} s, {cpu:.1f} s of Python", flush=True)
    if sum(LedgerEntry.objects.values_list("amount", flat=True).iterator()) != 1200 * count:
        sys.exit("The ledger differs from the file.")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    with ExitStack() as stack:
        databases.prepare(stack, None)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for count in map(int, sys.argv[1:] or (10_000, 100_000)):
            with databases.fresh():
                measure(count, folder / "customers.csv")
