"""The gateways' webhook routes."""

from django.http import HttpResponse
from drf_spectacular.utils import OpenApiTypes, extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request

from billing.api.base import PublicView
from billing.api.returns import AnyAccept
from billing.webhooks import process_webhook_request

_RECEIVED = inline_serializer("WebhookReceived", {"received": serializers.BooleanField()})


class WebhookView(PublicView):
    content_negotiation_class = AnyAccept
    gateway = ""

    @extend_schema(
        summary="For the gateway to call",
        description="Stored, answered, then checked with the gateway. A bad signature is a 401.",
        tags=["webhooks"],
        request=OpenApiTypes.OBJECT,
        responses=_RECEIVED,
    )
    def post(self, request: Request, gateway: str = "") -> HttpResponse:
        return process_webhook_request(request._request, gateway or self.gateway)
