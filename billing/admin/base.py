"""What staff screens share: read-only pages, and buttons that check their permission."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, ClassVar, TypeVar

from django.contrib import admin, messages
from django.contrib.admin.utils import (
    display_for_field,
    label_for_field,
    lookup_field,
    unquote,
)
from django.core.exceptions import BadRequest, PermissionDenied
from django.db import transaction
from django.db.models import DateTimeField
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils.text import capfirst

from billing.admin import search
from billing.admin.display import EMPTY, Table, admin_url, column, when
from billing.admin.lists import UncountedList
from billing.admin.related import related_links
from billing.admin.searchable import SearchableAdmin
from billing.admin.theme import HAS_UNFOLD
from billing.errors import BillingError, CustomerBusy
from billing.services.gateway_calls.overview import mode_warnings

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Button:
    label: str
    permission: str
    shown: Callable[[Any], object]
    has_page: bool
    on_list: bool


def button(
    label: str,
    *,
    permission: str,
    shown: Callable[[Any], object] = lambda row: True,
    has_page: bool = False,
    on_list: bool = False,
) -> Callable[[Method], Method]:
    """Make `method(request, row)` a button on the row's page, or `method(request)` one on the list.

    It runs outside any transaction, so it may call a gateway, and only on a POST unless it
    `has_page`. Returning None goes back to where the button was. With no label it has only a URL.
    """

    def mark(method: Method) -> Method:
        method.button = Button(label, permission, shown, has_page, on_list)  # type: ignore[attr-defined]
        return method

    return mark


def answering_busy(site: admin.AdminSite, urls: list[URLPattern]) -> list[URLPattern]:
    """A page that needs a locked customer says so, in place of a server error."""

    def wrap(view: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(view)
        def answer(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            try:
                return view(request, *args, **kwargs)
            except CustomerBusy as busy:
                said = {"title": "Customer busy", "notice": busy.detail, "tone": "warning"}
                context = {**site.each_context(request), **said, "has_unfold": HAS_UNFOLD}
                return TemplateResponse(request, "billing/admin/page.html", context, status=503)

        return answer

    for url in urls:
        url.callback = wrap(url.callback)
    return urls


class BillingAdmin(SearchableAdmin):
    """Any of billing's screens. A row that can be edited keeps the admin's own form."""

    change_list_template = "billing/admin/list.html"
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50
    empty_value_display = EMPTY
    intro = ""  # A sentence above the list.
    date_field = "created_at"  # For PeriodFilter.
    link_filters: tuple[str, ...] = ()  # Lookups that links may use, beside those of the filters.
    viewable_with = ""  # A permission that is of no use without seeing this screen.

    class Media:
        css = {"all": ["billing/admin.css"]}

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        implied = bool(self.viewable_with) and request.user.has_perm(self.viewable_with)
        return implied or super().has_view_permission(request, obj)

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        # Django allows any lookup on a model's own columns, which would let secrets be guessed.
        allowed = set(self.link_filters)
        for entry in self.list_filter:
            if name := getattr(entry, "parameter_name", None):
                allowed.add(name)
            else:
                field = entry[0] if isinstance(entry, tuple | list) else entry
                allowed |= {f"{field}__{e}" for e in ("exact", "id__exact", "isnull", "gte", "lt")}
        return lookup in allowed

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        return None if "\x00" in object_id else super().get_object(request, object_id, from_field)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        if any("\x00" in value for _key, values in request.GET.lists() for value in values):
            raise BadRequest("The address holds a NUL character.")
        try:
            return super().get_changelist_instance(request)
        except OverflowError:
            raise BadRequest("The address holds a number too large for the database.") from None

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        context = {
            "title": capfirst(self.opts.verbose_name_plural),
            "buttons": self.buttons_for(request, None),
            "has_unfold": HAS_UNFOLD,
            "mode_warnings": mode_warnings(),
        }
        return super().changelist_view(request, context | (extra_context or {}))

    def render(
        self, request: HttpRequest, template: str, title: object, row: Any = None, **context: Any
    ) -> TemplateResponse:
        request.current_app = self.admin_site.name
        list_url = admin_url(self.model, "changelist")
        shared = {
            "title": title,
            "opts": self.opts,
            "original": row,
            "list_url": list_url,
            "back_url": admin_url(row, "change", row.pk) if row else list_url,
            "has_unfold": HAS_UNFOLD,
            "mode_warnings": mode_warnings(),
        }
        context = self.admin_site.each_context(request) | shared | context
        return TemplateResponse(request, f"billing/admin/{template}.html", context)

    def get_urls(self) -> list[URLPattern]:
        urls = []
        for name, spec in self._buttons().items():
            view = self.admin_site.admin_view(partial(self._press, name))
            route = ("" if spec.on_list else "<path:object_id>/") + f"{name.replace('_', '-')}/"
            url_name = f"{self.opts.app_label}_{self.opts.model_name}_{name}"
            urls.append(path(route, transaction.non_atomic_requests(view), name=url_name))
        return answering_busy(self.admin_site, urls + super().get_urls())

    def buttons_for(self, request: HttpRequest, row: Any) -> list[dict[str, Any]]:
        """Those of a row's page, or with no row those of the list."""
        ids = [] if row is None else [row.pk]
        return [
            {"label": spec.label, "url": admin_url(self.model, name, *ids), "opens": spec.has_page}
            for name, spec in self._buttons().items()
            if spec.label and spec.on_list == (row is None)
            if request.user.has_perm(spec.permission) and spec.shown(row)
        ]

    def row_or_404(self, request: HttpRequest, object_id: str) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if (row := self.get_object(request, unquote(object_id))) is None:
            raise Http404(f"There is no such {self.opts.verbose_name}.")
        return row

    def _buttons(self) -> dict[str, Button]:
        members = (item for cls in reversed(type(self).__mro__) for item in vars(cls).items())
        return {name: member.button for name, member in members if hasattr(member, "button")}

    def _press(self, name: str, request: HttpRequest, object_id: str = "") -> HttpResponse:
        spec = self._buttons()[name]
        if not (request.user.has_perm(spec.permission) and self.has_view_permission(request)):
            raise PermissionDenied
        methods = ["GET", "HEAD", "POST"] if spec.has_page else ["POST"]
        if request.method not in methods:
            return HttpResponseNotAllowed(methods)
        rows = [] if spec.on_list else [self.row_or_404(request, object_id)]
        try:
            if (response := getattr(self, name)(request, *rows)) is not None:
                return response
        except BillingError as error:
            messages.error(request, error.detail)
        if rows:
            return redirect(admin_url(self.model, "change", rows[0].pk))
        return redirect(admin_url(self.model, "changelist"))


