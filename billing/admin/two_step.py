"""Codes from an authenticator app. Imported only where django-otp's TOTP app is installed."""

from base64 import b32encode
from contextlib import suppress
from importlib import import_module
from typing import Any

import django_otp
import segno
from django import forms
from django.contrib import admin, messages
from django.contrib.admin.exceptions import NotRegistered
from django.contrib.auth import get_user_model, logout
from django.core import signing
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django_otp.models import Device
from django_otp.oath import TOTP
from django_otp.plugins.otp_totp.models import TOTPDevice, default_key

from billing.admin.base import ReadOnlyAdmin
from billing.admin.display import admin_url
from billing.admin.forms import posted
from billing.admin.theme import HAS_UNFOLD
from billing.conf import setting
from billing.text import ascii_digits

ENROLMENT_SECONDS = 30 * 60

_WRONG_CODE = "That code is wrong or already used. Wait for the next one and try again."


def device_of(user: Any) -> Any:
    return TOTPDevice.objects.filter(user=user.pk, confirmed=True).first()


def is_verified(request: HttpRequest) -> bool:
    """Whether this session has given a code, from a device that has not been removed since."""
    device_id = request.session.get(django_otp.DEVICE_ID_SESSION_KEY)
    device = device_id and Device.from_persistent_id(device_id)
    return bool(device and device.confirmed and device.user_id == request.user.pk)


class CodeField(forms.CharField):
    widget = forms.TextInput({"inputmode": "numeric", "autocomplete": "one-time-code"})

    def clean(self, value: Any) -> str:
        code = "".join(ascii_digits(super().clean(value)).split())
        if not (code.isascii() and code.isdigit() and len(code) <= 8):
            raise forms.ValidationError("Type the six digits that your app shows.")
        return code


class CodeForm(forms.Form):
    code = CodeField(label="Code from your authenticator app")

    def __init__(self, user: Any, data: Any) -> None:
        super().__init__(data)
        self.user = user

    def clean_code(self) -> str:
        self.device = _device_for_code(self.user, self.cleaned_data["code"])
        return ""

    def save(self) -> Any:
        return self.device


class EnrolForm(forms.Form):
    """The new secret travels signed in the form, and is stored only once a code proves it."""

    secret = forms.CharField(widget=forms.HiddenInput)
    current_code = CodeField(label="Code from your present app")
    code = CodeField(label="Code that the app now shows")

    def __init__(self, user: Any, data: Any) -> None:
        self.user, self.replaced = user, device_of(user)
        signer = signing.TimestampSigner(salt=f"billing.two_step:{user.pk}")
        try:
            key = signer.unsign((data or {}).get("secret", ""), max_age=ENROLMENT_SECONDS)
        except (signing.BadSignature, ValueError):
            key, data = default_key(), None
        super().__init__(data, initial={"secret": signer.sign(key)})
        self.device = TOTPDevice(user=user, key=key, name="Authenticator app")
        if not self.replaced:
            del self.fields["current_code"]

    def qr_code(self) -> str:
        return segno.make(self.device.config_url).png_data_uri(scale=4)

    def typed_key(self) -> str:
        text = b32encode(self.device.bin_key).decode()
        return " ".join(text[start : start + 4] for start in range(0, len(text), 4))

    def clean_code(self) -> str:
        totp = TOTP(self.device.bin_key)
        if not totp.verify(int(self.cleaned_data["code"]), self.device.tolerance):
            raise forms.ValidationError("That code is wrong. Check your phone's clock too.")
        self.device.last_t = totp.t()
        return ""

    def clean(self) -> None:
        if self.replaced and not self.errors:
            _device_for_code(self.user, self.cleaned_data["current_code"])

    @transaction.atomic
    def save(self) -> Any:
        get_user_model()._default_manager.select_for_update().get(pk=self.user.pk)
        # A device that another session added meanwhile has not been proved by this one.
        if device_of(self.user) != self.replaced:
            raise PermissionDenied
        TOTPDevice.objects.filter(user=self.user.pk).delete()
        self.device.save()
        return self.device


