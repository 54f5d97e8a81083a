"""Sessions: a link that opens the shop as one of the seller's customers."""

from typing import Any

from django.urls import NoReverseMatch
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsService, IsSession
from billing.api.base import BillingView, validated
from billing.api.fields import BlankAsNull, IdInput, Input, Output, ReturnUrlInput, UtcTime
from billing.api.routing import route
from billing.conf import public_url
from billing.links import route_path
from billing.models import PlanType, Scope
from billing.services.core.inputs import refuse_unknown
from billing.services.customers.identity import customer_get, customer_id_parse
from billing.services.customers.sessions import session_create, session_end
from billing.services.tokens.plans import plans_get

_PRIVATE = {"Cache-Control": "no-store"}


class SessionInput(Input):
    token_plan_id = IdInput(required=False, help_text="The shop opens at this pack's checkout.")
    full_plan_id = IdInput(required=False, help_text="Or at this plan's.")
    coupon = serializers.CharField(required=False, max_length=100, allow_blank=True)
    return_url = ReturnUrlInput(required=False, help_text="Your page, which the shop leads to.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "token_plan_id" in attrs and "full_plan_id" in attrs:
            raise serializers.ValidationError(_("Give token_plan_id or full_plan_id, not both."))
        return attrs


class NewSessionSerializer(Output):
    url = serializers.CharField(allow_null=True, help_text="The shop; null if it is turned off.")
    access = serializers.CharField(help_text="A Bearer token for everything but spending.")
    expires_at = UtcTime()


class SessionSerializer(Output):
    is_expired = serializers.BooleanField()
    expires_at = UtcTime()
    return_url = BlankAsNull()
    token_plan_id = serializers.IntegerField(allow_null=True)
    full_plan_id = serializers.IntegerField(allow_null=True)
    coupon = BlankAsNull()


def _shop_url(token: str) -> str | None:
    try:
        shop = route_path("storefront:shop")
    except NoReverseMatch:
        return None
    # In the fragment, which a browser sends to no server and leaves out of a Referer.
    return public_url(f"{shop}#/session?token={token}")


class SessionCreateView(BillingView):
    permission_classes = [IsService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Open the shop as a customer",
        description="The link and its token work for an hour.",
        tags=["customers"],
        request=SessionInput,
        responses={201: NewSessionSerializer},
        examples=[
            OpenApiExample(
                "A pack",
                {"token_plan_id": 1, "return_url": "https://example.com/app"},
                request_only=True,
            )
        ],
    )
    def post(self, request: Request, customer_id: str) -> Response:
        customer = customer_get(customer_id_parse(customer_id))
        refuse_unknown(request.data, SessionInput().fields)
        fields = validated(SessionInput, request.data)
        for plan_type in PlanType:
            if (attr := f"{plan_type}_id") in fields:
                plans_get(plan_type, [fields[attr]], attr)
        session, token = session_create(customer.pk, **fields)
        reply = {"url": _shop_url(token), "access": token, "expires_at": session.expires_at}
        return Response(NewSessionSerializer(reply).data, status=201, headers=_PRIVATE)


@extend_schema(tags=["customers"])
class SessionView(BillingView):
    permission_classes = [IsSession]
    takes_expired_session = True  # So that an expired link can still lead back to the seller.

    @extend_schema(summary="The session whose token is sent", responses=SessionSerializer)
    def get(self, request: Request) -> Response:
        caller: Any = request.user
        return Response(SessionSerializer(caller.session).data, headers=_PRIVATE)

    @extend_schema(summary="End the session whose token is sent", responses={204: None})
    def delete(self, request: Request) -> Response:
        caller: Any = request.user
        session_end(caller.session)
        return Response(status=204)


urlpatterns = [
    route("billing/session/", SessionView.as_view(), name="session"),
    route(
        "billing/customers/<str:customer_id>/sessions/",
        SessionCreateView.as_view(),
        name="customer-sessions",
    ),
]
