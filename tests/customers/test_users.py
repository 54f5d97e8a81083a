import pytest

from billing import tokens
from billing.models import Customer
from billing.services.core.actors import SERVICE
from billing.services.customers.identity import CustomerRef
from billing.services.tokens.grants import tokens_grant
from billing.services.tokens.spend_requests import SpendRequest
from billing.services.tokens.spending import tokens_spend
from tests.support.factories import CustomerFactory, UserFactory
from tests.support.shop import customer_of, race

pytestmark = pytest.mark.django_db(transaction=True)


def test_racing_first_uses_make_one_customer():
    user = UserFactory()
    race(*[lambda: tokens.grant(user, 10, reason="Trial")] * 8)
    assert (Customer.objects.count(), tokens.balance(user).tokens_available) == (1, 80)


def test_linked_customer_has_the_users_present_details():
    user = UserFactory(first_name="Ana")
    customer_of(user)
    user.email, user.language = "new@example.com", "fa"
    user.save()
    customer = customer_of(user)
    details = (customer.contact_email, customer.contact_name, customer.contact_language)
    assert details == ("new@example.com", "Ana", "fa")


def test_customer_with_no_user_spends_until_they_are_deactivated():
    ref = CustomerRef.of(CustomerFactory())
    tokens_grant(ref, amount=1000, reason="Trial", actor=SERVICE)
    assert tokens_spend(SpendRequest.of(ref, 10), actor=SERVICE).tokens_available == 990
    Customer.objects.update(is_active=False)
    with pytest.raises(tokens.Forbidden):
        tokens_spend(SpendRequest.of(ref, 10), actor=SERVICE)