class ReadOnlyAdmin(BillingAdmin):
    """Rows that only services write. A row's page shows `fields`, its buttons and its `tables`."""

    ordering = ("-pk",)
    actions: Any = None
    # Nothing is shown unless it is named, so a new secret column stays hidden.
    fields: ClassVar[Any] = ()
    detail_template = "detail"

    matched = column("Matched on", lambda row: row.matched_on)

    def get_list_display(self, request: HttpRequest) -> Any:
        is_number = search.number_of(search.term_clean(request.GET.get("q", ""))) is not None
        return (*self.list_display, "matched") if is_number else self.list_display

    def get_sortable_by(self, request: HttpRequest) -> Any:
        columns = {name: getattr(self, str(name), None) for name in self.list_display}
        return [name for name, shown in columns.items() if hasattr(shown, "admin_order_field")]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[UncountedList]:
        return UncountedList

    def list_rows(self, changelist: UncountedList, start: int, stop: int) -> list[Any]:
        return list(changelist.queryset[start:stop])

    def tables(self, request: HttpRequest, row: Any) -> list[Table]:
        return []

    def detail_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        """`notice` is a sentence for the top of the page, and `tone` its colour."""
        return {}

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        if request.method == "POST":
            raise PermissionDenied
        context = self.detail_context(request, row)
        facts = [self._fact(row, name) for name in self.fields or self.list_display]
        return self.render(
            request,
            self.detail_template,
            row,
            row,
            facts=[(label, value) for label, value in facts if value not in (None, "", EMPTY)],
            buttons=self.buttons_for(request, row),
            related=related_links(self.admin_site, request, row),
            tables=[table for table in self.tables(request, row) if table.rows or table.empty],
            **context,
        )

    def _fact(self, row: Any, name: Any) -> tuple[str, Any]:
        field, _attr, value = lookup_field(name, row, self)
        if isinstance(field, DateTimeField):
            value = when(value)
        elif field is not None:
            value = display_for_field(value, field, EMPTY)
        return capfirst(str(label_for_field(name, self.model, self))), value
