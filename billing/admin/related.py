"""Links from a row's page to its customer and to everything else about the same payment."""

from typing import Any

from django.contrib.admin import AdminSite
from django.http import HttpRequest

from billing.admin.display import admin_url
from billing.models import Agreement, Payment
from billing.models.notices import Receipt

MOST_OF_A_KIND = 10


def related_links(site: AdminSite, request: HttpRequest, row: Any) -> list[tuple[str, str]]:
    """Each link's text and address. Screens that this person may not open are left out."""
    payment = row if isinstance(row, Payment) else getattr(row, "payment", None)
    found: list[tuple[str, Any]] = []
    if customer := getattr(payment or row, "customer", None):
        found.append((f"Customer: {customer}", customer))
    if payment:
        found += [(str(payment), payment), ("Order", payment.intent)]
        kinds = [
            (Receipt.objects.filter(payment=payment), "{}"),
            (payment.subscriptions, "Subscription: {0.name}"),
            (payment.refunds, "{}"),
            (payment.reviews, "Review: {}"),
        ]
        if payment.intent.is_renewal:
            kinds.append((Agreement.objects.filter(renewals__intent=payment.intent_id), "{}"))
        for rows, text in kinds:
            found += [(text.format(each), each) for each in rows.order_by("pk")[:MOST_OF_A_KIND]]
    return [
        (text, admin_url(other, "change", other.pk))
        for text, other in found
        if other != row and site.get_model_admin(type(other)).has_view_permission(request)
    ]
