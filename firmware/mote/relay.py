# Carries envelopes hop by hop. A parcel is a count, that many short addresses, and a sealed envelope.
# On the way up each relay adds its address; on the way down each removes the next one.
import struct

from micropython import const

from .radio import ACK, DOWN, UP
from .router import MAX_HOPS, OFFLINE_COST
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .clock import Clock
    from .neighbors import Neighbor, Neighbors
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous

_MAX_QUEUED = const(32)
_ROOM_FOR_OWN = const(16)
# Each end looks at its radio only every 10 ms.
_RETRY_MS = const(45)
_BUSY_MS = const(80)
_TRIES = const(5)
_LINGER_MS = const(250)
_DOWN_PERIODS = const(3)


class Lane:
    # One direction: a queue with one parcel in flight.
    def __init__(self) -> None:
        self.queue: list = []  # Each is (hop id, parcel, next hop or None, when it expires).
        self.sent: tuple | None = None
        self.target = b""
        self.tries = self.due_ms = 0


class Relay:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        deliver: "Callable",
    ) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._neighbors, self._router, self._deliver = neighbors, router, deliver
        self.up, self.down = Lane(), Lane()
        self.dropped = self._hop_id = 0

    def _enqueue(self, lane: Lane, parcel: bytes, target: bytes | None = None) -> None:
        self._hop_id = (self._hop_id + 1) & 0xFFFF
        expires_ms = self._clock.now_ms + _DOWN_PERIODS * self._schedule.period_ms
        lane.queue.append((self._hop_id, parcel, target, expires_ms))

    def originate(self, envelopes: list) -> bool:
        if len(self.up.queue) + len(envelopes) > _MAX_QUEUED + _ROOM_FOR_OWN:
            return False
        for envelope in envelopes:
            self._enqueue(self.up, b"\0" + envelope)
        return True

    def _take_up(self, parcel: bytes) -> bool:
        if len(self.up.queue) >= _MAX_QUEUED:
            return False
        own_id, end = self._radio.mac[3:], 1 + 3 * parcel[0]
        path = [parcel[at : at + 3] for at in range(1, end, 3)]
        is_own = parcel[end : end + 6] == self._radio.mac
        if is_own or own_id in path:
            # It has come round in a loop: cut the loop from its path, and try another parent.
            path = [] if is_own else path[: path.index(own_id) + 1]
            self._router.blame_parent(40)
        else:
            path.append(own_id)
        if len(path) > MAX_HOPS or 3 * len(path) + len(parcel) - end > 230:
            self.dropped += 1
        else:
            self._enqueue(self.up, bytes((len(path),)) + b"".join(path) + parcel[end:])
        return True

    def take_down(self, parcel: bytes) -> bool:
        if not parcel[0]:
            self._deliver(parcel[1:])
            return True
        if len(self.down.queue) >= _MAX_QUEUED:
            return False
        for mac in self._neighbors.table:
            if mac[3:] == parcel[1:4] and len(parcel) <= 234:
                self._enqueue(self.down, bytes((parcel[0] - 1,)) + parcel[4:], mac)
                return True
        self.dropped += 1
        return True

    def receive(self, kind: int, mac: bytes, neighbor: "Neighbor", body: bytes) -> None:
        if len(body) < 3:
            return
        hop_id, now_ms = body[0] << 8 | body[1], self._clock.now_ms
        phase_ms = now_ms - self._schedule.start_ms
        if kind == ACK:
            for lane in (self.up, self.down):
                if lane.sent and lane.sent[0] == hop_id and lane.target == mac:
                    if body[2] and lane.sent in lane.queue:
                        lane.queue.remove(lane.sent)
                    lane.sent, lane.tries, lane.due_ms = None, 0, 0 if body[2] else now_ms + _BUSY_MS
                    neighbor.penalty = 0
                    self._schedule.hold(phase_ms + (_LINGER_MS if lane.queue else _RETRY_MS))
        elif kind in (UP, DOWN):
            # Our last answer may have been lost: answer again, but take the parcel once.
            taken = hop_id == neighbor.hop_id or (self._take_up if kind == UP else self.take_down)(body[2:])
            if taken:
                neighbor.hop_id = hop_id
            self._radio.send(ACK, body[:2] + bytes((taken,)), mac)
            self._schedule.hold(phase_ms + _LINGER_MS)

    def end_period(self) -> None:
        kept = [entry for entry in self.down.queue if entry[3] > self._clock.now_ms]
        self.dropped += len(self.down.queue) - len(kept)
        self.down.queue = kept
        if self._schedule.in_rounds:
            self.up.sent = self.down.sent = None
            self.up.tries = self.down.tries = 0
            for neighbor in self._neighbors.table.values():
                neighbor.reachable = False

    def poll(self) -> int:
        # Sends what is due, and returns when to call again.
        now_ms, schedule = self._clock.now_ms, self._schedule
        idle_ms, phase_ms = now_ms + schedule.period_ms, now_ms - schedule.start_ms
        if not (self.up.queue or self.down.queue) or (schedule.in_rounds and phase_ms > LONGEST_WINDOW_MS):
            return idle_ms
        # A leaf sleeps soon after its beacon, so what waits for it cannot wait for the relay part.
        due_ms = (phase_ms >= 0 and self._poll_down()) or idle_ms
        if self.up.queue and self._router.parent and self._router.cost < OFFLINE_COST:
            schedule.hold(WINDOW_MS if phase_ms > schedule.end_ms - 2 * _RETRY_MS and self.up.sent else 0)
            opens_ms = schedule.start_ms + schedule.relay_ms
            due_ms = min(due_ms, opens_ms if now_ms < opens_ms else self._poll_up(phase_ms) or idle_ms)
        return due_ms

    def _poll_up(self, phase_ms: int) -> int:
        lane, router = self.up, self._router
        if self._clock.now_ms >= lane.due_ms:
            if lane.tries and not lane.tries % _TRIES:
                if phase_ms > WINDOW_MS + _LINGER_MS and self._schedule.in_rounds:
                    return 0  # The parent is only asleep.
                router.blame_parent(10)
            if not router.parent:
                return 0
            self._transmit(lane, UP, lane.queue[0], router.parent)
            # A burst of loss takes its time, and calling into it would only drown the neighbours.
            lane.due_ms += min(lane.tries // _TRIES, 10) * _RETRY_MS
        return lane.due_ms

    def _poll_down(self) -> int:
        lane, table = self.down, self._neighbors.table
        if self._clock.now_ms < lane.due_ms:
            return lane.due_ms
        if lane.tries >= _TRIES:
            # Asleep or in a burst of loss: its parcels wait until it is heard again.
            lane.tries = 0
            if lane.target in table:
                table[lane.target].reachable = False
        for entry in lane.queue:
            if entry[2] in table and table[entry[2]].reachable:
                self._transmit(lane, DOWN, entry, entry[2])
                return lane.due_ms
        return 0

    def _transmit(self, lane: Lane, kind: int, entry: tuple, mac: bytes) -> None:
        lane.sent, lane.target = entry, mac
        lane.tries += 1
        lane.due_ms = self._clock.now_ms + _RETRY_MS + self._clock.jitter_ms(15)
        self._radio.send(kind, struct.pack(">H", entry[0]) + entry[1], mac)
