from functools import cache
from typing import Any

from django.http import HttpResponse
from django.utils import translation
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.views import SpectacularAPIView
from rest_framework.request import Request


class SchemaView(SpectacularAPIView):
    """Made once in each process: it is public, and far slower to build than any other reply."""

    authentication_classes = ()
    schema = None

    def get(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        renderer = request.accepted_renderer
        renderer_class: Any = type(renderer)
        return HttpResponse(_rendered(renderer_class), f"{renderer.media_type}; charset=utf-8")


@cache
def _rendered(renderer_class: Any) -> bytes:
    with translation.override("en"):
        schema = SchemaGenerator().get_schema(request=None, public=True)
        return renderer_class().render(schema, renderer_context={})
