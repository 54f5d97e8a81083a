"""The textbook spend and an empty view, on the same server, middleware and tables as ours."""

from functools import cache

from django.db import transaction
from django.urls import path
from rest_framework import serializers
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing.models import Customer, IdempotencyKey, LedgerEntry, Subscription
from config import urls


class SpendInput(serializers.Serializer):
    amount = serializers.IntegerField(min_value=1)
    description = serializers.CharField(max_length=200, default="")
    idempotency_key = serializers.CharField(max_length=255)


class SpendOutput(serializers.Serializer):
    amount = serializers.IntegerField()
    tokens_available = serializers.IntegerField()


@cache
def _customer_pk(user_id: int) -> int:
    """Remembered, since a textbook schema points at the user and would need no such query."""
    return Customer.objects.get(user_id=user_id).pk


class TextbookSpend(APIView):
    """Signs in with simplejwt, the project's default. It knows no queue, expiry or holds."""

    parser_classes = [JSONParser]

    def post(self, request: Request) -> Response:
        fields = SpendInput(data=request.data)
        fields.is_valid(raise_exception=True)
        amount, key = fields.validated_data["amount"], fields.validated_data["idempotency_key"]
        customer = _customer_pk(request.user.pk)
        with transaction.atomic():
            subscription = Subscription.objects.select_for_update().get(
                customer_id=customer, status="active"
            )
            first = IdempotencyKey.objects.filter(
                customer_id=customer, caller="customer", key=key
            ).first()
            if first:
                return Response(first.result)
            if subscription.tokens_remaining < amount:
                return Response(status=402)
            subscription.tokens_remaining -= amount
            subscription.save(update_fields=["tokens_remaining"])
            LedgerEntry.objects.create(
                customer_id=customer,
                subscription=subscription,
                kind="spend",
                amount=-amount,
                description=fields.validated_data["description"],
            )
            result = {"amount": amount, "tokens_available": subscription.tokens_remaining}
            IdempotencyKey.objects.create(
                customer_id=customer, caller="customer", key=key, result=result
            )
        return Response(SpendOutput(result).data)


class Empty(APIView):
    authentication_classes = []
    permission_classes = []

    def post(self, request: Request) -> Response:
        return Response({})


urlpatterns = [
    # Under /billing/, so that they skip the same browser middleware as our routes.
    path("billing/textbook/", TextbookSpend.as_view()),
    path("billing/empty/", Empty.as_view()),
    *urls.urlpatterns,
]
