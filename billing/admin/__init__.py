"""Staff screens. Importing a module registers its screens with Django's admin site."""

from django.contrib import admin

from billing.admin import (  # noqa: F401
    agreements,
    catalogue,
    customers,
    dashboard,
    gateways,
    inbox,
    keys,
    metering,
    notices,
    outside_payments,
    payments,
    records,
    review,
    sign_in,
)

sign_in.protect(admin.site)
