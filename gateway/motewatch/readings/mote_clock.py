"""Turns the readings of a mote's clock into the gateway's time."""

from bisect import bisect_left, insort
from typing import NamedTuple

from motewatch.records import Record

MAX_ANCHORS = 8
FIRST_MESSAGES, AGREEING_ARRIVALS = 4, 3
"""The first messages may all have waited where nobody counted it, but hardly for as long at so many times."""
USUAL_WITNESSES, WITNESSES_AFTER_RESET = 16, 4
"""So many late messages in a row show that the clock has lost time."""
BURST_S = 5
"""Messages that arrive within this time may have left one queue together."""
MAX_RATE_ERROR = 0.03
RATE_WANDER, UNKNOWN_RATE_DOUBT = 0.01, 0.015
"""How far a clock may be from the rate last measured; and from the true one, if none was."""
LEAST_SPAN_S, LEAST_ROUGH_SPAN_S = 600, 120
LONGEST_FIRST_WAIT_S, LONGEST_COMMON_WAIT_S = 7 * 86_400, 900
NEW_PATIENCE_S, ODD_PATIENCE_S = 1200, 4 * 3600
"""What has held up one message often keeps the next away for long."""
TOLERANCE_S, TOLERANCE_SHARE = 2, 0.01


class _Anchor(NamedTuple):
    """The mote's clock read `stamp_s` at `at`, or earlier. Relays' clocks have timed `waited_s` of that."""

    stamp_s: float
    at: float
    waited_s: float

    def lag_s(self, other: "_Anchor") -> float:
        """How much later than `other` it has the clock, beyond what any clock's error explains."""
        apart_s = self.stamp_s - other.stamp_s
        doubt_s = MAX_RATE_ERROR * abs(apart_s) + UNKNOWN_RATE_DOUBT * (self.waited_s + other.waited_s)
        return self.at - other.at - apart_s - doubt_s

    def belies(self, other: "_Anchor") -> bool:
        """Whether this one came promptly, and shows that the long wait of `other` was overstated."""
        apart_s = self.stamp_s - other.stamp_s
        excess_s = self.at - other.at - apart_s
        is_prompt = self.waited_s < BURST_S < other.waited_s
        return is_prompt and TOLERANCE_S + UNKNOWN_RATE_DOUBT * abs(apart_s) < excess_s < other.waited_s

    def outdoes(self, other: "_Anchor") -> bool:
        """Whether `other` waited where nobody counted it, or so long that this one is nearer to its stamp."""
        return other.lag_s(self) > 0 or self.waited_s + abs(self.stamp_s - other.stamp_s) < other.waited_s


