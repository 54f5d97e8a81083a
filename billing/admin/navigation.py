"""Unfold's sidebar, grouped by what staff come to do. It lists only what they may open."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse

from billing.admin.dashboard import count_text
from billing.models import ReviewItem

# A model's name, the title of its link, and a Material Symbols icon.
GROUPS = {
    "": [("ReviewItem", "To review", "flag")],
    "Money": [
        ("Payment", "Payments", "payments"),
        ("Refund", "Refunds", "undo"),
        ("PaymentIntent", "Orders", "shopping_cart"),
        ("Receipt", "Receipts", "receipt_long"),
        ("OutsidePayment", "Outside payments", "move_to_inbox"),
    ],
    "Customers": [
        ("Customer", "Customers", "group"),
        ("Subscription", "Subscriptions", "event_repeat"),
        ("Agreement", "Agreements", "autorenew"),
        ("Spend", "Spends", "bolt"),
        ("Member", "Members", "groups"),
        ("LedgerEntry", "Token ledger", "toll"),
        ("Client", "Payers", "contact_phone"),
    ],
    "For sale": [
        ("TokenPlan", "Token packs", "deployed_code"),
        ("FullPlan", "Full plans", "calendar_month"),
        ("Rate", "Rates", "speed"),
        ("Coupon", "Coupons", "sell"),
    ],
    "Connections": [
        ("GatewayStatus", "Gateways", "account_balance"),
        ("WebhookEvent", "Incoming webhooks", "call_received"),
        ("Endpoint", "Webhook endpoints", "webhook"),
        ("Delivery", "Outgoing webhooks", "call_made"),
        ("Email", "E-mails", "mail"),
        ("ServiceKey", "Service keys", "key"),
    ],
    "Access": [
        ("User", "Users", "person"),
        ("Group", "Groups", "badge"),
        ("TOTPDevice", "Two-step sign-in", "phonelink_lock"),
    ],
}


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    """For Unfold's SIDEBAR["navigation"]. A screen not named above goes under "More"."""
    screens = {
        model["object_name"]: model
        for app in admin.site.get_app_list(request)
        for model in app["models"]
        if model["admin_url"] and model["object_name"] != "DailyTotal"
    }

    def item(name: str, title: str, icon: str) -> dict[str, Any]:
        url = screens.pop(name)["admin_url"]
        link = {"title": title, "icon": icon, "link": url, "active": request.path.startswith(url)}
        if name == "ReviewItem" and (
            count := count_text(ReviewItem.objects.filter(resolved_at=None))
        ):
            link["title"] = (
                f'{title} <span style="font-weight: 700; color: #dc2626">({count})</span>'
            )
        return link

    groups: list[dict[str, Any]] = [
        {"title": title, "items": [item(*entry) for entry in entries if entry[0] in screens]}
        for title, entries in GROUPS.items()
    ]
    others = [item(name, screen["name"], "table") for name, screen in list(screens.items())]
    home = reverse("admin:index")
    groups[0]["items"].insert(
        0,
        {"title": "Dashboard", "icon": "monitoring", "link": home, "active": request.path == home},
    )
    return [*groups, {"title": "More", "items": others}]
