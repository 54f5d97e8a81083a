"""The review queue: what is wrong, and what staff can do about it."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect

from billing.admin.base import button
from billing.admin.display import (
    EMPTY,
    Table,
    actor_name,
    admin_url,
    badge,
    column,
    customer_link,
    gateway_label,
    link_to,
    money,
    money_text,
    when,
)
from billing.admin.exports import Columns, csv_response
from billing.admin.failed_jobs import RetriesFailedJobs, failed_jobs_table
from billing.admin.forms import AmountField, ReasonField
from billing.admin.timeline import timeline_table
from billing.errors import Conflict, InvalidRequest
from billing.models import Payment, ReviewItem, ReviewReason
from billing.models.review import DELIVERY_REASONS
from billing.money import CURRENCY_DECIMALS
from billing.services.core.actors import Actor
from billing.services.core.review_items import undelivered_money
from billing.services.review.decisions import Decision, review_choices, review_decide

RESOLVE_PERMISSION = "billing.change_reviewitem"
# Each decision's wording, and the permission for the tokens or money that it moves.
DECISIONS = {
    Decision.GRANT: ("The money arrived and we keep it: give the tokens", "billing.grant_tokens"),
    Decision.WITHHOLD: (
        "The money arrived and must go back: give no tokens, and go on to the refund",
        "billing.refund_payment",
    ),
    Decision.MARK_UNPAID: ("No money reached us: close as unpaid", RESOLVE_PERMISSION),
    Decision.REFUND_PAID: ("The refund was paid", "billing.refund_payment"),
    Decision.REFUND_NOT_PAID: ("It was not paid: give the tokens back", "billing.refund_payment"),
    Decision.DISMISS: ("Dealt with: close this and change nothing", RESOLVE_PERMISSION),
}
ADVICE: dict[str, str] = {
    ReviewReason.MISMATCH: "Look this payment up at the gateway, and see what really arrived.",
    ReviewReason.DUPLICATE: "Refund this second payment from its page, or give its tokens too.",
    ReviewReason.UNANSWERED: "Look this payment up at the gateway, and see whether it was paid.",
    ReviewReason.UNCLEAR: "Look this payment up at the gateway, and see who has the money.",
    ReviewReason.REFUND_UNKNOWN: "Look at the gateway's statement, and see whether the money left.",
    ReviewReason.REFUND_RETURNED: "Look at the gateway's panel. The customer may still be owed it.",
    ReviewReason.REFUNDED_TWICE: "Compare with the gateway's statement, and contact the customer.",
    ReviewReason.COUPON_OVERUSED: "The customer has their tokens. Nothing needs to be done.",
    ReviewReason.COUPON_REUSED: "Refund this payment from its page, or give its tokens anyway.",
    ReviewReason.CUSTOMER_ERASED: "Nobody can use its tokens. Refund this payment from its page.",
    ReviewReason.CHARGE_UNKNOWN: (
        "Look this payment up at the gateway. The customer is not charged again until you decide."
    ),
    ReviewReason.AFTER_CANCEL: "The customer has the plan. Refund it if they do not want it.",
    ReviewReason.AGREEMENT_OPEN: (
        "End it in the gateway's own pages, then close this item. We keep trying until you do."
    ),
    ReviewReason.SECRET_UNREADABLE: (
        "Put the earlier key in SECRET_KEY_FALLBACKS. If it is lost, cancel the agreement."
    ),
    ReviewReason.STATEMENT_FAILED: "Check the gateway's credentials and what they may read.",
    ReviewReason.WEBHOOK_FAILED: "Reprocess it from Incoming webhooks once the cause is fixed.",
    ReviewReason.JOB_FAILED: (
        "The server's log has the error. Once the cause is fixed, press Try again. This item"
        " closes by itself when the work is done. Resolving it by hand does not do the work."
    ),
}

CSV_COLUMNS: Columns = {
    "id": lambda i: i.pk,
    "created_at": lambda i: i.created_at,
    "reason": lambda i: i.reason,
    "detail": lambda i: i.detail,
    "payment": lambda i: i.payment_id,
    "refund": lambda i: i.refund_id,
    "customer": lambda i: i.payment and str(i.payment.customer),
    "currency": lambda i: i.payment and (i.payment.received or i.payment.amount).currency,
    "amount": lambda i: i.payment and (i.payment.received or i.payment.amount).amount,
    "resolved_at": lambda i: i.resolved_at,
    "resolved_by": lambda i: i.resolved_by,
    "resolution": lambda i: i.resolution,
}


class DecisionForm(forms.Form):
    decision = forms.ChoiceField(widget=forms.RadioSelect)
    amount = AmountField(
        label="Amount that arrived",
        required=False,
        help_text="As the gateway's own dashboard shows it. Leave it empty if nothing arrived.",
        widget=forms.TextInput({"inputmode": "decimal", "autocomplete": "off"}),
    )
    currency = forms.ChoiceField(required=False, choices=[(c, c) for c in CURRENCY_DECIMALS])
    note = ReasonField(label="What you found", help_text="Kept with your name.")

    def __init__(self, choices: list[Decision], payment: Payment | None, data: Any = None) -> None:
        super().__init__(data, initial={"currency": payment and payment.currency})
        typed_in = self.data.get("currency") or (payment.currency if payment else "")
        self.fields["amount"].currency = typed_in  # type: ignore[attr-defined]
        if not self.is_bound and (payment is None or payment.is_paid or payment.received):
            del self.fields["amount"], self.fields["currency"]
        self.fields["decision"].choices = [  # type: ignore[attr-defined]
            (choice.value, DECISIONS[choice][0]) for choice in choices
        ]


class OpenFilter(admin.SimpleListFilter):
    title = parameter_name = "show"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("resolved", "Resolved"), ("all", "All")]

    def choices(self, changelist: Any) -> Any:
        default, *others = super().choices(changelist)
        return [{**default, "display": "Open"}, *others]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "all":
            return queryset
        return queryset.filter(resolved_at__isnull=self.value() != "resolved")


def _of_payment(title: str, value: Any, sort: Any = None) -> Any:
    return column(title, lambda item: value(item.payment) if item.payment else EMPTY, sort)


@admin.register(ReviewItem)
class ReviewAdmin(RetriesFailedJobs):
    intro = "What could not be settled safely without a person. An empty list is good news."
    viewable_with = RESOLVE_PERMISSION
    detail_template = "review"
    list_display = ("problem", "detail", "customer", "amount", "since", "state")
    list_select_related = ("payment__customer__user",)
    list_filter = (OpenFilter, "reason")
    search_fields = ("detail",)
    search_help_text = "E-mail, phone or any reference"
    customer_field, payment_field = "payment__customer", "payment"
    fields = (
        *("of_payment", "of_refund", "customer", "ordered", "arrived", "through", "their_id"),
        *("our_id", "since", "resolved_at", "resolver", "resolution"),
    )

    problem = column("Problem", str)
    since = column("Since", lambda item: when(item.created_at), "created_at")
    state = column("Status", lambda item: badge("resolved" if item.resolved_at else "open"))
    resolver = column("Resolved by", lambda item: actor_name(item.resolved_by))
    of_refund = column("Refund", lambda item: link_to(item.refund))
    of_payment = _of_payment("Payment", link_to)
    customer = _of_payment("Customer", lambda payment: customer_link(payment.customer))
    amount = _of_payment("Amount", lambda p: money(p.received or p.amount), "payment__amount_minor")
    ordered = _of_payment("Order total", lambda payment: money(payment.intent.total))
    arrived = _of_payment("Arrived", lambda p: money(p.amount if p.is_paid else p.received))
    through = _of_payment("Gateway", lambda payment: gateway_label(payment.gateway))
    their_id = _of_payment("Gateway's id", lambda payment: payment.gateway_id)
    our_id = _of_payment("Our reference", lambda payment: payment.reference)

    def tables(self, request: HttpRequest, row: ReviewItem) -> list[Table]:
        return [timeline_table(row.payment)] if row.payment else [failed_jobs_table(row)]

    def detail_context(self, request: HttpRequest, row: ReviewItem) -> dict[str, Any]:
        choices = review_choices(row)
        allowed = [choice for choice in choices if _may_decide(request, choice)]
        return {
            "status": self.state(row),
            "notice": row.detail,
            "tone": "plain" if row.resolved_at else "warning",
            "advice": "" if row.resolved_at else _advice(row, choices),
            "form": DecisionForm(allowed, row.payment) if allowed else None,
            "refund_url": _refund_url(request, row),
            "lacks_permission": allowed != choices,
            "resolve_url": admin_url(ReviewItem, "resolve", row.pk),
        }

    @button("", permission=RESOLVE_PERMISSION)
    def resolve(self, request: HttpRequest, row: ReviewItem) -> HttpResponse | None:
        form = DecisionForm(list(Decision), row.payment, request.POST)
        if form.has_error("amount"):
            raise InvalidRequest(str(form.errors["amount"][0]))
        if not form.is_valid():
            raise InvalidRequest("Choose a decision, and say in up to 200 characters why.")
        decision = Decision(form.cleaned_data["decision"])
        if not _may_decide(request, decision):
            raise PermissionDenied
        if row.resolved_at:
            raise Conflict(f"{actor_name(row.resolved_by)} has already resolved this.")
        if page := self._confirm_amount(request, row, form):
            return page
        actor = Actor.staff(request.user)
        typed = {name: form.cleaned_data[name] for name in ("note", "amount", "currency")}
        review_decide(row, decision, actor=actor, **typed)
        if decision == Decision.WITHHOLD:
            messages.success(request, "Booked. It stays in review until you refund it.")
            return redirect(admin_url(Payment, "refund", row.payment_id))
        messages.success(request, "Resolved.")
        return None

    def _confirm_amount(
        self, request: HttpRequest, row: ReviewItem, form: DecisionForm
    ) -> HttpResponse | None:
        """An amount that had to be interpreted is shown as understood before it is booked."""
        fields = form.cleaned_data
        if row.payment is None or fields["amount"] is None:
            return None
        if (plain := f"{fields['amount']:f}") == request.POST["amount"].strip():
            return None
        again = DecisionForm(list(Decision), row.payment, {**fields, "amount": plain})
        for field in again.fields.values():
            field.widget = forms.HiddenInput()
        amount = f"{fields['amount']:,f} {fields['currency'] or row.payment.currency}"
        intro = f"You are recording that {amount} arrived. {DECISIONS[fields['decision']][0]}."
        page = {"form": again, "intro": intro, "submit": f"Book {amount}"}
        return self.render(request, "form", "Check the amount", row, **page)

    @button("Export CSV", permission="billing.view_reviewitem", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "review", CSV_COLUMNS)


def _advice(item: ReviewItem, choices: list[Decision]) -> str:
    payment = item.payment
    if payment and item.reason in DELIVERY_REASONS:
        if held := undelivered_money(payment):
            give = "give the tokens or " if Decision.GRANT in choices else ""
            return (
                f"We hold {money_text(held)} and have delivered nothing."
                f" This stays open until you {give}refund the money."
            )
        if payment.is_paid and choices == [Decision.DISMISS] and not payment.subscriptions.exists():
            return "The money has gone back, or is on its way. If that fails, this opens again."
    return ADVICE.get(item.reason, "Look into it.")


def _refund_url(request: HttpRequest, item: ReviewItem) -> str:
    payment = item.payment
    if not (payment and payment.is_paid and request.user.has_perm("billing.refund_payment")):
        return ""
    return admin_url(Payment, "refund", payment.pk) if undelivered_money(payment) else ""


def _may_decide(request: HttpRequest, decision: Decision) -> bool:
    return request.user.has_perms([RESOLVE_PERMISSION, DECISIONS[decision][1]])
