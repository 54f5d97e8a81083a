"""Include at the root: path("", include("billing.urls"))."""

from billing import pages
from billing.api import (
    agreements,
    athmovil,
    catalogue,
    checkout,
    customers,
    mercadopago,
    metering,
    payments,
    receipts,
    refunds,
    returns,
    sessions,
    subscriptions,
    tokens,
    zarinpal,
)
from billing.api.routing import route
from billing.api.webhooks import WebhookView

_VIEWS = [
    ("billing/plans/", catalogue.PlansView, "plans"),
    ("billing/gateways/", catalogue.GatewaysView, "gateways"),
    ("billing/subscription/", subscriptions.SubscriptionView, "subscription"),
    ("billing/subscriptions/", subscriptions.SubscriptionListView, "subscriptions"),
    (
        "billing/subscriptions/<int:id>/activate/",
        subscriptions.ActivateView,
        "subscription-activate",
    ),
    ("billing/subscriptions/<int:id>/revoke/", tokens.grants.RevokeView, "subscription-revoke"),
    ("billing/subscriptions/<int:id>/end/", tokens.grants.EndPlanView, "subscription-end"),
    ("billing/checkout/", checkout.CheckoutView, "checkout"),
    ("billing/payments/", payments.PaymentListView, "payments"),
    ("billing/payments/<int:id>/", payments.PaymentView, "payment"),
    ("billing/payments/<int:id>/cancel/", payments.CancelView, "payment-cancel"),
    ("billing/payments/<int:id>/refunds/", refunds.RefundCreateView, "payment-refunds"),
    ("billing/return/<slug:reference>/", returns.ReturnView, "payment-return"),
    ("billing/webhooks/<slug:gateway>/", WebhookView, "gateway-webhook"),
    ("billing/zp-pay", zarinpal.ZPPayment, "zp-payment"),
    ("billing/zp-verify/<int:payment_id>/", zarinpal.ZPVerify, "zp-verify"),
    ("api/v1/payments/intent/", mercadopago.IntentCreateView, "payment-intents"),
    ("api/v1/payments/intent/<slug:id>/", mercadopago.IntentView, "payment-intent"),
    ("api/v1/payments/process/", mercadopago.ProcessView, "payment-process"),
]
_WEBHOOKS = {
    "mercadopago": "api/v1/payments/webhook/",
    "wave": "api/payments/webhooks/wave/",
    "athmovil": "athm/webhook/",
}

urlpatterns = [
    # First, because routes are tried in order and spends are the busiest.
    *tokens.urlpatterns,
    *(route(path, view.as_view(), name=name) for path, view, name in _VIEWS),
    *(
        route(path, WebhookView.as_view(gateway=gateway), name=f"{gateway}-webhook")
        for gateway, path in _WEBHOOKS.items()
    ),
    *customers.urlpatterns,
    *metering.urlpatterns,
    *agreements.urlpatterns,
    *sessions.urlpatterns,
    *athmovil.urlpatterns,
    *receipts.urlpatterns,
    *(
        route(f"billing/result/{page}/", pages.result_page, {"outcome": page}, f"payment-{page}")
        for page in ("success", "failure")
    ),
]
