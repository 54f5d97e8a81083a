"""The real settings, cut off from the developer's environment, on a database made for this run."""

import atexit
import os
import secrets
import shutil
import tempfile

from config import env

_folder = tempfile.mkdtemp(prefix="tokentill-tests-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)

for _name in [*env.NAMES, *(name for name in os.environ if name.lower().endswith("_proxy"))]:
    os.environ.pop(_name, None)
os.environ.update(
    ENV_FILE="",
    DATA_DIR=_folder,
    DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""),
    DATABASE_POOL_SIZE="40",
    SECRET_KEY=secrets.token_urlsafe(50),
    RATELIMIT_ENABLE="false",
)

from config.settings import *  # noqa: E402, F403
from config.settings import DATABASES, LOGGING  # noqa: E402

_database = DATABASES["default"]
# SQLite gets a file, not memory, so that threads and server processes can race on it.
_on_sqlite = "sqlite" in _database["ENGINE"]
_database["TEST"] = {
    "NAME": f"{_folder}/test.sqlite3" if _on_sqlite else f"test_tokentill_{secrets.token_hex(6)}"
}
# No test cuts the power, so commits need not wait for the disk.
if _on_sqlite:
    _database["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
else:
    _database["OPTIONS"].setdefault("options", "-c synchronous_commit=off")

# Race tests hold locks on purpose, for as long as a slow machine needs.
BILLING_LOCK_TIMEOUT_SECONDS = 100

PASSWORD_HASHERS = [
    "django.contrib.auth.hashers.MD5PasswordHasher",
    "django.contrib.auth.hashers.PBKDF2PasswordHasher",
]
# Otherwise every test client lists every static file before its first request.
WHITENOISE_AUTOREFRESH = True
LOGGING["root"]["handlers"] = []  # pytest shows a failed test's log.
