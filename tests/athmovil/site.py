"""A seller's own site: a page of buttons under a strict CSP, and a wrapped webhook."""

import json

from django.http import HttpResponse
from django.template import RequestContext, Template
from django.urls import include, path
from django.views.decorators.csrf import csrf_exempt

from billing.webhooks import process_webhook_request

CSP = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'"
PAGE = """{% load django_athm %}<!doctype html><html lang="en"><title>Shop</title>
<meta name="viewport" content="width=device-width">
<form action="/thanks/">{% for config in configs %}{% athm_button config %}{% endfor %}</form>"""


def buttons(request):
    context = RequestContext(request, {"configs": json.loads(request.GET["configs"])})
    return HttpResponse(Template(PAGE).render(context), headers={"Content-Security-Policy": CSP})


@csrf_exempt
def own_webhook(request):
    seen = json.loads(request.body)["status"]
    response = process_webhook_request(request)
    response["X-Seen"] = seen
    return response


urlpatterns = [
    path("buttons/", buttons),
    path("thanks/", lambda request: HttpResponse("Thanks")),
    path("own-webhook/", own_webhook),
    path("", include("billing.urls")),
]
