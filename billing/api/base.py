"""What all of billing's views share, whichever project they are installed in."""

from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiParameter
from rest_framework.metadata import SimpleMetadata
from rest_framework.request import Request
from rest_framework.serializers import Serializer
from rest_framework.settings import api_settings
from rest_framework.views import APIView

from billing.api.auth import IsCustomer, ServiceKeyAuthentication, is_service
from billing.api.errors import exception_handler
from billing.api.parsers import BoundedJSONParser
from billing.api.policies import STOCK_SETTINGS, StockJSONRenderer, StockNegotiation
from billing.errors import Forbidden, InvalidRequest
from billing.models import Customer
from billing.services.core.idempotency import key_clean
from billing.services.customers.identity import CustomerRef, customer_get_active, user_id_parse

CUSTOMER_AUTHENTICATION: list[Any] = list(api_settings.DEFAULT_AUTHENTICATION_CLASSES)

IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    location=OpenApiParameter.HEADER,
    description="Makes a retry safe: the same key and request gives the first result.",
)
OTP_CODE = OpenApiParameter(
    "X-OTP-Code",
    location=OpenApiParameter.HEADER,
    description="A one-time code, from staff who have an authenticator or must have one.",
)
USER_ID = OpenApiParameter("user_id", description="The customer, when a service key is used.")


class BillingView(APIView):
    authentication_classes = [ServiceKeyAuthentication, *CUSTOMER_AUTHENTICATION]
    permission_classes: Any = [IsCustomer]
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

    def get_exception_handler(self) -> Any:
        return exception_handler


class PublicView(BillingView):
    authentication_classes = []
    permission_classes = []


def validated(serializer: type[Serializer], data: Any) -> dict[str, Any]:
    checked = serializer(data=data)
    checked.is_valid(raise_exception=True)
    return dict(checked.validated_data)


def idempotency_key(request: Request) -> str:
    sent = (
        request.META.get("HTTP_IDEMPOTENCY_KEY"),
        request.META.get("HTTP_X_IDEMPOTENCY_KEY"),
        request.data.get("idempotency_key"),
    )
    keys = {key_clean(key) for key in sent} - {""}
    if len(keys) > 1:
        message = _("The request carries two different idempotency keys.")
        raise InvalidRequest(message, attr="idempotency_key")
    return keys.pop() if keys else ""


def customer_named(request: Request, user_id: object) -> CustomerRef:
    """The customer a request is about: whoever a service names, or else the caller."""
    if is_service(request):
        return user_id_parse(user_id)
    own = CustomerRef.of_user(request.user)
    if user_id is not None and user_id_parse(user_id) != own:
        raise Forbidden(_("You can only act on your own account."), attr="user_id")
    return own


def customer_to_read(request: Request) -> Customer:
    return customer_get_active(customer_named(request, request.query_params.get("user_id")))


def own_customer(request: Request) -> Customer:
    return customer_get_active(CustomerRef.of_user(request.user))
