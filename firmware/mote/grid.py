# Extra beacons between motes that have slots. They go out at a few set times, with naps in between.
# No pair leaves out a time and attends a later one. So a gap in the count of beacons is a loss.
from micropython import const

from .frames import SLOT_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .neighbor import Neighbor

# Phases, to which each mote adds its slot. One lies before the meetings, and the others after them.
_FIRST_TIME_MS = const(750)
_SECOND_TIME_MS = const(3300)
_TIMES = const(6)
_GAP_MS = const(1500)  # Beacons that share a blackout would pass for a lossy link.
_GAPS_PER_ROUND = const(10)
_LAST_OFFSET_MS = const(800)
_EARLY_MS = const(5)
_LATE_MS = const(15)
_TIMES_PER_ASKING = const(2)  # The next asking may be lost.
_SHUFFLED_SLOTS = const(7)
_STEP_MS = const(2)  # For each slot. Few motes send, and two ends listen from one's moment to the other's.


class Grid:
    def __init__(self, book: "Callable", period_ms: int) -> None:
        self._book, self._gap_ms = book, min(_GAP_MS, period_ms // _GAPS_PER_ROUND)
        self.sent = 0  # Our beacons on it in this round.
        self._is_open, self._skew_ms, self._guard_ms = False, 0, 0
        # By neighbour, how many of the times it asks for, and we listen for it: now, and in the round before.
        self._asked: dict = {}
        self.attended: dict = {}
        self.attended_before: dict = {}
        # When the round began by our regular beacon, and by each neighbour's beacons. All keep to that.
        self.told_start_ms = 0
        self.starts_ms: dict = {}

    def phase_ms(self, sent: int, slot: int) -> int:
        # Naps blur the slots. Unshuffled, two motes would collide time after time, and links look lossy.
        offset_ms = slot * _STEP_MS + slot * sent % _SHUFFLED_SLOTS * SLOT_MS
        return offset_ms + (_SECOND_TIME_MS + (sent - 1) * self._gap_ms if sent else _FIRST_TIME_MS)

    def end_ms(self) -> int:
        return self.phase_ms(_TIMES - 1, 0) + _LAST_OFFSET_MS

    def open(self, skew_ms: int, guard_ms: int) -> None:
        self.sent, self._is_open, self._skew_ms, self._guard_ms = 0, True, skew_ms, guard_ms
        # Of one whose time we never learnt, we may have listened at the wrong moments.
        self.attended_before = {n: times for n, times in self.attended.items() if n in self.starts_ms}
        self._asked, self.starts_ms, self.attended = {}, {}, {}

    def close(self) -> None:
        self._is_open = False

    def note_asking(self, neighbor: "Neighbor", is_urgent: bool) -> None:
        times = _TIMES if is_urgent else self.sent + _TIMES_PER_ASKING
        self._asked[neighbor] = max(self._asked.get(neighbor, 0), times)

    def next_at_ms(self, start_ms: int, now_ms: int, slot: int, neighbors: list, asks: "Callable") -> int:
        # Books the next time if any of these neighbours calls for it, and returns our moment in it; or 0.
        sent, attended = self.sent, self.attended
        if not self._is_open or sent >= _TIMES:
            return 0
        time_ms = self.told_start_ms + self.phase_ms(sent, 0)
        moments_ms = [self.told_start_ms + self.phase_ms(sent, slot)]
        for neighbor in neighbors:
            if attended.get(neighbor, 0) >= sent and (self._asked.get(neighbor, 0) > sent or asks(neighbor)):
                attended[neighbor] = sent + 1
                at_ms = self.starts_ms.get(neighbor, start_ms) + self.phase_ms(sent, neighbor.slot())
                # One that seems silent may have sent its beacon before it had this round's time.
                doubt_ms = self._skew_ms + self._guard_ms * (neighbor.quiet > 0)
                moments_ms += [at_ms] if neighbor in self.starts_ms else [at_ms - doubt_ms, at_ms + doubt_ms]
            elif attended.get(neighbor, 0) > sent and now_ms < time_ms:
                attended[neighbor] = sent
        if len(moments_ms) == 1:
            self._book(sent)
            self._is_open = now_ms < time_ms
            return 0
        self._book(sent, min(moments_ms) - _EARLY_MS, max(moments_ms) + _LATE_MS)
        return moments_ms[0]
