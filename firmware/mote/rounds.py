# The schedule of battery sites. Other sites never load it.
from micropython import const

from .drift import MAX_GUARD_MS, Drift
from .frames import ECHO_HEARD, SLOT_MS
from .grid import Grid
from .schedule import BEACONS_END_MS, LONGEST_WINDOW_MS, MEETING_STEP_MS, WINDOW_MS, Continuous

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Iterable

    from .clock import Clock

# Without a slot a beacon goes out by then, because a leaf of the first firmware may sleep soon after.
UNSLOTTED_END_MS = const(460)
_EDGE_MS = const(30)  # Beacons keep clear of the end of their part, since no two clocks quite agree.
_PROBE_GAP_MS = const(450)
_SURVEY_ROUNDS = const(30)
_FIRST_TURN_MS = const(1850)  # At an uplink. Each hop further out meets a step earlier.
_TURN_MS = const(70)
_TURNS = const(19)
_TURN_STRIDE = const(7)  # Neighbouring slots get turns far apart.
_MAX_MEETING_STEPS = const(14)
_MOST_MOVING_ROUNDS = const(8)

_LONE_GUARDS = 1.5  # With few neighbours, waking late for the first may mean no time at all.
_MAX_SKEW_MS = const(100)
_SKEW_KEPT_EIGHTHS = const(7)  # From round to round.
_STAMP_ERROR_MS = const(3)
_MAX_MISSED = const(16)
# While the time is in doubt the window is wider, by this share of a round for each round without it.
_DOUBT_PER_ROUND = 0.02
_MAX_DOUBT = 0.04
_FIRST_DOUBT_MS = const(1200)  # One miss or leap is more often noise, which long rounds make dear.
_DOUBT_ROUNDS = const(5)  # Past these, searching helps.
HARD_OF_HEARING_ROUNDS = const(3)  # A mote is that if more rounds can pass unheard by chance.

# An error of a sixteenth of a round is no drift, but another schedule.
_RESTART_FRACTION = const(16)


