"""The confirmation pages for refunds. Each form carries a key and the amount it showed as
refundable, so neither a double click nor a colleague's refund meanwhile sends money twice."""

import re
import time
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from billing.admin.base import BillingAdmin
from billing.admin.display import (
    Table,
    admin_url,
    customer_link,
    gateway_label,
    link_to,
    money,
    money_text,
)
from billing.admin.forms import AmountField, IdempotentForm, ReasonField, posted
from billing.errors import BillingError, Conflict, InvalidRequest
from billing.models import Payment, Refund, RefundKind, RefundStatus
from billing.money import InvalidAmount, Money
from billing.services.core.actors import Actor
from billing.services.gateway_calls.access import gateway_of
from billing.services.refunds.preview import RefundPreview, refund_preview
from billing.services.refunds.sending import refund_create

MAX_AT_ONCE = 50
# No further refund of a batch is begun after this, so that the page beats a proxy's time-out.
BATCH_SECONDS = 25

_OTHER_MEANS = "Already paid back by other means: only record it"


class _ReasonForm(IdempotentForm):
    reason = ReasonField(help_text="Kept with the refund, and may reach the gateway.")


class RefundForm(_ReasonForm):
    seen = forms.IntegerField(widget=forms.HiddenInput)
    # What the figures on the page were worked out for.
    shown = forms.IntegerField(widget=forms.HiddenInput)
    method = forms.ChoiceField(widget=forms.HiddenInput, choices=[("gateway", ""), ("other", "")])
    # Whether the page said that all the refunded tokens could be taken back.
    covered = forms.BooleanField(widget=forms.HiddenInput, required=False)
    end_plan = forms.BooleanField(label="End the plan too", required=False)


class RefundChoice(forms.Form):
    """How and how much. It travels in the address, as it only changes what the page shows."""

    amount = AmountField(required=False)

    def __init__(self, request: HttpRequest, payment: Payment) -> None:
        super().__init__(request.GET)
        self.payment, self.whole = payment, refund_preview(payment)
        self.fields["amount"].currency = payment.currency  # type: ignore[attr-defined]
        gateway = gateway_of(payment)
        self.has_gateway = gateway is not None
        self.by_other_means = gateway is None or request.GET.get("method") == "other"
        self.allows_part = self.by_other_means or bool(gateway and gateway.partial_refunds)

    def clean_amount(self) -> int | None:
        if not self.allows_part:
            return None
        if self.cleaned_data["amount"] is None:
            return None if "amount" in self.data else self._default_minor()
        try:
            amount = Money.parse(self.cleaned_data["amount"], self.payment.currency)
        except InvalidAmount as error:
            raise forms.ValidationError(str(error)) from None
        if not 0 < amount.amount_minor <= self.whole.refundable.amount_minor:
            most = money_text(self.whole.refundable)
            raise forms.ValidationError(f"Give an amount above zero and at most {most}.")
        return amount.amount_minor

    def _default_minor(self) -> int | None:
        """Not everything, or buying ahead, spending ahead and a refund would make free tokens."""
        if not self.whole.is_spent_ahead:
            return None
        if not self.whole.suggested.amount_minor:
            message = (
                "This plan was spent before it started, so nothing is unused. Choose an amount."
            )
            raise forms.ValidationError(message)
        return self.whole.suggested.amount_minor


def refund_page(
    screen: BillingAdmin, request: HttpRequest, payment: Payment
) -> HttpResponse | None:
    form = RefundForm(posted(request))
    if form.is_valid():
        fields = form.cleaned_data
        try:
            _require_still_covered(payment, fields)
            refund = refund_create(
                payment,
                actor=Actor.staff(request.user),
                reason=fields["reason"],
                amount=Money(fields["shown"], payment.currency).amount,
                by_other_means=fields["method"] == "other",
                end_plan=fields["end_plan"],
                refundable_seen_minor=fields["seen"],
                idempotency_key=fields["key"],
            )
        except InvalidRequest as error:
            form.refuse(error)
        else:
            messages.add_message(request, *outcome_of(refund))
            return None
    choice = RefundChoice(request, payment)
    if not choice.whole.refundable.amount_minor:
        raise Conflict("This payment has nothing left to refund.")
    amount_minor = choice.cleaned_data["amount"] if choice.is_valid() else None
    preview = refund_preview(payment, amount_minor) if amount_minor else choice.whole
    shown = {
        "seen": preview.refundable.amount_minor,
        "shown": preview.amount.amount_minor,
        "method": "other" if choice.by_other_means else "gateway",
        "covered": not preview.tokens_shortfall,
    }
    if form.is_bound:
        # The hidden values must be those of the figures beside them, which are worked out anew.
        form.data = {**request.POST.dict(), **shown}
    else:
        # A plan that is left with no tokens would only keep its features and put off a renewal.
        is_emptied = 0 < preview.suggested.amount_minor <= preview.amount.amount_minor
        form.initial = shown | {"end_plan": is_emptied}
    if preview.plans_left:
        form.fields["end_plan"].help_text = (
            "Otherwise the plan keeps its days and features. If you end it, the tokens that are"
            " left after the refund expire. It ends only when the refund is paid."
        )
    else:
        del form.fields["end_plan"]
    suggested = preview.suggested
    is_part = 0 < suggested.amount_minor < preview.refundable.amount_minor
    return screen.render(
        request,
        "refund",
        f"Refund payment {payment.pk}",
        payment,
        form=form,
        choice=choice,
        preview=preview,
        customer=customer_link(payment.customer),
        gateway=gateway_label(payment.gateway),
        amount=money_text(preview.amount),
        refundable=money_text(preview.refundable),
        suggested=money_text(suggested) if is_part else "",
        figures=_figures(payment, preview),
        shortfall=f"{preview.tokens_shortfall:,}" if preview.tokens_shortfall else "",
    )


