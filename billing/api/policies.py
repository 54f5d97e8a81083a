"""REST framework's behaviour, fixed so that a project's own settings cannot change it."""

from typing import Any

from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import JSONRenderer
from rest_framework.settings import DEFAULTS, APISettings

# Given no values, APISettings would read the project's.
STOCK_SETTINGS = APISettings({"URL_FORMAT_OVERRIDE": DEFAULTS["URL_FORMAT_OVERRIDE"]})


class StockNegotiation(DefaultContentNegotiation):
    settings: Any = STOCK_SETTINGS


class StockJSONRenderer(JSONRenderer):
    ensure_ascii = False
    compact = True
    strict = True
