"""The e-mails about an agreement, in the active language."""

from django.utils.translation import gettext as _

from billing.formats import day, money, quantity
from billing.models import Agreement, AgreementStatus, CancelReason
from billing.models.notices import Email
from billing.services.notices.wording import Wording, account_url, one_line, shop_url
from billing.services.renewals.access import is_charged
from billing.services.tokens.plan_names import PlanNames


def agreed(email: Email) -> Wording | None:
    agreement = _agreement(email)
    if not agreement.is_renewing:
        return None
    return Wording(
        _("%(plan)s now renews automatically") % _facts(agreement),
        [_how_to_cancel()],
        _("Manage renewal"),
        account_url(),
        _terms(agreement),
    )


def upcoming(agreement: Agreement) -> Wording:
    """In place of the reminder that a plan is ending."""
    return Wording(
        _("%(plan)s renews soon") % _facts(agreement),
        [_("Your plan renews by itself, so you need to do nothing."), _how_to_cancel()],
        _("Manage renewal"),
        account_url(),
        _terms(agreement),
    )


def rescheduled(email: Email) -> Wording | None:
    agreement = _agreement(email)
    if not (agreement.is_renewing and agreement.next_charge_at and is_charged(agreement)):
        return None
    facts = {**_facts(agreement), "date": day(agreement.next_charge_at)}
    return Wording(
        _("%(plan)s renews on %(date)s") % facts,
        [
            _("Your plans have changed, and automatic renewal is still on."),
            _("The next charge is %(amount)s, on %(date)s.") % facts,
            _how_to_cancel(),
        ],
        _("Manage renewal"),
        account_url(),
        _terms(agreement),
    )


def charge_failed(email: Email) -> Wording | None:
    agreement = _agreement(email)
    if agreement.status != AgreementStatus.PAST_DUE or agreement.failures != email.data["failures"]:
        return None
    facts, retry_at = _facts(agreement), agreement.next_charge_at
    return Wording(
        _("We could not renew %(plan)s") % facts,
        [
            _("The charge of %(amount)s was declined, so the plan has not been renewed.") % facts,
            _("If you pay another way first, we will not charge you for the same days again."),
        ],
        _("Pay another way"),
        shop_url(agreement.full_plan_id),
        ((_("Next try"), day(retry_at)),) if retry_at else (),
    )


def expiring(email: Email) -> Wording | None:
    agreement = _agreement(email)
    if not (agreement.is_renewing and agreement.expires_at):
        return None
    facts = {**_facts(agreement), "date": day(agreement.expires_at)}
    return Wording(
        _("The automatic renewal of %(plan)s ends on %(date)s") % facts,
        [_("Your contract with the bank runs out. To go on, cancel it and agree to a new one.")],
        _("Manage renewal"),
        account_url(),
    )


def ended(email: Email) -> Wording | None:
    agreement = _agreement(email)
    if not email.customer.is_enabled:
        return None
    causes = {
        CancelReason.PAYMENT_FAILED.value: _("The charge was declined each time that we tried."),
        CancelReason.PLAN_RETIRED.value: _("This plan is no longer on sale."),
        CancelReason.EXPIRED.value: _("Your contract with the bank has run out."),
    }
    cause = [causes[agreement.cancel_reason]] if agreement.cancel_reason in causes else []
    is_on_sale = agreement.full_plan and agreement.full_plan.is_for_sale
    return Wording(
        _("%(plan)s no longer renews automatically") % _facts(agreement),
        [*cause, _("What you have paid for runs to its end.")],
        _("Buy tokens"),
        shop_url(agreement.full_plan_id if is_on_sale else None),
    )


def _agreement(email: Email) -> Agreement:
    return Agreement.objects.get(pk=email.data["agreement"])


def _facts(agreement: Agreement) -> dict[str, str]:
    return {"plan": one_line(PlanNames().of(agreement)), "amount": money(agreement.amount)}


def _how_to_cancel() -> str:
    return _("You can cancel at any time. What you have paid for runs to its end.")


def _terms(agreement: Agreement) -> tuple[tuple[str, str], ...]:
    rows = [
        (_("Each renewal"), money(agreement.amount)),
        (_("Days between renewals"), quantity(agreement.interval.days)),
    ]
    if agreement.next_charge_at:
        rows.append((_("Next charge"), day(agreement.next_charge_at)))
    return tuple(rows)
