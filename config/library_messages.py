"""Libraries' messages that buyers meet, whose own translations are missing or poor.

Naming them here puts them in config/locale, which wins as the first of INSTALLED_APPS.
"""

from django.utils.translation import gettext_noop, ngettext_lazy

MESSAGES = (
    gettext_noop("Ensure this field has no more than {max_length} characters."),
    gettext_noop("Given token not valid for any token type"),
    gettext_noop("Request was throttled."),
    gettext_noop("The user's password has been changed."),
    gettext_noop("This password is entirely numeric."),
    ngettext_lazy(
        "This password is too short. It must contain at least %d character.",
        "This password is too short. It must contain at least %d characters.",
    ),
)
