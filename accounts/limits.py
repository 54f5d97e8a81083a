"""How often one client, or anyone at all for one account, may try."""

from django.http import HttpRequest
from rest_framework.request import Request

from accounts.models import canonical_email
from billing.api.ratelimits import enforce


def limit_registration(request: Request) -> None:
    enforce(request, "register", "20/h")


def limit_sign_in(request: HttpRequest | Request, email: str) -> None:
    enforce(request, "sign-in", "10/m")
    # More than one address can send in this time, so one stranger cannot lock an account.
    enforce(request, "sign-in-account", "100/5m", key=canonical_email(email[:300]))


def limit_password_check(request: Request) -> None:
    """One count for every route on which a stolen access token could guess the password."""
    enforce(request, "password-change", "10/m", key=request.user.pk)


def limit_reset(request: Request, email: str) -> None:
    enforce(request, "reset", "10/15m")
    enforce(request, "reset-account", "5/h", key=email)


def limit_reset_confirmation(request: Request) -> None:
    enforce(request, "reset-confirm", "10/m")


def limit_verification_mail(request: Request, email: str) -> None:
    enforce(request, "verify-mail-account", "10/h", key=request.user.pk)
    enforce(request, "verify-mail-recipient", "5/h", key=email)


def limit_verification(request: Request) -> None:
    enforce(request, "verify", "10/m")
