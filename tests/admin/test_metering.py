import re

import pytest

from billing import tokens
from billing.models import Member, Rate
from tests.admin.conftest import BILLING, listed, signed_in, submit
from tests.support.factories import StaffFactory
from tests.support.shop import customer_of, later
from tests.tokens.support import audit, available, customer_with, real_commits


def save(client, url, feature, **prices):
    rows = {"prices_name": list(prices), "prices_value": list(prices.values())}
    return client.post(url, {"feature": feature, **rows})


@real_commits
def test_an_edited_rate_prices_the_next_spend(owner):
    user = customer_with(1000)

    def cost():
        return tokens.spend(user, feature="chat", quantities={"input": 30}).amount

    save(owner, f"{BILLING}/rate/add/", " chat ", input="0,1")
    assert cost() == 3
    save(owner, f"{BILLING}/rate/{Rate.objects.get().pk}/change/", "chat", input="۲")
    assert cost() == 60


def test_saving_a_rate_as_it_is_shown_changes_nothing(owner):
    prices = {"a": "1.125", "b": "0.000000000000000000000001", "c": "1000000000000", "d": "0"}
    tokens.set_rates({"chat": prices})
    url = f"{BILLING}/rate/{Rate.objects.get().pk}/change/"
    shown = re.findall(r'name="prices_value" value="([^"]+)"', owner.get(url).text)
    assert save(owner, url, "chat", **dict(zip(prices, shown, strict=True))).status_code == 302
    assert tokens.rates() == {"chat": prices}


@pytest.mark.parametrize("prices", [{}, {"input": "1.250"}, {"input": "-1"}, {"": "1"}])
def test_a_doubtful_rate_is_refused(owner, prices):
    reply = save(owner, f"{BILLING}/rate/add/", "chat", **prices)
    assert (list(reply.context["adminform"].form.errors), tokens.rates()) == (["prices"], {})


def test_staff_find_a_spend_and_reverse_it_once(db):
    user, support = customer_with(1000), signed_in(StaffFactory(permissions=["grant_tokens"]))
    tokens.spend(user, 5)
    spend = tokens.spend(user, 40, feature="chat", member="ana")
    assert listed(support, "spend", q="ana") == [spend.spend_id]
    for _twice in range(2):
        page = submit(support, f"{BILLING}/spend/{spend.spend_id}/reverse/", reason="Cut off").text
    assert ("40 of 40 tokens back" in page, "Reverse…" in page) == (True, False)
    assert available(user) == 995
    audit()


def test_a_members_spending_is_shown_for_the_present_period(owner):
    user = customer_with(1000)
    tokens.set_member_limit(user, "ana", 500, per="day")
    tokens.spend(user, 40, member="ana")
    page = owner.get(f"{BILLING}/customer/{customer_of(user).pk}/change/").text
    assert ("500 a day" in page, "40 today" in page) == (True, True)
    with later(days=1):
        assert ">0 today" in owner.get(f"{BILLING}/member/{Member.objects.get().pk}/change/").text
