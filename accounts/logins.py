"""Pairs of access and refresh tokens: issued, rotated and revoked.

The refresh tokens that descend from one sign-in are a family. When a used one comes back, two
parties hold the login and nobody can tell which is its owner, so the whole family ends.
"""

from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from rest_framework.exceptions import AuthenticationFailed
from rest_framework_simplejwt.authentication import JWTAuthentication
from rest_framework_simplejwt.backends import TokenBackend
from rest_framework_simplejwt.exceptions import TokenBackendError, TokenError
from rest_framework_simplejwt.settings import api_settings
from rest_framework_simplejwt.token_blacklist.models import BlacklistedToken, OutstandingToken
from rest_framework_simplejwt.tokens import RefreshToken

from accounts.models import EndedFamily, User

# Two tabs may send one token at about the same time.
REUSE_GRACE = timedelta(seconds=10)


@transaction.atomic
def issue(user: User, family: str = "") -> dict[str, str]:
    refresh = RefreshToken.for_user(user)
    # simplejwt stores the token itself, which would make every backup a list of live logins.
    OutstandingToken.objects.filter(jti=refresh["jti"]).update(token="")
    OutstandingToken.objects.filter(user=user, expires_at__lt=timezone.now()).delete()
    access = str(refresh.access_token)
    if family:
        refresh["family"] = family
    return {"access": access, "refresh": str(refresh)}


def rotate(raw_token: str) -> dict[str, str]:
    claims = _signed_claims(raw_token)
    with transaction.atomic():
        if token := _read(raw_token):
            # Refuses a user who is gone or disabled, or whose password has changed since.
            user: User = JWTAuthentication().get_user(token)  # type: ignore[assignment]
            if _use_up(token):
                return issue(user, _family(claims))
    just_used = BlacklistedToken.objects.filter(blacklisted_at__gt=timezone.now() - REUSE_GRACE)
    if not just_used.filter(token__jti=claims["jti"]).exists():
        _end_family(claims)
    raise _refusal()


def revoke(raw_token: str) -> None:
    """Ends the family even with a used token, whose successor someone else may hold."""
    claims, token = _signed_claims(raw_token), _read(raw_token)
    _end_family(claims)
    if not (token and _use_up(token)):
        raise _refusal()


def _signed_claims(raw_token: str) -> dict[str, Any]:
    """Of a refresh token of ours, even an expired one: its owner may return after a long time."""
    backend = TokenBackend(
        api_settings.ALGORITHM, api_settings.SIGNING_KEY, leeway=timedelta(days=3650)
    )
    try:
        claims = backend.decode(raw_token)  # type: ignore[arg-type]
    except TokenBackendError:
        raise _refusal() from None
    if claims.get("token_type") != RefreshToken.token_type:
        raise _refusal()
    return claims


def _family(claims: Any) -> str:
    """A family is named after its first token, which therefore needs no claim."""
    return str(claims.get("family") or claims["jti"])


def _read(raw_token: str) -> RefreshToken | None:
    try:
        token = RefreshToken(raw_token)  # type: ignore[arg-type]
    except TokenError:
        return None
    return None if EndedFamily.objects.filter(pk=_family(token)).exists() else token


def _use_up(token: RefreshToken) -> bool:
    """Rival requests may all have passed `_read`. The blacklist's unique key lets one through."""
    issued = OutstandingToken.objects.filter(jti=token["jti"]).first()
    return issued is not None and BlacklistedToken.objects.get_or_create(token=issued)[1]


def _end_family(claims: dict[str, Any]) -> None:
    """A rotation that is under way needs no lock: the token that it issues is in the family too."""
    all_expired = timezone.now() - api_settings.REFRESH_TOKEN_LIFETIME - timedelta(days=1)
    EndedFamily.objects.filter(ended_at__lt=all_expired).delete()
    EndedFamily.objects.get_or_create(pk=_family(claims))


def _refusal() -> AuthenticationFailed:
    return AuthenticationFailed(_("This login has ended. Sign in again."), "token_not_valid")
