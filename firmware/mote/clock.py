from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board


class Clock:
    # Milliseconds since boot that never wrap, so that deadlines compare with plain < and >.
    def __init__(self, board: "Board") -> None:
        self._time = board.time
        self._urandom = board.os.urandom
        self._ticks = board.time.ticks_ms()
        self.now_ms = 0

    def update(self) -> int:
        ticks = self._time.ticks_ms()
        self.now_ms += self._time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self.now_ms

    def jitter_ms(self, span_ms: int) -> int:
        return int.from_bytes(self._urandom(3), "big") % max(1, span_ms)
