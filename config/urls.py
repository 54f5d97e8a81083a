from django.conf import settings
from django.contrib import admin
from django.urls import URLPattern, URLResolver, include, path
from drf_spectacular.views import SpectacularSwaggerView

from billing.api.routing import route
from config.server import probes, views
from config.server.schema import SchemaView

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include("billing.urls")),  # First, because spends are the busiest route.
    path("", include("accounts.urls")),
    path("admin/login/", views.admin_login),
    path("admin/", admin.site.urls),
    route("api/schema/", SchemaView.as_view(), name="schema"),
    route(
        "api/docs/",
        SpectacularSwaggerView.as_view(url_name="schema", authentication_classes=[]),
        name="api-docs",
    ),
    route("healthz", probes.healthz, name="healthz"),
    route("readyz", probes.readyz, name="readyz"),
    route("metrics", probes.metrics, name="metrics"),
]
if settings.STOREFRONT_ENABLED:
    urlpatterns.append(path("", include("storefront.urls")))

handler400 = views.bad_request
handler404 = views.not_found
handler500 = views.server_error
