"""Request fields for the schema. The services do the checking, for REST and Python alike."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from billing.api.fields import NameInput
from billing.models.metering import MAX_NAME_LENGTH
from billing.models.plans import MAX_TOKENS
from billing.services.core.idempotency import MAX_KEY_LENGTH
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH
from billing.services.tokens.charges import MAX_METADATA_BYTES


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


@extend_schema_field({"type": "object", "additionalProperties": {"type": "number", "minimum": 0}})
class Quantities(serializers.JSONField):
    """How much of each unit."""


class ChargeInput(KeyedInput):
    amount = TokenAmount(required=False, help_text="Give this or `quantities`.")
    quantities = Quantities(required=False, help_text="Priced at the rate of `feature`.")
    feature = serializers.CharField(
        required=False, max_length=MAX_NAME_LENGTH, help_text="Beside `amount` it is only a label."
    )
    member = NameInput(required=False, help_text="Who in the customer's team is spending.")
    metadata = serializers.DictField(
        required=False, help_text=f"At most {MAX_METADATA_BYTES} bytes."
    )
    description = Description()
