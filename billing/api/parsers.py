"""JSON within stated limits, holding nothing that a database or a later encoder would refuse."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import IO, Any, NoReturn

from django.utils.translation import gettext as _
from rest_framework.exceptions import APIException, ParseError
from rest_framework.parsers import JSONParser

MAX_BODY_BYTES = 1024 * 1024
MAX_DEPTH = 16
MAX_NUMBER_DIGITS = 40

# Strict UTF-8 and strict JSON leave an escape as the only way to write a NUL or a surrogate.
_SUSPECT_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class TooLarge(APIException):
    status_code = 413
    default_code = "request_too_large"


class BoundedJSONParser(JSONParser):
    """Numbers with a fraction or an exponent become Decimal, so money never meets a float."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        request = (parser_context or {}).get("request")
        declared = str(request.META.get("CONTENT_LENGTH", "")) if request else ""
        if declared.isdecimal() and int(declared) > MAX_BODY_BYTES:
            _refuse_size()
        body = stream.read(MAX_BODY_BYTES + 1)
        if len(body) > MAX_BODY_BYTES:
            _refuse_size()
        return _load(body)


def _load(body: bytes) -> Any:
    try:
        text = body.decode().removeprefix("\ufeff")
        data = _decoder.decode(text)
    except UnicodeDecodeError:
        raise ParseError(_("The request body must be UTF-8.")) from None
    except json.JSONDecodeError as error:
        where = {"line": error.lineno, "column": error.colno}
        raise ParseError(_("Invalid JSON at line %(line)d, column %(column)d.") % where) from None
    except RecursionError:
        _refuse_depth()
    if not isinstance(data, dict):
        raise ParseError(_("The request body must be a JSON object."))
    if text.count("{") + text.count("[") > MAX_DEPTH:
        _check_depth(data)
    if _SUSPECT_ESCAPE.search(text):
        _check_text(data)
    return data


def _check_depth(data: dict[str, Any]) -> None:
    level: list[Any] = [data]
    for _depth in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
    if level:
        _refuse_depth()


def _check_text(value: Any) -> None:
    if isinstance(value, str) and _UNSTORABLE.search(value):
        raise ParseError(_("Text may not contain a NUL character or half a surrogate pair."))
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for child in value:
            _check_text(child)


def _integer(text: str) -> int:
    if len(text) > MAX_NUMBER_DIGITS:
        _refuse_number(text)
    return int(text)


def _decimal(text: str) -> Decimal:
    try:
        number = Decimal(text)
    except InvalidOperation:
        _refuse_number(text)
    if len(text) > MAX_NUMBER_DIGITS or abs(number.adjusted()) >= MAX_NUMBER_DIGITS:
        _refuse_number(text)
    return number


def _refuse_number(_text: str) -> NoReturn:
    detail = _("Numbers must be finite, with at most %(limit)d digits.")
    raise ParseError(detail % {"limit": MAX_NUMBER_DIGITS})


def _refuse_depth() -> NoReturn:
    raise ParseError(_("JSON may be nested at most %(limit)d levels deep.") % {"limit": MAX_DEPTH})


def _refuse_size() -> NoReturn:
    detail = _("The request body may be at most %(limit)d bytes.")
    raise TooLarge(detail % {"limit": MAX_BODY_BYTES})


_decoder = json.JSONDecoder(parse_int=_integer, parse_float=_decimal, parse_constant=_refuse_number)