def _device_for_code(user: Any, code: str) -> Any:
    """django-otp takes each code once, and doubles the wait after each wrong one."""
    for device in TOTPDevice.objects.filter(user=user.pk, confirmed=True):
        if django_otp.verify_token(user, device.persistent_id, code):
            return device
    raise forms.ValidationError(_WRONG_CODE)


def _session_verify(request: HttpRequest, device: Any) -> None:
    request.session.cycle_key()
    django_otp.login(request, device)


def gate(site: admin.AdminSite, request: HttpRequest) -> HttpResponse:
    """What staff see between their password and the admin."""
    if "sign_out" in request.POST:
        logout(request)
        return redirect("admin:login")
    form = (CodeForm if device_of(request.user) else EnrolForm)(request.user, posted(request))
    if form.is_valid():
        _session_verify(request, form.save())
        wanted = request.GET.get("next", "")
        is_ours = url_has_allowed_host_and_scheme(wanted, None) and wanted.startswith("/")
        return redirect(wanted if is_ours and wanted.isprintable() else reverse("admin:index"))
    form.fields["code"].widget.attrs["autofocus"] = True
    context = {
        "title": "Two-step sign-in",
        "form": form,
        "layout": "unfold/layouts/unauthenticated.html" if HAS_UNFOLD else "admin/login.html",
    }
    return TemplateResponse(
        request, "billing/admin/gate.html", site.each_context(request) | context
    )


# django-otp's own screen shows every secret, and adds devices without asking for a code.
import_module("django_otp.plugins.otp_totp.admin")
with suppress(NotRegistered):
    admin.site.unregister(TOTPDevice)


@admin.register(TOTPDevice)
class TwoStepAdmin(ReadOnlyAdmin):
    """Each member of staff manages their own device. A superuser can remove a lost one."""

    def has_module_permission(self, request: HttpRequest) -> bool:
        return request.user.is_staff

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.is_staff

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Asked only when a user is deleted, and their device with them."""
        return obj is not None and request.user.is_superuser

    def render(self, *args: Any, **context: Any) -> TemplateResponse:
        # With the model's options, the heading would read "Otp_Totp".
        return super().render(*args, **context, opts=None)

    def get_urls(self) -> list[URLPattern]:
        views: dict[str, tuple[str, Any]] = {
            "changelist": ("", self.changelist_view),
            "enrol": ("enrol/", self.enrol),
            "remove": ("<int:device_id>/remove/", self.remove),
        }
        return [
            path(route, self.admin_site.admin_view(view), name=f"otp_totp_totpdevice_{name}")
            for name, (route, view) in views.items()
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        own = device_of(request.user)
        others = TOTPDevice.objects.exclude(user=request.user.pk).select_related("user")
        return self.render(
            request,
            "two_step",
            "Two-step sign-in",
            device=own,
            is_required=setting("BILLING_STAFF_REQUIRE_TOTP"),
            others=others.filter(user__is_staff=True) if own and request.user.is_superuser else (),
        )

    def enrol(self, request: HttpRequest) -> HttpResponse:
        form = EnrolForm(request.user, posted(request))
        if not form.is_valid():
            title = "Set up your authenticator app"
            return self.render(request, "enrol", title, form=form, submit="Switch on")
        _session_verify(request, form.save())
        self.log_addition(request, form.device, "Set up.")
        messages.success(request, "Two-step sign-in is on.")
        return redirect(admin_url(TOTPDevice, "changelist"))

    def remove(self, request: HttpRequest, device_id: int) -> HttpResponse:
        """Always takes a fresh code from the device of whoever asks."""
        mine = {} if request.user.is_superuser else {"user": request.user.pk}
        owner = get_object_or_404(TOTPDevice, pk=device_id, **mine).user
        form = CodeForm(request.user, posted(request))
        name = owner.get_username()
        if not form.is_valid():
            intro = f"Whoever has the password of {name} can then sign in, and set up a new app."
            context = {"form": form, "intro": intro, "submit": "Remove", "is_final": True}
            return self.render(request, "form", f"Remove the authenticator of {name}", **context)
        devices = TOTPDevice.objects.filter(user=owner)
        self.log_deletions(request, devices)
        devices.delete()
        messages.success(request, f"The authenticator of {name} is removed.")
        return redirect(admin_url(TOTPDevice, "changelist"))
