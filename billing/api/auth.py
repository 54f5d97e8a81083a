"""Who is calling: a customer, one of the seller's servers, or staff."""

from enum import Flag, auto
from typing import Any

from django.apps import apps
from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from billing.api import headers
from billing.conf import setting
from billing.models import CustomerSession, ServiceKey
from billing.services.core.actors import Actor
from billing.services.customers.service_keys import service_key_find
from billing.services.customers.sessions import TOKEN_PREFIX, session_find
from billing.text import ascii_digits


class Caller(Flag):
    """Each permission names those that it `admits`, and the schema lists only them."""

    USER = auto()
    SESSION = auto()
    SERVICE = auto()


class ServiceCaller:
    """Stands in for `request.user` when a service key was sent."""

    pk = None
    is_authenticated = True
    is_staff = False

    def __init__(self, key: ServiceKey) -> None:
        self.key = key
        self.actor = Actor.service(key)


class ServiceKeyAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Any, None] | None:
        scheme, _space, key = request.META.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
        if scheme.lower() != "api-key":
            return None
        if (row := service_key_find(key.strip())) is None:
            raise AuthenticationFailed(_("This service key is unknown or revoked."), "invalid_key")
        if row.is_expired:
            raise AuthenticationFailed(_("This service key has expired."), "invalid_key")
        return ServiceCaller(row), None

    def authenticate_header(self, request: Request) -> str:
        return 'Bearer realm="api", Api-Key realm="api"'


class ServiceKeyScheme(OpenApiAuthenticationExtension):
    target_class = ServiceKeyAuthentication
    name = "serviceKey"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        description = "`Api-Key <key>`, for the seller's own servers."
        return {
            "type": "apiKey",
            "in": "header",
            "name": "Authorization",
            "description": description,
        }


class SessionCaller:
    """Stands in for `request.user` when a session's token was sent. It is never staff."""

    pk = None
    is_authenticated = True
    is_staff = False

    def __init__(self, session: CustomerSession) -> None:
        self.session = session


class SessionExpired(AuthenticationFailed):
    def __init__(self) -> None:
        super().__init__(_("This link has expired. Ask for a new one."), "session_expired")


class CustomerSessionAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Any, None] | None:
        scheme, _space, token = request.META.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
        if scheme.lower() != "bearer" or not (token := token.strip()).startswith(TOKEN_PREFIX):
            return None
        if (session := session_find(token)) is None:
            message = _("This link is not valid. Ask for a new one.")
            raise AuthenticationFailed(message, "session_not_found")
        view = (request.parser_context or {})["view"]
        if session.is_expired and not view.takes_expired_session:
            raise SessionExpired
        return SessionCaller(session), None


class CustomerSessionScheme(OpenApiAuthenticationExtension):
    target_class = CustomerSessionAuthentication
    name = "customerSession"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "A session's `access`."}


def session_of(request: Request) -> CustomerSession | None:
    caller: object = request.user
    return caller.session if isinstance(caller, SessionCaller) else None


def is_service(request: Request) -> bool:
    caller: object = request.user
    return isinstance(caller, ServiceCaller)


class IsCustomerOrService(BasePermission):
    admits = Caller.USER | Caller.SESSION | Caller.SERVICE

    def has_permission(self, request: Request, view: Any) -> bool:
        return bool(request.user and request.user.is_authenticated)


class IsCustomer(IsCustomerOrService):
    admits = Caller.USER | Caller.SESSION

    def has_permission(self, request: Request, view: Any) -> bool:
        return super().has_permission(request, view) and not is_service(request)


class IsService(BasePermission):
    admits = Caller.SERVICE

    def has_permission(self, request: Request, view: Any) -> bool:
        return is_service(request)


class IsSession(BasePermission):
    admits = Caller.SESSION

    def has_permission(self, request: Request, view: Any) -> bool:
        return session_of(request) is not None


class IsUserOrService(IsCustomerOrService):
    """Not a session: its link may be forwarded, or left in a browser's history."""

    admits = Caller.USER | Caller.SERVICE

    def has_permission(self, request: Request, view: Any) -> bool:
        return super().has_permission(request, view) and session_of(request) is None


class IsPermittedStaff(BasePermission):
    """Staff who hold the view's `staff_permission`, and prove a second factor where required."""

    admits = Caller.USER

    def has_permission(self, request: Request, view: Any) -> bool:
        user = request.user
        if not (user and user.is_staff and user.has_perm(view.staff_permission)):
            return False
        needs_code = setting("BILLING_STAFF_REQUIRE_TOTP") or has_authenticator(user)
        if needs_code and not one_time_code_accept(request, user):
            raise OneTimeCodeRequired
        return True


class OneTimeCodeRequired(PermissionDenied):
    def __init__(self) -> None:
        message = _("Send an unused code from your authenticator in the X-OTP-Code header.")
        super().__init__(message, "otp_required")


def has_authenticator(user: Any) -> bool:
    if not apps.is_installed("django_otp"):
        return False
    from django_otp import user_has_device  # Optional in another project.

    return bool(user_has_device(user))


def one_time_code_accept(request: Request, user: Any) -> bool:
    """Uses up the request's code. A bearer token proves only a password, so each brings its own.

    A wrong code doubles the device's wait in the database. The caller must let that commit.
    """
    if not has_authenticator(user):
        return False
    from django_otp import match_token

    code = "".join(ascii_digits(request.headers.get(headers.OTP_CODE, "")).split())
    return bool(code.isascii() and code.isdigit() and match_token(user, code))
