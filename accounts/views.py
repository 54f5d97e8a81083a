from typing import Any, cast

from django.contrib.auth import authenticate, password_validation
from django.core import exceptions as django_exceptions
from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import get_language
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import AuthenticationFailed, ValidationError
from rest_framework.fields import get_error_detail
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.views import APIView

from accounts import addresses, deletion, limits, logins, resets, serializers
from accounts.models import User
from billing.api.auth import OneTimeCodeRequired, has_authenticator, one_time_code_accept
from billing.api.base import OTP_CODE
from billing.errors import Conflict, Forbidden


def _read(request: Request, serializer_class: type[Serializer]) -> dict[str, Any]:
    serializer = serializer_class(data=request.data)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def _set_password(user: User, password: str, field: str) -> None:
    try:
        password_validation.validate_password(password, user)
    except django_exceptions.ValidationError as error:
        raise ValidationError({field: get_error_detail(error)}) from None
    user.set_password(password)


def _passes_second_step(request: Request, user: User) -> bool:
    """Asked last, so that a request refused for another reason does not use up its code."""
    return not has_authenticator(user) or one_time_code_accept(request, user)


def _wrong_password(field: str) -> ValidationError:
    return ValidationError({field: [_("The current password is wrong.")]}, "wrong_password")


def _require_verification_page() -> None:
    if not addresses.verification_page():
        detail = _("This site cannot confirm addresses: EMAIL_VERIFY_URL is not set.")
        raise Conflict(detail, code="verification_unavailable")


class PublicView(APIView):
    """Ignores the Authorization header: a stale token must not stop someone signing in again."""

    authentication_classes = ()
    permission_classes = (AllowAny,)

    def get_authenticate_header(self, request: Request) -> str:
        return 'Bearer realm="api"'  # Without one, DRF turns a 401 into a 403.


class Register(PublicView):
    @extend_schema(
        summary="Create an account",
        request=serializers.RegistrationSerializer,
        responses={201: serializers.AccountSerializer},
    )
    def post(self, request: Request) -> Response:
        limits.limit_registration(request)
        data = _read(request, serializers.RegistrationSerializer)
        language = data.get("language") or get_language()
        user = User(email=data["email"], language=language, email_verified=False)
        _set_password(user, data["password"], "password")
        try:
            with transaction.atomic():
                user.save()
        except IntegrityError:
            raise addresses.address_taken("email") from None
        addresses.send_link(user)
        return Response(serializers.AccountSerializer(user).data, status=201)


class SignIn(PublicView):
    @extend_schema(
        summary="Sign in",
        request=serializers.SignInSerializer,
        responses=serializers.TokenPairSerializer,
    )
    def post(self, request: Request) -> Response:
        data = _read(request, serializers.SignInSerializer)
        limits.limit_sign_in(request, data["email"])
        user = authenticate(request._request, **data)
        if user is None:
            detail = _("The e-mail address or the password is wrong.")
            raise AuthenticationFailed(detail, "no_active_account")
        User.objects.filter(pk=user.pk).update(last_login=timezone.now())
        return Response(logins.issue(user))


class Refresh(PublicView):
    @extend_schema(
        summary="Trade a refresh token for a new pair",
        request=serializers.RefreshSerializer,
        responses=serializers.TokenPairSerializer,
    )
    def post(self, request: Request) -> Response:
        return Response(logins.rotate(_read(request, serializers.RefreshSerializer)["refresh"]))


class Logout(PublicView):
    @extend_schema(
        summary="Revoke a refresh token and its family",
        request=serializers.RefreshSerializer,
        responses=serializers.DetailSerializer,
    )
    def post(self, request: Request) -> Response:
        logins.revoke(_read(request, serializers.RefreshSerializer)["refresh"])
        return Response({"detail": _("You are signed out.")})


class Me(APIView):
    serializer_class = serializers.AccountSerializer

    @extend_schema(summary="Show the account")
    def get(self, request: Request) -> Response:
        return Response(self.serializer_class(request.user).data)

    @extend_schema(summary="Change the language or the name")
    def patch(self, request: Request) -> Response:
        serializer = self.serializer_class(request.user, request.data, partial=True)
        serializer.is_valid(raise_exception=True)
        serializer.save()
        return Response(serializer.data)

    @extend_schema(
        summary="Delete the account",
        description='The body is `{"password": "…"}`. Tokens and plans end with no refund. '
        "409 while a payment or refund is open.",
        parameters=[OTP_CODE],
        responses={204: None},
    )
    def delete(self, request: Request) -> Response:
        limits.limit_password_check(request)
        data = _read(request, serializers.DeletionSerializer)
        user = cast(User, request.user)
        if not user.check_password(data["password"]):
            raise _wrong_password("password")
        if not _passes_second_step(request, user):
            raise OneTimeCodeRequired
        if user.is_staff or user.is_superuser:  # Their history in the admin would go with them.
            detail = _("A staff account can be deleted only in the admin.")
            raise Forbidden(detail, code="staff_account")
        deletion.delete_account(user)
        return Response(status=204)


