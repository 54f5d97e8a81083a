"""Who may call each route. A new route fails here until it is given a row."""

import re

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver
from rest_framework.test import APIClient

from billing import tokens
from billing.models import Agreement, Scope
from billing.models.plans import plan_terms
from billing.services.customers.sessions import session_create
from tests.support.factories import StaffFactory, UserFactory
from tests.support.shop import api_client, bearer, customer_of, error_code, service_client

STAFF = {"staff", "refunder", "granter"}
SIGNED_IN = {"owner", "stranger", *STAFF}
ANYONE = {"anonymous", "service", "session", *SIGNED_IN}
OWNER = {"owner", "session"}

# Requests are about the owner's things, and name the owner in `user_id`.
WHO_MAY_CALL = {
    name: callers
    for callers, names in [
        (ANYONE, "plans gateways payment-return zp-verify payment-success payment-failure"),
        (ANYONE, "register token token-refresh logout password-reset password-reset-confirm"),
        (ANYONE, "email-verify schema api-docs healthz readyz shop athmovil-webhook"),
        (SIGNED_IN, "me password-change email-change email-resend"),
        ({"session", *SIGNED_IN}, "own-customer"),
        ({"service", "session", *SIGNED_IN}, "payment-intents"),
        (OWNER, "zp-payment payment-process"),
        (OWNER, "athm-initiate athm-status athm-authorize athm-cancel"),
        ({*OWNER, "service"}, "checkout payment-intent payment-cancel"),
        ({*OWNER, "service"}, "subscription-activate payment-receipt"),
        ({"service"}, "customers customer customer-sessions"),
        ({*OWNER, "service"}, "subscription subscriptions payments payment"),
        ({*OWNER, "service"}, "tokens-balance tokens-ledger tokens-usage"),
        ({"owner", "service"}, "tokens-spend"),
        ({*OWNER, "service"}, "tokens-spends"),
        ({"service", "granter"}, "tokens-spend-reverse"),
        ({"service", "session", *SIGNED_IN}, "rates"),
        ({"service"}, "rates:put customer-member"),
        ({"session"}, "session"),
        (ANYONE, "agreement-return"),
        ({*OWNER, "service"}, "agreements agreement-preview agreement-cancel"),
        ({"service"}, "tokens-spend-batch tokens-holds tokens-hold-settle tokens-hold-release"),
        ({"service", "granter"}, "tokens-grant subscription-revoke subscription-end"),
        ({"refunder"}, "payment-refunds"),
        # No login opens these: they need a signature or a token of their own, or a live gateway.
        (set(), "gateway-webhook mercadopago-webhook wave-webhook receipt-page metrics card-frame"),
    ]
    for name in names.split()
}
# Any one of these scopes lets a key in. A method may have a row of its own.
SCOPES = {
    name: set(scopes.split())
    for scopes, names in [
        ("read", "subscription subscriptions payments payment payment-receipt"),
        ("read", "tokens-balance tokens-ledger tokens-usage customers customer"),
        ("spend", "tokens-spend tokens-spend-batch"),
        ("spend", "tokens-holds tokens-hold-settle tokens-hold-release"),
        ("grant", "tokens-grant subscription-revoke subscription-end"),
        ("customers", "customer:put customer:delete"),
        ("checkout", "checkout payment-intents payment-cancel subscription-activate"),
        ("checkout", "customer-sessions"),
        ("read", "agreements"),
        ("checkout", "agreements:post agreement-preview agreement-cancel"),
        ("read", "tokens-spends customer-member"),
        ("grant", "tokens-spend-reverse"),
        ("customers", "customer-member:put customer-member:delete"),
        ("read rates", "rates"),
        ("rates", "rates:put"),
        ("read checkout", "payment-intent"),
    ]
    for name in names.split()
}
PAGES = {"receipt-page", "metrics", "card-frame"}


def routes(patterns=None, prefix=""):
    for pattern in patterns or get_resolver().url_patterns:
        path = prefix + str(pattern.pattern)
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, path)
        else:
            yield f"/{path}", pattern


def methods(pattern):
    view = getattr(pattern.callback, "view_class", None)
    return [m for m in ("get", "post", "put", "patch", "delete") if hasattr(view, m)] or ["get"]


