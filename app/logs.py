"""Logs: a JSON object on each line, or plain text in a terminal. Both carry the request's id."""

import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class Formatter(logging.Formatter):
    """A record's `fields`, given through `extra`, are logged beside its message."""

    def __init__(self) -> None:
        super().__init__()
        self._plain = sys.stderr.isatty()

    def format(self, record: logging.LogRecord) -> str:
        """One line, unless a terminal is shown a traceback."""
        fields = dict(getattr(record, "fields", ()))
        if identifier := request_id.get():
            fields["request_id"] = identifier
        if self._plain:
            details = "".join(f" {name}={value}" for name, value in fields.items())
            return f"{record.levelname:<7} {super().format(record)}{details}"
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        head = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "message": record.getMessage().encode(errors="replace").decode(),
        }
        return orjson.dumps(head | fields).decode()


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"ours": {"()": Formatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "ours"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("app", "uvicorn")},
    }
