"""Ready-made roles for staff.

A role is a rule and not a group, so it covers screens that are added later, and a project's own
groups are never touched. An owner is a superuser.
"""

from functools import cache

from django.apps import apps
from django.db import models


class Role(models.TextChoices):
    SUPPORT = "support"
    FINANCE = "finance"


OWNER = "owner"
DESCRIPTIONS = {
    Role.SUPPORT.value: "Support: looks up customers and payments, gives tokens, resends e-mails",
    Role.FINANCE.value: "Finance: also refunds, decides reviews, sets prices, sees the dashboard",
    OWNER: "Owner: everything, including staff, keys and webhook endpoints",
}

# An endpoint's address may hold a token.
_OWNERS_ONLY = {"billing.view_servicekey", "billing.view_endpoint"}
_SUPPORT_ACTIONS = ("change_payment", "change_email", "grant_tokens", "cancel_agreement")
_FINANCE_ACTIONS = ("refund_payment", "change_reviewitem", "view_dailytotal")
_PRICES = ("tokenplan", "fullplan", "coupon", "rate")


@cache
def role_permissions(role: str) -> frozenset[str]:
    if role == Role.SUPPORT:
        views = {
            f"billing.view_{model._meta.model_name}"
            for model in apps.get_app_config("billing").get_models()
            if "view" in model._meta.default_permissions
        }
        views -= {*_OWNERS_ONLY, "billing.view_dailytotal"}
        return frozenset(views | {f"billing.{name}" for name in _SUPPORT_ACTIONS})
    if role == Role.FINANCE:
        edits = [f"{verb}_{model}" for verb in ("add", "change", "delete") for model in _PRICES]
        names = {f"billing.{name}" for name in (*_FINANCE_ACTIONS, *edits)}
        return role_permissions(Role.SUPPORT) | names
    return frozenset()
