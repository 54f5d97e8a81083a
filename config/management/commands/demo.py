import io
import os
import shlex
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import (
    BaseCommand,
    CommandError,
    CommandParser,
    call_command,
    get_commands,
)
from django.db import connections
from django.utils import timezone

from accounts.models import User
from billing.gateways.renewals import MandateReport, MandateState
from billing.models import Agreement
from billing.services.core.actors import SYSTEM
from billing.services.customers.service_keys import service_key_create, service_key_find
from billing.services.renewals.status import agreement_apply
from config import env
from config.demo import environment
from config.server import runner
from simulator import Simulator

HOST = "127.0.0.1"
CUSTOMER = "customer@example.com"
STAFF = "admin@example.com"
PASSWORD = "tokentill-demo"

BANNER = """
Tokentill demo: simulated gateways, no real money. Ctrl-C stops it.

  Shop       {url}/
  Admin      {url}/admin/
  API docs   {url}/api/docs/
  Simulator  {simulator}/

  Customer   {customer}  {password}
  Staff      {staff}     {password}
  Server     Authorization: Api-Key {service_key}

E-mails are printed here. The data is in {folder}; delete it to start again.
To run another command on it: ENV_FILE={env_file} {program} audit
"""


class Command(BaseCommand):
    help = "Run the server and the gateway simulator on loopback, with sample data of their own."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        environment.add_arguments(parser)

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        if environment.folder is None or settings.SETTINGS_MODULE != "config.settings":
            raise CommandError("Start the demo as `tokentill demo` or `python manage.py demo`.")
        runner.require_free_port(HOST, port)
        simulator = _start_simulator(port + 1)
        try:
            simulator.webhooks.configure(retries=30)
            simulator.subscriptions.set_quirk("charge_delay_seconds", 0)
            os.environ.update(simulator.settings())
            environment.save_environment(environment.folder / environment.ENV_FILE_NAME)
            self.stdout.write("Preparing the demo's database...")
            _prepare_database()
            banner = _banner(environment.folder, simulator.url)
            connections.close_all()
            threading.Thread(target=self._announce, args=(port, banner), daemon=True).start()
            runner.run(HOST, port, workers=1)
        except KeyboardInterrupt:
            pass
        finally:
            simulator.stop()

    def _announce(self, port: int, banner: str) -> None:
        while True:
            with socket.socket() as probe:
                if probe.connect_ex((HOST, port)) == 0:
                    break
            time.sleep(0.1)
        self.stdout.write(banner)
        self.stdout.flush()


def _start_simulator(preferred_port: int) -> Simulator:
    try:
        return Simulator(preferred_port, webhook_base_url=settings.PUBLIC_URL).start()
    except (OSError, OverflowError):
        return Simulator(0, webhook_base_url=settings.PUBLIC_URL).start()


def _prepare_database() -> None:
    quiet = io.StringIO()
    call_command("migrate", stdout=quiet)
    _end_earlier_agreements()
    if not User.objects.filter(is_superuser=True).exists():
        call_command("seed_demo", stdout=quiet)
        if not User.objects.filter(email=CUSTOMER).exists():
            User.objects.create_user(CUSTOMER, PASSWORD)
        if "seed_history" in get_commands():
            call_command("seed_history", stdout=quiet)
        # Last, so that an interrupted first run is finished by the next.
        User.objects.create_superuser(STAFF, PASSWORD)


def _end_earlier_agreements() -> None:
    """The simulator forgot them when it stopped."""
    for earlier in Agreement.objects.filter(closed_at=None):
        agreement_apply(
            earlier, MandateReport(MandateState.ENDED), asked_at=timezone.now(), actor=SYSTEM
        )


def _service_key(path: Path) -> str:
    """The same key on every run, so that commands copied from the last one still work."""
    path.touch(mode=0o600)
    if not service_key_find(path.read_text()):
        path.write_text(service_key_create("Demo")[1])
    return path.read_text()


def _banner(folder: Path, simulator_url: str) -> str:
    python = os.path.relpath(sys.executable) if Path.cwd() in Path(sys.prefix).parents else "python"
    return BANNER.format(
        url=settings.PUBLIC_URL,
        simulator=simulator_url,
        customer=CUSTOMER,
        staff=STAFF,
        password=PASSWORD,
        service_key=_service_key(folder / "service.key"),
        folder=folder,
        env_file=shlex.quote(str(folder / environment.ENV_FILE_NAME)),
        program=f"{python} manage.py" if env.IN_CHECKOUT else "tokentill",
    )
