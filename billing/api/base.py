"""What all of billing's views share, whichever project they are installed in."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.db import connection, transaction
from django.http.request import HttpHeaders, RawPostDataException
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiParameter
from rest_framework.metadata import SimpleMetadata
from rest_framework.request import Request
from rest_framework.serializers import Serializer
from rest_framework.settings import api_settings
from rest_framework.views import APIView

from billing.api import headers
from billing.api.auth import (
    CustomerSessionAuthentication,
    IsCustomer,
    ServiceCaller,
    ServiceKeyAuthentication,
    is_service,
    session_of,
)
from billing.api.errors import exception_handler
from billing.api.parsers import MAX_BODY_BYTES, BoundedJSONParser
from billing.api.policies import STOCK_SETTINGS, StockJSONRenderer, StockNegotiation
from billing.errors import Forbidden, InvalidRequest
from billing.models import Customer, Scope
from billing.services.core.actors import CUSTOMER, Actor
from billing.services.core.idempotency import key_clean
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_get_active,
    customer_ref_parse,
)

CUSTOMER_AUTHENTICATION: list[Any] = list(api_settings.DEFAULT_AUTHENTICATION_CLASSES)

# Not request.headers, which copies every header on each spend.
_IDEMPOTENCY_META_NAMES = [HttpHeaders.to_wsgi_name(name) for name in headers.IDEMPOTENCY_KEYS]
IDEMPOTENCY_KEY = OpenApiParameter(
    headers.IDEMPOTENCY_KEYS[0],
    location=OpenApiParameter.HEADER,
    description="Makes a retry safe: the same key and request gives the first result.",
)
OTP_CODE = OpenApiParameter(
    headers.OTP_CODE,
    location=OpenApiParameter.HEADER,
    description="A one-time code, from staff who have an authenticator or must have one.",
)
USER_ID = OpenApiParameter("user_id", description="The customer, when a service key is used.")
CUSTOMER_ID = OpenApiParameter("customer_id", description="Your own id, in place of `user_id`.")


class BillingView(APIView):
    authentication_classes = [
        ServiceKeyAuthentication,
        CustomerSessionAuthentication,
        *CUSTOMER_AUTHENTICATION,
    ]
    permission_classes: Any = [IsCustomer]
    scope: Scope | None = None  # What a service key needs here. With none, no key gets in.
    takes_expired_session = False
    parser_classes = [BoundedJSONParser]
    # Only authentication comes from the project. Its throttles or versioning would turn away
    # gateways, returning buyers and spends.
    renderer_classes = [StockJSONRenderer]
    throttle_classes = []
    versioning_class = None
    content_negotiation_class: Any = StockNegotiation
    metadata_class: Any = SimpleMetadata
    settings = STOCK_SETTINGS

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        # Under ATOMIC_REQUESTS an attempt would not be committed before its gateway is called.
        return transaction.non_atomic_requests(super().as_view(**initkwargs))

    def perform_authentication(self, request: Request) -> None:
        # First the body, or a slow client would hold the connection that authenticating takes.
        declared = str(request.META.get("CONTENT_LENGTH", ""))
        if declared.isdecimal() and len(declared) < 10 and int(declared) <= MAX_BODY_BYTES:
            with suppress(RawPostDataException):
                request._request.body  # noqa: B018
        super().perform_authentication(request)

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [self.scope] if self.scope else []

    def check_permissions(self, request: Request) -> None:
        super().check_permissions(request)
        caller: object = request.user
        if isinstance(caller, ServiceCaller):
            accepted = self.scopes_accepted(request.method)
            if not any(scope in caller.key.scopes for scope in accepted):
                message = _("This service key lacks the scope %(scope)s.")
                raise Forbidden(message % {"scope": ", ".join(accepted)}, code="scope_missing")

    def get_exception_handler(self) -> Any:
        return exception_handler


class PublicView(BillingView):
    authentication_classes = []
    permission_classes = []


def validated(serializer: type[Serializer], data: Any) -> dict[str, Any]:
    checked = serializer(data=data)
    checked.is_valid(raise_exception=True)
    return dict(checked.validated_data)


def idempotency_key(request: Request, *, is_safe_without: bool = False) -> str:
    """Call it just before the work that the key protects."""
    sent = (
        *map(request.META.get, _IDEMPOTENCY_META_NAMES),
        request.data.get("idempotency_key"),
    )
    keys = {key_clean(key) for key in sent} - {""}
    if len(keys) > 1:
        message = _("The request carries two different idempotency keys.")
        raise InvalidRequest(message, attr="idempotency_key")
    if not (keys or is_safe_without):
        connection.ensure_connection()  # If this fails, nothing was done and a retry is safe.
        request.is_unsafe_to_repeat = True  # type: ignore[attr-defined]
    return keys.pop() if keys else ""


def actor_of(request: Request) -> Actor:
    """For routes that services and customers call."""
    caller: object = request.user
    return caller.actor if isinstance(caller, ServiceCaller) else CUSTOMER


def customer_named(request: Request, fields: Mapping[str, Any]) -> CustomerRef:
    """The customer a request is about: whoever a service names, or else the caller."""
    if is_service(request):
        return customer_ref_parse(fields)
    own = _own_ref(request)
    if fields.get("user_id") is None and fields.get("customer_id") is None:
        return own
    named = customer_ref_parse(fields)
    if named != own and getattr(customer_get(own), named.column) != named.value:
        attr = "user_id" if named.column == "user_id" else "customer_id"
        raise Forbidden(_("You can only act on your own account."), attr=attr)
    return own


def customer_to_read(request: Request) -> Customer:
    return customer_get_active(customer_named(request, request.query_params))


def customer_served(request: Request) -> Customer:
    """The caller, or the customer that a service names in the body or else in the query."""
    if not is_service(request):
        return own_customer(request)
    in_body = "customer_id" in request.data or "user_id" in request.data
    return customer_get_active(
        customer_ref_parse(request.data if in_body else request.query_params)
    )


def own_customer(request: Request) -> Customer:
    return customer_get_active(_own_ref(request))


def _own_ref(request: Request) -> CustomerRef:
    if session := session_of(request):
        return CustomerRef("id", session.customer_id)
    return CustomerRef.of_user(request.user)
