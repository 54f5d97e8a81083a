"""The processes that the trial starts. It signals no others."""

import os
import random
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import psycopg

from soak.clock import Clock, Stopped
from tests.support.postgres import binaries, frozen
from tests.support.servers import ROOT

START_SECONDS = 180


def quiet_ports(count: int) -> list[int]:
    """Free, and below the range that the system hands out, so still free after a kill."""
    ports = []
    for port in random.SystemRandom().sample(range(20_000, 30_000), 500):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            ports.append(port)
        if len(ports) == count:
            return ports
    raise Stopped("There are no free ports.")


class Child:
    """A process group that can be killed and started again, with one log for all its lives."""

    def __init__(
        self,
        name: str,
        command: Sequence[object],
        folder: Path,
        environment: Mapping[str, str],
        ready_text: str = "",
    ) -> None:
        self.name, self.kind = name, name.partition("-")[0]
        self.log = folder / f"{name}.log"
        self._command = [str(part) for part in command]
        self._options: dict[str, Any] = {"env": environment, "cwd": ROOT}
        self._ready_text = ready_text
        self._popen: subprocess.Popen[bytes] | None = None
        self._started_at = 0

    def start(self) -> None:
        with self.log.open("ab") as log:
            self._started_at = log.tell()
            self._popen = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self._options,
            )

    def output(self, offset: int = 0) -> str:
        with self.log.open("rb") as log:
            log.seek(offset)
            return log.read().decode(errors="replace")

    def has_logged(self, text: str, offset: int) -> bool:
        return text in self.output(offset)

    def is_ready(self) -> bool:
        return self.has_logged(self._ready_text, self._started_at)

    def require_alive(self) -> None:
        if self._popen and self._popen.poll() is not None:
            fatal = [line for line in self.output().splitlines() if '"CRITICAL"' in line]
            cause = (fatal[-1] if fatal else self.output())[-3000:]
            raise Stopped(f"{self.name} ended by itself:\n{cause}")

    def await_ready(self, clock: Clock) -> None:
        def is_up() -> bool:
            self.require_alive()
            return self.is_ready()

        if not clock.wait(is_up, START_SECONDS):
            raise Stopped(f"{self.name} did not start:\n{self.output()[-3000:]}")

    def run(self, clock: Clock) -> tuple[int, str]:
        """Run it to its end, and return its exit status and output."""
        self.start()
        popen = self._popen
        assert popen
        try:
            while popen.poll() is None:
                clock.sleep(0.1)
        finally:
            if popen.returncode is None:
                self.kill()
            self._popen = None
        return popen.returncode, self.output(self._started_at)

    def kill(self) -> None:
        if popen := self._popen:
            with suppress(ProcessLookupError):
                os.killpg(popen.pid, signal.SIGKILL)
            popen.wait()
            self._popen = None

    def close(self) -> None:
        self.kill()


class PostgresTool(Child):
    def __init__(self, name: str, arguments: Sequence[object], folder: Path, data: Path) -> None:
        if binaries() is None:
            raise Stopped("PostgreSQL's programs (initdb, postgres) are not installed.")
        super().__init__(name, [binaries() / name, "-D", data, *arguments], folder, {"LC_ALL": "C"})
        # PostgreSQL refuses to run as root.
        self._options |= {"cwd": data, "user": "postgres" if os.geteuid() == 0 else None}


class Postgres(PostgresTool):
    """Run without pg_ctl, so that it is our own child and its id is known to be its own."""

    SETTINGS = (
        "listen_addresses=127.0.0.1",
        "unix_socket_directories=",
        "max_connections=200",
        "fsync=on",
        "synchronous_commit=on",
        "dynamic_shared_memory_type=mmap",  # In its folder, so it goes when that does.
    )

    def __init__(self, port: int, folder: Path, data: Path) -> None:
        arguments = ["-p", port, *(f"--{setting}" for setting in self.SETTINGS)]
        super().__init__("postgres", arguments, folder, data)
        self.url = f"postgres://postgres@127.0.0.1:{port}/postgres"

    def is_ready(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=5).close()
        except psycopg.OperationalError:
            return False
        return True

    def frozen(self) -> AbstractContextManager[None]:
        assert self._popen
        return frozen(self._popen.pid)

    def kill(self) -> None:
        """Backends have process groups of their own. Frozen, their parent reaps and forks none."""
        if self._popen and self._popen.poll() is None:
            os.kill(self._popen.pid, signal.SIGSTOP)
            os.waitid(os.P_PID, self._popen.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            backends = [pid for pid in _process_ids() if _status(pid)[1] == str(self._popen.pid)]
            for pid in backends:
                os.kill(pid, signal.SIGKILL)
            super().kill()
            # A new server refuses to start while any of them still holds the shared memory.
            Clock(60).wait(lambda: all(_status(pid)[0] in "ZX" for pid in backends), 30, 0.02)

    def close(self) -> None:
        """Only a running server can give its shared memory back, so one that is down is started."""
        if self._popen is None and self.log.exists():
            self.start()
            with suppress(Stopped):
                self.await_ready(Clock(30))
        if popen := self._popen:
            popen.send_signal(signal.SIGQUIT)
            with suppress(subprocess.TimeoutExpired):
                popen.wait(30)
            self.kill()


def _process_ids() -> list[int]:
    """Empty without /proc. Backends then leave by themselves, once they miss their parent."""
    return [int(path.name) for path in Path("/proc").glob("[0-9]*")]


def _status(pid: int) -> list[str]:
    """The process's state and its parent's id."""
    try:
        return Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(")")[2].split()[:2]
    except OSError:
        return ["X", ""]
