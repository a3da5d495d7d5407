# Carries envelopes hop by hop. A parcel is a count, that many short addresses, and a sealed envelope.
# On the way up each relay adds its address; on the way down each removes the next one.
# Motes with slots trade parcels at the parent's meeting, as many in a frame as fit: a bundle.
from micropython import const

from .frames import ACK, DOWN, DOWN_BUNDLE, SHORT_ADDRESS_BYTES, SLOTTED, UP, UP_BUNDLE, Frame, short_address
from .lane import HOP_ID_BYTES, HOP_ID_MASK, MAX_PARCEL_BYTES, Lane, unbundle
from .router import MAX_HOPS
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .clock import Clock
    from .neighbors import Neighbors
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous

_MAX_QUEUED = const(16)  # Beyond these, parcels wait where they are.
_MAX_QUEUED_WITHOUT_WIFI = const(32)  # Going up. It has the heap, and its children then need not wait.
_ROOM_FOR_OWN = const(16)
# A mote with Wi-Fi has the least heap to spare, above all when its broker is away and every queue fills.
_ROOM_FOR_OWN_WITH_WIFI = const(4)
_MAX_QUEUED_WITHOUT_BROKER = const(8)  # Each way.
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
_BURST_FRAMES = const(3)  # Going up, without waiting for their acknowledgements. Down, order matters.
_INVITED_WAITS = const(6)  # The parent may have other children to serve first.
_SENDING_MS = const(8)  # For a last frame to leave.
_MAX_SLOWDOWN = const(10)
_LINGER_MS = const(250)
_TAKEN_PERIODS = const(16)
_DOWN_PERIODS = const(4)
_SILENT_PARENT_PENALTY = const(10)
_UNANSWERED_ROUND_PENALTY = const(24)
_LOOP_PENALTY = const(40)
_LOOP_PAUSE_MS = const(500)  # Or parcels would race round it until the routes mend.
# A queue this long is congested if the link is busy, and not merely poor.
_BACKLOG_PARCELS = const(12)
_BUSY_LINK_PARCELS = const(16)
_IDLE = const(0)
# Each entry on its way down has a note: the next hop's address, and the period in which it came.
_NOTE_BYTES = const(7)
_BYTE_MASK = const(255)


