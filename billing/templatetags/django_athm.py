"""`{% load django_athm %}` is the same as `{% load athm %}`."""

from billing.templatetags.athm import register

__all__ = ["register"]
