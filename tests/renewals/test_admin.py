from billing.models import Payment
from billing.services.reports.snapshot import agreed_revenue
from tests.admin.conftest import signed_in
from tests.renewals.conftest import sweep
from tests.support.factories import StaffFactory, SuperuserFactory


def test_staff_see_an_agreement_without_its_signature_and_cancel_it(buyer, sim):
    buyer.subscribe()
    agreement, payment = buyer.agreement, Payment.objects.get()
    page, admin = f"/admin/billing/agreement/{agreement.pk}/", signed_in(SuperuserFactory())
    for path in (
        "/admin/billing/agreement/",
        f"/admin/billing/customer/{agreement.customer_id}/change/",
        f"/admin/billing/payment/{payment.pk}/change/",
    ):
        assert page in admin.get(path).content.decode(), path
    shown = admin.get(f"{page}change/").content.decode()
    exported = b"".join(admin.get("/admin/billing/agreement/export/").streaming_content).decode()
    assert "Agreement Renewed" in shown and "Monthly" in exported
    for secret in (agreement.secret, sim.payman.contracts()[0].signature):
        assert secret not in shown + exported
    viewer = signed_in(StaffFactory(permissions=["view_agreement"]))
    assert viewer.post(f"{page}cancel/").status_code == 403
    signed_in(StaffFactory(permissions=["cancel_agreement"])).post(f"{page}cancel/")
    assert (buyer.agreement.status, buyer.open_at_gateway) == ("cancelled", 0)


def test_dashboard_shows_what_renews_by_itself(buyer, monthly):
    monthly.duration_days = 60
    monthly.save()
    buyer.subscribe()
    sweep("totals")
    assert (agreed_revenue(is_test=True), agreed_revenue(is_test=False)) == ({"IRT": 25000}, {})
    assert "Renews automatically" in signed_in(SuperuserFactory()).get("/admin/").content.decode()
    buyer.cancel()
    assert agreed_revenue(is_test=True) == {}


def test_staff_are_warned_before_retiring_a_plan_that_renews(buyer, monthly):
    buyer.agree()
    admin, plans = signed_in(SuperuserFactory()), "/admin/billing/fullplan/"
    admin.post(plans, {"action": "retire", "_selected_action": [monthly.pk]})
    monthly.refresh_from_db()
    assert monthly.is_active
    assert (
        "cancels its automatic renewals"
        in admin.get(f"{plans}{monthly.pk}/change/").content.decode()
    )
