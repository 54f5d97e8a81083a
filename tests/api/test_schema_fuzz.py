"""Schemathesis against the OpenAPI schema. FUZZ_EXAMPLES sets how hard it tries each route."""

import os

import pytest
import schemathesis
from django.core.handlers.wsgi import WSGIHandler
from hypothesis import HealthCheck, Phase, given, settings, strategies
from rest_framework_simplejwt.tokens import AccessToken
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from billing import tokens
from billing.services.customers.service_keys import service_key_create
from tests.support.shop import audit

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "4"))
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def real_values(buyer, sim, pack, monthly):
    """By field name, or by the path's segment before an id. They get requests past 404s."""
    paid = buyer.buy(monthly, "mercadopago")
    queued, pending = buyer.buy(monthly), buyer.start(pack, "athmovil")
    intent = buyer.api.post("/api/v1/payments/intent/", {"token_plan_ids": [pack.pk]}).json()
    agreement = {"gateway": "mercadopago", "full_plan_id": monthly.pk}
    return {
        "payments": paid.pk,
        "subscriptions": queued.subscriptions.get().pk,
        "agreements": buyer.api.post("/billing/agreements/", agreement).json()["agreement"]["id"],
        "holds": tokens.hold(buyer.user, 10).id,
        "intent": paid.intent_id,
        "payment_id": queued.pk,
        "reference": paid.reference,
        "Authority": queued.gateway_id,
        "ecommerce_id": pending.gateway_id,
        "user_id": buyer.user.pk,
        "gateway": "wave",
        "token_plan_id": pack.pk,
        "token_plan_ids": [pack.pk],
        "full_plan_ids": [monthly.pk],
        "payment_intent_id": intent["data"]["id"],
        "currency": "PEN",
        "amount": 1,
        "coupon": "",
        "phone": "7875550142",
    }


def aim(case, real):
    segments = case.path.split("/")
    if "{id}" in segments:
        case.path_parameters["id"] = real[segments[segments.index("{id}") - 1]]
    for part in (case.path_parameters, case.query, case.body):
        if isinstance(part, dict):
            part.update({name: real[name] for name in part if name in real})
    if isinstance(case.body, dict):
        case.body.setdefault("user_id", real["user_id"])
    case.query = {"user_id": real["user_id"], **(case.query or {})}


@pytest.fixture(autouse=True)
def _renewals(settings):
    settings.BILLING_RENEWAL_GATEWAYS = "mercadopago"


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("caller", ["customer", "service", "staff"])
def test_no_request_gets_a_5xx_or_a_reply_that_the_schema_lacks(buyer, sim, pack, monthly, caller):
    real = real_values(buyer, sim, pack, monthly)
    buyer.user.is_staff = buyer.user.is_superuser = caller == "staff"
    buyer.user.save()
    schema = schemathesis.openapi.from_wsgi("/api/schema/", WSGIHandler())
    key = service_key_create("fuzz")[1]
    succeeded = set()

    for result in schema.get_all_operations():
        operation = result.ok()

        @settings(
            max_examples=EXAMPLES,
            derandomize=True,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(
            case=operation.as_strategy() | operation.as_strategy(GenerationMode.NEGATIVE),
            is_blind=strategies.booleans(),
        )
        def check(case, is_blind):
            if not is_blind:
                aim(case, real)
            login = f"Bearer {AccessToken.for_user(buyer.user)}"
            response = case.call(
                headers={"Authorization": f"Api-Key {key}" if caller == "service" else login}
            )
            case.validate_response(response, checks=CHECKS)
            if response.status_code < 400:
                succeeded.add(case.path)

        check()

    assert len(succeeded) >= 15, succeeded
    audit()
