from contextlib import suppress
from typing import Any

from django.conf import settings
from django.utils.translation import get_supported_language_variant
from drf_spectacular.utils import OpenApiExample, extend_schema_serializer
from rest_framework import serializers

from accounts.models import User, canonical_email
from billing.api.fields import UtcTime
from billing.services.core.inputs import refuse_unknown

_SIGN_IN_EXAMPLE = OpenApiExample(
    "Customer", {"email": "customer@example.com", "password": "tokentill-demo"}, request_only=True
)


class StrictSerializer(serializers.Serializer):
    def to_internal_value(self, data: Any) -> Any:
        refuse_unknown(data, list(self.fields))
        return super().to_internal_value(data)


class AddressField(serializers.EmailField):
    def __init__(self) -> None:
        super().__init__(max_length=254)

    def to_internal_value(self, data: Any) -> str:
        # Cut first: normalising a megabyte of text is slow, and it is too long either way.
        return canonical_email(super().to_internal_value(data)[:1000])


class PasswordField(serializers.CharField):
    def __init__(self) -> None:
        super().__init__(max_length=256, trim_whitespace=False, write_only=True)


class LanguageField(serializers.ChoiceField):
    def __init__(self) -> None:
        super().__init__(settings.LANGUAGES, required=False)

    def to_internal_value(self, data: Any) -> str:
        """Browsers say `es-PE`, `fa_IR` or `pt`."""
        tag = str(data).strip().lower().replace("_", "-")
        with suppress(LookupError):
            tag = get_supported_language_variant(tag)
        return super().to_internal_value(tag)


@extend_schema_serializer(
    examples=[
        OpenApiExample(
            "New customer", {"email": "ana@example.com", "password": "a long pass phrase"}
        )
    ]
)
class RegistrationSerializer(serializers.Serializer):
    email = AddressField()
    password = PasswordField()
    language = LanguageField()


class AccountSerializer(serializers.ModelSerializer):
    language = LanguageField()
    pending_email = serializers.CharField(
        read_only=True, help_text="The address that waits to be confirmed, or empty."
    )
    date_joined = UtcTime(read_only=True)

    class Meta:
        model = User
        read_only_fields = ("email", "email_verified", "is_staff", "date_joined")
        fields = ("id", *read_only_fields, "pending_email", "language", "first_name", "last_name")

    def update(self, instance: User, validated_data: dict[str, Any]) -> User:
        for name, value in validated_data.items():
            setattr(instance, name, value)
        # Saving the whole row would undo a password change made meanwhile.
        instance.save(update_fields=list(validated_data))
        return instance


@extend_schema_serializer(examples=[_SIGN_IN_EXAMPLE])
class SignInSerializer(serializers.Serializer):
    email = AddressField()
    password = PasswordField()


class TokenPairSerializer(serializers.Serializer):
    access = serializers.CharField(help_text="Send as `Authorization: Bearer`. Lasts 15 minutes.")
    refresh = serializers.CharField(help_text="Works once, within 14 days.")


class RefreshSerializer(serializers.Serializer):
    refresh = serializers.CharField(max_length=2000)


class PasswordChangeSerializer(serializers.Serializer):
    old_password = PasswordField()
    new_password = PasswordField()


class PasswordResetSerializer(serializers.Serializer):
    email = AddressField()


class PasswordResetConfirmSerializer(serializers.Serializer):
    uid = serializers.CharField(max_length=40, help_text="From the e-mailed link.")
    token = serializers.CharField(max_length=100, help_text="From the e-mailed link.")
    new_password = PasswordField()


class EmailChangeSerializer(StrictSerializer):
    email = AddressField()
    password = PasswordField()


class EmailVerifySerializer(StrictSerializer):
    token = serializers.CharField(max_length=100, help_text="From the e-mailed link.")


class EmailResendSerializer(StrictSerializer):
    pass


class VerifiedSerializer(serializers.Serializer):
    email = serializers.EmailField(help_text="The account's address from now on.")


class DeletionSerializer(StrictSerializer):
    password = PasswordField()


class DetailSerializer(serializers.Serializer):
    detail = serializers.CharField()
