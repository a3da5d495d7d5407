"""Turns the readings of a mote's clock into the gateway's time."""

import math
from collections import deque
from typing import NamedTuple

from motewatch.records import Record

RECENT_MESSAGES, DOUBTED_MESSAGES = 16, 4
BURST_S = 5
"""Messages that arrive within this time may have left one queue together."""
MAX_RATE_ERROR = 0.03
RATE_DOUBT = 0.015
"""How far a clock may be from the rate last measured. A message that is later still has waited."""
RATE_WANDER = 0.006
"""How far it usually is, over a day."""
LEAST_SPAN_S, BASE_LIFE_S = 600, 3 * 3600
LONGEST_FIRST_WAIT_S, LONGEST_COMMON_WAIT_S = 7 * 86_400, 900
TOLERANCE_S, TOLERANCE_SHARE = 2, 0.01


class _Anchor(NamedTuple):
    """The mote's clock read `stamp_s` no later than `at`."""

    stamp_s: float
    at: float


class MoteClock:
    """Each message says when it was sent, and arrives some time after. The quickest of the recent ones sets
    the clock, and its distance from one of some hours ago gives the `rate`: true seconds to one of its own.
    """

    def __init__(self, rate: float | None = None) -> None:
        self.rate = rate
        self._recent: deque[_Anchor] = deque(maxlen=RECENT_MESSAGES)
        self._bases: list[_Anchor] = []
        self._best: _Anchor | None = None
        self._lead_s = 0.0
        self._doubted_messages = 0
        self._last_witness: _Anchor | None = None

    def note(self, sent_s: float, arrived_at: float) -> None:
        """Take a message's time of sending, by the mote's clock, and of arrival."""
        anchor = _Anchor(sent_s, arrived_at)
        self._recent.append(anchor)
        if self._doubted_messages and self._is_witness(anchor):
            self._last_witness = anchor
            self._doubted_messages -= 1
            if not self._doubted_messages:
                self._recent = deque(list(self._recent)[-DOUBTED_MESSAGES:], RECENT_MESSAGES)
        best = min(self._recent, key=lambda each: self._latest(each, sent_s))
        if best != self._best:
            # One that is later than expected shows a change of rate, or has waited a little. Meet it halfway.
            late_s = best.at - (self.time_of(best.stamp_s) or best.at)
            self._best, self._lead_s = best, min(max(late_s, 0), TOLERANCE_S) / 2
        self._bases = [base for base in self._bases if base.at <= self._latest(anchor, base.stamp_s) + 1]
        if not self._bases or best.stamp_s - self._bases[-1].stamp_s > BASE_LIFE_S:
            self._bases = [*self._bases[-1:], best]
        span_s = best.stamp_s - self._bases[0].stamp_s
        if (
            span_s >= LEAST_SPAN_S
            and abs((rate := (best.at - self._bases[0].at) / span_s) - 1) <= MAX_RATE_ERROR
        ):
            self.rate = rate

    @property
    def is_new(self) -> bool:
        """Whether it rests on so few messages that all of them may have waited."""
        return len(self._recent) < DOUBTED_MESSAGES

    def has_leapt(self, sent_s: float, arrived_at: float) -> bool:
        """Whether a message is earlier than any wait of those before it can explain."""
        if self._best is None:
            return False
        apart_s = sent_s - self._best.stamp_s
        early_s = self._best.at + apart_s - MAX_RATE_ERROR * abs(apart_s) - arrived_at
        return early_s > (LONGEST_FIRST_WAIT_S if self.is_new else LONGEST_COMMON_WAIT_S)

    def doubt(self) -> None:
        """The clock may have leapt. What was heard before counts only for the next few messages."""
        self._doubted_messages, self._last_witness = DOUBTED_MESSAGES, None

    def time_of(self, stamp_s: float) -> float | None:
        """When the clock read this."""
        return self._best and self._best.at - self._lead_s + (stamp_s - self._best.stamp_s) * (self.rate or 1)

    def sure_time_of(self, stamp_s: float, now_at: float) -> float | None:
        """For a clock that has stopped: None unless it was heard near enough to this moment."""
        at = self.time_of(stamp_s)
        if at is None:
            return None
        return at if self._doubt_s(stamp_s) <= TOLERANCE_S + TOLERANCE_SHARE * (now_at - at) else None

    def corrected(self, stamp_s: float, at: float) -> float:
        """`at`, unless the messages since then show that the clock read this earlier."""
        better_at = self.time_of(stamp_s)
        if better_at is None or at - better_at <= self._doubt_s(stamp_s) + TOLERANCE_S / 2:
            return at
        return better_at

    def record(self) -> Record:
        return {"rate": self.rate, "best": self._best, "bases": self._bases}

    @classmethod
    def restore(cls, record: Record) -> "MoteClock":
        clock = cls(record["rate"])
        clock._bases = [_Anchor(*base) for base in record["bases"]]
        if record["best"]:
            clock._best = _Anchor(*record["best"])
            clock._recent.append(clock._best)
        return clock

    def _is_witness(self, anchor: _Anchor) -> bool:
        """Whether a message adds evidence of a leap. A queue that empties after an outage counts as one."""
        if self._last_witness is None:
            return True
        apart_s = anchor.at - self._last_witness.at
        return apart_s >= BURST_S and anchor.stamp_s - self._last_witness.stamp_s >= apart_s / 2

    def _latest(self, anchor: _Anchor, stamp_s: float) -> float:
        """The latest time at which the clock can have read this."""
        apart_s = stamp_s - anchor.stamp_s
        return (
            anchor.at
            + apart_s * (self.rate or 1)
            + (RATE_DOUBT if self.rate else MAX_RATE_ERROR) * abs(apart_s)
        )

    def _doubt_s(self, stamp_s: float) -> float:
        """How far off `time_of` usually is at most."""
        apart_s = abs(stamp_s - self._best.stamp_s) if self._best else math.inf
        return apart_s * (RATE_WANDER if self.rate else RATE_DOUBT)
