# Runs the user's app.py. Whatever it raises is reported, and monitoring goes on.
# A mote without an app never loads this.
import json

from micropython import const

from .alerts import APP_ERROR, Alerts
from .backlog import Backlog
from .dispatch import RECEIPT, Dispatch

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .board import Board
    from .boots import Boots
    from .clock import Clock
    from .outbox import Outbox

_MAX_JSON_BYTES = const(1024)
_DEFAULT_INTERVAL_S = const(60)
_LEAST_INTERVAL_MS = const(100)
_REPEAT_ERROR_MS = const(3_600_000)
_MOST_WAITING_MS = const(5_000)
_SLEEP_MARGIN = const(32)  # The sleep clock may be fast by up to this part.


def _encode(value: object, what: str) -> bytes:
    text = json.dumps(value, separators=(",", ":")).encode()
    if len(text) > _MAX_JSON_BYTES:
        raise ValueError("%s is over %d bytes" % (what, _MAX_JSON_BYTES))
    try:
        # MicroPython writes any object as text that is no JSON. So it does NaN, which the gateway mends.
        json.loads(text.replace(b"nan", b"null").replace(b"-inf", b"inf").replace(b"inf", b"null"))
    except ValueError:
        raise ValueError("%s is not JSON" % what)
    return text


class Sensor:
    def __init__(
        self,
        board: "Board",
        boots: "Boots",
        clock: "Clock",
        alerts: Alerts,
        outbox: "Outbox",
        handlers: dict,
        start_ms: int,
        note_running: "Callable",
    ) -> None:
        self._board, self._clock, self._alerts = board, clock, alerts
        # So that a hang is known to be the app's. It also writes RTC memory, with the backlog.
        self._note_running = note_running
        self._read: Callable | None = None
        self._interval_ms = _DEFAULT_INTERVAL_S * 1000
        self._report_error_at_ms = 0
        self._due_ms = start_ms
        self._steps: Iterator | None = None  # A read() that waits.
        self._waited_ms = self._resume_ms = 0
        self.backlog = Backlog(board, boots)
        self.dispatch = Dispatch(self.backlog, clock, outbox)
        handlers[RECEIPT] = self.dispatch.on_receipt

    def poll(self, now_ms: int, slowdown: int) -> int:
        # Returns when to call again.
        if now_ms < self._due_ms:
            return self._due_ms
        if self._steps and self._clock.now_ms < self._resume_ms:
            return self._resume_ms
        self._note_running(True)
        try:
            value = self._call_read()
            if value is not None:
                self.dispatch.add(_encode(value, "a reading"))
        except (Exception, SystemExit) as error:
            self._board.log("app.py: %r" % error)
            if now_ms >= self._report_error_at_ms:
                self._report_error_at_ms = now_ms + _REPEAT_ERROR_MS
                self._board.log_exception(error)
                self._alerts.add(APP_ERROR, detail=repr(error))
        self._note_running(False)
        if self._steps:
            return now_ms
        interval_ms = self._interval_ms * slowdown
        self._due_ms = max(self._due_ms + interval_ms, now_ms + interval_ms // 2)
        return self._due_ms

    def _call_read(self) -> object:
        # read() may yield milliseconds to wait. With the radio on, that gives None until a later call.
        board, steps, self._steps = self._board, self._steps, None
        if not steps:
            value, self._waited_ms = (self._read or self._load())(), 0
            if not hasattr(value, "throw"):  # No generator.
                return value
            steps = value
        while True:
            try:
                wait_ms = next(steps)
            except StopIteration as end:
                return end.args[0] if end.args else None
            if (
                not isinstance(wait_ms, (int, float))
                or not 0 <= wait_ms <= _MOST_WAITING_MS - self._waited_ms
            ):
                raise ValueError("read() must yield times to wait, of %d ms in all" % _MOST_WAITING_MS)
            self._waited_ms += max(1, int(wait_ms))
            wait_ms = int(wait_ms) + 2  # Whole ticks, of which the first has begun.
            if board.network.WLAN(board.network.STA_IF).active():
                self._steps, self._resume_ms = steps, self._clock.update() + wait_ms
                return None
            self._clock.sleep(wait_ms + wait_ms // _SLEEP_MARGIN)

    def _load(self) -> "Callable":
        app = self._board.import_app()
        self._interval_ms = max(
            _LEAST_INTERVAL_MS, int(getattr(app, "INTERVAL_S", _DEFAULT_INTERVAL_S) * 1000)
        )
        if hasattr(app, "setup"):
            app.setup()
        read = self._read = getattr(app, "read")  # noqa: B009 (the user's module has no type)
        self.dispatch.describe(_encode(getattr(app, "FIELDS", None), "FIELDS"))
        return read
