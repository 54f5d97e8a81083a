"""Unfold's classes where it is installed, and Django's own where it is not."""

from typing import TYPE_CHECKING

from django.apps import apps

HAS_UNFOLD = apps.is_installed("unfold")

if HAS_UNFOLD and not TYPE_CHECKING:
    from unfold.admin import ModelAdmin, TabularInline
else:
    from django.contrib.admin import ModelAdmin, TabularInline

__all__ = ["HAS_UNFOLD", "ModelAdmin", "TabularInline"]
