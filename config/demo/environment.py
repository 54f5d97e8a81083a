"""The demo's environment: nothing configured for real reaches it."""

import argparse
import os
import secrets
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from config import env
from config.envfile import read_env_file

ENV_FILE_NAME = "demo.env"
# They name no database, mail server or gateway, and are useful for trying things out.
KEPT = (
    "CORS_ALLOWED_ORIGINS",
    "DEBUG",
    "GATEWAY_TIMEOUT_SECONDS",
    "LOG_LEVEL",
    "METRICS_TOKEN",
    "RATELIMIT_ENABLE",
    "STOREFRONT_ENABLED",
    "TIME_ZONE",
)

# Set only by `isolate`, so the command can tell that it is not looking at real settings.
folder: Path | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=8000, help="default: %(default)s")


def isolate(arguments: list[str]) -> None:
    """Replace the environment. Runs before Django reads its settings."""
    global folder
    parser = argparse.ArgumentParser(prog="demo", add_help=False)
    add_arguments(parser)
    port = parser.parse_known_args(arguments)[0].port
    folder = env.data_dir() / "demo"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"Cannot create the demo's data folder: {error}") from None
    saved = read_env_file(folder / ENV_FILE_NAME) if (folder / ENV_FILE_NAME).exists() else {}
    for name in {*env.NAMES} - {*KEPT}:
        os.environ.pop(name, None)
    os.environ.setdefault("LOG_LEVEL", "WARNING")
    os.environ.update(
        DJANGO_SETTINGS_MODULE="config.settings",
        ENV_FILE="",
        DATA_DIR=str(folder),
        SECRET_KEY=saved.get("SECRET_KEY") or secrets.token_urlsafe(50),
        PUBLIC_URL=f"http://127.0.0.1:{port if 0 < port < 65536 else 8000}",
        EMAIL_URL="consolemail://",
        BILLING_RENEWAL_GATEWAYS="zarinpal,mercadopago",
        BILLING_ALLOW_PRIVATE_ENDPOINTS="true",
        # Everything the demo calls is on this machine, whatever proxy the shell names.
        no_proxy="*",
    )


def save_environment(path: Path) -> None:
    """Keeps the secret key for the next run, and lets other commands work on the demo's data."""
    path.touch(mode=0o600)
    values = {name: os.environ[name] for name in env.NAMES if name in os.environ}
    escaped = {name: v.replace("\\", "\\\\").replace('"', '\\"') for name, v in values.items()}
    path.write_text("".join(f'{name}="{v}"\n' for name, v in escaped.items()), encoding="utf-8")
