"""The routes of `billing.urls`, with names such as "billing:plans" that collide with no others."""

from billing.links import NAMESPACE
from billing.urls import urlpatterns

__all__ = ["app_name", "urlpatterns"]

app_name = NAMESPACE
