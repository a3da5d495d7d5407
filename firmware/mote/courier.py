# Decides when each queued parcel goes to its next hop, and repeats it until that acknowledges it.
# Motes with slots trade parcels at the parent's meeting, as many in a frame as fit: a bundle.
from micropython import const

from .frames import DOWN, DOWN_BUNDLE, POSITION_BYTES, SLOTTED, UP, UP_BUNDLE
from .lane import BURST_FRAMES, next_hop_of
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock
    from .lane import Lane
    from .neighbors import Neighbors
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous

# Each end looks at its radio only every 10 ms.
_RETRY_MS = const(45)
_RETRY_SPREAD_MS = const(15)
# Among many, the other end may have a parcel of each to handle before ours.
_FEW_NEIGHBORS = const(10)
_WAIT_MS_PER_NEIGHBOR = const(16)
_BUSY_MS = const(80)
_TRIES = const(5)
_MEETING_TRIES = const(3)  # The radio repeats each by itself, so more would mostly meet the same blackout.
_MEETING_SPREAD_MS = const(20)
_BLACKOUT_MS = const(800)
_INVITED_WAITS = const(6)  # The parent may have other children to serve first.
_SENDING_MS = const(8)  # For a last frame to leave.
_MAX_SLOWDOWN = const(10)
_LINGER_MS = const(250)
_SILENT_PARENT_PENALTY = const(10)
_UNANSWERED_ROUND_PENALTY = const(24)
_LOOP_PENALTY = const(40)
_LOOP_PAUSE_MS = const(500)  # Or parcels would race round it until the routes mend.
_IDLE = const(0)


