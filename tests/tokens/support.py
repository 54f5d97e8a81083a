import io

import pytest
from django.core.management import call_command

from billing import tokens
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.support.factories import UserFactory
from tests.support.shop import reconcile

SPEND, BATCH = "/billing/tokens/spend/", "/billing/tokens/spend/batch/"
HOLDS, GRANT = "/billing/tokens/holds/", "/billing/tokens/grant/"

# Inside a test's transaction PostgreSQL would never take the single-statement path.
real_commits = pytest.mark.django_db(transaction=True)


def customer_with(*holdings):
    """Each is a plan, or the size of a pack."""
    user = UserFactory()
    for holding in holdings:
        what = {"amount": holding} if isinstance(holding, int) else {"plan": holding}
        tokens.grant(user, reason="Trial", **what)
    return user


def activate(buyer, payment):
    return buyer.api.post(f"/billing/subscriptions/{payment.subscriptions.get().pk}/activate/")


def refund(payment, amount=None):
    return refund_create(payment, actor=SYSTEM, reason="", amount=amount)


def refund_slowly(sim, payment, amount=None):
    sim.mercadopago.next_refund("pending")
    assert refund(payment, amount).status == "pending"


def finish_refund(sim, payment, *, approve):
    sim.mercadopago.resolve_refund(payment.gateway_id, approve=approve)
    reconcile()


def available(user):
    return tokens.balance(user).tokens_available


def attempt(action, *arguments, **options):
    """The result, or the code of the refusal."""
    try:
        return action(*arguments, **options)
    except tokens.BillingError as refusal:
        return refusal.code


def audit():
    call_command("audit", stdout=io.StringIO())
