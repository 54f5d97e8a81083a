from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from billing.services.customers.service_keys import service_key_create


class Command(BaseCommand):
    help = "Create a key for one of your servers, and print it as the last line."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", help="What will use the key.")

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        name = name.strip()
        if not 1 <= len(name) <= 100 or not name.isprintable():
            raise CommandError("The name must be 1 to 100 printable characters.")
        _service_key, key = service_key_create(name)
        self.stdout.write("Send it as `Authorization: Api-Key <key>`. It is shown only this once:")
        self.stdout.write(key)
