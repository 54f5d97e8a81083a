"""A screen's search box: which rows a term finds, and why."""

from typing import Any

from django.db.models import IntegerField, Q, QuerySet
from django.http import HttpRequest
from django.utils.text import capfirst

from billing.admin import search
from billing.admin.theme import ModelAdmin
from billing.models import Customer, Payment


class SearchableAdmin(ModelAdmin):
    # The way from this model to its customer and its payment.
    customer_field = ""
    payment_field = ""
    payment_column = ""  # In place of `payment_field`, where the payment points at this model.
    number_field = "pk"  # The number that staff see. Empty where they see none.

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if not (term := search.term_clean(search_term)):
            return queryset, False
        if labelled := search.labelled_number(term):
            label, number = labelled
            if label == self.opts.model_name and self._has_number:
                return queryset.filter(**{self.number_field: number}), False
            payments = search.payments_labelled(label, number)
            if payments is not None and (self.payment_field or self.payment_column):
                return queryset.filter(self._of_payments(payments)), False
        return queryset.filter(self.search_matches(term)), False

    def search_reasons(self, term: str) -> search.Reasons:
        """How a row matches by its own columns."""
        reasons = {}
        if self._has_number:
            name = f"{capfirst(self.opts.verbose_name)} number"
            reasons[name] = search.number_matches(self.number_field, term)
        for field in self.search_fields:
            name = capfirst(field.lstrip("=").replace("_", " "))
            reasons[name] = search.text_matches([field], term)
        return reasons

    def search_matches(self, term: str) -> Q:
        return (
            search.any_of(self.search_reasons(term).values())
            | self._of_customers(search.customers_matching(term))
            | self._of_payments(search.payments_matching(term))
        )

    def matches_explain(self, rows: list[Any], term: str) -> None:
        """Give each row `matched_on`: a bare number may be any of several kinds."""
        reasons = list(self.search_reasons(term).items())
        for name, found in search.customer_reasons(term).items():
            reasons.append((name, self._of_customers(Customer.objects.filter(found))))
        for name, found in search.payment_reasons(term).items():
            reasons.append((name, self._of_payments(Payment.objects.filter(found))))
        shown = self.model._default_manager.filter(pk__in=[row.pk for row in rows])
        hits = [(name, set(shown.filter(q).values_list("pk", flat=True))) for name, q in reasons]
        for row in rows:
            row.matched_on = ", ".join(dict.fromkeys(name for name, pks in hits if row.pk in pks))

    @property
    def _has_number(self) -> bool:
        return bool(self.number_field) and isinstance(self.opts.pk, IntegerField)

    def _of_customers(self, customers: QuerySet[Customer]) -> Q:
        field = self.customer_field
        return Q(**{f"{field}__in": customers}) if field else search.NOTHING

    def _of_payments(self, payments: QuerySet[Payment]) -> Q:
        if self.payment_column:
            return Q(pk__in=payments.values(self.payment_column))
        field = self.payment_field
        return Q(**{f"{field}__in": payments}) if field else search.NOTHING
