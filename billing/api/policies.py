"""REST framework's behaviour, fixed so that a project's own settings cannot change it."""

from typing import Any

from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.settings import DEFAULTS, APISettings

# Given no values, APISettings would read the project's.
STOCK_SETTINGS = APISettings({"URL_FORMAT_OVERRIDE": DEFAULTS["URL_FORMAT_OVERRIDE"]})


class StockNegotiation(DefaultContentNegotiation):
    settings: Any = STOCK_SETTINGS


class JSONOnly(DefaultContentNegotiation):
    """With one parser and one renderer there is nothing to negotiate, which costs DRF dearly."""

    def select_parser(self, request: Request, parsers: Any) -> Any:
        if request.content_type == "application/json":
            return parsers[0]
        return super().select_parser(request, parsers)

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class StockJSONRenderer(JSONRenderer):
    ensure_ascii = False
    compact = True
    strict = True
