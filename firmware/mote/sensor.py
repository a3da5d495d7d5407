# Runs the user's app.py. Whatever it raises is reported, and monitoring goes on.
import json

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .alerts import Alerts
    from .board import Board

_MAX_READINGS = const(8)
_MAX_READING_BYTES = const(1024)
_DEFAULT_INTERVAL_S = const(60)
_REPEAT_ERROR_MS = const(3_600_000)


class Sensor:
    def __init__(self, board: "Board", alerts: "Alerts") -> None:
        self._board, self._alerts = board, alerts
        self._read: Callable | None = None
        self._interval_ms = _DEFAULT_INTERVAL_S * 1000
        self._report_error_at_ms = 0
        self.due_ms: int | None = 0
        self.readings: list = []
        self.dropped = 0

    def disable(self) -> None:
        self.due_ms = None
        self._board.log("starting without app.py after repeated crashes")

    def poll(self, now_ms: int) -> None:
        if self.due_ms is None or now_ms < self.due_ms:
            return
        try:
            if self._read or self._load():
                self._take_reading()
        except (Exception, SystemExit) as error:
            self._board.log("app.py: %r" % error)
            if now_ms >= self._report_error_at_ms:
                self._report_error_at_ms = now_ms + _REPEAT_ERROR_MS
                self._board.log_exception(error)
                self._alerts.add("app_error", detail=repr(error))
        if self.due_ms is not None:
            self.due_ms = max(self.due_ms + self._interval_ms, now_ms + self._interval_ms // 2)

    def _load(self) -> bool:
        app = self._board.import_app()
        if app is None:
            self.due_ms = None
            return False
        self._interval_ms = max(100, int(getattr(app, "INTERVAL_S", _DEFAULT_INTERVAL_S) * 1000))
        if hasattr(app, "setup"):
            app.setup()
        self._read = getattr(app, "read")  # noqa: B009 (the user's module has no type)
        return True

    def _take_reading(self) -> None:
        value = self._read() if self._read else None
        if value is not None:
            reading = json.dumps(value).encode()
            if len(reading) > _MAX_READING_BYTES:
                raise ValueError("a reading is over %d bytes" % _MAX_READING_BYTES)
            try:
                json.loads(reading)  # MicroPython writes NaN and objects as text that is no JSON.
            except ValueError:
                raise ValueError("a reading is not JSON")
            if len(self.readings) >= _MAX_READINGS:
                self.readings.pop(0)
                self.dropped += 1
            self.readings.append(reading)
