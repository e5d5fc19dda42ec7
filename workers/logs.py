"""Logs as one JSON object a line, on standard error.

Each line names its logger, and operators filter on that name. So a module spells out the name of
its logger instead of using `__name__`, which would change if the file were moved.
"""

import json
import logging
from datetime import UTC, datetime

from workers.settings import Settings

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
# At their debug level these print request headers, credentials among them.
_QUIET = ("aiobotocore", "botocore", "fsspec", "matplotlib", "numba", "s3fs", "urllib3")


class JsonFormatter(logging.Formatter):
    """Writes a log record as JSON. Whatever is passed as `extra`, such as `job_id`, is a field."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        }
        for name, value in vars(record).items():
            if name not in _BUILT_IN and value is not None:
                entry[name] = value
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def configure_logging(settings: Settings) -> None:
    """Send this process's logs and warnings to standard error, replacing any earlier handlers."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _QUIET:
        logging.getLogger(name).setLevel(logging.WARNING)
