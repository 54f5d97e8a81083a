"""Pairs of access and refresh tokens: issued, rotated and revoked."""

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from rest_framework.exceptions import AuthenticationFailed
from rest_framework_simplejwt.authentication import JWTAuthentication
from rest_framework_simplejwt.exceptions import TokenError
from rest_framework_simplejwt.token_blacklist.models import BlacklistedToken, OutstandingToken
from rest_framework_simplejwt.tokens import RefreshToken

from accounts.models import User


@transaction.atomic
def issue(user: User) -> dict[str, str]:
    refresh = RefreshToken.for_user(user)
    # simplejwt stores the token itself, which would make every backup a list of live logins.
    OutstandingToken.objects.filter(jti=refresh["jti"]).update(token="")
    OutstandingToken.objects.filter(user=user, expires_at__lt=timezone.now()).delete()
    return {"access": str(refresh.access_token), "refresh": str(refresh)}


@transaction.atomic
def rotate(raw_token: str) -> dict[str, str]:
    token = _read(raw_token)
    # Refuses a user who is gone or disabled, or whose password has changed since.
    user: User = JWTAuthentication().get_user(token)  # type: ignore[assignment]
    _use_up(token)
    return issue(user)


def revoke(raw_token: str) -> None:
    _use_up(_read(raw_token))


def _read(raw_token: str) -> RefreshToken:
    try:
        return RefreshToken(raw_token)  # type: ignore[arg-type]
    except TokenError:
        raise _refusal() from None


def _use_up(token: RefreshToken) -> None:
    """Rival requests may all have passed `_read`. The blacklist's unique key lets one through."""
    issued = OutstandingToken.objects.filter(jti=token["jti"]).first()
    if issued is None or not BlacklistedToken.objects.get_or_create(token=issued)[1]:
        raise _refusal()


def _refusal() -> AuthenticationFailed:
    return AuthenticationFailed(_("This login has ended. Sign in again."), "token_not_valid")
