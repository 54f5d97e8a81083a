from importlib.util import find_spec

from django.conf import settings
from django.contrib import admin
from django.urls import URLPattern, URLResolver, include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView

from billing.api.routing import route

urlpatterns: list[URLPattern | URLResolver] = [
    *([path("", include("billing.urls"))] if find_spec("billing.urls") else []),
    path("admin/", admin.site.urls),
    route("api/schema/", SpectacularAPIView.as_view(), name="schema"),
    route("api/docs/", SpectacularSwaggerView.as_view(url_name="schema"), name="api-docs"),
]
if settings.STOREFRONT_ENABLED:
    urlpatterns.append(path("", include("storefront.urls")))
