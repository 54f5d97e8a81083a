"""Routes that answer with or without their trailing slash, and never by a redirect."""

from collections.abc import Callable
from typing import Any

from django.urls import URLPattern
from django.urls.resolvers import RoutePattern


class _EitherSlash(RoutePattern):
    def __init__(self, route: str, name: str | None) -> None:
        super().__init__(route, name=name, is_endpoint=True)
        self.ending = "/" if route.endswith("/") else ""
        self.prefix = route.partition("<")[0].removesuffix("/")

    def match(self, path: str) -> Any:
        if not path.startswith(self.prefix):  # Every request passes many routes on its way.
            return None
        return super().match(path.removesuffix("/") + self.ending)


def route(
    path: str,
    view: Callable[..., Any],
    kwargs: dict[str, Any] | None = None,
    name: str | None = None,
) -> URLPattern:
    """Like `django.urls.path`. `reverse` and the OpenAPI schema give the path as written here."""
    return URLPattern(_EitherSlash(path, name), view, kwargs, name)
