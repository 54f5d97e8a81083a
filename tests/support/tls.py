"""A certificate for 127.0.0.1 that nobody trusts until they are given its file."""

import shutil
import subprocess

from tests.support.servers import unavailable


def certificate(folder):
    """The paths of the certificate, which is its own authority, and of its key."""
    if not shutil.which("openssl"):
        unavailable("openssl is not on PATH")
    cert, key = folder / "cert.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-out", cert, "-keyout", key]
    subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
    return cert, key
