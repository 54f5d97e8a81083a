"""The released commits, which the upgrade check and the OpenAPI check compare today's code with."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# Named by their order, because two releases may have the same version number.
RELEASES = {
    "first": "ee95f2b4299f54edea507b37c0b20e654bd9150b",
    "second": "ec497c6dddfb68d7523f6a599c13dbee4afebbfb",
    "third": "c47a76ad00d32a8a68800fc5a28961402ce724cd",
}
# A release's schema named these callers, and its server answered them with 403.
NEVER_ACCEPTED = {
    "first": {
        "serviceKey": [
            "/api/v1/payments/process/",
            "/athm/api/authorize/",
            "/athm/api/cancel/",
            "/athm/api/initiate/",
            "/athm/api/status/",
            "/billing/payments/{id}/refunds/",
            "/billing/zp-pay",
        ],
        "jwtAuth": [
            "/billing/tokens/holds/",
            "/billing/tokens/holds/{id}/release/",
            "/billing/tokens/holds/{id}/settle/",
            "/billing/tokens/spend/batch/",
        ],
    }
}


class MissingRelease(Exception):
    pass


def read(commit, path):
    return _git(commit, "show", f"{commit}:{path}").decode()


def unpack(commit, folder):
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=_git(commit, "archive", commit), check=True)
    return folder


def _git(commit, *arguments):
    result = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)
    if result.returncode:
        raise MissingRelease(
            f"The released commit {commit} cannot be read: {result.stderr.decode().strip()}\n"
            "This check needs the git history. In a shallow clone, run: git fetch --unshallow"
        )
    return result.stdout