def _require_still_covered(payment: Payment, fields: dict[str, Any]) -> None:
    """Staff are warned of a shortfall once, or a customer who kept spending would block them."""
    if not fields["covered"]:
        return
    preview = refund_preview(payment, fields["shown"])
    # After a refund, which may be this form's first click, `refund_create` gives the answer.
    if preview.tokens_shortfall and preview.refundable.amount_minor == fields["seen"]:
        raise InvalidRequest("Some tokens have gone since you opened this page. Check the figures.")


def _figures(payment: Payment, preview: RefundPreview) -> list[tuple[str, str]]:
    return [
        ("Paid", money(payment.amount)),
        ("To refund", money(preview.amount)),
        ("Tokens bought", f"{preview.tokens_granted:,}"),
        ("Already spent", f"{preview.tokens_spent:,}"),
        ("To be taken back", f"{preview.tokens_to_take:,}"),
    ]


def outcome_of(refund: Refund) -> tuple[int, str]:
    """A message's level and text."""
    amount, gateway = money_text(refund.amount), gateway_label(refund.payment.gateway)
    if refund.status == RefundStatus.COMPLETED:
        done = "Recorded a refund of" if refund.kind == RefundKind.MANUAL else "Refunded"
        return messages.SUCCESS, f"{done} {amount}. {refund.tokens_revoked:,} tokens taken back."
    if refund.status == RefundStatus.PENDING:
        return messages.INFO, f"{gateway} accepted the refund of {amount} and has yet to pay it."
    if refund.status == RefundStatus.UNKNOWN:
        text = f"{gateway} has not answered about the refund of {amount}. We will keep asking."
        return messages.WARNING, f"{text} Do not pay it back another way meanwhile."
    text = f"The refund of {amount} was not paid, and the customer keeps the tokens."
    return messages.ERROR, f"{text} {gateway} said: {refund.status_detail or 'nothing more'}"


class RefundManyForm(_ReasonForm):
    # payment id:refundable amount, for each row shown.
    seen = forms.RegexField(
        rf"\A([0-9]{{1,18}}:[0-9]{{1,18}},){{1,{MAX_AT_ONCE}}}\Z", widget=forms.HiddenInput
    )
    method = forms.ChoiceField(
        label="How",
        widget=forms.RadioSelect,
        choices=[("gateway", "Send the money back through each gateway"), ("other", _OTHER_MEANS)],
        initial="gateway",
    )


def refund_many_page(screen: BillingAdmin, request: HttpRequest) -> HttpResponse | None:
    form = RefundManyForm(posted(request))
    if form.is_valid():
        _refund_each(request, form.cleaned_data)
        return redirect(admin_url(Payment, "changelist"))
    ids = re.findall(r"\b[0-9]{1,18}\b", request.GET.get("ids", ""))
    if len(ids) > MAX_AT_ONCE:
        raise InvalidRequest(f"Refund at most {MAX_AT_ONCE} payments at once.")
    payments = Payment.objects.filter(pk__in=ids).select_related("customer__user").order_by("pk")
    previews = {payment: refund_preview(payment) for payment in payments}
    due = {payment: p for payment, p in previews.items() if p.amount.amount_minor}
    if not due:
        raise Conflict("None of these payments has anything left to refund.")
    seen = "".join(f"{payment.pk}:{p.amount.amount_minor}," for payment, p in due.items())
    if form.is_bound:
        form.data = {**request.POST.dict(), "seen": seen}
    else:
        form.initial = {"seen": seen}
    headers = ("Payment", "Customer", "To refund", "Tokens taken back", "Already spent")
    rows = [
        (
            link_to(payment),
            customer_link(payment.customer),
            money(p.amount),
            f"{p.tokens_to_take:,}",
            f"{p.tokens_spent:,}",
            money(p.suggested),
        )
        for payment, p in due.items()
    ]
    skipped = ", ".join(str(payment) for payment in previews if payment not in due)
    count = f"{len(due)} payment{'s' * (len(due) > 1)}"
    return screen.render(
        request,
        "form",
        f"Refund {count}",
        form=form,
        figures=_totals([p.amount for p in due.values()]),
        tables=[Table("Refunded in full", (*headers, "Unused in every item"), rows)],
        notice=skipped and f"Left out, with nothing to refund: {skipped}.",
        intro="This cannot be undone. To refund only the unused part, open that payment instead.",
        submit=f"Refund {count}",
        is_final=True,
    )


def _totals(amounts: list[Money]) -> list[tuple[str, str]]:
    return [
        (
            f"To refund in {currency}",
            money(Money(sum(a.amount_minor for a in amounts if a.currency == currency), currency)),
        )
        for currency in sorted({amount.currency for amount in amounts})
    ]


def _refund_each(request: HttpRequest, fields: dict[str, Any]) -> None:
    seen = {int(pk): int(minor) for pk, minor in re.findall(r"(\d+):(\d+)", fields["seen"])}
    deadline = time.monotonic() + BATCH_SECONDS
    for payment in Payment.objects.filter(pk__in=seen).order_by("pk"):
        if time.monotonic() > deadline:
            messages.warning(request, f"{payment}: not tried, as time ran out. Select it again.")
            continue
        try:
            refund = refund_create(
                payment,
                actor=Actor.staff(request.user),
                reason=fields["reason"],
                by_other_means=fields["method"] == "other",
                refundable_seen_minor=seen[payment.pk],
                idempotency_key=f"{fields['key']}:{payment.pk}",
            )
            level, text = outcome_of(refund)
        except BillingError as error:
            level, text = messages.ERROR, error.detail
        messages.add_message(request, level, f"{payment}: {text}")
