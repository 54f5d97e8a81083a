from importlib import import_module
from typing import Any

from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _
from rest_framework_simplejwt.token_blacklist.models import BlacklistedToken, OutstandingToken
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from accounts.models import User

# Deleting a row of the blacklist would bring a revoked login back, so staff get no screen for it.
import_module("rest_framework_simplejwt.token_blacklist.admin")
admin.site.unregister([Group, BlacklistedToken, OutstandingToken])

POWERS = ("is_staff", "is_superuser", "groups", "user_permissions")


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    """Only a superuser hands out powers or edits staff: either would lead to the refund button."""

    form = UserChangeForm
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm
    ordering = ("-id",)
    list_display = ("email", "id", "language", "is_active", "is_staff", "date_joined")
    list_filter = ("is_active", "is_staff", "language")
    search_fields = ("email", "first_name", "last_name")
    readonly_fields = ("last_login", "date_joined")
    autocomplete_fields = ("groups",)
    filter_horizontal = ()  # Two lists of permissions side by side overflow the page.
    fieldsets = (
        (None, {"fields": ("email", "password", "language", "first_name", "last_name")}),
        (_("Permissions"), {"fields": ("is_active", *POWERS)}),
        (_("Important dates"), {"fields": readonly_fields}),
    )
    add_fieldsets = ((None, {"fields": ("email", "language", "password1", "password2")}),)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return (*self.readonly_fields, *(() if request.user.is_superuser else POWERS))

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _may_manage(request, obj) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _may_manage(request, obj) and super().has_delete_permission(request, obj)


def _may_manage(request: HttpRequest, user: User | None) -> bool:
    return request.user.is_superuser or not (user and (user.is_staff or user.is_superuser))


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    pass
