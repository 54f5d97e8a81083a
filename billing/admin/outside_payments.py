"""Money that reached the business with no checkout of ours."""

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase

from billing.admin import search
from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import column, gateway_label, money, when
from billing.admin.exports import Columns, csv_response
from billing.admin.lists import PeriodFilter
from billing.models import OutsidePayment
from billing.services.erasure.outside_payers import outside_payers_erase

CSV_COLUMNS: Columns = {
    "id": lambda p: p.pk,
    "paid_at": lambda p: p.paid_at,
    "kind": lambda p: p.kind,
    "currency": lambda p: p.currency,
    "amount": lambda p: p.amount.amount,
    "refunded": lambda p: p.refunded_amount.amount,
    "fee": lambda p: p.fee and p.fee.amount,
    "gateway": lambda p: p.gateway,
    "ref_id": lambda p: p.ref_id,
    "payer_name": lambda p: p.payer_name,
    "payer_phone": lambda p: p.payer_phone,
    "message": lambda p: p.message,
}


def _has_payer(row: OutsidePayment) -> bool:
    return any([row.payer_name, row.payer_phone, row.payer_email, row.message, row.reference])


@admin.register(OutsidePayment)
class OutsidePaymentAdmin(ReadOnlyAdmin):
    intro = (
        "Payments in a gateway's own report that did not come through checkout. They gave no"
        " tokens and are not in the totals. Refund one at the gateway."
    )
    ordering = ("-paid_at",)
    list_display = ("number", "paid", "payer_name", "payer_phone", "total", "kind", "message")
    list_filter = (PeriodFilter,)
    date_field = "paid_at"
    search_fields = ("=ref_id", "=reference", "payer_name", "payer_email", "message")
    search_help_text = "Name, e-mail, phone, message or receipt number"
    fields = (
        *("paid", "total", "refunded", "their_fee", "through", "kind", "ref_id"),
        *("payer_name", "payer_phone", "payer_email", "message", "reference"),
    )

    number = column("Number", lambda row: f"#{row.pk}")
    paid = column("Paid", lambda row: when(row.paid_at), "paid_at")
    total = column("Amount", lambda row: money(row.amount), "amount_minor")
    refunded = column("Refunded", lambda row: money(row.refunded_amount))
    their_fee = column("Gateway's fee", lambda row: money(row.fee))
    through = column("Gateway", lambda row: gateway_label(row.gateway))

    def search_reasons(self, term: str) -> search.Reasons:
        return super().search_reasons(term) | {"Phone": search.phone_matches(term, "payer_phone")}

    @button("Export CSV", permission="billing.view_outsidepayment", has_page=True, on_list=True)
    def export(self, request: HttpRequest) -> HttpResponseBase:
        return csv_response(self, request, "outside-payments", CSV_COLUMNS)

    @button(
        "Erase the payer…",
        permission="billing.change_outsidepayment",
        shown=_has_payer,
        has_page=True,
    )
    def erase_payer(self, request: HttpRequest, row: OutsidePayment) -> HttpResponse | None:
        if request.method == "POST":
            outside_payers_erase(OutsidePayment.objects.filter(pk=row.pk))
            messages.success(request, "The payer's details are erased.")
            return None
        intro = "This removes the name, phone, e-mail, message and metadata. It cannot be undone."
        page = {"intro": intro, "submit": "Erase", "is_final": True}
        return self.render(request, "form", "Erase the payer", row, **page)
