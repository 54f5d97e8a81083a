import pytest

from billing import tokens
from billing.models import FullPlan, Subscription
from tests.admin.conftest import BILLING, submit
from tests.support.factories import FullPlanFactory
from tests.support.shop import customer_of, later

PLAN = {
    "name": "Free",
    "tokens_included": "200",
    "duration_days": "30",
    "price": "0",
    "currency": "USD",
    "is_active": "on",
    "is_default": "on",
    "other_prices-TOTAL_FORMS": "0",
    "other_prices-INITIAL_FORMS": "0",
}


def add_plan(owner, features):
    rows = {"features_name": [n for n, _ in features], "features_value": [v for _, v in features]}
    return owner.post(f"{BILLING}/fullplan/add/", PLAN | rows)


def test_features_are_typed_as_rows_and_shown_again(owner, buyer):
    add_plan(
        owner, [("api", " YES "), ("seats", "۵"), ("share", "0,1250"), ("sso", "no"), ("", "")]
    )
    expected = {"api": True, "seats": 5, "share": 0.125, "sso": False}
    assert buyer.api.get("/billing/customer/").json()["features"] == expected
    page = owner.get(f"{BILLING}/fullplan/{FullPlan.objects.get().pk}/change/").text
    assert 'value="seats"' in page and 'value="0.1250"' in page


@pytest.mark.parametrize(
    ("features", "problem"),
    [
        ([("seats", "many")], "must be yes, no or a number"),
        ([("a", "1"), ("a", "2")], "there twice"),
        ([("<b>", "1")], "is not a name"),
    ],
)
def test_bad_feature_is_named_and_nothing_is_saved(owner, features, problem):
    assert problem in add_plan(owner, features).text
    assert not FullPlan.objects.exists()


def test_second_default_plan_is_refused(owner):
    FullPlanFactory(is_default=True, prices={"USD": "0"})
    assert "Another plan is already the default" in add_plan(owner, []).text


def test_staff_give_a_trial_and_tokens_that_expire_and_take_a_gift_back(owner, buyer, monthly):
    url = f"{BILLING}/customer/{customer_of(buyer.user).pk}/grant/"
    submit(owner, url, plan=f"full_plan_id:{monthly.pk}", days="14", reason="Trial")
    submit(owner, url, amount="500", days="3", reason="Launch")
    assert buyer.tokens == 5500
    trial = Subscription.objects.get(duration_days=14)
    owner.post(f"{BILLING}/subscription/{trial.pk}/revoke/", {"reason": "Wrong customer"})
    for day, left in ((3, 500), (4.01, 0)):
        with later(days=day):
            assert tokens.balance(buyer.user).tokens_available == left


def test_staff_size_a_trial_and_end_it(owner, buyer, monthly, pack):
    url, fields = f"{BILLING}/customer/{customer_of(buyer.user).pk}/grant/", {"reason": "Trial"}
    assert (
        "but not both"
        in submit(owner, url, plan=f"token_plan_id:{pack.pk}", amount=5, **fields).text
    )
    submit(owner, url, plan=f"full_plan_id:{monthly.pk}", days="3", amount="300", **fields)
    assert buyer.tokens == 300
    url = f"{BILLING}/subscription/{Subscription.objects.get().pk}/end/"
    assert "its 300 tokens expire" in owner.get(url).text
    assert "300 tokens expired" in submit(owner, url, reason="Abuse").text
    assert (buyer.summary()["status"], buyer.tokens) == ("none", 0)


def test_a_plan_is_named_in_each_language(owner, buyer):
    spanish = {"name": "Gratis", "description": "Para probar", "features": "seats = Puestos"}
    form = PLAN | {"features_name": ["seats"], "features_value": ["2"]}
    form |= {f"translations_es_{part}": text for part, text in spanish.items()}
    add = f"{BILLING}/fullplan/add/"
    for typed, refusal in (("seets = Puestos", "no feature named seets"), ("Puestos", "= label")):
        page = owner.post(add, form | {"translations_es_features": typed}).text
        assert refusal in page and "Para probar" in page
    owner.post(add, form)

    def read(path, language):
        return buyer.api.get(f"/billing/{path}/", HTTP_ACCEPT_LANGUAGE=language).json()

    plan = read("plans", "es-PE")["default_plan"]
    assert (plan["name"], plan["description"]) == ("Gratis", "Para probar")
    assert read("customer", "es")["feature_labels"] == {"seats": "Puestos"}
    assert [read("customer", code)["plan"]["name"] for code in ("es", "fr")] == ["Gratis", "Free"]
    change = f"{BILLING}/fullplan/{plan['id']}/change/"
    assert "seats = Puestos" in owner.get(change).text
    owner.post(change, form | {f"translations_es_{part}": "" for part in spanish})
    assert FullPlan.objects.get().translations == {}