class Relay:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        deliver: "Callable",
        has_wifi: bool,
    ) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._neighbors, self._router, self._deliver = neighbors, router, deliver
        self.up, self.down = Lane(clock, 0), Lane(clock, _NOTE_BYTES)
        self._has_wifi = has_wifi
        self.dropped = self._hop_id = self._period = self._resume_at_ms = self._unanswered_rounds = 0
        self._passed_on = 0  # Parcels on their way up, in this period.
        self.was_answered: bool | None = None  # In this period; None if it has sent no parcel.
        self._last_taken: dict = {}  # By neighbour: the last few hop ids, each marked with its boot.
        # Asleep or in a burst of loss: their parcels wait until they are heard.
        self._unreachable: set = set()
        self.invited: list = []  # Those for whom parcels waited when this period began.
        self._answer_ms = self._sent_at_ms = 0  # How long an acknowledgement may take; the last frame.
        self._more_until_ms: dict = {}  # By child that has more to hand over: how long we wait for that.
        self._spread_ms = 0  # Our turn in a meeting.
        self._stand_in = b""  # For the parent, in this period.
        self.may_wait = False  # What is queued need not go up in this period.

    def _enqueue(self, lane: Lane, parcel: bytes) -> None:
        self._hop_id = (self._hop_id + 1) & HOP_ID_MASK
        lane.add(self._hop_id, parcel)

    def _up_limit(self) -> int:
        if not self._has_wifi:
            return _MAX_QUEUED_WITHOUT_WIFI
        return _MAX_QUEUED_WITHOUT_BROKER if self._router.cost else _MAX_QUEUED

    def has_room(self, parcels: int) -> bool:
        # For parcels of its own.
        own_room = _ROOM_FOR_OWN_WITH_WIFI if self._has_wifi else _ROOM_FOR_OWN
        return len(self.up.queue) + parcels <= self._up_limit() + own_room

    def originate(self, envelopes: list) -> bool:
        if not self.has_room(len(envelopes)):
            return False
        for envelope in envelopes:
            self._enqueue(self.up, b"\0" + envelope)
        return True

    def hand_over(self, take: "Callable") -> None:
        # At an uplink: passes on parcels for as long as `take` accepts them.
        queue = self.up.queue
        while queue and take(self.up.parcel_of(queue[0])):
            queue.pop(0)
            self._passed_on += 1

    def _take_up(self, parcel: bytes) -> None:
        own_address, path_end = short_address(self._radio.mac), 1 + SHORT_ADDRESS_BYTES * parcel[0]
        path = [parcel[at : at + SHORT_ADDRESS_BYTES] for at in range(1, path_end, SHORT_ADDRESS_BYTES)]
        is_own = parcel.startswith(self._radio.mac, path_end)
        if is_own or own_address in path:
            # It has come round in a loop: cut the loop from its path, and try another parent.
            path = [] if is_own else path[: path.index(own_address) + 1]
            self._router.blame_parent(_LOOP_PENALTY, True)
            self._resume_at_ms = self._clock.now_ms + _LOOP_PAUSE_MS
        else:
            path.append(own_address)
        parcel = bytes((min(len(path), MAX_HOPS),)) + b"".join(path) + parcel[path_end:]
        if len(path) > MAX_HOPS or len(parcel) > MAX_PARCEL_BYTES:
            self.dropped += 1
        else:
            self._enqueue(self.up, parcel)

    def _take_down(self, parcel: bytes) -> None:
        hops, rest = parcel[0], parcel[1 + SHORT_ADDRESS_BYTES :]
        if not hops:
            self._deliver(parcel[1:])
            return
        for mac in self._neighbors.table:
            if parcel.startswith(short_address(mac), 1) and len(rest) < MAX_PARCEL_BYTES:
                self._enqueue(self.down, bytes((hops - 1,)) + rest + mac + bytes((self._period,)))
                return
        self.dropped += 1

    def _take(self, is_up: bool, parcels: list) -> bool:
        # All or none, so a queue can pass its limit by one frame.
        limit = self._up_limit()
        is_full = len(self.up.queue) >= limit if is_up else len(self.down.queue) >= min(limit, _MAX_QUEUED)
        if is_full and (is_up or any([parcel[0] for parcel in parcels])):
            return False
        for parcel in parcels:
            (self._take_up if is_up else self._take_down)(parcel)
        return True

    def take_from_gateway(self, parcel: bytes) -> None:
        if not self._take(False, [parcel]):
            self.dropped += 1

    def note_heard(self, mac: bytes) -> None:
        self._unreachable.discard(mac)

    def note_invitation(self, mac: bytes) -> None:
        at_ms = self._meeting_of(mac)
        self._schedule.book(mac, at_ms, at_ms + _INVITED_WAITS * self._wait_ms())

    def receive(self, frame: Frame) -> None:
        hop_id, rest, mac = frame.body[:HOP_ID_BYTES], frame.body[HOP_ID_BYTES:], frame.mac
        if not rest or frame.kind > DOWN_BUNDLE:
            return
        if frame.kind == ACK:
            self._on_ack(mac, hop_id, rest[0] > 0)
            return
        # Our last answer may have been lost: answer again, but take the parcels once.
        mark, marks = hop_id + bytes((frame.boot & _BYTE_MASK,)), self._last_taken.get(mac, b"")
        is_up, is_bundle = frame.kind in (UP, UP_BUNDLE), frame.kind > ACK
        is_taken = any([marks.startswith(mark, at) for at in range(0, len(marks), len(mark))])
        if not is_taken and (is_taken := self._take(is_up, unbundle(rest) if is_bundle else [rest])):
            self._last_taken[mac] = (mark + marks)[: _BURST_FRAMES * len(mark)]
        self._radio.send(ACK, hop_id + bytes((is_taken,)), mac)
        self._schedule.hold_for(_SENDING_MS if is_bundle else _LINGER_MS)
        if is_bundle:
            # One that we refuse comes again, which is of use only while our own parent answers.
            has_more = rest[0] > 0 if is_taken else self.up.tries < _MEETING_TRIES
            until_ms = (
                min(self._clock.now_ms + _MEETING_TRIES * self._wait_ms(), self._closes_at_ms()) * has_more
            )
            self._schedule.book(mac, 0, until_ms)
            self._more_until_ms[mac] = until_ms * is_up

    def _on_ack(self, mac: bytes, hop_id: bytes, is_taken: bool) -> None:
        now_ms, is_meeting = self._clock.now_ms, self._meets(mac)
        for lane in (self.up, self.down):
            # After a repeat, it is not known which of the tries is answered.
            took_ms = now_ms - self._sent_at_ms + _RETRY_SPREAD_MS * lane.tries
            if (lane.target == mac or is_meeting) and (count := lane.settle(hop_id, is_taken)):
                self._passed_on += count * (is_taken and lane is self.up)
                self._answer_ms, self._sent_at_ms = max(took_ms, self._answer_ms - 1), now_ms
                lane.due_ms = now_ms + (self._wait_ms() * bool(lane.flights) if is_taken else _BUSY_MS)
                self.was_answered = True
                self._router.forgive(mac)
                if not is_meeting:
                    self._schedule.hold_for(_LINGER_MS if lane.queue else _RETRY_MS)

    def is_congested(self) -> bool:
        return len(self.up.queue) >= _BACKLOG_PARCELS and self._passed_on >= _BUSY_LINK_PARCELS

    def end_period(self) -> None:
        table = self._neighbors.table
        if self._schedule.in_rounds and self.was_answered is not None:
            self._unanswered_rounds = 0 if self.was_answered else self._unanswered_rounds + 1
            self._router.blame_parent(self._unanswered_rounds * _UNANSWERED_ROUND_PENALTY)
        self._passed_on, self.was_answered = 0, None
        self._period = (self._period + 1) & _BYTE_MASK
        kept = [
            entry for entry in self.down.queue if (self._period - entry[-1]) & _BYTE_MASK <= _DOWN_PERIODS
        ]
        self.dropped += len(self.down.queue) - len(kept)
        self.down.queue = kept
        if not self._period % _TAKEN_PERIODS:
            self._last_taken = {}  # At worst a parcel then goes on twice, and its receiver drops one.
        self._unreachable = {mac for mac in table if self._schedule.in_rounds or mac in self._unreachable}
        if self._schedule.in_rounds:
            self.up.give_up()
            self.down.give_up()
            self._more_until_ms, self._stand_in = {}, b""
            self._spread_ms = self._clock.jitter_ms(_MEETING_SPREAD_MS)

    def invite(self) -> list:
        self.invited = list(
            {entry[-_NOTE_BYTES:-1] for entry in self.down.queue if self._schedule.is_slotted}
        )
        return self.invited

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
        for lane, poll in ((self.down, self._poll_down), (self.up, self._poll_up)):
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
        lane, router, schedule = self.up, self._router, self._schedule
        if not (router.parent and router.reaches_gateway()):
            return _IDLE
        is_meeting = self._meets(router.parent)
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

    def _meet(self, parent: bytes) -> int:
        # A parent that does not answer gives way to a fallback whose meeting is still to come.
        lane, now_ms = self.up, self._clock.now_ms
        if lane.tries < _MEETING_TRIES:
            self._send(lane, lane.queue[:], self._stand_in or parent)
            return lane.due_ms
        lane.flights = []
        for mac in () if self._stand_in else self._router.fallbacks + [parent]:
            if self._meets(mac):
                # An uplink is there at any time, but not through a blackout.
                at_ms = self._meeting_of(mac) if self._neighbors.table[mac].hops else now_ms + _BLACKOUT_MS
                if now_ms < at_ms < self._closes_at_ms():
                    self._stand_in, lane.tries, lane.due_ms = mac, 0, at_ms + self._spread_ms
                    return lane.due_ms
        return _IDLE

    def _poll_down(self) -> int:
        lane, schedule, due_ms = self.down, self._schedule, _IDLE
        if self._clock.now_ms < lane.due_ms:
            return lane.due_ms
        if lane.tries >= (_MEETING_TRIES if self._meets(lane.target) else _TRIES):
            lane.give_up()
            self._unreachable.add(lane.target)
        for entry in lane.queue if schedule.phase_ms() >= 0 else ():
            mac = entry[-_NOTE_BYTES:-1]
            opens_ms = 0
            if self._meets(mac):
                if mac not in self.invited:
                    continue
                opens_ms = schedule.meeting_at_ms(
                    schedule.hops, schedule.turn, self._neighbors.table[mac].slot()
                )
                opens_ms += _MEETING_SPREAD_MS
            if mac in self._neighbors.table and mac not in self._unreachable:
                if self._clock.now_ms >= opens_ms:
                    self._send(lane, [e for e in lane.queue if e[-_NOTE_BYTES:-1] == mac], mac)
                    return lane.due_ms
                due_ms = min(due_ms or opens_ms, opens_ms)
        return due_ms

    def _wait_ms(self, is_meeting: bool = True) -> int:
        if is_meeting:
            return max(_RETRY_MS, min(self._answer_ms, _LINGER_MS))
        return _RETRY_MS + _WAIT_MS_PER_NEIGHBOR * max(0, len(self._neighbors.table) - _FEW_NEIGHBORS)

    def _send(self, lane: Lane, entries: list, mac: bytes) -> None:
        is_up, is_meeting = lane is self.up, self._meets(mac)
        lane.flights, lane.target = [], mac
        lane.tries += 1
        if is_up and not self.was_answered:
            self.was_answered = False
        if is_meeting:
            expects_more = is_up and any(
                [at_ms > self._clock.now_ms for at_ms in self._more_until_ms.values()]
            )
            while entries and len(lane.flights) < (_BURST_FRAMES if is_up else 1):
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
