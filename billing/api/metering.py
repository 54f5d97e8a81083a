"""The prices of features, and the limits of a team's members."""

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.generics import ListAPIView
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService, IsService
from billing.api.base import BillingView
from billing.api.fields import Output, UtcTime
from billing.api.lists import CursorPages
from billing.api.routing import route
from billing.models import LimitPeriod, Rate, Scope
from billing.models.metering import MAX_NAME_LENGTH
from billing.models.plans import MAX_TOKENS
from billing.services.core.inputs import refuse_unknown
from billing.services.customers.identity import customer_id_parse
from billing.services.tokens import member_limits
from billing.services.tokens.rates import MAX_RATES_AT_ONCE, RATE_CACHE_SECONDS, rates_save

_READING = ("GET", "HEAD")


class RateSerializer(serializers.Serializer):
    feature = serializers.CharField(max_length=MAX_NAME_LENGTH)
    prices = serializers.DictField(
        child=serializers.CharField(), help_text="Tokens for each unit, as a decimal string."
    )


class RatesSerializer(serializers.Serializer):
    rates = serializers.ListField(
        child=RateSerializer(), min_length=1, max_length=MAX_RATES_AT_ONCE
    )


@extend_schema(tags=["tokens"])
class RatesView(BillingView, ListAPIView):
    queryset = Rate.objects.order_by("-pk")
    serializer_class = RateSerializer
    filter_backends = []
    pagination_class = CursorPages

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [Scope.READ, Scope.RATES] if method in _READING else [Scope.RATES]

    def get_permissions(self) -> list[BasePermission]:
        return [IsCustomerOrService() if self.request.method in _READING else IsService()]

    @extend_schema(summary="The rates, newest first")
    def get(self, request: Request) -> Response:
        return self.list(request)

    @extend_schema(
        summary="Add or replace rates",
        description=(
            "Rates that are not named stay as they are. "
            f"A change reaches every process within {RATE_CACHE_SECONDS} seconds."
        ),
        request=RatesSerializer,
        responses=RatesSerializer,
        examples=[
            OpenApiExample(
                "A model",
                {"rates": [{"feature": "chat", "prices": {"input": "0.1", "output": "0.4"}}]},
            )
        ],
    )
    def put(self, request: Request) -> Response:
        refuse_unknown(request.data, ["rates"])
        return Response(RatesSerializer({"rates": rates_save(request.data.get("rates"))}).data)


class MemberLimitInput(serializers.Serializer):
    limit = serializers.IntegerField(min_value=0, max_value=MAX_TOKENS, help_text="In tokens.")
    per = serializers.ChoiceField(
        LimitPeriod.values, help_text="By the calendar in UTC. A week starts on Monday."
    )


class MemberLimitSerializer(Output):
    member = serializers.CharField()
    limit = serializers.IntegerField()
    per = serializers.ChoiceField(LimitPeriod.values)
    tokens_spent = serializers.IntegerField(help_text="In the present period.")
    tokens_held = serializers.IntegerField(help_text="Open holds count against the limit too.")
    resets_at = UtcTime()


@extend_schema(tags=["customers"])
class MemberView(BillingView):
    permission_classes = [IsService]

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [Scope.READ if method in _READING else Scope.CUSTOMERS]

    @extend_schema(summary="A member's limit, and their use of it", responses=MemberLimitSerializer)
    def get(self, request: Request, customer_id: str, member: str) -> Response:
        limit = member_limits.member_limit_get(customer_id_parse(customer_id), member)
        return Response(MemberLimitSerializer(limit).data)

    @extend_schema(
        summary="Limit what a member may spend",
        request=MemberLimitInput,
        responses={200: MemberLimitSerializer, 201: MemberLimitSerializer},
    )
    def put(self, request: Request, customer_id: str, member: str) -> Response:
        fields = request.data
        refuse_unknown(fields, MemberLimitInput().fields)
        limit, is_new = member_limits.member_limit_set(
            customer_id_parse(customer_id), member, fields.get("limit"), fields.get("per")
        )
        return Response(MemberLimitSerializer(limit).data, status=201 if is_new else 200)

    @extend_schema(summary="Remove a member's limit", responses={204: None})
    def delete(self, request: Request, customer_id: str, member: str) -> Response:
        member_limits.member_limit_remove(customer_id_parse(customer_id), member)
        return Response(status=204)


urlpatterns = [
    route("billing/rates/", RatesView.as_view(), name="rates"),
    route(
        "billing/customers/<str:customer_id>/members/<str:member>/",
        MemberView.as_view(),
        name="customer-member",
    ),
]
