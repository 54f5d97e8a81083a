"""What each e-mail says, in the active language. All of it is plain text; templates escape it."""

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.conf import setting
from billing.formats import day, digits, money, quantity
from billing.models import PlanType, Refund, Subscription, SubscriptionStatus
from billing.models.notices import Email, EmailKind, Receipt
from billing.services.notices import renewal_wording
from billing.services.notices.receipts import receipt_figures, receipt_url
from billing.services.notices.wording import Wording, account_url, one_line, shop_url
from billing.services.renewals.access import agreement_renewing
from billing.services.tokens import queue
from billing.services.tokens.plan_names import PlanNames
from billing.services.tokens.subscriptions import summary_get


def wording_of(email: Email) -> Wording | None:
    """None when the e-mail has been overtaken, say by a renewal during a mail outage."""
    return _WRITERS[email.kind](email)


def is_ending_news(plan: Subscription) -> bool:
    """Whether it is still running, and a charge comes at its end or only used-up spares follow."""
    is_running = plan.status == SubscriptionStatus.ACTIVE
    if not (is_running and plan.end_date and timezone.now() < plan.end_date):
        return False
    agreement = agreement_renewing(plan.customer_id)
    if agreement and agreement.next_charge_at and agreement.next_charge_at <= plan.end_date:
        return True
    queued = Subscription.objects.filter(
        customer_id=plan.customer_id, status=SubscriptionStatus.QUEUED, plan_type=PlanType.FULL
    )
    return all(s.is_spare and s.is_used_up for s in queue.waiting_plans(queued))


def _test_note(receipt: Receipt) -> list[str]:
    return [_("This was a test payment. No real money moved.")] if receipt.payment.is_test else []


def _receipt(email: Email) -> Wording:
    receipt = Receipt.objects.get(payment=email.payment)
    figures = receipt_figures(receipt)
    rows = [(one_line(line.name), money(line.price)) for line in figures.lines]
    if receipt.discount_minor:
        rows.append((_("Discount"), f"−{money(figures.discount)}"))
    if figures.tax.amount_minor:
        rows.append((_("Tax"), money(figures.tax)))
    if figures.order_total != figures.total:
        rows.append((_("Order total"), money(figures.order_total)))
    rows.append((_("Total paid"), money(figures.total)))
    if figures.tax_included and receipt.tax_percent is not None:
        percent = quantity(receipt.tax_percent, figures.total.currency)
        label = _("Tax included (%(percent)s%%)") % {"percent": percent}
        rows.append((label, money(figures.tax_included)))
    return Wording(
        _("Your receipt %(number)s from %(seller)s")
        % {"number": digits(receipt.number), "seller": receipt.seller["name"]},
        [_("Thank you. We have received your payment."), *_test_note(receipt)],
        _("View receipt"),
        receipt_url(receipt),
        tuple(rows),
        _("This receipt is proof of payment. It is not an electronic tax invoice."),
    )


def _refund(email: Email) -> Wording:
    refund = Refund.objects.get(pk=email.data["refund"])
    receipt = Receipt.objects.get(payment=email.payment)
    facts = {"amount": money(refund.amount), "number": digits(receipt.number)}
    return Wording(
        _("Your refund of %(amount)s") % facts,
        [
            _("We have refunded %(amount)s of the payment on receipt %(number)s.") % facts,
            *(_test_note(receipt) or [_("The money may take a few days to reach you.")]),
        ],
        _("View receipt"),
        receipt_url(receipt),
        ((_("Tokens taken back"), quantity(refund.tokens_revoked, refund.amount.currency)),),
    )


def _plan_ending(email: Email) -> Wording | None:
    plan = Subscription.objects.get(pk=email.data["subscription"])
    if not (email.customer.is_enabled and plan.end_date and is_ending_news(plan)):
        return None
    if agreement := agreement_renewing(email.customer_id):
        # After a decline the buyer has an e-mail about that.
        return None if agreement.failures else renewal_wording.upcoming(agreement)
    facts = {"plan": one_line(PlanNames().of(plan)), "date": day(plan.end_date)}
    paragraphs = [
        _("Your plan %(plan)s ends on %(date)s, and its unused tokens expire then.") % facts,
        _("It does not renew by itself. Renew now: you get the tokens at once, and lose no days."),
    ]
    if plan.rollover_limit:
        text = _("If you renew before then, up to %(limit)s unused tokens carry over.")
        paragraphs.append(text % {"limit": quantity(plan.rollover_limit)})
    subject = _("%(plan)s ends on %(date)s") % facts
    return Wording(subject, paragraphs, _("Renew"), shop_url(plan.full_plan_id))


def _plan_started(email: Email) -> Wording | None:
    plan = Subscription.objects.get(pk=email.data["subscription"])
    is_running = plan.status == SubscriptionStatus.ACTIVE
    if not (email.customer.is_enabled and is_running and plan.end_date):
        return None
    facts = {"plan": one_line(PlanNames().of(plan)), "date": day(plan.end_date)}
    return Wording(
        _("%(plan)s has started") % facts,
        [
            _("Your plan %(plan)s was waiting for your other tokens to run out.") % facts,
            _("It has now started with all of its days, and runs until %(date)s.") % facts,
        ],
        _("Go to my account"),
        account_url(),
    )


def _low_balance(email: Email) -> Wording | None:
    summary = summary_get(email.customer_id)
    tokens = summary.tokens_available + summary.tokens_held
    if not email.customer.is_enabled or tokens > setting("BILLING_LOW_BALANCE_TOKENS"):
        return None
    advice = _("Add tokens to carry on without a break.")
    if (plan := summary.running_plan) and plan.next_refill_at:
        advice = _("Your plan brings new tokens on %(date)s. Add tokens if you need more sooner.")
        advice %= {"date": day(plan.next_refill_at)}
    return Wording(
        _("Your tokens are running low"),
        [advice],
        _("Buy tokens"),
        shop_url(None),
        ((_("Tokens left"), quantity(tokens)),),
    )


_WRITERS = {
    EmailKind.RECEIPT.value: _receipt,
    EmailKind.REFUND.value: _refund,
    EmailKind.PLAN_STARTED.value: _plan_started,
    EmailKind.PLAN_ENDING.value: _plan_ending,
    EmailKind.LOW_BALANCE.value: _low_balance,
    EmailKind.AGREED.value: renewal_wording.agreed,
    EmailKind.RENEW_FAILED.value: renewal_wording.charge_failed,
    EmailKind.RENEW_DATE.value: renewal_wording.rescheduled,
    EmailKind.RENEW_EXPIRY.value: renewal_wording.expiring,
    EmailKind.RENEW_ENDED.value: renewal_wording.ended,
}
