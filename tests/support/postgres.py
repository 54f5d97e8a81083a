"""Finding a PostgreSQL for tests: one that is running, or else one started from its binaries."""

import glob
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

USUAL_URLS = (
    "postgres://postgres@127.0.0.1:5432/postgres",
    "postgres://127.0.0.1:5432/postgres",
)


def running_url():
    """A local server on which we may create a database, if there is one."""
    for url in USUAL_URLS:
        try:
            with psycopg.connect(url, connect_timeout=2) as connection:
                query = "SELECT rolcreatedb OR rolsuper FROM pg_roles WHERE rolname = current_user"
                if connection.execute(query).fetchone()[0]:
                    return url
        except psycopg.OperationalError:
            continue
    return None


def binaries():
    """The folder with initdb and pg_ctl, if PostgreSQL is installed."""
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    return Path(found[-1]).parent if found[-1] else None


class PrivatePostgres:
    def __init__(self, folder, port):
        self.folder = folder
        self.url = f"postgres://postgres@127.0.0.1:{port}/postgres"
        self._options = f"-p {port} -h 127.0.0.1 -k {folder} -c max_connections=200"

    def run(self, program, *arguments):
        # PostgreSQL refuses to run as root.
        user = "postgres" if os.geteuid() == 0 else None
        command = [binaries() / program, "-D", f"{self.folder}/data", *arguments]
        subprocess.run(command, user=user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        self.run("pg_ctl", "-w", "-l", f"{self.folder}/log", "-o", self._options, "start")

    def frozen(self):
        return frozen(int(Path(self.folder, "data/postmaster.pid").read_text().split()[0]))

    def stop(self):
        if Path(self.folder, "data/postmaster.pid").exists():
            self.run("pg_ctl", "-w", "-m", "immediate", "stop")


@contextmanager
def frozen(postmaster):
    """Stop a server of our own with SIGSTOP. Its processes each have a group of their own."""
    stopped = [postmaster]
    try:
        os.kill(postmaster, signal.SIGSTOP)
        for status in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                parent = status.read_text(errors="replace").rpartition(")")[2].split()[1]
                if parent == str(postmaster):
                    stopped.append(int(status.parent.name))
                    os.kill(stopped[-1], signal.SIGSTOP)
        yield
    finally:
        for pid in reversed(stopped):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


@contextmanager
def private_postgres(port):
    """A server of our own, which a test may `stop` and `start` again."""
    with tempfile.TemporaryDirectory(prefix="tokentill-postgres-") as folder:
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
        server = PrivatePostgres(folder, port)
        server.run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
        server.start()
        try:
            yield server
        finally:
            server.stop()
