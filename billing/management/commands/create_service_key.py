from datetime import datetime
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from billing.models import Scope
from billing.services.customers.service_keys import service_key_create
from billing.text import ascii_digits


class Command(BaseCommand):
    help = "Create a key for one of your servers, and print it as the last line."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", help="What will use the key.")
        parser.add_argument(
            "--scope",
            action="append",
            help=f"What it may do; repeat for several. All by default: {', '.join(Scope.values)}.",
        )
        parser.add_argument(
            "--expires",
            metavar="DATE",
            help="It stops at the start of this day (YYYY-MM-DD), or at this ISO 8601 time.",
        )

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        name = name.strip()
        if not 1 <= len(name) <= 100 or not name.isprintable():
            raise CommandError("The name must be 1 to 100 printable characters.")
        row, key = service_key_create(name, _scopes(options["scope"]), _expiry(options["expires"]))
        self.stdout.write(f"Scopes: {', '.join(row.scopes)}. Expires: {row.expires_at or 'never'}.")
        self.stdout.write("Send it as `Authorization: Api-Key <key>`. It is shown only this once:")
        self.stdout.write(key)


def _scopes(given: list[str] | None) -> list[str]:
    if given is None:
        return Scope.values
    scopes = [word.strip().lower() for text in given for word in text.split(",")]
    for scope in scopes:
        if scope not in Scope.values:
            raise CommandError(f"There is no scope {scope!r}. Use: {', '.join(Scope.values)}.")
    return scopes


def _expiry(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(ascii_digits(text).strip())
    except ValueError:
        raise CommandError(f"Write --expires as YYYY-MM-DD, not {text!r}.") from None
    moment = moment if moment.tzinfo else timezone.make_aware(moment)
    if moment <= timezone.now() or moment.year > 9000:
        raise CommandError("--expires must be in the future, and before the year 9000.")
    return moment
