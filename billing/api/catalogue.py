"""What is for sale, and how it can be paid."""

from typing import Any

from django.utils.translation import get_language
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import PublicView
from billing.api.fields import Features, MoneyText, Output
from billing.gateways import offered_gateways, renewing_gateways
from billing.gateways.base import Gateway
from billing.models import Plan, PlanType
from billing.services.orders.catalogue import plans_on_sale
from billing.services.tokens.default_plan import default_plans


class TokenPlanSerializer(Output):
    id = serializers.IntegerField()
    name = serializers.CharField(source="local_name")
    description = serializers.CharField(source="local_description")
    price = MoneyText(source="money")
    currency = serializers.CharField()
    prices = serializers.SerializerMethodField()
    prices_display = serializers.SerializerMethodField(
        help_text="The same prices, written for people in the request's language."
    )
    tokens_included = serializers.IntegerField()

    def get_prices(self, plan: Plan) -> dict[str, str]:
        return {currency: str(price.amount) for currency, price in plan.prices().items()}

    def get_prices_display(self, plan: Plan) -> dict[str, str]:
        return {currency: price.format(get_language()) for currency, price in plan.prices().items()}


class FullPlanSerializer(TokenPlanSerializer):
    duration_days = serializers.IntegerField()
    periods = serializers.IntegerField(help_text="The tokens come in this many equal parts.")
    rollover_limit = serializers.IntegerField(help_text="Unused tokens kept at each refill.")
    features = Features()
    feature_labels = serializers.DictField(child=serializers.CharField())
    is_default = serializers.BooleanField()


class PlansSerializer(Output):
    token_plans = TokenPlanSerializer(many=True)
    full_plans = FullPlanSerializer(many=True)
    default_plan = FullPlanSerializer(allow_null=True, help_text="Free, and not for sale.")


class PlansView(PublicView):
    @extend_schema(summary="Plans on sale", tags=["plans"], responses=PlansSerializer)
    def get(self, request: Request) -> Response:
        plans = {f"{plan_type}s": plans_on_sale(plan_type) for plan_type in PlanType}
        return Response(PlansSerializer({**plans, "default_plan": default_plans().first()}).data)


class LimitsSerializer(Output):
    minimum = MoneyText()
    maximum = MoneyText(allow_null=True)


class GatewaySerializer(Output):
    name = serializers.CharField()
    label = serializers.CharField()  # type: ignore[assignment]
    flow = serializers.ChoiceField(["redirect", "card", "confirm_in_app"])
    currencies = serializers.ListField(child=serializers.CharField())
    limits = serializers.DictField(child=LimitsSerializer())
    partial_refunds = serializers.BooleanField()
    is_test = serializers.BooleanField(help_text="It takes test money only.")
    renews = serializers.BooleanField(help_text="A buyer can agree to automatic renewal.")
    renewal_fields = serializers.ListField(
        child=serializers.CharField(), help_text="What an agreement needs from the buyer."
    )
    public_key = serializers.CharField(allow_null=True)
    locale = serializers.CharField(allow_null=True, help_text="The card form's, such as es-PE.")
    max_installments = serializers.IntegerField(allow_null=True, help_text="The seller's cap.")
    hosted_checkout = serializers.BooleanField(
        default=False, help_text="Whether a card gateway also redirects, when given no token."
    )
    simulator_url = serializers.CharField(allow_null=True, help_text="Set for the simulator only.")


class GatewaysSerializer(Output):
    results = GatewaySerializer(many=True)
    next = serializers.CharField(allow_null=True)


def _describe(gateway: Gateway) -> dict[str, Any]:
    renewals = gateway.renewals if gateway.name in renewing_gateways() else None
    return {
        "name": gateway.name,
        "label": gateway.label,
        "flow": gateway.flow,
        "currencies": list(gateway.limits()),
        "limits": gateway.limits(),
        "partial_refunds": gateway.partial_refunds,
        "is_test": gateway.in_test_mode(),
        "renews": renewals is not None,
        "renewal_fields": renewals.needs if renewals else (),
        **gateway.public_config(),
    }


class GatewaysView(PublicView):
    @extend_schema(summary="Gateways on offer", tags=["plans"], responses=GatewaysSerializer)
    def get(self, request: Request) -> Response:
        results = [_describe(gateway) for gateway in offered_gateways().values()]
        return Response(GatewaysSerializer({"results": results, "next": None}).data)
