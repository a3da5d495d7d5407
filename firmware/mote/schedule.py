# When a beacon period starts and ends. A phase is the time since the period's start.
from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Iterable

    from .clock import Clock
    from .grid import Grid

# Phases and lengths in a battery site's round. docs/reference/rounds.md explains them.
BEACONS_END_MS = const(720)
WINDOW_MS = const(1440)
LONGEST_WINDOW_MS = const(4700)
MEETING_STEP_MS = const(70)

_PROBES_PER_PERIOD = const(10)
_SILENT_PERIODS = const(3)
_SHORT_PERIOD_MS = const(10_000)


class Continuous:
    # Always-on motes: periods follow each other, and no two motes need to agree on them.
    # What does nothing here matters in Rounds.
    in_rounds = False
    grid: "Grid | None" = None
    is_slotted = is_on_time = has_napped = False  # In this period.
    slot = hops = turn = 0  # As our regular beacon told them.

    def __init__(self, clock: "Clock", period_ms: int) -> None:
        self._clock = clock
        self.period_ms = self.end_ms = period_ms
        self.probe_gap_ms = period_ms // _PROBES_PER_PERIOD
        self.start_ms = self.guard_ms = self.beacon_ms = self.relay_ms = 0
        self.surveying = False
        # Periods without a frame that make a silence. Three short ones may all fall into one blackout.
        self.least_silence = _SILENT_PERIODS + (self.in_rounds or period_ms < _SHORT_PERIOD_MS)

    def assign(self, slot: int) -> None:
        pass

    def follow_move(self, neighbors: "Iterable") -> None:
        # At the end of a period: takes up a new slot once these know of it.
        pass

    def begin(self, is_settled: bool) -> None:
        self.beacon_ms = self._clock.jitter_ms(self.probe_gap_ms)

    def advance(self, is_following: bool, chance_rounds: int) -> None:
        # `chance_rounds`: how many in a row may pass without a beacon by mere chance.
        self.start_ms = self._clock.now_ms

    def opens_at_ms(self) -> int:
        return self.start_ms

    def phase_ms(self) -> int:
        return self._clock.now_ms - self.start_ms

    def is_set(self) -> bool:
        return True

    def hold(self, phase_ms: int) -> None:
        # Stay awake until this phase for a neighbour's sake, within a limit.
        pass

    def hold_for(self, duration_ms: int) -> None:
        self.hold(self.phase_ms() + duration_ms)

    def stay_for(self, duration_ms: int) -> None:
        # Stay awake for our own reasons, to the end of the period at most.
        pass

    def book(self, purpose: object, from_ms: int = 0, to_ms: int = 0) -> None:
        # Have the radio on between these times, in place of what was booked for this purpose before.
        pass

    def turn_below(self, hops: int, turn: int, child_slot: int) -> int:
        # The turn of a child whose parent has these hops and this turn.
        return 0

    def meeting_at_ms(self, hops: int, turn: int, child_slot: int = 0) -> int:
        # When such a parent trades parcels with that child.
        return 0

    def close_soon(self) -> None:
        # Takes back a long `stay_for`.
        pass

    def position_ms(self, at_ms: int) -> int:
        return 0

    def follow(self, position_ms: int, at_ms: int, is_on_time: bool = True) -> bool:
        # Takes the site's time as it was at `at_ms`. Returns whether that moved the schedule by a leap.
        return False

    def compare(self, position_ms: int, at_ms: int, is_on_time: bool) -> None:
        # Notes the time of a neighbour that is not our parent.
        pass
