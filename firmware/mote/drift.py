# What a mote learns about its clock from the errors that it sees in each round: the drift, which it has the
# clock take out, and the guard, by which it starts its radio early for what remains.
from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock

MAX_GUARD_MS = const(500)

_FIRST_GUARD_MS = const(45)  # For a round of a minute.
_MINUTE_MS = const(60_000)
_LEAST_GUARD_MS = const(15)
_GUARD_DEVIATIONS = 2.2
_GUARD_ROUNDS = const(12)
_GUARD_STEP = const(3)  # No single error counts for more guards than these.
_SETTLING_SYNCS = const(3)
_AVERAGED_SYNCS = const(4)
_HEARSAY_ROUNDS = const(4)
_TREND_GAIN = 0.03  # The drift itself wanders with temperature, by several guards in an hour of long rounds.


class Drift:
    def __init__(self, clock: "Clock", period_ms: int) -> None:
        self._clock, self._period_ms = clock, period_ms
        # The errors of a round's sleeps add up as a random walk.
        self.guard_ms = self._first_guard_ms = int(_FIRST_GUARD_MS * (period_ms / _MINUTE_MS) ** 0.5)
        self.syncs = 0  # Measurements, plus one; 0 before the first contact.
        self.leap = self._trend = 0.0  # The last measurement, if it was far out; the drift's change a round.
        self._error_ms = self._measured_at_ms = 0  # Since the last measurement.
        self._worst_ms = 0  # In this round.

    def is_settled(self) -> bool:
        return self.syncs >= _SETTLING_SYNCS

    def restart(self) -> None:
        self.syncs, self._error_ms, self._measured_at_ms = 1, 0, self._clock.drifting_ms
        self._trend = 0.0
        self._clock.forget_drift()  # A wrong one may be why the schedule was lost.

    def note_correction(self, error_ms: int) -> bool:
        # Returns whether it is a leap.
        self._error_ms += error_ms
        return abs(error_ms) > self._leap_ms()

    def note_difference(self, error_ms: int) -> None:
        # To a neighbour that is no surer than we are, so half of it is ours.
        self._worst_ms = max(self._worst_ms, abs(error_ms) // 2)

    def end_round(self, had_time: bool, was_on_time: bool) -> None:
        worst_ms, self._worst_ms = max(self._worst_ms, abs(self._error_ms)), 0
        rounds = round((self._clock.drifting_ms - self._measured_at_ms) / self._period_ms)
        # The time of one that is late itself would pass its error down the line, as drift.
        is_exact = was_on_time or rounds >= _HEARSAY_ROUNDS or self.syncs < _AVERAGED_SYNCS or self.leap
        if rounds and had_time and (is_exact or abs(self._error_ms) > self._leap_ms()):
            square = min(_GUARD_DEVIATIONS * worst_ms, _GUARD_STEP * self.guard_ms) ** 2 / rounds
            square = self.guard_ms**2 + (square - self.guard_ms**2) / _GUARD_ROUNDS
            if self.is_settled():  # Before that, the error is the drift.
                self.guard_ms = max(_LEAST_GUARD_MS, min(MAX_GUARD_MS, round(square**0.5)))
            self._measure(rounds)

    def _leap_ms(self) -> int:
        return 2 * max(self.guard_ms, self._first_guard_ms)

    def _measure(self, rounds: int) -> None:
        share = -self._error_ms / (self._clock.drifting_ms - self._measured_at_ms)
        is_large = abs(self._error_ms) > self._leap_ms() * rounds**0.5
        # A crystal is hardly that far off, so its first large error more likely lies in the time given.
        is_leap = is_large and (self.syncs > _SETTLING_SYNCS or not self._clock.sleeps)
        if is_large and not is_leap:
            self.syncs = 1  # What it has learnt so far is no good.
        if not is_leap:
            self._trend += share * _TREND_GAIN * (self.syncs == _AVERAGED_SYNCS)
            self._clock.correct_drift(share / self.syncs + self._trend * rounds)
        elif share * self.leap > 0:
            # One leap is the parent mending its own error. Two the same way are a step in our clock's rate.
            self._clock.correct_drift(min(share, self.leap) if share > 0 else max(share, self.leap))
            self.syncs = 1
        self.leap = share if is_leap else 0.0
        self.syncs = min(self.syncs + 1, _AVERAGED_SYNCS)
        self._error_ms, self._measured_at_ms = 0, self._clock.drifting_ms
