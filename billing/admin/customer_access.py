"""The buttons that deactivate and erase a customer."""

from typing import Any

from django.contrib import messages
from django.contrib.admin.models import CHANGE, LogEntry
from django.contrib.contenttypes.models import ContentType
from django.http import HttpRequest, HttpResponse

from billing.admin.base import ReadOnlyAdmin, button
from billing.models import Customer
from billing.services.core.actors import Actor
from billing.services.customers.details import customer_set_active
from billing.services.erasure.customers import customer_erase


class CustomerAccessAdmin(ReadOnlyAdmin):
    @button(
        "Deactivate…",
        permission="billing.change_customer",
        shown=lambda row: row.is_active,
        has_page=True,
    )
    def deactivate(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        if request.method != "POST":
            intro = (
                "They cannot buy or spend until you reactivate them. They keep their tokens, but"
                " a running plan's days go on passing. Any automatic renewal is cancelled."
            )
            title = f"Deactivate {row}"
            return self.render(request, "form", title, row, intro=intro, submit="Deactivate")
        customer_set_active(row.pk, is_active=False)
        _record(request, row, "The customer is deactivated.")
        return None

    @button(
        "Reactivate",
        permission="billing.change_customer",
        shown=lambda row: not (row.is_active or row.erased_at),
    )
    def reactivate(self, request: HttpRequest, row: Any) -> None:
        customer_set_active(row.pk, is_active=True)
        _record(request, row, "The customer is reactivated.")

    @button(
        "Erase…",
        permission="billing.delete_customer",
        shown=lambda row: not row.erased_at,
        has_page=True,
    )
    def erase(self, request: HttpRequest, row: Any) -> HttpResponse | None:
        if request.method != "POST":
            intro = (
                "This removes their personal details and ends their tokens, for good. No money"
                " goes back. Payments, receipt numbers and the ledger stay. If they had free tokens"
                " or a coupon, so does a digest of their e-mail address."
            )
            if row.user:
                intro += " Their user account stays: delete the user to remove that too."
            page = {"intro": intro, "submit": "Erase", **self.detail_context(request, row)}
            return self.render(request, "form", f"Erase {row}", row, is_final=True, **page)
        customer_erase(row.pk, actor=Actor.staff(request.user))
        _record(request, row, "The customer is erased.")
        return None


def _record(request: HttpRequest, row: Customer, text: str) -> None:
    """Django's `log_change` would keep the customer's name, where erasing does not look."""
    staff: Any = request.user
    LogEntry.objects.create(
        user_id=staff.pk,
        content_type=ContentType.objects.get_for_model(Customer),
        object_id=str(row.pk),
        object_repr=f"Customer {row.pk}",
        action_flag=CHANGE,
        change_message=text,
    )
    messages.success(request, text)