class EmailChange(APIView):
    @extend_schema(
        summary="Ask to change the e-mail address",
        description="Mails a link to the new address, which takes effect when it is confirmed. "
        "Naming the present address calls off a pending change.",
        parameters=[OTP_CODE],
        request=serializers.EmailChangeSerializer,
        responses=serializers.AccountSerializer,
    )
    def post(self, request: Request) -> Response:
        limits.limit_password_check(request)
        data = _read(request, serializers.EmailChangeSerializer)
        user, email = cast(User, request.user), data["email"]
        _require_verification_page()
        if not user.check_password(data["password"]):
            raise _wrong_password("password")
        if email == user.email and not user.pending_email:
            raise ValidationError({"email": [_("This is already your address.")]}, "unchanged")
        if User.objects.filter(email=email).exclude(pk=user.pk).exists():
            raise addresses.address_taken("email")
        if not _passes_second_step(request, user):
            raise OneTimeCodeRequired
        user.pending_email = "" if email == user.email else email
        if user.pending_email:
            limits.limit_verification_mail(request, email)
        # Whoever knew the old password must not get past a reset made meanwhile.
        unchanged = User.objects.filter(pk=user.pk, password=user.password)
        if not unchanged.update(pending_email=user.pending_email):
            raise _wrong_password("password")
        if user.pending_email:
            addresses.send_link(user)
        return Response(serializers.AccountSerializer(user).data)


class EmailResend(APIView):
    @extend_schema(
        summary="Send the link that confirms an address again",
        description="To the pending address, or else to the account's own if it is not verified.",
        request=None,
        responses=serializers.AccountSerializer,
    )
    def post(self, request: Request) -> Response:
        _read(request, serializers.EmailResendSerializer)
        user = cast(User, request.user)
        if email := addresses.unproven_address(user):
            _require_verification_page()
            limits.limit_verification_mail(request, email)
            addresses.send_link(user)
        return Response(serializers.AccountSerializer(user).data)


class EmailVerify(PublicView):
    @extend_schema(
        summary="Confirm an address with the e-mailed link",
        description="A link works once, within a day, and needs no login.",
        request=serializers.EmailVerifySerializer,
        responses=serializers.VerifiedSerializer,
    )
    def post(self, request: Request) -> Response:
        limits.limit_verification(request)
        user = addresses.confirm(_read(request, serializers.EmailVerifySerializer)["token"])
        return Response({"email": user.email})


class PasswordChange(APIView):
    @extend_schema(
        summary="Change the password",
        description="Ends every login, this one too. The reply is a new pair of tokens.",
        parameters=[OTP_CODE],
        request=serializers.PasswordChangeSerializer,
        responses=serializers.TokenPairSerializer,
    )
    def post(self, request: Request) -> Response:
        limits.limit_password_check(request)
        data = _read(request, serializers.PasswordChangeSerializer)
        user = cast(User, request.user)
        proven = user.check_password(data["old_password"])
        old_hash = user.password
        if proven:
            _set_password(user, data["new_password"], "new_password")
            if not _passes_second_step(request, user):
                raise OneTimeCodeRequired
        # Compare and swap: whoever knew the old password must not undo a reset made meanwhile.
        unchanged = User.objects.filter(pk=user.pk, password=old_hash)
        if not proven or not unchanged.update(password=user.password, pending_email=""):
            raise _wrong_password("old_password")
        return Response(logins.issue(user))


class PasswordReset(PublicView):
    @extend_schema(
        summary="E-mail a link for resetting the password",
        description="The reply is the same whether or not the address has an account.",
        request=serializers.PasswordResetSerializer,
        responses=serializers.DetailSerializer,
    )
    def post(self, request: Request) -> Response:
        email = _read(request, serializers.PasswordResetSerializer)["email"]
        limits.limit_reset(request, email)
        resets.request_reset(email)
        return Response({"detail": _("If this address has an account, a link is on its way.")})


class PasswordResetConfirm(PublicView):
    @extend_schema(
        summary="Set a new password with the e-mailed link",
        description="Ends every login. A link works once, within an hour.",
        parameters=[OTP_CODE],
        request=serializers.PasswordResetConfirmSerializer,
        responses=serializers.DetailSerializer,
    )
    def post(self, request: Request) -> Response:
        limits.limit_reset_confirmation(request)
        data = _read(request, serializers.PasswordResetConfirmSerializer)
        with transaction.atomic():
            user = resets.lock_user_of_link(data["uid"], data["token"])
            if user is None:
                raise addresses.link_refused()
            _set_password(user, data["new_password"], "new_password")
            if passed := _passes_second_step(request, user):
                user.email_verified = True  # The link came to that address.
                user.save(update_fields=["password", "email_verified", "pending_email"])
        # Raised after the commit: a rollback would forget the wrong code and allow more guesses.
        if not passed:
            raise OneTimeCodeRequired
        return Response({"detail": _("The password is changed. Sign in with the new one.")})
