"""One JSON object a line, with the id of the request being served."""

import json
import logging
import time
from contextvars import ContextVar
from typing import Any

request_id: ContextVar[str] = ContextVar("request_id", default="")
REQUEST_ID_KEY = "tokentill.request_id"

# Django attaches `request` and Celery `data`; they print query strings and task arguments.
_LEFT_OUT = {*vars(logging.makeLogRecord({})), "message", "asctime", "request", "data"}
_encode = json.JSONEncoder(default=str, separators=(",", ":")).encode


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
        line = {
            "time": f"{second}.{int(record.msecs):03d}Z",
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
        }
        # Django logs a 5xx reply after every middleware has returned.
        meta = getattr(getattr(record, "request", None), "META", {})
        if current := request_id.get() or meta.get(REQUEST_ID_KEY):
            line["request_id"] = current
        line.update({key: value for key, value in vars(record).items() if key not in _LEFT_OUT})
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return _encode(line)


def configuration(level: str) -> dict[str, Any]:
    only_trouble = "WARNING" if level == "INFO" else level
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JSONFormatter}},
        "handlers": {"stderr": {"class": "config.server.log_stream.Handler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": level},
        "loggers": {
            # Below INFO it would print SQL, with its values.
            "django": {"handlers": [], "level": "INFO" if level == "DEBUG" else level},
            # Refusals are in the request log already.
            "django.request": {"level": "ERROR"},
            # These two print whole URLs, query string included.
            "django.server": {"handlers": [], "level": "CRITICAL"},
            "urllib3": {"level": "ERROR"},
            # At INFO these report every task, and the sweeps run several times a second.
            "celery.app.trace": {"level": only_trouble},
            "celery.worker.strategy": {"level": only_trouble},
            "_granian": {"handlers": [], "level": "ERROR", "propagate": True},
        },
    }
