"""Spends. These are the busiest routes, so their serializers serve the schema alone."""

from typing import Any

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsService, IsUserOrService
from billing.api.base import IDEMPOTENCY_KEY, BillingView, actor_of, customer_named, idempotency_key
from billing.api.fields import NamesCustomer, Output
from billing.api.policies import JSONOnly
from billing.api.tokens.shapes import ChargeInput, KeyedInput
from billing.errors import BillingError
from billing.models import Scope
from billing.services.tokens.charges import Charge
from billing.services.tokens.spend_requests import MAX_BATCH_ITEMS, SpendRequest, SpendResult
from billing.services.tokens.spending import tokens_spend, tokens_spend_batch


class SpendInput(NamesCustomer, ChargeInput):
    pass


class SpendSerializer(Output):
    amount = serializers.IntegerField()
    tokens_available = serializers.IntegerField(help_text="What is left after this spend.")
    spend_id = serializers.IntegerField(
        allow_null=True, help_text="Null in the replay of a spend that has no record."
    )


class SpendItemInput(SpendInput):
    """Give `customer_id` or `user_id`."""


class SpendBatchInput(KeyedInput):
    items = serializers.ListField(child=SpendItemInput(), min_length=1, max_length=MAX_BATCH_ITEMS)


class SpendItemSerializer(Output):
    ok = serializers.BooleanField()
    amount = serializers.IntegerField(required=False)
    tokens_available = serializers.IntegerField(required=False)
    spend_id = serializers.IntegerField(required=False, allow_null=True)
    code = serializers.CharField(required=False, help_text="Why it failed, as in an error body.")
    detail = serializers.CharField(required=False)
    attr = serializers.CharField(required=False, allow_null=True)


class SpendBatchSerializer(Output):
    results = SpendItemSerializer(many=True)


class SpendView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsUserOrService]
    scope = Scope.SPEND

    @extend_schema(
        summary="Spend tokens",
        description="All or nothing: with too few tokens it is a 402 and nothing is taken.",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY],
        request=SpendInput,
        responses=SpendSerializer,
        examples=[
            OpenApiExample("As a customer", {"amount": 25}, request_only=True),
            OpenApiExample(
                "As a service",
                {"user_id": 1, "amount": 25, "description": "Summary"},
                request_only=True,
            ),
            OpenApiExample(
                "Priced",
                {"user_id": 1, "feature": "chat", "quantities": {"input": 210, "output": 10}},
                request_only=True,
            ),
            OpenApiExample(
                "Spent", {"amount": 25, "tokens_available": 975, "spend_id": 7}, response_only=True
            ),
        ],
    )
    def post(self, request: Request) -> Response:
        fields = request.data
        spend = SpendRequest.of_charge(
            customer_named(request, fields), Charge.parse(fields), idempotency_key(request)
        )
        return Response(_body(tokens_spend(spend, actor=actor_of(request))))


class SpendBatchView(BillingView):
    permission_classes = [IsService]
    scope = Scope.SPEND

    @extend_schema(
        summary="Spend for many customers",
        description=(
            "Each item succeeds or fails alone, and `results` keeps their order. A key on the "
            "batch covers every item that has none of its own."
        ),
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY],
        request=SpendBatchInput,
        responses=SpendBatchSerializer,
        examples=[
            OpenApiExample(
                "One item",
                {"items": [{"user_id": 1, "amount": 25, "idempotency_key": "job-81"}]},
                request_only=True,
            ),
            OpenApiExample(
                "Spent",
                {"results": [{"ok": True, "amount": 25, "tokens_available": 975, "spend_id": 7}]},
                response_only=True,
            ),
        ],
    )
    def post(self, request: Request) -> Response:
        results = tokens_spend_batch(
            request.data.get("items"),
            actor=actor_of(request),
            idempotency_key=idempotency_key(request, is_safe_without=_has_item_keys(request)),
        )
        return Response({"results": [_item_body(result) for result in results]})


def _has_item_keys(request: Request) -> bool:
    items = request.data.get("items")
    return isinstance(items, list) and all(
        isinstance(item, dict) and str(item.get("idempotency_key") or "").strip() for item in items
    )


def _item_body(result: SpendResult | BillingError) -> dict[str, Any]:
    if isinstance(result, BillingError):
        return {"ok": False, "code": result.code, "detail": result.detail, "attr": result.attr}
    return {"ok": True, **_body(result)}


def _body(result: SpendResult) -> dict[str, Any]:
    return {
        "amount": result.amount,
        "tokens_available": result.tokens_available,
        "spend_id": result.spend_id,
    }
