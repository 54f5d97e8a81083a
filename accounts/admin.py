from importlib import import_module
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, Permission
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet, Value
from django.db.models.functions import Concat
from django.http import HttpRequest
from django.urls import path
from django.utils.translation import gettext_lazy as _
from rest_framework_simplejwt.token_blacklist.models import BlacklistedToken, OutstandingToken
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminSelectWidget

from accounts import invitation_pages
from accounts.invitations import is_invited
from accounts.models import User
from accounts.roles import DESCRIPTIONS
from billing.admin import search
from billing.admin.base import answering_busy
from billing.admin.display import admin_url
from billing.admin.permissions import ACT_FOR_CUSTOMERS
from billing.errors import Conflict
from billing.models import Customer
from billing.services.erasure.customers import require_nothing_open

# Deleting a row of the blacklist would bring a revoked login back, so staff get no screen for it.
import_module("rest_framework_simplejwt.token_blacklist.admin")
admin.site.unregister([Group, BlacklistedToken, OutstandingToken])

ADDRESS = ("email", "email_verified")
PROFILE = ("language", "first_name", "last_name")
POWERS = ("staff_role", "is_staff", "is_superuser", "groups", "user_permissions")


class UserForm(UserChangeForm):
    staff_role = forms.ChoiceField(
        label="Role",
        required=False,
        choices=[("", "None"), *DESCRIPTIONS.items()],
        widget=UnfoldAdminSelectWidget,
        help_text="A role makes them staff. Groups and permissions add to it.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["staff_role"] = self.instance.role_name


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    """Only a superuser hands out powers or edits staff: either would lead to the refund button."""

    form = UserForm
    change_list_template = "billing/admin/list.html"
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm
    ordering = ("-id",)
    list_display = ("email", "id", "language", "is_active", "is_staff", "staff_role", "date_joined")
    list_filter = ("is_active", "is_staff", "email_verified", "language")
    search_fields = ("email", "first_name", "last_name")
    readonly_fields = ("last_login", "date_joined")
    autocomplete_fields = ("groups",)
    filter_horizontal = ()  # Two lists of permissions side by side overflow the page.
    fieldsets = (
        (None, {"fields": (*ADDRESS, "password", *PROFILE)}),
        (_("Permissions"), {"fields": ("is_active", *POWERS)}),
        (_("Important dates"), {"fields": readonly_fields}),
    )
    add_fieldsets = ((None, {"fields": ("email", "language", "password1", "password2")}),)

    class Media:
        css = {"all": ["billing/admin.css"]}

    @admin.display(description="Role")
    def staff_role(self, user: User) -> str:
        return f"{user.role_name.capitalize()}{' (invited)' * is_invited(user)}"

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        invite = {"label": "Invite a colleague…", "url": admin_url(User, "invite"), "opens": True}
        context = {"buttons": [invite] if request.user.is_superuser else []}
        return super().changelist_view(request, context | (extra_context or {}))

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if term := search.term_clean(search_term):
            by_id = search.number_matches("pk", term)
            queryset = queryset.filter(Q(pk__in=search.users_matching(term)) | by_id)
        return queryset, False

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj is None or _may_set_credentials(request):
            return super().get_fieldsets(request, obj)
        return ((None, {"fields": (*ADDRESS, *PROFILE)}), *self.fieldsets[1:])

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        powers = () if request.user.is_superuser else POWERS
        # Whoever sets the address can ask for a reset link.
        address = () if obj is None or _may_set_credentials(request) else ADDRESS
        return (*self.readonly_fields, *powers, *address)

    def get_urls(self) -> Any:
        invite = self.admin_site.admin_view(invitation_pages.invite)
        own = [
            path("invite/", invite, name="accounts_user_invite"),
            path("join/", invitation_pages.join, name="accounts_user_join"),
        ]
        return answering_busy(self.admin_site, own + super().get_urls())

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if "email" in form.changed_data:  # Staff may be giving a stolen account back.
            obj.pending_email = ""
        if "staff_role" in form.changed_data and request.user.is_superuser:
            obj.role_set(form.cleaned_data["staff_role"])
        super().save_model(request, obj, form, change)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django does not see that the customer is erased too, so the page is told here."""
        listed, counts, permissions, protected = super().get_deleted_objects(objs, request)
        for customer in Customer.objects.filter(user__in=objs).select_related("user"):
            listed.append(f"Customer: {customer}. Their tokens and plans end with no refund.")
            try:
                require_nothing_open(customer)
            except Conflict as refusal:
                protected.append(f"{customer}: {refusal.detail}")
        return listed, counts, permissions, protected

    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> Any:
        if not _may_set_credentials(request):
            raise PermissionDenied
        return super().user_change_password(request, id, form_url)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _may_manage(request, obj) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _may_manage(request, obj) and super().has_delete_permission(request, obj)


def _may_set_credentials(request: HttpRequest) -> bool:
    return request.user.has_perms(ACT_FOR_CUSTOMERS)


def _may_manage(request: HttpRequest, user: User | None) -> bool:
    if user is None or request.user.is_superuser:
        return True
    # The permissions of suspended staff come back with their staff status.
    return not (
        user.is_staff or user.role_name or user.groups.exists() or user.user_permissions.exists()
    )


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    """Staff give a group only permissions that they hold, and cannot edit a group that has more."""

    def formfield_for_manytomany(self, db_field: Any, request: Any = None, **kwargs: Any) -> Any:
        if db_field.name == "permissions" and not request.user.is_superuser:
            refusal = "You can only give permissions that you have yourself."
            kwargs |= {
                "queryset": _permissions_held(request),
                "error_messages": {"invalid_choice": refusal},
                "help_text": refusal,
            }
        return super().formfield_for_manytomany(db_field, request, **kwargs)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _holds_all_of(request, obj) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _holds_all_of(request, obj) and super().has_delete_permission(request, obj)


def _permissions_held(request: HttpRequest) -> QuerySet[Permission]:
    name = Concat("content_type__app_label", Value("."), "codename")
    return Permission.objects.alias(dotted=name).filter(
        dotted__in=request.user.get_all_permissions()
    )


def _holds_all_of(request: HttpRequest, group: Group | None) -> bool:
    if group is None or request.user.is_superuser:
        return True
    return not group.permissions.exclude(pk__in=_permissions_held(request)).exists()
