# One mote that we hear: how well, and what it last said. Time is counted in beacon periods.
from array import array
from math import sqrt

from micropython import const

from .frames import (
    BEACON,
    ECHO_FLAGS,
    ECHO_USUAL,
    FLOODED,
    FORGED,
    FULL_RATIO,
    HELLO,
    NO_ROUTE,
    REPLAYED,
    UNSIGNED,
    WATCHING,
    Frame,
)

# Extra beacons a period that a slight and a strong doubt are worth.
FEW_PROBES = const(2)
MANY_PROBES = const(8)
FLOOD_FRAMES = const(48)
MAX_SAMPLES = const(128)
HEARD_NOW = const(-1)  # In place of a count of quiet periods.
BYTE_MASK = const(255)
SLOT_SHIFT = const(8)
TURN_SHIFT = const(16)

_MEASURED_SAMPLES = const(5)
_YOUNG_SAMPLES = const(24)
_MAX_GAP = const(16)
_STRANDED_PERIODS = const(8)
_LEAST_RATIO = 0.05
_LEAST_VARIANCE = 0.05
_ATTACK_PERIODS = const(6)
_NO_ATTACK = (0, 0, 0, 0, 0)
_UNWATCHED = const(-1)
_NO_BEACON = const(-1)
# Relaying is many frames by nature, so each adds 1 to the load, and any other frame this.
_FRAME_LOAD = const(16)
_RADIO_REPEAT_MS = const(100)


