"""PUBLIC_URL: the address at which buyers reach us, and requests that come another way."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any
from urllib.parse import SplitResult, urlsplit

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured, MiddlewareNotUsed
from django.http import HttpRequest, HttpResponse, HttpResponsePermanentRedirect, JsonResponse
from django.http.request import split_domain_port
from django.urls import URLResolver, get_resolver

from billing.text import ascii_host
from config import env

_PLAIN_PATH = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
# Below these we have paths that also exist at the top, such as /admin/billing/ and /billing/.
_TAKEN = ("admin", "athm", "static")


def from_environment() -> SplitResult:
    """With an ASCII host, as browsers send it, and no slash at the end of the path."""
    url = urlsplit(env.url("PUBLIC_URL", "https", "http").rstrip("/"))
    try:
        host = ascii_host(url.hostname or "")
    except ValueError:
        host = ""
    if not host:
        raise ImproperlyConfigured("PUBLIC_URL needs a host, as in https://billing.example.com")
    if url.query or url.fragment or not _PLAIN_PATH.fullmatch(url.path):
        raise ImproperlyConfigured(
            "PUBLIC_URL may end in a path of Latin letters, digits and . _ ~ -, with no ? or #, "
            "as in https://example.com/billing"
        )
    if _first_part(url.path) in _TAKEN:
        raise ImproperlyConfigured(
            f"PUBLIC_URL's path cannot start with /{_first_part(url.path)}, "
            "which Tokentill uses itself. Choose another, such as /billing."
        )
    netloc = url.netloc if url.netloc.isascii() else f"{host}:{url.port or ''}".rstrip(":")
    return url._replace(netloc=netloc)


class SubPath:
    """Takes PUBLIC_URL's path off a request, unless the proxy has done so."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.prefix = settings.FORCE_SCRIPT_NAME or ""
        if not self.prefix:
            raise MiddlewareNotUsed

    def __call__(self, request: HttpRequest) -> HttpResponse:
        path = without_prefix(request.path_info, self.prefix)
        request.path_info = request.META["PATH_INFO"] = path
        request.path = self.prefix + path
        return self.get_response(request)


def without_prefix(path: str, prefix: str) -> str:
    if path != prefix and not path.startswith(f"{prefix}/"):
        return path
    rest, ours = path.removeprefix(prefix) or "/", _first_parts_of_routes()
    # Under /billing, /billing/admin/ still has the prefix, while /billing/plans/ is a whole route.
    is_whole_route = _first_part(prefix) in ours and _first_part(rest) not in ours
    return path if is_whole_route else rest


def _first_part(path: str) -> str:
    return path.removeprefix("/").partition("/")[0]


@cache
def _first_parts_of_routes() -> frozenset[str]:
    def walk(routes: Iterable[Any]) -> Iterator[str]:
        for route in routes:
            if isinstance(route, URLResolver) and not str(route.pattern):
                yield from walk(route.url_patterns)
            else:
                yield _first_part(str(route.pattern))

    return frozenset({"", "static", *walk(get_resolver().url_patterns)})


class RequireHttps:
    """In place of Django's redirect, which makes a client repeat its POST as a GET."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        if not settings.SECURE_SSL_REDIRECT:
            raise MiddlewareNotUsed
        # The settings import this module, and these two need the apps loaded.
        from config.middleware import PROBES
        from config.server.views import API_PREFIXES

        self.get_response, self.probes, self.api_prefixes = get_response, PROBES, API_PREFIXES
        self.public_host = settings.SECURE_SSL_HOST or ""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        is_probe = request.path_info.removesuffix("/") in self.probes
        if request.is_secure() or is_probe or self._is_private_api_call(request):
            return self.get_response(request)
        if request.method in ("GET", "HEAD"):
            address = f"https://{self.public_host}{request.get_full_path()}"
            return HttpResponsePermanentRedirect(address)
        from billing.api.errors import error_body

        detail = (
            f"This request came over plain HTTP and was not carried out. Send it to "
            f"{settings.PUBLIC_URL}. If you did, the proxy must set X-Forwarded-Proto: https."
        )
        return JsonResponse(error_body(403, "https_required", detail), status=403)

    def _is_private_api_call(self, request: HttpRequest) -> bool:
        """It passed no proxy, and names another of ALLOWED_HOSTS. Pages need secure cookies."""
        return (
            request.path_info.startswith(self.api_prefixes)
            and "HTTP_X_FORWARDED_PROTO" not in request.META
            and split_domain_port(request.get_host())[0] != split_domain_port(self.public_host)[0]
        )
