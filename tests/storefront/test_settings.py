import re

from accounts.models import User
from tests.support.factories import PASSWORD
from tests.support.servers import wait_until


def confirm_link_sent_to(address, visitor, server):
    mail = re.compile(rf"To: {address}.*?(http\S+/#/verify\S+)\n", re.DOTALL)
    visitor.page.goto(wait_until(lambda: mail.search(server.output()))[1])
    visitor.button("Confirm the address").click()
    visitor.sees(f"{address} is confirmed.")
    visitor.link("Go to my account").click()
    visitor.is_at("My account")


def test_a_buyer_confirms_their_address_and_then_changes_it(visitor, page, server, buyer):
    User.objects.update(email_verified=False)
    visitor.sign_in(buyer.user.email)
    visitor.button("Send a new link").click()
    visitor.sees("A link is on its way")
    confirm_link_sent_to(buyer.user.email, visitor, server)
    assert visitor.button("Send a new link").count() == 0

    visitor.link("Change e-mail").click()
    visitor.fill("New e-mail", "Moved@example.org")
    visitor.fill("Current password", PASSWORD)
    visitor.button("Send the link").click()
    visitor.link("Go to my account").click()
    visitor.sees("Your address changes to moved@example.org")
    confirm_link_sent_to("moved@example.org", visitor, server)
    assert "moved@example.org" in page.locator(".page-head").inner_text()


def test_a_buyer_sees_what_they_lose_and_deletes_their_account(customer, buyer, monthly, pack):
    buyer.buy(monthly)
    payment = buyer.start(pack)
    customer.expect_refusal(409)
    customer.link("Delete account").click()
    customer.sees("Your 5,000 tokensAll that is left of Monthly")
    customer.sees("is still open")
    customer.fill("Current password", PASSWORD)
    customer.button("Delete my account for good").click()
    customer.sees("Cancel the payment, or wait")

    buyer.api.post(f"/billing/payments/{payment.pk}/cancel/")
    customer.button("Delete my account for good").click()
    customer.is_at("Your account is deleted")
    assert customer.link("Sign in").is_visible()
    assert not User.objects.exists()