class Rounds(Continuous):
    # All motes share one schedule, which spreads outwards from the gateway.
    in_rounds = True
    grid: Grid

    def __init__(self, clock: "Clock", period_ms: int) -> None:
        super().__init__(clock, period_ms)
        self.probe_gap_ms, self.relay_ms = _PROBE_GAP_MS, BEACONS_END_MS
        self._drift = Drift(clock, period_ms)
        self.guard_ms = self._drift.guard_ms
        self.bookings: dict = {}
        self.grid = Grid(self.book, period_ms)
        self.held_ms = 0  # The radio stays on until this phase.
        self.skew_ms = 0  # How far neighbours with another uplink's time have been from ours, lately.
        self.old_slot = 0  # From which a new one is announced, until the neighbours know.
        self._moving_rounds = 0
        self._heard_before: dict = {}  # By neighbour: its count of our beacons when that began.
        self._number = 1
        self._hearsay: tuple = ()
        self._lacked_time, self._chance_rounds = False, 0
        self.missed = 1  # Rounds begun since we last had the time.
        self.doubt_ms = 0  # How much wider the window is while the time is in doubt.

    def assign(self, slot: int) -> None:
        self._moving_rounds *= slot == self.slot
        old_slot, self.slot = self.old_slot or self.slot, slot
        self.old_slot = old_slot if slot not in (0, old_slot) else 0

    def follow_move(self, neighbors: "Iterable") -> None:
        # A neighbour that missed the new slot would go on listening at the old one, and take us for silent.
        if self._moving_rounds == 1:
            self._heard_before = {each: each.echo[ECHO_HEARD] for each in neighbors if each.echo}
        elif self._moving_rounds:
            is_missed = any([n.echo and n.echo[ECHO_HEARD] == self._heard_before.get(n) for n in neighbors])
            if self._moving_rounds >= _MOST_MOVING_ROUNDS or not is_missed:
                self.old_slot, self._moving_rounds, self._heard_before = 0, 0, {}

    def is_sure(self) -> bool:
        # Whether it has the site's time, to within its guard.
        return not self.doubt_ms and self.is_set()

    def begin(self, is_settled: bool) -> None:
        self.is_slotted = is_settled and self.slot > 0 and not self.doubt_ms
        self.surveying = not (self._number or self.is_slotted)
        self.held_ms = 0
        self.is_on_time = self.has_napped = False
        self.bookings.clear()
        self.grid.open(self.skew_ms, self.guard_ms)
        self.skew_ms = self.skew_ms * _SKEW_KEPT_EIGHTHS // 8
        self._moving_rounds += self.old_slot > 0
        slot = self.old_slot or self.slot
        self.beacon_ms = slot * SLOT_MS or self._clock.jitter_ms(UNSLOTTED_END_MS - _EDGE_MS)
        self.end_ms = self.grid.end_ms() if self.is_slotted else WINDOW_MS

    def advance(self, is_following: bool, chance_rounds: int) -> None:
        self.grid.close()
        self._chance_rounds = chance_rounds
        drift = self._drift
        drift.end_round(not self.missed, self.is_on_time)
        self.guard_ms = drift.guard_ms
        # A step in the clock's rate is out of reach after three rounds. Only the hard of hearing wait longer.
        chance_rounds = chance_rounds if chance_rounds > HARD_OF_HEARING_ROUNDS else min(chance_rounds, 1)
        missed = self.missed * (self.missed > chance_rounds)
        doubt = _DOUBT_PER_ROUND * (missed + (not drift.is_settled()) + bool(drift.leap))
        is_in_doubt = is_following and missed <= _DOUBT_ROUNDS + chance_rounds
        self.doubt_ms = int(min(_MAX_DOUBT, doubt) * self.period_ms) * is_in_doubt
        if missed + bool(drift.leap) == 1 and drift.is_settled():
            self.doubt_ms = min(self.doubt_ms, _FIRST_DOUBT_MS + int(abs(drift.leap) * self.period_ms))
        self.missed = min(self.missed + 1, _MAX_MISSED)
        while True:
            self.start_ms += self.period_ms
            self._number = (self._number + 1) % _SURVEY_ROUNDS
            if self.start_ms + WINDOW_MS > self._clock.now_ms:
                return

    def error_ms(self) -> int:
        # How far out the clock may be by now.
        return int(self.missed**0.5 * self.guard_ms)

    def opens_at_ms(self) -> int:
        is_lone = 0 < self._chance_rounds <= HARD_OF_HEARING_ROUNDS
        early_ms = int(self.error_ms() * (_LONE_GUARDS if is_lone else 1))
        return self.start_ms - early_ms - self.doubt_ms - self.skew_ms

    def turn_below(self, hops: int, turn: int, child_slot: int) -> int:
        # An uplink is always there, so its branches take turns rather than wait for each other.
        return turn if hops else child_slot * _TURN_STRIDE % _TURNS

    def meeting_at_ms(self, hops: int, turn: int, child_slot: int = 0) -> int:
        turn_ms = _FIRST_TURN_MS + self.turn_below(hops, turn, child_slot) * _TURN_MS
        return self.start_ms + turn_ms - min(hops, _MAX_MEETING_STEPS) * MEETING_STEP_MS

    def is_set(self) -> bool:
        return self._drift.syncs > 0

    def book(self, purpose: object, from_ms: int = 0, to_ms: int = 0) -> None:
        self.bookings[purpose] = (from_ms, to_ms)

    def hold(self, phase_ms: int) -> None:
        # Capped, so that no neighbour can keep this mote awake.
        self._stay_until(min(phase_ms, LONGEST_WINDOW_MS))

    def stay_for(self, duration_ms: int) -> None:
        self._stay_until(min(self.phase_ms() + duration_ms, self.period_ms - MAX_GUARD_MS))

    def _stay_until(self, phase_ms: int) -> None:
        self.held_ms, self.end_ms = max(self.held_ms, phase_ms), max(self.end_ms, phase_ms)

    def close_soon(self) -> None:
        self.end_ms = min(self.end_ms, max(LONGEST_WINDOW_MS, self.phase_ms() + _EDGE_MS))

    def close(self) -> None:
        self.end_ms = self.phase_ms()

    def position_ms(self, at_ms: int) -> int:
        # The time since the last survey began.
        return (self._number * self.period_ms + at_ms - self.start_ms) % (_SURVEY_ROUNDS * self.period_ms)

    def _error_of(self, position_ms: int, at_ms: int) -> int:
        half_ms = _SURVEY_ROUNDS * self.period_ms // 2
        return (position_ms - self.position_ms(at_ms) + half_ms) % (2 * half_ms) - half_ms

    def compare(self, position_ms: int, at_ms: int, is_on_time: bool) -> None:
        # One that is far out has lost the time itself, and no guard would cover that.
        error_ms = self._error_of(position_ms, at_ms)
        if self.is_on_time:
            self._note_skew(error_ms * (is_on_time and abs(error_ms) < MAX_GUARD_MS))
        elif abs(error_ms) < MAX_GUARD_MS + self.doubt_ms * is_on_time:
            if is_on_time:
                self.follow(position_ms, at_ms)
            else:
                self._hearsay = (position_ms, at_ms)
                self._drift.note_difference(error_ms * (not self.is_slotted))

    def _note_skew(self, error_ms: int) -> None:
        self.skew_ms = min(_MAX_SKEW_MS, max(self.skew_ms, abs(error_ms) - _STAMP_ERROR_MS))

    def settle(self) -> None:
        # In a round without a better source, any neighbour's time will do. But two could drift off together.
        may_trust = not self._lacked_time or self._chance_rounds > HARD_OF_HEARING_ROUNDS
        self._lacked_time = self.missed > 0
        if self.missed and self._hearsay and may_trust:
            self.follow(self._hearsay[0], self._hearsay[1], False)
        self._hearsay = ()

    def follow(self, position_ms: int, at_ms: int, is_on_time: bool = True) -> bool:
        error_ms = self._error_of(position_ms, at_ms)
        if self.is_on_time and abs(error_ms) < MAX_GUARD_MS:
            if not is_on_time:
                return False  # Ours is the better time.
            self._note_skew(error_ms)
        self.missed, self.is_on_time = 0, is_on_time
        if not self.is_set() or abs(error_ms) > self.period_ms // _RESTART_FRACTION:
            self._number = position_ms // self.period_ms % _SURVEY_ROUNDS
            self.start_ms = at_ms - position_ms % self.period_ms
            self._drift.restart()
            return True
        self.start_ms -= error_ms
        return self._drift.note_correction(error_ms)
