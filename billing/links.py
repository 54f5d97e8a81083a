"""Paths of billing's own routes, however the project included them."""

from collections.abc import Mapping
from urllib.parse import urlencode, urlsplit

from django.urls import NoReverseMatch, get_script_prefix, reverse
from django.utils.encoding import iri_to_uri

NAMESPACE = "billing"


def route_path(name: str, *args: object) -> str:
    """The path for `public_url`. It leaves out the sub-path that the site is served under."""
    return "/" + route_href(name, *args).removeprefix(iri_to_uri(get_script_prefix()))


def route_href(name: str, *args: object) -> str:
    """In pages, in place of `reverse`. The namespace is tried first, since where there is one, the
    plain name belongs to the project."""
    try:
        return reverse(f"{NAMESPACE}:{name}", args=args)
    except NoReverseMatch:
        return reverse(name, args=args)


def with_query(url: str, facts: Mapping[str, object]) -> str:
    """Added after any query that the address already has."""
    parts = urlsplit(url)
    return parts._replace(query="&".join(filter(None, [parts.query, urlencode(facts)]))).geturl()
