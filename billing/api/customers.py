"""Customers under the seller's own ids."""

from typing import Any

from drf_spectacular.utils import OpenApiExample, extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.generics import ListAPIView
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsService
from billing.api.base import BillingView, actor_of, own_customer
from billing.api.fields import CustomerId, Features, NameInput, Output, UserId, UtcTime
from billing.api.lists import CursorPages
from billing.api.policies import JSONOnly
from billing.api.ratelimits import enforce
from billing.api.routing import route
from billing.models import Customer, Scope
from billing.services.customers.details import (
    MAX_METADATA_BYTES,
    customer_save,
    customer_save_company,
)
from billing.services.customers.identity import customer_get, customer_id_parse
from billing.services.erasure.customers import customer_erase
from billing.services.tokens.state import (
    MAX_BALANCES,
    customer_details,
    customer_state,
    local_state,
    state_read,
)

_OPTIONAL_TEXT: dict[str, Any] = {"required": False, "allow_blank": True, "allow_null": True}


class CompanyInput(serializers.Serializer):
    """For receipts. What is left out is kept, and null clears a detail."""

    company = serializers.CharField(max_length=200, **_OPTIONAL_TEXT)
    address = serializers.CharField(max_length=200, **_OPTIONAL_TEXT)
    tax_id = serializers.CharField(max_length=200, **_OPTIONAL_TEXT)


class CustomerInput(CompanyInput):
    """What is left out is kept, and null clears a detail."""

    email = serializers.EmailField(max_length=254, **_OPTIONAL_TEXT)
    name = serializers.CharField(max_length=200, **_OPTIONAL_TEXT)
    language = serializers.CharField(help_text="Such as en or es-PE.", **_OPTIONAL_TEXT)
    is_active = serializers.BooleanField(required=False)
    metadata = serializers.DictField(
        required=False, allow_null=True, help_text=f"At most {MAX_METADATA_BYTES} bytes."
    )
    user_id = NameInput(required=False, help_text="Give this user's customer the id.")


class CustomerDetailsSerializer(Output):
    customer_id = CustomerId()
    user_id = UserId()
    email = serializers.CharField()
    name = serializers.CharField()
    language = serializers.CharField()
    company = serializers.CharField()
    address = serializers.CharField()
    tax_id = serializers.CharField()
    is_active = serializers.BooleanField()
    metadata = serializers.DictField()


class ListedCustomerSerializer(CustomerDetailsSerializer):
    def to_representation(self, instance: Customer) -> Any:
        return super().to_representation(customer_details(instance))


class PlanStateSerializer(Output):
    id = serializers.IntegerField(help_text="The full plan.")
    name = serializers.CharField()
    is_default = serializers.BooleanField()
    subscription_id = serializers.IntegerField(allow_null=True)
    ends_at = UtcTime(allow_null=True, help_text="Null for the default plan.")
    next_refill_at = UtcTime(allow_null=True)


class BalanceStateSerializer(Output):
    subscription_id = serializers.IntegerField(allow_null=True)
    name = serializers.CharField()
    tokens = serializers.IntegerField()
    expires_at = UtcTime(allow_null=True)


class CustomerStateSerializer(CustomerDetailsSerializer):
    plan = PlanStateSerializer(allow_null=True)
    features = Features()
    tokens_available = serializers.IntegerField(help_text="What a spend could take now.")
    tokens_held = serializers.IntegerField()
    balances = BalanceStateSerializer(
        many=True, help_text=f"The first {MAX_BALANCES}, in spending order."
    )


class OwnStateSerializer(CustomerStateSerializer):
    feature_labels = serializers.DictField(child=serializers.CharField())


# Made once: copying a serializer's fields takes longer than reading the state.
_describe = CustomerStateSerializer().to_representation


@extend_schema(tags=["customers"])
class CustomerView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsService]

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [Scope.READ if method in ("GET", "HEAD") else Scope.CUSTOMERS]

    @extend_schema(summary="A customer's state", responses=CustomerStateSerializer)
    def get(self, request: Request, customer_id: str) -> Response:
        return Response(_describe(state_read(customer_id_parse(customer_id))))

    @extend_schema(
        summary="Create or update a customer",
        request=CustomerInput,
        responses={200: CustomerStateSerializer, 201: CustomerStateSerializer},
        examples=[OpenApiExample("New", {"email": "ana@example.com"}, request_only=True)],
    )
    def put(self, request: Request, customer_id: str) -> Response:
        customer, is_new = customer_save(customer_id, request.data)
        return Response(_describe(customer_state(customer)), status=201 if is_new else 200)

    @extend_schema(
        summary="Erase a customer",
        description="It cannot be undone. 409 while a payment or a refund is open.",
        responses={204: None},
    )
    def delete(self, request: Request, customer_id: str) -> Response:
        customer_erase(customer_get(customer_id_parse(customer_id)).pk, actor=actor_of(request))
        return Response(status=204)


@extend_schema_view(get=extend_schema(summary="Customers, newest first", tags=["customers"]))
class CustomersView(BillingView, ListAPIView):
    permission_classes = [IsService]
    scope = Scope.READ
    queryset = Customer.objects.filter(erased_at=None).select_related("user").order_by("-pk")
    serializer_class = ListedCustomerSerializer
    filter_backends = []
    pagination_class = CursorPages


def _own_state(customer: Customer) -> Response:
    return Response(OwnStateSerializer(local_state(customer)).data)


class OwnCustomerView(BillingView):
    @extend_schema(summary="One's own state", tags=["customers"], responses=OwnStateSerializer)
    def get(self, request: Request) -> Response:
        return _own_state(own_customer(request))

    @extend_schema(
        summary="Change one's own company details",
        tags=["customers"],
        request=CompanyInput,
        responses=OwnStateSerializer,
    )
    def patch(self, request: Request) -> Response:
        customer = own_customer(request)
        enforce(request, "company-details", "60/m", key=customer.pk)
        return _own_state(customer_save_company(customer.pk, request.data))


urlpatterns = [
    route("billing/customer/", OwnCustomerView.as_view(), name="own-customer"),
    route("billing/customers/", CustomersView.as_view(), name="customers"),
    route("billing/customers/<str:customer_id>/", CustomerView.as_view(), name="customer"),
]