class Courier:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        up: "Lane",
        down: "Lane",
    ) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._neighbors, self._router, self._up, self._down = neighbors, router, up, down
        self._resume_at_ms = self._unanswered_rounds = 0
        self.was_answered: bool | None = None  # In this period; None if it has sent no parcel.
        # Asleep or in a burst of loss: their parcels wait until they are heard.
        self._unreachable: set = set()
        self._invited: list = []  # Those for whom parcels waited when this period began.
        self._answer_ms = self._sent_at_ms = 0  # How long an acknowledgement may take; the last frame.
        self._more_until_ms: dict = {}  # By child that has more to hand over: how long we wait for that.
        self._spread_ms = 0  # Our turn in a meeting.
        self._stand_in = b""  # For the parent, in this period.
        self._is_behind = False  # An alert has missed its meeting.
        self.may_wait = False  # What is queued need not go up in this period.

    def note_loop(self) -> None:
        self._router.blame_parent(_LOOP_PENALTY, True)
        self._resume_at_ms = self._clock.now_ms + _LOOP_PAUSE_MS

    def note_heard(self, mac: bytes) -> None:
        self._unreachable.discard(mac)

    def note_invitation(self, mac: bytes) -> None:
        at_ms = self._meeting_of(mac)
        self._schedule.book(mac, at_ms, at_ms + _INVITED_WAITS * self._wait_ms())

    def note_parcel(self) -> None:
        self._schedule.hold_for(_LINGER_MS)

    def note_bundle(self, mac: bytes, is_up: bool, is_taken: bool, has_more: bool) -> None:
        # One that we refuse comes again, which is of use only while our own parent answers.
        waits = has_more if is_taken else self._up.tries < _MEETING_TRIES
        until_ms = min(self._clock.now_ms + _MEETING_TRIES * self._wait_ms(), self._closes_at_ms()) * waits
        self._schedule.hold_for(_SENDING_MS)
        self._schedule.book(mac, 0, until_ms)
        self._more_until_ms[mac] = until_ms * is_up

    def time_for_answer(self) -> bytes:
        # Among poor links, an answer is often all that a mote hears in a round.
        schedule = self._schedule
        has_time = schedule.is_slotted and (schedule.is_on_time or not self._router.cost)
        return schedule.position_ms(self._clock.update()).to_bytes(POSITION_BYTES, "big") * has_time

    def on_ack(self, mac: bytes, hop_id: bytes, is_taken: bool) -> None:
        now_ms, is_meeting = self._clock.now_ms, self._meets(mac)
        for lane in (self._up, self._down):
            # After a repeat, it is not known which of the tries is answered.
            took_ms = now_ms - self._sent_at_ms + _RETRY_SPREAD_MS * lane.tries
            if (lane.target == mac or is_meeting) and lane.settle(hop_id, is_taken):
                self._answer_ms, self._sent_at_ms = max(took_ms, self._answer_ms - 1), now_ms
                lane.due_ms = now_ms + (self._wait_ms() * bool(lane.flights) if is_taken else _BUSY_MS)
                self.was_answered = True
                self._router.forgive(mac)
                if not is_meeting:
                    self._schedule.hold_for(_LINGER_MS if lane.queue else _RETRY_MS)

    def end_period(self) -> None:
        in_rounds = self._schedule.in_rounds
        if in_rounds and self.was_answered is not None:
            self._unanswered_rounds = 0 if self.was_answered else self._unanswered_rounds + 1
            self._router.blame_parent(self._unanswered_rounds * _UNANSWERED_ROUND_PENALTY)
        self.was_answered = None
        self._unreachable = {mac for mac in self._neighbors.table if in_rounds or mac in self._unreachable}
        if in_rounds:
            self._up.give_up()
            self._down.give_up()
            self._more_until_ms, self._stand_in = {}, b""
            self._is_behind = self._up.count_alerts() > 0
            self._spread_ms = self._clock.jitter_ms(_MEETING_SPREAD_MS)

    def invite(self) -> list:
        self._invited = list({next_hop_of(entry) for entry in self._down.queue if self._schedule.is_slotted})
        return self._invited

    def _meets(self, mac: bytes) -> bool:
        neighbor = self._neighbors.table.get(mac)
        return self._schedule.is_slotted and bool(neighbor and neighbor.flags & SLOTTED)

    def _closes_at_ms(self) -> int:
        return self._schedule.start_ms + LONGEST_WINDOW_MS

    def poll(self) -> int:
        # Sends what is due, and returns when to call again.
        schedule = self._schedule
        due_ms = self._clock.now_ms + schedule.period_ms
        is_open = not schedule.in_rounds or self._clock.now_ms < self._closes_at_ms()
        for lane, poll in ((self._down, self._poll_down), (self._up, self._poll_up)):
            at_ms = poll() if lane.queue and is_open else _IDLE
            if schedule.is_slotted:
                schedule.book(lane, 0 if lane.flights and at_ms else at_ms, at_ms + _SENDING_MS)
            due_ms = min(due_ms, at_ms or due_ms)
        return due_ms

    def _meeting_of(self, mac: bytes) -> int:
        neighbor = self._neighbors.table[mac]
        return self._schedule.meeting_at_ms(neighbor.hops, neighbor.turn(), self._schedule.slot)

    def handover_at_ms(self) -> int:
        parent, schedule = self._router.parent, self._schedule
        if parent and self._meets(parent):
            return self._meeting_of(parent) + self._spread_ms
        return schedule.start_ms + schedule.relay_ms

    def _poll_up(self) -> int:
        lane, router, schedule = self._up, self._router, self._schedule
        if not (router.parent and router.reaches_gateway()):
            return _IDLE
        is_meeting = self._meets(router.parent)
        if is_meeting and self._is_behind:
            return self._catch_up(router.parent)
        if lane.flights and not is_meeting:
            schedule.hold(WINDOW_MS)
        opens_ms = max(self.handover_at_ms(), self._resume_at_ms, lane.due_ms)
        if is_meeting and self.may_wait:
            return _IDLE
        if self._clock.now_ms < opens_ms:
            return opens_ms
        if is_meeting:
            return self._meet(router.parent)
        if lane.tries and not lane.tries % _TRIES:
            if schedule.in_rounds and schedule.phase_ms() > WINDOW_MS + _LINGER_MS:
                return _IDLE  # The parent is asleep by now.
            router.blame_parent(_SILENT_PARENT_PENALTY)
        if not router.parent:
            return _IDLE
        self._send(lane, lane.queue[:], router.parent)
        # A burst of loss takes its time, and calling into it would only drown the neighbours.
        lane.due_ms += min(lane.tries // _TRIES, _MAX_SLOWDOWN) * _RETRY_MS
        return lane.due_ms

    def _catch_up(self, parent: bytes) -> int:
        # The parent also listens for our beacon, so a copy follows that, long before the meeting.
        at_ms = self._schedule.start_ms + self._schedule.beacon_ms
        if self._clock.now_ms < at_ms:
            return at_ms
        self._is_behind = False
        self._send(self._up, self._up.queue[: self._up.count_alerts()], parent)
        self._up.give_up()
        self.was_answered = None  # We do not wait for that.
        return self._up.due_ms

    def _meet(self, parent: bytes) -> int:
        # A parent that does not answer gives way to a fallback whose meeting is still to come.
        # For alerts, that one gives way to the next.
        lane, now_ms = self._up, self._clock.now_ms
        if lane.tries < _MEETING_TRIES:
            self._send(lane, lane.queue[:], self._stand_in or parent)
            return lane.due_ms
        lane.flights, ways = [], self._router.fallbacks + [parent]
        if self._stand_in:
            may_go_on = self._stand_in in ways and lane.count_alerts()
            ways = ways[ways.index(self._stand_in) + 1 :] if may_go_on else []
        for mac in ways:
            if self._meets(mac):
                # An uplink is there at any time, but not through a blackout.
                at_ms = self._meeting_of(mac) if self._neighbors.table[mac].hops else now_ms + _BLACKOUT_MS
                if now_ms < at_ms < self._closes_at_ms():
                    self._stand_in, lane.tries, lane.due_ms = mac, 0, at_ms + self._spread_ms
                    return lane.due_ms
        return _IDLE

    def _poll_down(self) -> int:
        lane, schedule, due_ms = self._down, self._schedule, _IDLE
        if self._clock.now_ms < lane.due_ms:
            return lane.due_ms
        if lane.tries >= (_MEETING_TRIES if self._meets(lane.target) else _TRIES):
            lane.give_up()
            self._unreachable.add(lane.target)
        for entry in lane.queue if schedule.phase_ms() >= 0 else ():
            mac = next_hop_of(entry)
            opens_ms = 0
            if self._meets(mac):
                if mac not in self._invited:
                    continue
                opens_ms = schedule.meeting_at_ms(
                    schedule.hops, schedule.turn, self._neighbors.table[mac].slot()
                )
                opens_ms += _MEETING_SPREAD_MS
            if mac in self._neighbors.table and mac not in self._unreachable:
                if self._clock.now_ms >= opens_ms:
                    self._send(lane, [e for e in lane.queue if next_hop_of(e) == mac], mac)
                    return lane.due_ms
                due_ms = min(due_ms or opens_ms, opens_ms)
        return due_ms

    def _wait_ms(self, is_meeting: bool = True) -> int:
        if is_meeting:
            return max(_RETRY_MS, min(self._answer_ms, _LINGER_MS))
        return _RETRY_MS + _WAIT_MS_PER_NEIGHBOR * max(0, len(self._neighbors.table) - _FEW_NEIGHBORS)

    def _send(self, lane: Lane, entries: list, mac: bytes) -> None:
        is_up, is_meeting = lane is self._up, self._meets(mac)
        lane.flights, lane.target = [], mac
        lane.tries += 1
        if is_up and not self.was_answered:
            self.was_answered = False
        if is_meeting:
            expects_more = is_up and any(
                [at_ms > self._clock.now_ms for at_ms in self._more_until_ms.values()]
            )
            while entries and len(lane.flights) < (BURST_FRAMES if is_up else 1):
                self.transmit(
                    UP_BUNDLE if is_up else DOWN_BUNDLE, lane.take_bundle(entries, expects_more), mac
                )
        else:
            self.transmit(UP if is_up else DOWN, lane.take_plain(entries), mac)
        wait_ms = self._wait_ms(is_meeting) + _RETRY_SPREAD_MS * (len(lane.flights) - 1)
        wait_ms += self._clock.jitter_ms(_RETRY_SPREAD_MS + (wait_ms - _RETRY_MS) * (not is_meeting))
        self._sent_at_ms = self._clock.update()
        lane.due_ms = self._sent_at_ms + wait_ms
        if lane.tries < _TRIES and not is_meeting:
            self._schedule.hold_for(wait_ms + _RETRY_SPREAD_MS)

    def transmit(self, kind: int, body: bytes, mac: bytes) -> None:
        self._radio.send(kind, body, mac)
