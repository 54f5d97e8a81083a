"""Someone who was erased, and signs up again with the same e-mail address."""

import pytest

from billing import tokens
from billing.models import KnownAddress
from tests.erasure.test_deleting_a_user import dump
from tests.support.factories import CouponFactory, FullPlanFactory, UserFactory
from tests.support.shop import Buyer, error_code, later

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]

ANA = "ana@example.com"


@pytest.fixture
def free():
    terms = {"tokens_included": 200, "features": {"projects": 1}}
    return FullPlanFactory(is_default=True, prices={"USD": "0"}, **terms)


def sign_up(email=ANA):
    return UserFactory(email=email, email_verified=True)


def spend_and_leave(amount, email=ANA):
    user = sign_up(email)
    tokens.spend(user, amount)
    user.delete()


def available(user):
    return tokens.balance(user).tokens_available


def test_free_tokens_go_on_where_they_left_off(free):
    spend_and_leave(150)
    with later(days=10):
        spend_and_leave(30, "Ana@Example.com")
    with later(days=29):
        user = sign_up()
        assert (available(user), tokens.get_customer(user).features) == (20, {"projects": 1})
        assert available(sign_up("bo@example.com")) == 200
    with later(days=31):
        assert tokens.spend(user, 200).tokens_available == 0
    with later(days=59.5):
        assert available(user) == 0


def test_changing_the_address_before_leaving_does_not_help(free):
    user = sign_up()
    tokens.spend(user, 200)
    user.email = "other@example.com"
    user.save()
    user.delete()
    assert available(sign_up()) == 0
    assert not [row for row in dump() if "other@" in row]


def test_earlier_secret_key_still_recognises_them(free, settings):
    spend_and_leave(200)
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "x" * 60
    assert available(sign_up()) == 0


def test_sellers_own_customers_are_recognised_only_by_an_address(free):
    for name, email, expected in (("a", ANA, 200), ("b", ANA, 100), ("c", "", 200), ("d", "", 200)):
        assert tokens.save_customer(name, email=email).tokens_available == expected
        tokens.spend(tokens.CustomerId(name), 100)
        tokens.erase_customer(tokens.CustomerId(name))


def test_coupon_for_one_use_each_is_not_given_again(sim, pack):
    CouponFactory(code="WELCOME", max_uses_per_customer=1)
    first = Buyer(sim, sign_up())
    first.buy(pack, coupon="WELCOME")
    first.user.delete()
    assert error_code(Buyer(sim, sign_up()).checkout(pack, coupon="WELCOME")) == "coupon_used_up"
    assert Buyer(sim).checkout(pack, coupon="WELCOME").status_code == 201


def test_nothing_is_kept_of_someone_who_had_neither(buyer, pack):
    buyer.buy(pack)
    buyer.user.delete()
    assert not KnownAddress.objects.exists()
