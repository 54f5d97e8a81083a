import pytest
from django.apps import apps
from django.contrib.admin.models import CHANGE, LogEntry
from django.contrib.sessions.models import Session
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice
from rest_framework_simplejwt.token_blacklist.models import OutstandingToken

from accounts.models import User
from billing.models import Payment
from tests.accounts.conftest import EMAIL, PASSWORD, faults, me, post, sign_in
from tests.support.factories import StaffFactory, SuperuserFactory, UserFactory
from tests.support.shop import Buyer, api_client, audit, customer_of


def delete(user, password=PASSWORD, **headers):
    return api_client(user).delete("/accounts/me/", {"password": password}, **headers)


def tables_with(text):
    rows = {model.__name__: list(model._base_manager.values()) for model in apps.get_models()}
    return [name for name, values in rows.items() if text in str(values).lower()]


def test_deleting_leaves_the_money_records_and_the_address_nowhere(sim, ana, pack):
    Buyer(sim, ana).buy(pack)
    pair, staff, namesake = sign_in().json(), SuperuserFactory(), UserFactory(email=f"jo{EMAIL}")
    Client().force_login(ana)
    Client().force_login(staff)
    for row in (ana, customer_of(ana), namesake):
        LogEntry.objects.log_actions(staff.pk, [row], CHANGE, f"Asked by {EMAIL}.")

    assert delete(ana).status_code == 204

    assert me(pair["access"]).status_code == post("token/refresh/", pair).status_code == 401
    assert tables_with(f" {EMAIL}") == tables_with(f"'{EMAIL}") == []
    assert LogEntry.objects.filter(object_repr=namesake.email).exists()
    assert (Session.objects.count(), OutstandingToken.objects.count()) == (1, 0)
    assert Payment.objects.get().status == "completed"
    audit()
    assert post("register/", {"email": EMAIL, "password": PASSWORD}).status_code == 201


def test_deleting_needs_the_password_and_any_code(ana):
    device = TOTPDevice.objects.create(user=ana)
    assert faults(delete(ana, "a guess")) == [("wrong_password", "password")]
    assert faults(api_client(ana).delete("/accounts/me/")) == [("required", "password")]
    assert faults(delete(ana)) == [("otp_required", None)]
    assert delete(ana, HTTP_X_OTP_CODE=f"{totp(device.bin_key):06}").status_code == 204
    assert not User.objects.exists()


@pytest.mark.django_db
def test_staff_cannot_delete_themselves_and_their_history():
    assert faults(delete(StaffFactory(password=PASSWORD))) == [("staff_account", None)]


def test_an_open_payment_stops_both_the_buyer_and_staff(sim, ana, pack, client):
    buyer, page = Buyer(sim, ana), f"/admin/accounts/user/{ana.pk}/delete/"
    payment = buyer.start(pack)
    client.force_login(StaffFactory(permissions=["view_user", "delete_user"]))
    assert delete(ana).status_code == 409
    assert client.post(page, {"post": "yes"}).status_code == 200
    assert sign_in().status_code == 200

    buyer.pay(payment)
    buyer.come_back(payment)
    assert "end with no refund" in client.get(page).text
    assert client.post(page, {"post": "yes"}).status_code == 302
    assert tables_with(EMAIL) == []
    assert LogEntry.objects.get().is_deletion()
