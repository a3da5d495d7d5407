# When a sleeping mote's radio is on. With a slot, that is only for what the other parts have booked, and for
# the beacons of the neighbours that matter to it. A mote that never sleeps never loads this.
import struct

from micropython import const

from .frames import HELLO, NEW_HERE, NO_ROUTE, OFF_GRID, POSITION_BYTES, SLOT_MS, SLOTTED, short_address
from .neighbor import HEARD_NOW
from .rounds import HARD_OF_HEARING_ROUNDS, UNSLOTTED_END_MS, Rounds
from .schedule import BEACONS_END_MS, MEETING_STEP_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .beacon_codec import Head
    from .clock import Clock
    from .frames import Frame
    from .neighbor import Neighbor
    from .neighbors import Neighbors
    from .radio import Radio
    from .relay import Relay

_FIRST_START_MS = const(100)  # What starting the radio takes, until it has been measured.
_LEAST_NAP_MS = const(15)  # On top of that.
_ARRIVAL_MS = const(8)  # From a slot until its beacon can be read.
_MOST_APART_MS = const(400)  # A neighbour whose round begins further from ours has lost the time.
_SURVEY_EVERY_MS = const(7_200_000)
_MOST_SURVEY_ROUNDS = const(30)
_SURVEY_AFTER_MS = const(120)  # After our slot. A new neighbour with a later one finds us, and moves nearer.
_CHILD_QUIET_PERIODS = const(3)
_NEWCOMER_QUIET_PERIODS = const(2)
_MAX_CHANCE_ROUNDS = const(10)
_UNLIKELY = 0.002
_FAR_HOPS = const(3)
_PROVEN_RATIO = 0.6
_GUARDS_WITHOUT_TIME = const(3)
_CALLS = const(2)
_CALL_GAP_MS = const(130)
_SPARE_MS = const(30)
_ANSWER_HEAD_BYTES = const(3)
_AWAKE_UNIT_MS = const(100)
_AWAKE_MASK = const(0xFFFF)
_AWAKE_MARK = const(255)  # Odd, as for a neighbour of the same make, and above any such.
_LISTENING = "listening"
_MEETING = "meeting"


def pack_awake(radio_ms: int, awake_ms: int, chip: int) -> bytes:
    # The tail of a sleeping mote's report. The times are running counts, so a lost report loses none.
    radio_tenths, awake_tenths = radio_ms // _AWAKE_UNIT_MS, awake_ms // _AWAKE_UNIT_MS
    return struct.pack(">BHH", _AWAKE_MARK - 2 * chip, radio_tenths & _AWAKE_MASK, awake_tenths & _AWAKE_MASK)


def _is_present_child(neighbor: "Neighbor") -> bool:
    return neighbor.is_child and neighbor.quiet < _CHILD_QUIET_PERIODS


