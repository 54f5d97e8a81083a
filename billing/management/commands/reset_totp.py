from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.management.base import BaseCommand, CommandError, CommandParser


class Command(BaseCommand):
    help = "Remove a lost authenticator, so that its owner can sign in and set up another."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", help="what they sign in with, such as an e-mail address")

    def handle(self, *args: Any, username: str, **options: Any) -> None:
        if not apps.is_installed("django_otp.plugins.otp_totp"):
            raise CommandError("django_otp.plugins.otp_totp is not in INSTALLED_APPS.")
        users = get_user_model()
        try:
            user = users._default_manager.get_by_natural_key(username)
        except users.DoesNotExist:
            raise CommandError(f"Nobody signs in as {username}.") from None
        if not apps.get_model("otp_totp", "TOTPDevice").objects.filter(user=user).delete()[0]:
            raise CommandError(f"{username} has no authenticator.")
        self.stdout.write(f"Removed the authenticator of {username}.")
