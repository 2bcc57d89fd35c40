"""JSON logs, one event a line, with every known secret blanked."""

import json
import logging
import sys
from contextlib import suppress
from typing import Any, TextIO

import structlog

_secrets: set[str] = set()

log = structlog.get_logger()


def keep_secret(value: str) -> None:
    if value:
        _secrets.update((value, json.dumps(value)[1:-1]))


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return text


def configure(stream: TextIO | None = None, level: int = logging.INFO) -> None:
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _redact_values,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Lines(stream or sys.stderr),
    )


def _redact_values(_logger: Any, _method: str, event: Any) -> Any:
    return {key: redact(v) if isinstance(v, str) else v for key, v in event.items()}


class _Lines:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def info(self, line: str) -> None:
        with suppress(OSError):  # a log on a full disk must not stop the alerts
            self._stream.write(line + "\n")
            self._stream.flush()

    debug = warning = error = critical = info
