"""Logs on standard error: plain lines on a terminal, and otherwise one JSON object a line.

Each JSON line names its logger, and operators filter on that name. So a module spells out the name
of its logger instead of using `__name__`, which would change if the file were moved.

Libraries quote URLs in their errors. Every line, traceback and warning therefore passes through
`Settings.redactor` on its way out.
"""

import json
import logging
import sys
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from types import TracebackType
from typing import Any

from workers.settings import Settings

log = logging.getLogger("workers.logs")

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
# At their debug level these print headers, credentials among them.
_QUIET = (
    "aiobotocore",
    "botocore",
    "fsspec",
    "httpcore2",
    "matplotlib",
    "numba",
    "s3fs",
    "urllib3",
)


class JsonFormatter(logging.Formatter):
    """Writes a log record as JSON. Whatever is passed as `extra`, such as `job_id`, is a field.

    Args:
        redact: Takes the secrets out of a text.
    """

    def __init__(self, redact: Callable[[str], str] = str) -> None:
        super().__init__()
        self._redact = redact

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
        }
        return json.dumps(entry | self._content(record))

    def _content(self, record: logging.LogRecord) -> dict[str, Any]:
        content = {"message": record.getMessage()}
        for name, value in vars(record).items():
            if name not in _BUILT_IN and value is not None:
                content[name] = value
        if record.exc_info:
            content["exception"] = self.formatException(record.exc_info)
        return {name: self._redacted(value) for name, value in content.items()}

    def _redacted(self, value: object) -> object:
        match value:
            case None | int() | float():
                return value
            case dict():
                return {str(name): self._redacted(item) for name, item in value.items()}
            case list() | tuple():
                return list(map(self._redacted, value))
        return self._redact(str(value))


class PlainFormatter(JsonFormatter):
    """Writes the same content for a person, leaving out the fields that the message has told."""

    def format(self, record: logging.LogRecord) -> str:
        fields = self._content(record)
        message, exception = fields.pop("message"), fields.pop("exception", None)
        words = [self.formatTime(record, "%H:%M:%S"), message]
        if record.levelno > logging.INFO:
            words.insert(1, f"{record.levelname.lower()}:")
        for name, value in fields.items():
            if not (isinstance(value, str) and value in message):
                words.append(f"{name}={value}")
        text = " ".join(words) + (f"\n{exception}" if exception else "")
        # A client's text may be quoted here, and a terminal would obey its escape codes.
        return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def configure_logging(settings: Settings) -> None:
    """Send this process's logs, warnings and uncaught errors to standard error, without secrets.

    Any earlier handlers are replaced.
    """
    on_terminal = sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter((PlainFormatter if on_terminal else JsonFormatter)(settings.redactor()))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in (*_QUIET, "uvicorn") if on_terminal else _QUIET:
        logging.getLogger(name).setLevel(logging.WARNING)
    sys.excepthook = _log_uncaught
    threading.excepthook = lambda failure: _log_uncaught(*failure[:3])


def _log_uncaught(
    kind: type[BaseException], error: BaseException | None, traceback: TracebackType | None
) -> None:
    if not issubclass(kind, SystemExit):
        log.error("uncaught error", exc_info=error)
