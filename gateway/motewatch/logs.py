"""Readable logs that a fault cannot flood."""

import logging
import os
import sys
import time
from collections.abc import Callable

_JOURNAL_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class Throttle(logging.Filter):
    """Lets `burst` records of each kind through in a period, and then says how many it held back."""

    def __init__(
        self, burst: int = 20, period_s: float = 60, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self._burst, self._period_s, self._clock = burst, period_s, clock
        self._periods: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        kind, now_s = (record.pathname, record.lineno), self._clock()
        start_s, count = self._periods.get(kind, (now_s, 0))
        if now_s - start_s >= self._period_s:
            if count > self._burst:
                record.msg = f"{record.msg} [{count - self._burst} lines like this were left out]"
            start_s, count = now_s, 0
        self._periods[kind] = (start_s, count + 1)
        return count < self._burst


class _Formatter(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__(datefmt="%Y-%m-%d %H:%M:%S")
        self._journal = journal

    def formatMessage(self, record: logging.LogRecord) -> str:
        # Motes choose some of this text: it must not forge lines or steer the terminal.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.message)
        if self._journal:
            return f"<{_JOURNAL_PRIORITIES.get(record.levelno, 2)}>{text}"
        return f"{self.formatTime(record, self.datefmt)} {record.levelname.lower():7} {text}"


def log_to_stderr(level: str) -> None:
    """Log one line for each event. Under systemd, the journal adds the time and reads the priority."""
    stream = os.fstat(sys.stderr.fileno())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    if level != "debug":
        handler.addFilter(Throttle())
    logging.getLogger().addHandler(handler)
    logging.getLogger("motewatch").setLevel(level.upper())
    logging.raiseExceptions = False  # The log may be on the disk that is full.