class Naps:
    def __init__(
        self, radio: "Radio", clock: "Clock", schedule: Rounds, neighbors: "Neighbors", relay: "Relay"
    ) -> None:
        self._radio, self._clock, self._schedule, self._neighbors = radio, clock, schedule, neighbors
        self._relay = relay
        self._start_ms = _FIRST_START_MS
        self._spans: dict = {}  # By neighbour with a slot: the first and last phase at which it may beacon.
        self._awaited: dict = {}  # By neighbour: the last phase for its beacon of this round.
        self._first_ms = self._last_ms = 0  # Phases between which we listen, whoever is heard.
        self._opened_ms = self._closed_ms = 0  # Times of this round's first window.
        self._resume_ms = self._rounds = self._calls = 0
        # For how many rounds in a row all neighbours may go unheard by mere chance.
        self.chance_rounds = 0
        self._has_unslotted = self._has_children = self._is_leaf = self.holds_readings = False
        self._has_heard = False  # A beacon, in this round.
        self._report_seq = 0  # When this round began.

    def time_awake(self, chip: int) -> bytes:
        return pack_awake(self._radio.on_ms, self._clock.awake_ms, chip)

    def wake_at_ms(self) -> int:
        # When to start the radio for the next round.
        return self._schedule.opens_at_ms() + self._first_ms - self._start_ms

    def _wake(self) -> None:
        if not self._radio.on:
            before_ms = self._clock.update()
            self._radio.start()
            self._start_ms = self._clock.update() - before_ms

    def _matters(self, neighbor: "Neighbor") -> bool:
        if neighbor.is_linked() or _is_present_child(neighbor):
            return True
        if neighbor.flags & SLOTTED:
            if self.chance_rounds > HARD_OF_HEARING_ROUNDS:
                return True  # Any of them may be the one to give us the time.
            # It may become a link, so it is followed for as long as it is heard.
            if not neighbor.is_measured():
                return neighbor.quiet <= 1
            return neighbor.quiet <= 0 and self._neighbors.ratio(neighbor) < _PROVEN_RATIO
        is_newcomer = neighbor.flags & NEW_HERE or neighbor.cost == NO_ROUTE
        return bool(is_newcomer) and neighbor.quiet <= _NEWCOMER_QUIET_PERIODS and not neighbor.is_stranded()

    def _count_chance_rounds(self) -> int:
        chance, rounds = 1.0, 0
        for neighbor in self._neighbors.table.values():
            if neighbor.is_measured() and neighbor.quiet <= _MAX_CHANCE_ROUNDS + 1:
                chance *= 1 - neighbor.usual()
        while rounds < _MAX_CHANCE_ROUNDS and chance ** (rounds + 1) > _UNLIKELY:
            rounds += 1
        return rounds * (chance < 1)

    def end_period(self) -> bool:
        # Returns whether no beacon gave the time, which is still within chance.
        schedule = self._schedule
        schedule.settle()
        if not schedule.missed:
            self.chance_rounds = self._count_chance_rounds()
        has_heard, self._has_heard = self._has_heard, False
        return schedule.missed <= self.chance_rounds if schedule.missed else not has_heard

    def plan(self, parent: bytes | None, is_settled: bool) -> None:
        # Whom to listen for in the next round.
        neighbors, schedule = self._neighbors, self._schedule
        table = neighbors.table
        self._spans = spans = {mac: span for mac, span in self._spans.items() if mac in table}
        first_ms = last_ms = (schedule.old_slot or schedule.slot) * SLOT_MS
        self._rounds += 1
        if self._rounds >= min(_MOST_SURVEY_ROUNDS, _SURVEY_EVERY_MS // schedule.period_ms):
            self._rounds, first_ms = 0, 0
            # Also to the last that we know of, or one that has gone would never fade.
            last_ms = max([last_ms + _SURVEY_AFTER_MS] + [span[1] + _ARRIVAL_MS for span in spans.values()])
        self._awaited, self._has_unslotted = {}, False
        for mac, neighbor in table.items():
            if mac == parent or self._matters(neighbor):
                if not (neighbor.flags & SLOTTED and mac in spans):
                    self._has_unslotted, first_ms = True, 0
                elif neighbor.is_linked() and neighbor.quiet >= neighbors.silence_limit(neighbor) - 1:
                    first_ms, self._awaited[mac] = 0, BEACONS_END_MS  # It may have lost its slot.
                else:
                    first_ms, self._awaited[mac] = min(first_ms, spans[mac][0]), spans[mac][1]
        self._first_ms, self._last_ms = first_ms * (is_settled and schedule.is_sure()), last_ms

    def begin_period(self, is_leaf: bool, hops: int, report_seq: int) -> None:
        self._wake()
        self._is_leaf, self._report_seq, relay = is_leaf, report_seq, self._relay
        self._has_children = any(map(_is_present_child, self._neighbors.table.values()))
        # A reading can wait one round, for the report. That saves a leaf its meeting, and relays an envelope.
        self.holds_readings = (is_leaf or hops >= _FAR_HOPS) and not self.holds_readings
        relay.courier.may_wait = (
            self.holds_readings and is_leaf and not (self._has_children or len(relay.up.queue) > 1)
        )
        self._opened_ms, self._closed_ms, self._calls = self._clock.now_ms, 0, 0
        if self._has_unslotted:
            self._schedule.hold(WINDOW_MS)

    def on_beacon(self, mac: bytes, neighbor: "Neighbor", head: "Head", at_ms: int) -> None:
        self._has_children = self._has_children or neighbor.is_child
        self._has_heard = True
        self._awaited.pop(mac, None)
        phase_ms = head.position_ms % self._schedule.period_ms
        grid = self._schedule.grid
        start_ms = at_ms - (grid.phase_ms(head.index - 1, head.slot) if head.index else phase_ms)
        is_timed = not head.index or head.flags & (SLOTTED | OFF_GRID) == SLOTTED
        if is_timed and abs(start_ms - self._schedule.start_ms) < _MOST_APART_MS:
            grid.starts_ms.setdefault(neighbor, start_ms)  # A later one may go out late.
        if head.flags & SLOTTED and not (head.index and mac in self._spans):
            # It may be late, or announce a slot that it has yet to move to.
            slot_ms = head.slot * SLOT_MS
            sent_ms = slot_ms if head.index else phase_ms
            self._spans[mac] = (min(sent_ms, slot_ms), min(max(sent_ms, slot_ms), BEACONS_END_MS))

    def on_answer(self, frame: "Frame") -> None:
        # The radio may have repeated it, so any beacon's time is better.
        position = frame.body[_ANSWER_HEAD_BYTES:]
        if len(position) == POSITION_BYTES and not self._schedule.is_on_time:
            self._schedule.compare(int.from_bytes(position, "big"), self._clock.time_of(frame.stamp), False)

    def call_parent(self, parent: bytes | None, due_ms: int) -> int:
        # A parent that was missed is asked for its beacon, in case our clocks have parted. That goes on for
        # as long as the time is in doubt: the parent may wake later than we think.
        schedule, now_ms = self._schedule, self._clock.now_ms
        first_ms = UNSLOTTED_END_MS + schedule.guard_ms
        phase_ms = first_ms + self._calls * _CALL_GAP_MS
        is_wanted = self._calls < _CALLS or phase_ms < UNSLOTTED_END_MS + schedule.doubt_ms
        if schedule.is_slotted or not (parent and schedule.missed and is_wanted):
            return due_ms
        if (wait_ms := schedule.start_ms + phase_ms - now_ms) > 0:
            schedule.stay_for(wait_ms + _SPARE_MS)
            return min(due_ms, now_ms + wait_ms)
        self._radio.send(HELLO, short_address(parent))
        self._calls = (schedule.phase_ms() - first_ms) // _CALL_GAP_MS + 1
        schedule.stay_for(_CALL_GAP_MS + _SPARE_MS)
        return now_ms

    def poll(self, due_ms: int = 0) -> int:
        # In a round with a slot: stops and starts the radio, or ends the round. Returns when to call again.
        schedule, now_ms = self._schedule, self._clock.now_ms
        if not self._radio.on:
            if now_ms < self._resume_ms:
                return self._resume_ms
            self._wake()
            return self._clock.now_ms
        until_ms, next_ms = schedule.start_ms + schedule.held_ms, 0
        for from_ms, to_ms in schedule.bookings.values():
            if from_ms <= now_ms + self._start_ms + _LEAST_NAP_MS + _ARRIVAL_MS:
                until_ms = max(until_ms, to_ms)
            else:
                next_ms = min(next_ms or from_ms, from_ms)
        if until_ms > now_ms:
            return min(until_ms, due_ms)
        self._radio.stop()
        self._closed_ms, schedule.has_napped = self._closed_ms or now_ms, True
        if not next_ms:
            schedule.close()
            return now_ms
        self._resume_ms = next_ms - self._start_ms - _ARRIVAL_MS
        return self._resume_ms

    def plan_meetings(self, report_seq: int, has_alerts: bool) -> None:
        schedule, relay = self._schedule, self._relay
        self.holds_readings = self.holds_readings and report_seq == self._report_seq
        if has_alerts or self._has_children or not self.holds_readings:
            relay.courier.may_wait = False
        # A monitor that wakes for its parent anyway is there for motes whose own parent fails.
        if schedule.is_slotted and (self._has_children or (relay.up.queue and not self._is_leaf)):
            at_ms = schedule.meeting_at_ms(schedule.hops, schedule.turn)
            schedule.book(_MEETING, at_ms, at_ms + MEETING_STEP_MS)

    def has_listened(self) -> bool:
        # Whether the regular beacons that we listen for are over. Until then, books the radio for them.
        if not self._closed_ms:
            schedule, last_ms = self._schedule, self._last_ms
            if self._awaited:
                # One that missed the time in this round is as far out as we were. Or we are, and are early.
                guard_ms = schedule.guard_ms
                late_ms = guard_ms // 2
                if schedule.missed:
                    is_usual = self.chance_rounds > HARD_OF_HEARING_ROUNDS
                    late_ms = schedule.error_ms() if is_usual else _GUARDS_WITHOUT_TIME * guard_ms
                late_ms += schedule.skew_ms
                last_ms = max(last_ms, max(self._awaited.values()) + _ARRIVAL_MS + late_ms)
            if not schedule.is_on_time:
                last_ms = max(last_ms, schedule.beacon_ms + schedule.guard_ms // 2 + _ARRIVAL_MS)
            schedule.book(_LISTENING, 0, schedule.start_ms + last_ms)
            return schedule.phase_ms() >= last_ms and not self._has_unslotted
        return True

    def slept_through(self) -> list:
        # The neighbours whose regular beacon may have come while the radio was off.
        start_ms, spans = self._schedule.start_ms, self._spans
        opened_ms, closed_ms = self._opened_ms - start_ms, (self._closed_ms or self._clock.now_ms) - start_ms
        missed = []
        for mac, neighbor in self._neighbors.table.items():
            is_known = neighbor.flags & SLOTTED and mac in spans
            first_ms, last_ms = spans[mac] if is_known else (0, BEACONS_END_MS)
            is_heard = is_known and neighbor.quiet == HEARD_NOW
            if not (is_heard or (opened_ms <= first_ms and last_ms + _ARRIVAL_MS <= closed_ms)):
                missed.append(mac)
        return missed
