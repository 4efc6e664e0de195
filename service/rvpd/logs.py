"""Logging to stderr that a peer can neither flood nor forge."""

import json
import logging
import time
from datetime import UTC, datetime

BURST, PERIOD_S, MAX_LENGTH = 10, 10.0, 1000


class RateLimit(logging.Filter):
    """Passes `BURST` records from each line of code in `PERIOD_S`, and later says how many it held back.

    A record with `extra={"always": True}` is exempt.
    """

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "always", False):
            return True
        now, site = time.monotonic(), (record.pathname, record.lineno)
        start, count = self._windows.get(site, (now, 0))
        if now - start >= PERIOD_S:
            record.suppressed = max(count - BURST, 0)
            start, count = now, 0
        self._windows[site] = start, count + 1
        return count < BURST


class OneLine(logging.Formatter):
    """One line for each record, whatever characters its message holds."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()[:MAX_LENGTH]
        if record.exc_info:
            message += f": {self.formatException(record.exc_info)}"
        if suppressed := getattr(record, "suppressed", 0):
            message += f" ({suppressed} similar messages were suppressed)"
        stamp = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        if self._as_json:
            return json.dumps({"time": stamp, "level": level, "logger": record.name, "message": message})
        printable = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in message)
        return f"{stamp} {level}: {printable}"


def configure(level: str = "info", as_json: bool = False) -> None:
    """Send this project's records at `level`, and other libraries' warnings, to stderr."""
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    handler.setFormatter(OneLine(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("rvpd", "rvpsim"):
        logging.getLogger(package).setLevel(level.upper())
