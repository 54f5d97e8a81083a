"""Service keys: made once, shown once, and revoked."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse

from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import badge, column, when
from billing.admin.forms import posted
from billing.admin.permissions import ACT_FOR_CUSTOMERS, permissions_lacking
from billing.models import ServiceKey
from billing.services.customers.service_keys import (
    KEY_CACHE_SECONDS,
    service_key_create,
    service_key_revoke,
)


class KeyForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Which of your servers will use it.")


@admin.register(ServiceKey)
class ServiceKeyAdmin(ReadOnlyAdmin):
    intro = "With a key, one of your servers can spend and grant any customer's tokens."
    list_display = ("name", "starts_with", "created", "revoked", "state")
    search_fields = ("name", "prefix")

    starts_with = column("Starts with", lambda key: f"{key.prefix}…")
    created = column("Created", lambda key: when(key.created_at))
    revoked = column("Revoked", lambda key: when(key.revoked_at))
    state = column("Status", lambda key: badge("revoked" if key.revoked_at else "active"))

    @button("Create a key…", permission="billing.add_servicekey", has_page=True, on_list=True)
    def create(self, request: HttpRequest) -> HttpResponse:
        if lacking := permissions_lacking(request, ACT_FOR_CUSTOMERS):
            intro = (
                "A key can grant, spend and read any customer's tokens, so whoever creates one"
                f" must be allowed the same. You lack: {', '.join(lacking)}."
            )
            refusal = self.render(request, "form", "Create a service key", intro=intro)
            refusal.status_code = 403
            return refusal
        form = KeyForm(posted(request))
        if not form.is_valid():
            return self.render(request, "form", "Create a service key", form=form, submit="Create")
        row, key = service_key_create(form.cleaned_data["name"])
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
