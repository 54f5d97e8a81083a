import re
from collections import Counter
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone
from django.utils.dateparse import parse_date, parse_datetime

from billing.conf import setting
from billing.errors import BillingError
from billing.gateways.types import StatementRow
from billing.services.inbox.statement_sync import statement_sync, statement_windows
from billing.services.inbox.statements import RowOutcome, RowResult
from billing.services.inbox.webhook_install import gateway_with_credentials
from billing.text import ascii_digits

MAX_DAYS = 3660
_DAYS_AGO = {"today": 0, "yesterday": 1}
_HEADINGS = ("Result", "Date", "Reference number", "Total", "Payment", "Changes")
_MINUTE = "%Y-%m-%d %H:%M"


class Command(BaseCommand):
    help = "Hold ATH Móvil's transaction report against the payments here, and fill in the gaps."

    def add_arguments(self, parser: CommandParser) -> None:
        forms = "2026-03-02, '2026-03-02 14:30', today or yesterday; in ATHM_TIME_ZONE."
        parser.add_argument("--from-date", required=True, help=forms)
        parser.add_argument("--to-date", default="today", help="Included. Default: today.")
        parser.add_argument("--dry-run", action="store_true", help="Show, and write nothing.")

    def handle(self, *args: Any, dry_run: bool, verbosity: int, **options: Any) -> None:
        zone = _zone()
        windows = statement_windows(*_period(options["from_date"], options["to_date"], zone))
        try:
            gateway = gateway_with_credentials("athmovil")
        except BillingError as error:
            raise CommandError(error.detail) from None

        for number, window in enumerate(statement_sync(gateway, windows, dry_run=dry_run), 1):
            label = f"[{number}/{len(windows)}] {window.start:{_MINUTE}} to {window.end:{_MINUTE}}"
            outcome = "FAILED" if window.errors else f"{len(window.rows)} rows"
            self.stdout.write(f"{label}: {outcome}")
            self.stdout.flush()
            for problem in window.errors:
                self.stderr.write(f"{label}: {_printable(problem)}")

        rows = [pair for window in windows for pair in window.rows]
        if rows and verbosity:
            self._write_table([_HEADINGS, *(_cells(row, result, zone) for row, result in rows)])
        counts = Counter(result.outcome for _row, result in rows)
        self.stdout.write("\n" + ", ".join(f"{counts[kind]} {kind}" for kind in RowOutcome))
        if dry_run:
            self.stdout.write("Dry run: nothing was written.")
        elif counts[RowOutcome.UNKNOWN]:
            self.stdout.write("The admin lists payments that are not ours as Outside payments.")
        if failed := sum(bool(window.errors) for window in windows):
            raise CommandError(f"{failed} of {len(windows)} windows failed. A second run is safe.")

    def _write_table(self, lines: list[tuple[str, ...]]) -> None:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        self.stdout.write("")
        for line in lines:
            self.stdout.write("  ".join(map(str.ljust, line, widths)).rstrip())


def _zone() -> ZoneInfo:
    name = setting("ATHM_TIME_ZONE")
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError):
        raise CommandError(f"ATHM_TIME_ZONE is not a time zone: {name!r}.") from None


def _period(from_date: object, to_date: object, zone: ZoneInfo) -> tuple[datetime, datetime]:
    now = timezone.now().astimezone(zone)
    start = _moment("--from-date", from_date, time.min, now)
    end = _moment("--to-date", to_date, time.max, now)
    if start > now:
        raise CommandError(f"--from-date is in the future: it is {now:{_MINUTE}} in {zone}.")
    if start > end:
        raise CommandError("--from-date is after --to-date.")
    end = min(end, now)
    if end - start > timedelta(days=MAX_DAYS):
        raise CommandError(f"One run covers at most {MAX_DAYS} days. Check --from-date.")
    return start, end


def _moment(option: str, typed: object, time_of_day: time, now: datetime) -> datetime:
    """Only year-first dates: 03/02/2026 is March in English and February in Spanish."""
    text = " ".join(ascii_digits(str(typed)).split())
    text = re.sub(r"^(\d{4})[/.](\d\d?)[/.]", r"\1-\2-", text)
    day: date | None
    try:
        if text.lower() in _DAYS_AGO:
            day = now.date() - timedelta(days=_DAYS_AGO[text.lower()])
        else:
            day = parse_date(text)
        moment = datetime.combine(day, time_of_day) if day else parse_datetime(text.upper())
        if moment:
            return moment.replace(tzinfo=moment.tzinfo or now.tzinfo).astimezone(now.tzinfo)
    except (ValueError, OverflowError):
        pass
    raise CommandError(
        f"{option}: {text[:40]!r} is not a date. Write the year first, as in 2026-03-02"
        " or '2026-03-02 14:30', or use today or yesterday."
    )


def _cells(row: StatementRow, result: RowResult, zone: ZoneInfo) -> tuple[str, ...]:
    return (
        result.outcome,
        f"{row.occurred_at.astimezone(zone):{_MINUTE}}" if row.occurred_at else "-",
        _printable(row.ref_id) or "-",
        f"-{row.total}" if row.is_refund else str(row.total),
        str(result.payment.pk) if result.payment else "-",
        ", ".join(result.changes),
    )


def _printable(text: str) -> str:
    """Outside text must not drive the terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)
