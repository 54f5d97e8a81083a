"""Paths of billing's own routes, however the project included them."""

from django.urls import NoReverseMatch, reverse

NAMESPACE = "billing"


def route_path(name: str, *args: object) -> str:
    """Use it in place of `reverse`. The namespace is tried first, since where there is one, the
    plain name belongs to the project."""
    try:
        return reverse(f"{NAMESPACE}:{name}", args=args)
    except NoReverseMatch:
        return reverse(name, args=args)
