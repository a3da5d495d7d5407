from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board

# Light sleep cuts off the serial port, and an installer needs a moment to get in.
AWAKE_AFTER_BOOT_MS = const(10_000)

_TICKS_MASK = const(0x3FFFFFFF)
_MAX_STAMP_AGE_MS = const(60_000)
_MAX_DRIFT = 0.03


class Clock:
    # Milliseconds since boot that never wrap, so that deadlines compare with plain < and >.
    # Light sleep is timed by an RC oscillator that is off by a percent or so. So on a mote that sleeps, the
    # drift that the schedule measures is taken out of the time asleep; on any other, out of all time.
    def __init__(self, board: "Board", sleeps: bool) -> None:
        self._time, self._machine, self._urandom = board.time, board.machine, board.os.urandom
        self.sleeps = sleeps
        self._ticks = board.time.ticks_ms()
        self._drift = 0.0  # How much faster than the site's our clock runs.
        self._excess_ms = 0.0  # Less than one, not yet taken out.
        self.now_ms = 0
        self.drifting_ms = 0  # All the time that was subject to the drift.
        self.awake_ms = 0

    def update(self, has_slept: bool = False) -> int:
        ticks = self._time.ticks_ms()
        elapsed_ms = self._time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        if not has_slept:
            self.awake_ms += elapsed_ms
        if has_slept or not self.sleeps:
            self.drifting_ms += elapsed_ms
            if self._drift:
                excess_ms = self._excess_ms + elapsed_ms * self._drift
                self._excess_ms = excess_ms - int(excess_ms)
                elapsed_ms -= int(excess_ms)
        self.now_ms += elapsed_ms
        return self.now_ms

    def sleep(self, duration_ms: int) -> None:
        self.update()
        self._machine.lightsleep(max(1, int(duration_ms * (1 + self._drift))))
        self.update(has_slept=True)

    def wait_until(self, at_ms: int) -> None:
        # To the millisecond, which a poll is not.
        self._time.sleep_ms(max(0, at_ms - self.update()))
        self.update()

    def correct_drift(self, share: float) -> None:
        # More than a clock can be off was an error in the time that we were given.
        if abs(self._drift + share) <= _MAX_DRIFT:
            self._drift += share

    def forget_drift(self) -> None:
        self._drift = 0.0

    def time_of(self, stamp: int) -> int:
        # When the driver took this 32-bit stamp. Its age and the present come from one reading of the ticks.
        now_ms = self.update()
        # On MicroPython 1.23 the stamp stays a big int, which ticks_diff misreads. The float makes it small.
        age_ms = int(float((self._ticks - stamp) & _TICKS_MASK))
        return now_ms - age_ms if age_ms < _MAX_STAMP_AGE_MS else now_ms

    def jitter_ms(self, span_ms: int) -> int:
        return int.from_bytes(self._urandom(3), "big") % max(1, span_ms)
