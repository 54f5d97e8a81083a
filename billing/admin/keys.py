"""Service keys: made once, shown once, and revoked."""

from datetime import datetime, time
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import badge, column, when
from billing.admin.forms import posted
from billing.admin.permissions import SCOPE_PERMISSIONS, permissions_lacking
from billing.models import Scope, ServiceKey
from billing.services.customers.service_keys import (
    KEY_CACHE_SECONDS,
    service_key_create,
    service_key_revoke,
)


class KeyForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Which of your servers will use it.")
    scopes = forms.MultipleChoiceField(label="It may", widget=forms.CheckboxSelectMultiple)
    expires = forms.DateField(
        required=False,
        widget=forms.DateInput(attrs={"type": "date"}),
        help_text="The key stops at the start of this day. Leave it empty for no end.",
    )

    def __init__(self, data: Any, lacking: dict[Scope, list[str]]) -> None:
        super().__init__(data)
        field: Any = self.fields["scopes"]
        field.choices = [(s.value, f"{s.label} ({s.value})") for s in Scope if not lacking[s]]
        field.help_text = _withheld(lacking)

    def clean_expires(self) -> datetime | None:
        if (day := self.cleaned_data["expires"]) is None:
            return None
        if day <= timezone.localdate():
            raise forms.ValidationError("Choose a day after today.")
        return timezone.make_aware(datetime.combine(day, time.min))


def _withheld(lacking: dict[Scope, list[str]]) -> str:
    return " ".join(
        f"For {scope.value}, you lack: {', '.join(names)}."
        for scope, names in lacking.items()
        if names
    )


def _status(key: ServiceKey) -> str:
    return badge("revoked" if key.revoked_at else "expired" if key.is_expired else "active")


@admin.register(ServiceKey)
class ServiceKeyAdmin(ReadOnlyAdmin):
    intro = "With a key, one of your servers acts for any customer, within the key's scopes."
    list_display = ("title", "starts_with", "may", "last_used", "expires", "state")
    fields = (*list_display, "created", "revoked")
    search_fields = ("name", "prefix")

    title = column("Name", lambda key: f"{key.name} #{key.pk}")
    starts_with = column("Starts with", lambda key: f"{key.prefix}…")
    may = column("Scopes", lambda key: ", ".join(key.scopes))
    last_used = column("Last used", lambda key: when(key.last_used_at))
    expires = column("Expires", lambda key: when(key.expires_at))
    created = column("Created", lambda key: when(key.created_at))
    revoked = column("Revoked", lambda key: when(key.revoked_at))
    state = column("Status", _status)

    @button("Create a key…", permission="billing.add_servicekey", has_page=True, on_list=True)
    def create(self, request: HttpRequest) -> HttpResponse:
        lacking = {scope: permissions_lacking(request, SCOPE_PERMISSIONS[scope]) for scope in Scope}
        if all(lacking.values()):
            intro = f"You can give a key only what you may do yourself. {_withheld(lacking)}"
            refusal = self.render(request, "form", "Create a service key", intro=intro)
            refusal.status_code = 403
            return refusal
        form = KeyForm(posted(request), lacking)
        if not form.is_valid():
            return self.render(request, "form", "Create a service key", form=form, submit="Create")
        fields = form.cleaned_data
        row, key = service_key_create(fields["name"], fields["scopes"], fields["expires"])
        self.log_addition(request, row, "Created.")
        # In this reply alone: a message would pass through a cookie or the session table.
        return self.render(request, "new_key", row.name, key=key)

    @button(
        "Revoke…",
        permission="billing.change_servicekey",
        shown=lambda key: not key.revoked_at,
        has_page=True,
    )
    def revoke(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        if request.method != "POST":
            intro = f"Servers using it are refused within {KEY_CACHE_SECONDS} seconds, for good."
            return self.render(
                request, "form", f"Revoke {row}", row, intro=intro, submit="Revoke", is_final=True
            )
        service_key_revoke(row)
        self.log_change(request, row, "Revoked.")
        messages.success(request, "The key is revoked.")
        return None
