"""The plain result pages. They show what their address says, and the way back."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import translation
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from billing.api.returns import result_url
from billing.services.payments.return_links import payment_of, return_url_of


@login_not_required
@require_safe
@never_cache
def result_page(request: HttpRequest, outcome: str) -> HttpResponse:
    # A banking app may open this in a browser with no login, which cannot ask the API.
    followed = payment_of(request.GET.get("follow", ""))
    if followed and not followed.is_pending:
        return redirect(result_url(followed))
    status = request.GET.get("status", "")
    payment_id = request.GET.get("payment_id", "")
    context = {
        "outcome": "pending" if (outcome, status) == ("success", "pending") else outcome,
        "status": status,
        "is_followed": followed is not None,
        "is_guest": "back" in request.GET,  # They may have no account to be sent to.
        "return_url": return_url_of(request.GET.get("back", "")),
        "is_withheld": "withheld" in request.GET,
        "payment_id": payment_id if payment_id.isdecimal() and len(payment_id) < 20 else "",
    }
    with translation.override(_language(request)):
        return render(request, "billing/result.html", context)


def _language(request: HttpRequest) -> str | None:
    try:
        return translation.get_supported_language_variant(request.GET.get("lang", "")[:10])
    except LookupError:
        return translation.get_language()
