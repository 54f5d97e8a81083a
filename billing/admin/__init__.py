"""Staff screens. Importing a module registers its screens with Django's admin site."""

from billing.admin import notices  # noqa: F401
