import csv

from billing import tokens
from billing.models import Customer
from billing.tokens import CustomerId
from tests.admin.conftest import BILLING, listed, signed_in, submit
from tests.support.factories import StaffFactory
from tests.tokens.support import attempt


def test_ids_are_found_and_exported_as_they_are(owner):
    ids = ["auth0|5f7c", "007", "a@b.co", "-1001234", 'a,"b"']
    for customer_id in [*ids, "=1+1"]:
        tokens.save_customer(customer_id)
        tokens.grant(CustomerId(customer_id), 10, reason="Trial")
        customer = Customer.objects.get(external_id=customer_id)
        assert listed(owner, "customer", q=customer_id) == [customer.pk]
    for screen in ("customer", "ledgerentry"):
        text = owner.get(f"{BILLING}/{screen}/export/").getvalue().decode("utf-8-sig")
        assert [row["customer_id"] for row in csv.DictReader(text.splitlines())] == [*ids, "'=1+1"]


def test_staff_deactivate_and_erase_with_the_permission_for_each(owner):
    ana = CustomerId("ana")
    tokens.save_customer(ana)
    tokens.grant(ana, 10, reason="Trial")
    url = f"{BILLING}/customer/{Customer.objects.get().pk}"
    clerk = signed_in(StaffFactory(permissions=["view_customer", "change_customer"]))
    submit(clerk, f"{url}/deactivate/")
    assert attempt(tokens.spend, ana, 1) == "customer_inactive"
    clerk.post(f"{url}/reactivate/")
    assert clerk.post(f"{url}/erase/").status_code == 403
    assert tokens.spend(ana, 1).tokens_available == 9
    assert "The customer is erased" in submit(owner, f"{url}/erase/").text
    owner.post(f"{url}/reactivate/")
    assert (attempt(tokens.spend, ana, 1), Customer.objects.get().is_active) == ("not_found", False)