class MoteClock:
    """Each message says when it was sent and how long it has waited, which makes an anchor. A time is read
    off the line through the anchors, and beyond them by the `rate`: true seconds to one of the clock's.
    """

    def __init__(self, rate: float | None = None) -> None:
        self.rate = rate
        self._anchors: list[_Anchor] = []
        self._messages = 0
        self._earliest: _Anchor | None = None
        self._is_newest_odd = False
        self._witnesses: list[_Anchor] = []
        self._enough_witnesses = USUAL_WITNESSES

    def note(self, sent_s: float, arrived_at: float, waited_s: float = 0) -> None:
        """Take a message's time of sending, by the mote's clock, and of arrival."""
        anchor = _Anchor(sent_s, round(arrived_at - waited_s, 2), waited_s)
        if self._is_overstated(anchor):
            return
        self._messages += 1
        self._earliest = min(self._earliest or anchor, anchor)
        self._anchors = [each for each in self._anchors if not anchor.belies(each)]
        if not any(anchor.lag_s(each) > 0 for each in self._anchors):
            self._witnesses = []
            self._add(anchor)
        elif self._is_witness(anchor):
            self._witnesses.append(anchor)
            if len(self._witnesses) >= self._enough_witnesses:
                self._anchors, witnesses, self._witnesses = [], self._witnesses, []
                for witness in witnesses:
                    self._add(witness)
        if not self._witnesses:
            self._enough_witnesses = USUAL_WITNESSES

    @property
    def patience_s(self) -> float:
        """How long it is worth waiting for the next messages to correct it."""
        is_new = self._messages < FIRST_MESSAGES or self.rate is None
        return ODD_PATIENCE_S if self._is_newest_odd else NEW_PATIENCE_S * is_new

    def has_leapt(self, sent_s: float, arrived_at: float, waited_s: float = 0) -> bool:
        """Whether a message is earlier than any wait of those before it can explain."""
        anchor = _Anchor(sent_s, arrived_at - waited_s, waited_s)
        lag_s = self._anchors[-1].lag_s(anchor) if self._anchors else 0
        arrivals = {(each.at + each.waited_s) // BURST_S for each in self._anchors}
        if self._messages < FIRST_MESSAGES and len(arrivals) < AGREEING_ARRIVALS:
            return lag_s > LONGEST_FIRST_WAIT_S
        return lag_s > LONGEST_COMMON_WAIT_S + waited_s or self._lead_s(anchor) > max(BURST_S, waited_s)

    def _is_overstated(self, anchor: _Anchor) -> bool:
        """Whether it is too early for the last two, by what a leap of a relay's clock may add to its wait."""
        if len(self._anchors) < 2:
            return False
        excesses_s = []
        for each in self._anchors[-2:]:
            apart_s = anchor.stamp_s - each.stamp_s
            # For as long as the wait, the mote's clock is as good a witness as the relays'.
            doubt_s = MAX_RATE_ERROR * max(0, abs(apart_s) - anchor.waited_s * bool(self.rate))
            excesses_s.append(each.at + apart_s * (self.rate or 1) - anchor.at - doubt_s)
        return _tolerance_s(anchor.waited_s) < min(excesses_s) <= anchor.waited_s

    def _lead_s(self, anchor: _Anchor) -> float:
        """How much too early it is for the last two. They have hardly both waited where nobody counted it."""
        return min(each.lag_s(anchor) for each in self._anchors[-2:]) if len(self._anchors) > 1 else 0

    def doubt(self) -> None:
        """The mote was reset, in which its clock may have lost time."""
        self._enough_witnesses, self._witnesses = WITNESSES_AFTER_RESET, []

    def time_of(self, stamp_s: float) -> float | None:
        """When the clock read this."""
        anchors = self._anchors
        if not anchors:
            return None
        place = bisect_left(anchors, (stamp_s,))
        if 0 < place < len(anchors):
            return _between(anchors[place - 1], anchors[place], stamp_s)
        if place:
            return anchors[-1].at + (stamp_s - anchors[-1].stamp_s) * (self.rate or 1)
        # The clock is off only while its mote sleeps. Before it was first heard, it may have been searching.
        return anchors[0].at + (stamp_s - anchors[0].stamp_s) * ((self.rate or self._rough_rate()) + 1) / 2

    def _rough_rate(self) -> float:
        """Until it is measured. A message that has waited long makes a poor anchor, but tells that much."""
        first, newest = self._earliest or self._anchors[0], self._anchors[-1]
        span_s = newest.stamp_s - first.stamp_s
        rate = (newest.at - first.at) / span_s if span_s >= LEAST_ROUGH_SPAN_S else 1
        return rate if abs(rate - 1) <= UNKNOWN_RATE_DOUBT else 1

    def sure_time_of(self, stamp_s: float, now_at: float) -> float | None:
        """For a clock that has stopped: None unless it was heard near enough to this moment."""
        at = self.time_of(stamp_s)
        if at is None:
            return None
        apart_s = min(abs(stamp_s - anchor.stamp_s) for anchor in self._anchors)
        doubt_s = apart_s * (RATE_WANDER + abs(self.rate - 1) if self.rate else UNKNOWN_RATE_DOUBT)
        return at if doubt_s <= _tolerance_s(now_at - at) else None

    def record(self) -> Record:
        return {"rate": self.rate, "anchors": self._anchors.copy()}

    @classmethod
    def restore(cls, record: Record) -> "MoteClock":
        clock = cls(record["rate"])
        clock._anchors = [_Anchor(*anchor) for anchor in record.get("anchors", ())]
        return clock

    def _add(self, anchor: _Anchor) -> None:
        if any(each.outdoes(anchor) for each in self._anchors):
            return
        self._anchors = [a for a in self._anchors if not anchor.outdoes(a) and a.stamp_s != anchor.stamp_s]
        anchors = self._anchors
        if self._is_newest_odd and len(anchors) > 1 and _is_astray(anchors[-2], anchors[-1], anchor):
            del anchors[-1]
        expected_at = self.time_of(anchor.stamp_s) or anchor.at
        may_judge = len(anchors) > 1 or anchor.at > expected_at  # A lone one may be late itself.
        self._is_newest_odd = may_judge and _is_off(anchor, expected_at, TOLERANCE_S / 2)
        insort(anchors, anchor)
        newest = anchors[-1]
        if bases := [each for each in anchors if newest.stamp_s - each.stamp_s >= LEAST_SPAN_S]:
            self.rate = (newest.at - bases[-1].at) / (newest.stamp_s - bases[-1].stamp_s)
        if len(anchors) > MAX_ANCHORS:
            del anchors[min(range(1, MAX_ANCHORS), key=self._worth)]

    def _worth(self, place: int) -> float:
        """How far the line would move without this anchor, as a share of what is allowed at its age."""
        before, anchor, after = self._anchors[place - 1 : place + 2]
        shift_s = abs(anchor.at - _between(before, after, anchor.stamp_s))
        return shift_s / _tolerance_s(self._anchors[-1].at - anchor.at)

    def _is_witness(self, anchor: _Anchor) -> bool:
        """Whether a late message adds evidence. A queue that empties after an outage counts as one."""
        if not self._witnesses:
            return True
        last = self._witnesses[-1]
        apart_s = anchor.at - last.at
        return apart_s >= BURST_S and anchor.stamp_s - last.stamp_s >= apart_s / 2


def _between(before: _Anchor, after: _Anchor, stamp_s: float) -> float:
    return before.at + (after.at - before.at) * (stamp_s - before.stamp_s) / (after.stamp_s - before.stamp_s)


def _is_astray(before: _Anchor, anchor: _Anchor, after: _Anchor) -> bool:
    """Whether an anchor is further off the line than a change of rate explains."""
    if after.stamp_s <= anchor.stamp_s:
        return False
    bend_s = RATE_WANDER / (1 / (anchor.stamp_s - before.stamp_s) + 1 / (after.stamp_s - anchor.stamp_s))
    return _is_off(anchor, _between(before, after, anchor.stamp_s), bend_s + TOLERANCE_S / 4)


def _is_off(anchor: _Anchor, expected_at: float, margin_s: float) -> bool:
    """Late, as when its uplink had to send it again; or early, by what a relay may have added to its wait."""
    return anchor.at - expected_at > margin_s or margin_s < expected_at - anchor.at < anchor.waited_s


def _tolerance_s(age_s: float) -> float:
    return TOLERANCE_S + TOLERANCE_SHARE * max(0, age_s)
