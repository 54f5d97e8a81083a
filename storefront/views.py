"""Two empty shells. Everything in them comes from the REST API."""

import secrets

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.clickjacking import xframe_options_sameorigin
from django.views.decorators.http import require_safe

from storefront import policy


@require_safe
def shop(request: HttpRequest) -> HttpResponse:
    response = render(request, "storefront/shop.html")
    response["Content-Security-Policy"] = f"{policy.for_shop()}; frame-ancestors 'none'"
    return response


@require_safe
@never_cache
@xframe_options_sameorigin
def card_frame(request: HttpRequest) -> HttpResponse:
    """The Card Payment Brick has a page to itself, so that only this page bends to its needs."""
    if not policy.takes_live_cards():
        raise Http404
    nonce = secrets.token_urlsafe(18)
    response = render(request, "storefront/card.html", {"nonce": nonce, "sdk": policy.BRICK_SDK})
    response["Content-Security-Policy"] = policy.for_card_frame(nonce)
    return response
