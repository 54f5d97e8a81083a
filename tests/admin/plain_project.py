"""A project with Django's own admin and user, and neither Unfold nor django-otp.

Run with a folder for its database, it opens every screen and prints each status.
"""

import json
import sys

import django
from django.conf import settings
from django.core.management import call_command

from simulator import Simulator

urlpatterns = []


def configure(folder, **more):
    contrib = ["admin", "auth", "contenttypes", "sessions", "messages", "staticfiles"]
    processors = [
        "django.template.context_processors.request",
        "django.contrib.auth.context_processors.auth",
        "django.contrib.messages.context_processors.messages",
    ]
    database = {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{folder}/db"}
    settings.configure(
        SECRET_KEY="only-for-this-test",
        ALLOWED_HOSTS=["testserver", "127.0.0.1"],
        ROOT_URLCONF=__name__,
        STATIC_URL="/static/",
        DATABASES={"default": database | {"ATOMIC_REQUESTS": True}},
        INSTALLED_APPS=[*(f"django.contrib.{name}" for name in contrib), "billing"],
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
            "django.contrib.messages.middleware.MessageMiddleware",
        ],
        TEMPLATES=[
            {
                "BACKEND": "django.template.backends.django.DjangoTemplates",
                "APP_DIRS": True,
                "OPTIONS": {"context_processors": processors},
            }
        ],
        **more,
    )
    django.setup()
    from django.contrib import admin
    from django.urls import include, path

    urlpatterns.extend([path("staff/", admin.site.urls), path("", include("billing.urls"))])


def visit_everything(sim):
    from django.contrib import admin
    from django.contrib.auth.models import User
    from django.test import Client

    from billing.admin.display import admin_url
    from billing.models import Customer, TokenPlan
    from billing.services.orders.intents import Cart
    from billing.services.payments.checkout import CheckoutRequest, checkout_start
    from tests.admin.conftest import filled

    call_command("check")
    call_command("migrate", verbosity=0)
    call_command("seed_demo")
    user, client = User.objects.create_superuser("boss", "boss@example.com"), Client()
    client.force_login(user)
    cart = Cart([TokenPlan.objects.first().pk])
    customer = Customer.objects.create(user=user)
    payment = checkout_start(customer.pk, CheckoutRequest("wave", cart))
    sim.wave.pay(payment.gateway_id)
    client.post(admin_url(payment, "ask_gateway", payment.pk))
    refund_url = admin_url(payment, "refund", payment.pk)
    client.post(refund_url, filled(client, refund_url, reason="Asked for it"))
    urls = [
        "/staff/",
        "/staff/billing/tokenplan/add/",
        f"/staff/billing/customer/{customer.pk}/grant/",
    ]
    for model in admin.site._registry:
        urls += [admin_url(model, "changelist"), admin_url(model, "changelist") + "?q=boss"]
        urls += [admin_url(model, "change", row.pk) for row in model.objects.all()[:1]]
    payment.refresh_from_db()
    return {"payment": payment.status, "pages": {url: client.get(url).status_code for url in urls}}


if __name__ == "__main__":
    with Simulator(port=0) as simulator:
        configure(sys.argv[1], **simulator.settings())
        print(json.dumps(visit_everything(simulator)))
