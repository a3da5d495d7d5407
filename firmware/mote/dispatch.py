# Sends the backlog's pages in order, and lets them go on the gateway's receipts.
import struct

from micropython import const

from .backlog import Backlog, span_of
from .envelopes import READINGS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock
    from .outbox import Outbox

RECEIPT = const(131)  # A kind of envelope.
# Flags of readings.
_OLDEST = const(1)  # The mote holds nothing before these.
_ASKS = const(2)  # For a receipt.
_WAITS = const(4)  # It sends no more until it has one for these.
_HAS_DROPPED = const(8)
_SAME_CLOCK = const(16)  # The power has not failed since they were taken.
_FIELDS = b"\x80"  # In place of the flags: the app's FIELDS follow.
# Flags of a receipt.
_REPEAT = const(1)
_DESCRIBE = const(2)

_CLOCK_BYTES = const(5)
# Receipts cost every relay on the way, so one is asked for in 8 to 16 minutes, or before room runs out.
_ASK_MS = const(480_000)
_ASK_BYTES = const(600)
_OUTAGE_MISSES = const(2)  # One lost receipt is no outage.
_BURST_PAGES = const(4)
_RETRY_MS = const(2_000)
_FIRST_GAP_MS = const(10_000)


class Dispatch:
    def __init__(self, backlog: Backlog, clock: "Clock", outbox: "Outbox") -> None:
        self._backlog, self._clock, self._outbox = backlog, clock, outbox
        self._gap_ms = _FIRST_GAP_MS  # Between two pages. The gateway sets it.
        self._send_at_ms = self._ask_at_ms = self._answer_by_ms = 0
        self._misses = 0  # How often in a row its patience has run out.
        self._fields = b""
        self._must_describe = False

    def describe(self, fields: bytes) -> None:
        self._fields, self._must_describe = fields, True

    def add(self, text: bytes) -> None:
        self._backlog.add(text, self._misses >= _OUTAGE_MISSES)

    def poll(self, due_ms: int) -> int:
        # Sends at most one page. Returns when to call again, or `due_ms` if that is sooner.
        backlog, outbox, now_ms = self._backlog, self._outbox, self._clock.now_ms
        if 0 < self._answer_by_ms <= now_ms:
            self._misses += 1
            self._answer_by_ms, backlog.sent, backlog.fresh = 0, backlog.stored, b""
        elif now_ms >= self._ask_at_ms and not (self._answer_by_ms or backlog.fresh):  # noqa: SIM102
            if now_ms >= self._ask_at_ms + outbox.patience_ms():
                backlog.sent = backlog.stored  # The app is quiet, so no new reading will ask for a receipt.
        if self._must_describe and self._fields:
            self._must_describe = not outbox.send(READINGS, _FIELDS + self._fields)
        if outbox.is_between_rounds():
            return due_ms  # More readings may yet join the page.
        if backlog.fresh and not self._misses:
            if self._send(backlog.fresh, _SAME_CLOCK):
                backlog.sent, backlog.fresh = backlog.held_bytes(), b""
        elif now_ms >= self._send_at_ms and not outbox.is_busy():
            try:
                self._send_at_ms = self._send_next_page(now_ms)
            except (OSError, ValueError):
                backlog.drop_front()  # A file is damaged. The gateway counts what is missing.
        has_more = backlog.is_on_flash() or backlog.held_bytes() > backlog.sent
        return min(due_ms, self._send_at_ms) if has_more and self._send_at_ms > now_ms else due_ms

    def _send_next_page(self, now_ms: int) -> int:
        # Returns when to send another.
        backlog = self._backlog
        page = backlog.page_at(backlog.sent)
        if page:
            series, following = span_of(page)[0], backlog.page_at(backlog.sent + len(page))
            # A receipt is for one series, and a file is let go as a whole.
            next_series = span_of(following)[0] if following else not backlog.is_on_flash() and backlog.series
            waits = next_series != series or self._misses > 0
            flags = _OLDEST * (backlog.sent == backlog.stored) | _SAME_CLOCK * (series == backlog.series)
            if self._send(page, flags | (_ASKS | _WAITS) * waits):
                backlog.sent, backlog.fresh = backlog.sent + len(page), b""
                paced_ms = max(self._send_at_ms, now_ms - _BURST_PAGES * self._gap_ms) + self._gap_ms
                return self._answer_by_ms if waits else max(paced_ms, now_ms + 1)
        elif backlog.is_on_flash():  # The last receipt has left some of this file open.
            backlog.release(0, 0)
            backlog.sent = backlog.stored
        return now_ms + _RETRY_MS

    def _send(self, page: bytes, flags: int) -> bool:
        backlog, outbox, now_ms = self._backlog, self._outbox, self._clock.now_ms
        is_cramped = backlog.held_bytes() > _ASK_BYTES and not (self._answer_by_ms or backlog.is_on_flash())
        flags |= _ASKS * (is_cramped or now_ms >= self._ask_at_ms) | _HAS_DROPPED * backlog.has_dropped
        head = bytes((flags,)) + backlog.tenths().to_bytes(_CLOCK_BYTES, "big")
        is_sent = outbox.send(READINGS, head + page[:-1])
        if not is_sent:
            self._ask_at_ms = 0
            self._answer_by_ms = self._answer_by_ms or now_ms + outbox.patience_ms()
        elif flags & _ASKS:
            self._ask_at_ms = now_ms + _ASK_MS + self._clock.jitter_ms(_ASK_MS)
            self._answer_by_ms = now_ms + outbox.patience_ms()
        return is_sent

    def on_receipt(self, payload: bytes) -> None:
        series, number, self._gap_ms, flags = struct.unpack(">IIIB", payload)
        backlog = self._backlog
        self._answer_by_ms = self._misses = 0
        self._send_at_ms = self._clock.now_ms + 1
        self._must_describe |= flags & _DESCRIBE > 0
        try:
            backlog.release(series, number)
        except (OSError, ValueError):
            backlog.drop_front()
        if flags & _REPEAT:
            backlog.sent, backlog.fresh = backlog.stored, b""