@pytest.fixture
def ask(buyer, monthly):
    """Make a request about the owner's things, and undo whatever it changed."""
    payment = buyer.buy(monthly, "athmovil")
    hold = tokens.hold(buyer.user, 10)
    terms = {"amount_minor": 1, "currency": "IRT", "due_at": payment.paid_at, **plan_terms(monthly)}
    agreement = Agreement.objects.create(customer=payment.customer, gateway="zarinpal", **terms)
    values = {
        "payments": payment.pk,
        "zp-verify": payment.pk,
        "subscriptions": payment.subscriptions.get().pk,
        "holds": hold.id,
        "spends": tokens.spend(buyer.user, 1).spend_id,
        "members": tokens.set_member_limit(buyer.user, "ana", 5, per="day").member,
        "intent": payment.intent_id,
        "return": payment.reference,
        "agreements": agreement.pk,
        "webhooks": "wave",
        "receipts": 1,
        "customers": payment.customer.external_id,
    }
    query = {"user_id": buyer.user.pk, "ecommerce_id": payment.gateway_id}
    body = {"gateway": "wave", "payment_intent_id": payment.intent_id, "amount": 1, "reason": "Why"}
    body |= {"token": "t", "payment_method_id": "visa", "installments": 1, "by_other_means": True}

    def request(client, method, path):
        path = re.sub(r"([\w-]+)/<[^>]+>", lambda m: f"{m[1]}/{values[m[1]]}", path)
        with transaction.atomic():
            reply = getattr(client, method)(path, query if method == "get" else query | body)
            transaction.set_rollback(True)
        return reply

    return request


@pytest.fixture
def callers(buyer):
    return {
        "anonymous": APIClient(),
        "owner": buyer.api,
        "stranger": api_client(UserFactory()),
        "service": service_client(),
        "session": bearer(session_create(customer_of(buyer.user).pk)[1]),
        "staff": api_client(StaffFactory(permissions=["view_payment", "change_payment"])),
        "refunder": api_client(StaffFactory(permissions=["refund_payment"])),
        "granter": api_client(StaffFactory(permissions=["grant_tokens"])),
    }


def test_every_route_lets_in_exactly_its_callers(ask, callers, monkeypatch):
    # Each request is undone by an enclosing transaction, which durable blocks would refuse.
    atomic = transaction.atomic
    monkeypatch.setattr(transaction, "atomic", lambda *a, durable=False, **k: atomic(*a, **k))
    ours = [(path, p) for path, p in routes() if not path.startswith("/admin/")]
    assert {pattern.name for _path, pattern in ours} == {n for n in WHO_MAY_CALL if ":" not in n}
    for path, pattern in ours:
        for method in methods(pattern):
            replies = {who: ask(client, method, path) for who, client in callers.items()}
            let_in = {who for who, r in replies.items() if r.status_code not in (401, 403, 404)}
            wanted = WHO_MAY_CALL.get(f"{pattern.name}:{method}", WHO_MAY_CALL[pattern.name])
            assert let_in == wanted, (method, path)
            for who, reply in replies.items():
                assert reply.status_code < 500 and reply["X-Request-ID"], (method, path, who)
                if reply.status_code >= 400 and pattern.name not in PAGES:
                    assert set(reply.json()["errors"][0]) == {"code", "detail", "attr"}
            other_ending = path.removesuffix("/") if path.endswith("/") else f"{path}/"
            same = ask(callers["owner"], method, other_ending or "/")
            assert same.status_code == replies["owner"].status_code, (method, other_ending)


def test_every_route_of_a_service_needs_its_scope(ask, monkeypatch):
    atomic = transaction.atomic
    monkeypatch.setattr(transaction, "atomic", lambda *a, durable=False, **k: atomic(*a, **k))
    keys = {scope: service_client(scopes=[scope]) for scope in Scope.values}
    for path, pattern in routes():
        callers = set() if path.startswith("/admin/") else WHO_MAY_CALL[pattern.name]
        if "service" not in callers or "anonymous" in callers:
            continue
        for method in methods(pattern):
            replies = {scope: ask(client, method, path) for scope, client in keys.items()}
            refused = {scope for scope, reply in replies.items() if reply.status_code == 403}
            wanted = SCOPES.get(f"{pattern.name}:{method}") or SCOPES[pattern.name]
            assert set(keys) - refused == wanted, (method, path)
            assert {error_code(replies[scope]) for scope in refused} == {"scope_missing"}


def test_admin_shows_nothing_to_outsiders_or_to_staff_without_permissions(buyer, pack):
    payment = buyer.buy(pack)
    own_pages = ("/admin/$", "/admin/(search|jsi18n|logout|password_change)", "/admin/otp_totp/")
    paths = [path for path, _ in routes() if path.startswith("/admin/") and "(?P" not in path]
    assert len(paths) > 100
    visitor, customer, newcomer = Client(), Client(), Client()
    customer.force_login(buyer.user)
    newcomer.force_login(StaffFactory())
    invitation = "/admin/accounts/user/join/"  # Its visitor cannot sign in yet, and needs a token.
    assert visitor.get(invitation).status_code == 410
    for route in set(paths) - {"/admin/login/", invitation}:
        path = re.sub("<[^>]+>", str(payment.pk), route)
        for method in ("get", "post"):
            for client in (visitor, customer):
                reply = getattr(client, method)(path)
                assert reply.status_code == 302 and reply.url.startswith("/admin/"), path
                assert "login" in reply.url or "logout" in path, path
            if not any(re.match(page, path) for page in own_pages):
                reply = getattr(newcomer, method)(path, follow=True)
                is_sent_home = reply.redirect_chain and reply.redirect_chain[-1][0] == "/admin/"
                assert reply.status_code in (403, 404, 405) or is_sent_home, (method, path)
