"""Request fields for the schema. The services do the checking, for REST and Python alike."""

from typing import Any

from rest_framework import serializers

from billing.models.plans import MAX_TOKENS
from billing.services.core.idempotency import MAX_KEY_LENGTH
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH


class TokenAmount(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=MAX_TOKENS, **options)


class Description(serializers.CharField):
    def __init__(self) -> None:
        super().__init__(required=False, allow_blank=True, max_length=MAX_DESCRIPTION_LENGTH)


class KeyedInput(serializers.Serializer):
    idempotency_key = serializers.CharField(
        required=False, allow_blank=True, max_length=MAX_KEY_LENGTH
    )