class Neighbor:
    # An attribute takes heap once it is set, and the 18th takes a lot. These stay unset for most neighbours,
    # so they are written only when they change.
    excused = 0  # Periods of silence that will not count.
    stranded = 0  # Periods in which it had no route, although we offered one.
    is_child = False
    doubt = _UNWATCHED  # The probes that its watcher asks for.
    # Echo flags, frames, and periods left to show them; then the forged and replayed frames of this period.
    _attack = _NO_ATTACK
    _unicast_at_ms = 0

    def __init__(self) -> None:
        self.boot = self.seq = 0
        self.expected = self.heard = 0  # Running counts, modulo 256.
        self.samples = self.rssi = 0
        self.pdr = 0.0
        self.quiet = 0  # Whole periods without a frame, or HEARD_NOW.
        self.flags = self.hops = 0  # The flags of its beacon, and above them a byte each for slot and turn.
        self.cost = NO_ROUTE
        self.echo: array | None = None  # What it last said about us.
        self._last_beacon = _NO_BEACON  # Its period and index, a byte each.
        self._load = 0  # In this period.

    def accept(self, frame: Frame, now_ms: int) -> bool:
        # Whether a frame under its address is genuine and fresh. Any other only leaves a mark.
        is_unicast = frame.kind > HELLO
        if frame.kind == UNSIGNED:
            self._mark(1, 0)
        elif frame.boot > self.boot or (frame.boot == self.boot and frame.seq > self.seq):
            if frame.boot != self.boot:
                self._last_beacon, self.echo = _NO_BEACON, None
            self.boot, self.seq, self.quiet = frame.boot, frame.seq, HEARD_NOW
            if is_unicast:
                self._unicast_at_ms = now_ms
            if frame.kind != HELLO:  # A search is thousands of them.
                self._load += _FRAME_LOAD if frame.kind == BEACON else 1
            return True
        else:
            # The radio itself may repeat a unicast frame at once.
            is_last = frame.boot == self.boot and frame.seq == self.seq
            if not (is_last and is_unicast and now_ms - self._unicast_at_ms <= _RADIO_REPEAT_MS):
                self._mark(0, 1)
        self._load += _FRAME_LOAD
        return False

    def _mark(self, forged: int, replayed: int) -> None:
        flags, frames, periods_left, forged_before, replayed_before = self._attack
        self._attack = (flags, frames, periods_left, forged_before + forged, replayed_before + replayed)

    def attack(self) -> tuple:
        # The echo flags of the attacks seen lately, and their count of frames.
        return self._attack[:2]

    def note_beacon(self, flags: int, cost: int, hops: int, is_child: bool) -> None:
        self.flags, self.cost, self.hops = flags, cost, hops
        if is_child != self.is_child:
            self.is_child = is_child

    def slot(self) -> int:
        return self.flags >> SLOT_SHIFT & BYTE_MASK

    def turn(self) -> int:
        return self.flags >> TURN_SHIFT

    def note_signal(self, rssi: int) -> None:
        self.rssi = rssi

    def forget_route(self) -> None:
        self.note_beacon(self.flags, NO_ROUTE, 0, False)

    def note_echo(self, fields: tuple | None) -> None:
        if fields and self.echo:
            self.echo[:] = array("h", fields)  # In place: a new object for each beacon would shred the heap.
        else:
            self.echo = array("h", fields) if fields else None

    def excuse(self, periods: int) -> None:
        if periods != self.excused:
            self.excused = periods

    def set_watch(self, doubt: int = _UNWATCHED) -> None:
        # Without a doubt, even of 0, we no longer watch its link.
        self.doubt = doubt

    def is_watched(self) -> bool:
        return self.doubt != _UNWATCHED

    def skip_gap(self) -> None:
        # The beacons that we miss before its next are not the link's fault.
        self._last_beacon = _NO_BEACON

    def close_gap(self) -> None:
        # We have stopped listening for it, so no later beacon will show those that we missed.
        if self.quiet > 0 and self._last_beacon != _NO_BEACON:
            self._sample(min(self.quiet, _MAX_GAP), False)

    def count_beacon(self, period: int, index: int, sent_before: int, surveying: bool) -> None:
        # `sent_before` is its count of beacons in the period before, or 0 if we slept through some.
        if self._last_beacon != _NO_BEACON:
            last_period, last_index = divmod(self._last_beacon, BYTE_MASK + 1)
            skipped = (period - last_period) & BYTE_MASK
            trailing = max(0, sent_before - last_index - 1) if skipped == 1 else 0
            lost = min(_MAX_GAP, skipped - 1 + index + trailing if skipped else index - last_index - 1)
            self.expected = (self.expected + lost + 1) & BYTE_MASK
            self.heard = (self.heard + 1) & BYTE_MASK
            if surveying or self.samples < _YOUNG_SAMPLES:
                # One burst must not undo a link that has just been reported as good.
                self._sample(min(lost, self.samples * 2 // 3) if self.is_measured() else lost, True)
            elif skipped:
                # Only the one regular beacon of each period gives an unbiased ratio.
                self._sample(min(_MAX_GAP, skipped - 1 + (index > 0)), index == 0)
        self._last_beacon = period * (BYTE_MASK + 1) + index

    def _sample(self, lost: int, heard: bool) -> None:
        for sample in range(lost + heard):
            self.samples = min(self.samples + 1, MAX_SAMPLES)
            self.pdr += ((sample == lost) - self.pdr) / self.samples

    def is_measured(self) -> bool:
        return self.samples >= _MEASURED_SAMPLES

    def usual(self) -> float:
        # The delivery ratio less its standard error, so that a lucky start is no standard to fail.
        variance = self.pdr * (1 - self.pdr) + _LEAST_VARIANCE
        return max(_LEAST_RATIO, self.pdr - sqrt(variance / (self.samples + 1)))

    def usual_outbound(self, if_unknown: float) -> float:
        return self.echo[ECHO_USUAL] / FULL_RATIO if self.echo else if_unknown

    def echoes(self, flag: int) -> bool:
        return bool(self.echo and self.echo[ECHO_FLAGS] & flag)

    def is_linked(self) -> bool:
        return self.doubt != _UNWATCHED or self.echoes(WATCHING)

    def is_stranded(self) -> bool:
        # One that never takes up our route does not hear us.
        return self.stranded >= _STRANDED_PERIODS

    def is_in_doubt(self) -> bool:
        return self.doubt == MANY_PROBES

    def forgive(self) -> None:
        # Its silence so far was our own fault.
        self.quiet = min(self.quiet, 0)

    def end_period(self, was_due: bool, offers_route: bool) -> None:
        # `was_due`: we should have heard it.
        self._close_attack_counts()
        if offers_route and self.cost == NO_ROUTE:
            self.stranded = min(self.stranded + 1, BYTE_MASK)
        elif self.stranded:
            self.stranded = 0
        if self.quiet == HEARD_NOW:
            self.quiet = 0
        elif self.excused:
            self.excused -= 1
        elif was_due:
            self.quiet = min(self.quiet + 1, BYTE_MASK)

    def _close_attack_counts(self) -> None:
        frames, self._load = self._load // _FRAME_LOAD, 0
        shown, count, periods_left, forged, replayed = self._attack
        seen = FORGED * (forged > 0) | REPLAYED * (replayed > 0) | FLOODED * (frames > FLOOD_FRAMES)
        if seen:
            count = frames if seen & FLOODED else max(forged, replayed)
            self._attack = (seen | shown, count, _ATTACK_PERIODS, 0, 0)
        elif shown:
            self._attack = (shown, count, periods_left - 1, 0, 0) if periods_left else _NO_ATTACK
