"""The admin's page that invites a colleague, and the page that the invitation leads to."""

import logging

from django import forms
from django.conf import settings
from django.contrib import admin, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import SetPasswordForm
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, resolve_url
from django.template.response import TemplateResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.debug import sensitive_post_parameters

from accounts import invitations, mail
from accounts.models import User, canonical_email
from accounts.roles import DESCRIPTIONS
from billing.admin.display import admin_url
from billing.admin.forms import posted
from billing.conf import public_url
from billing.errors import Conflict
from billing.links import route_path

logger = logging.getLogger(__name__)

_UNDELIVERED_BACKENDS = ("console", "filebased", "dummy")


class _AddressField(forms.EmailField):
    def to_python(self, value: str | None) -> str:
        return canonical_email(value or "")


class InviteForm(forms.Form):
    email = _AddressField(label="E-mail address", max_length=254)
    role = forms.ChoiceField(widget=forms.RadioSelect, choices=list(DESCRIPTIONS.items()))


def invite(request: HttpRequest) -> HttpResponse:
    inviter, list_url = request.user, admin_url(User, "changelist")
    # Only an owner holds every role's permissions, and may manage the account afterwards.
    if not (isinstance(inviter, User) and inviter.is_superuser):
        raise PermissionDenied
    form = InviteForm(posted(request))
    page = {
        "title": "Invite a colleague",
        "form": form,
        "intro": "They get a link by e-mail, and choose their own password.",
        "submit": "Send the invitation",
    }
    if form.is_valid():
        try:
            user, token = invitations.invitation_create(**form.cleaned_data, inviter=inviter)
        except Conflict as refusal:
            form.add_error("email", refusal.detail)
        else:
            screen = admin.site.get_model_admin(User)
            screen.log_change(request, user, f"Invited as {user.role_name}.")
            link = mail.link(_join_url(), token=token)
            if not (problem := _send(user, inviter, link)):
                messages.success(request, f"Invited {user.email} as {user.role_name}.")
                return redirect(list_url)
            notice = f"{problem} Give this link to {user.email} yourself."
            page = {"title": page["title"], "tone": "warning", "notice": notice, "secret": link}
    shared = {"opts": User._meta, "list_url": list_url, "back_url": list_url, "has_unfold": True}
    context = {**admin.site.each_context(request), **shared, **page}
    return TemplateResponse(request, "accounts/invite.html", context)


def _join_url() -> str:
    return public_url(route_path("admin:accounts_user_join"))


def _send(user: User, inviter: User, link: str) -> str:
    """Why the e-mail will not arrive, or ""."""
    if any(f".{name}." in settings.EMAIL_BACKEND for name in _UNDELIVERED_BACKENDS):
        return "No mail server is set up (EMAIL_URL), so no e-mail was sent."
    try:
        invitations.invitation_send(user, inviter, link)
    except (OSError, ValueError):
        logger.exception("An invitation was not sent", extra={"user_id": user.pk})
        return "The mail server did not accept the e-mail."
    return ""


@login_not_required
@sensitive_post_parameters()
@never_cache
@csrf_protect
@transaction.atomic
def join(request: HttpRequest) -> HttpResponse:
    # In the query, which the request log leaves out.
    user = invitations.lock_invited_user(request.GET.get("token", ""))
    form = SetPasswordForm(user, posted(request)) if user else None
    if user and form and form.is_valid():
        user.is_active = user.email_verified = True
        form.save()
        messages.success(request, f"Your password is set. Sign in as {user.email}.")
        return redirect_to_login(resolve_url("admin:index"), "admin:login")
    if form:
        form.fields["new_password1"].help_text = ""  # A list of rules. Errors name the broken one.
    page = {"title": "Join the staff", "form": form, "invited": user}
    context = {**admin.site.each_context(request), **page}
    return TemplateResponse(request, "accounts/join.html", context, status=200 if user else 410)
