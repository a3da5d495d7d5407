# Carries envelopes hop by hop. A parcel is a count, that many short addresses, and a sealed envelope.
# On the way up each relay adds its address; on the way down each removes the next one.
# This part takes parcels in and queues them. The courier sends them on.
from micropython import const

from .courier import Courier
from .frames import ACK, DOWN_BUNDLE, SHORT_ADDRESS_BYTES, UP, UP_BUNDLE, Frame, short_address
from .lane import BURST_FRAMES, HOP_ID_BYTES, HOP_ID_MASK, MAX_PARCEL_BYTES, NOTE_BYTES, Lane, unbundle
from .router import MAX_HOPS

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
_TAKEN_PERIODS = const(16)
_DOWN_PERIODS = const(4)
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
        self._radio, self._neighbors, self._router, self._deliver = radio, neighbors, router, deliver
        self.up, self.down = Lane(clock, 0), Lane(clock, NOTE_BYTES)
        self.courier = Courier(radio, clock, schedule, neighbors, router, self.up, self.down)
        self._has_wifi = has_wifi
        self.dropped = self._hop_id = self._period = 0
        self._last_taken: dict = {}  # By neighbour: the last few hop ids, each marked with its boot.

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
            self.up.passed_on += 1

    def _take_up(self, parcel: bytes) -> None:
        own_address, path_end = short_address(self._radio.mac), 1 + SHORT_ADDRESS_BYTES * parcel[0]
        path = [parcel[at : at + SHORT_ADDRESS_BYTES] for at in range(1, path_end, SHORT_ADDRESS_BYTES)]
        is_own = parcel.startswith(self._radio.mac, path_end)
        if is_own or own_address in path:
            # It has come round in a loop: cut the loop from its path, and try another parent.
            path = [] if is_own else path[: path.index(own_address) + 1]
            self.courier.note_loop()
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

    def receive(self, frame: Frame) -> None:
        hop_id, rest, mac = frame.body[:HOP_ID_BYTES], frame.body[HOP_ID_BYTES:], frame.mac
        if not rest or frame.kind > DOWN_BUNDLE:
            return
        if frame.kind == ACK:
            self.courier.on_ack(mac, hop_id, rest[0] > 0)
            return
        # Our last answer may have been lost: answer again, but take the parcels once.
        mark, marks = hop_id + bytes((frame.boot & _BYTE_MASK,)), self._last_taken.get(mac, b"")
        is_up, is_bundle = frame.kind in (UP, UP_BUNDLE), frame.kind > ACK
        is_taken = any([marks.startswith(mark, at) for at in range(0, len(marks), len(mark))])
        if not is_taken and (is_taken := self._take(is_up, unbundle(rest) if is_bundle else [rest])):
            self._last_taken[mac] = (mark + marks)[: BURST_FRAMES * len(mark)]
        self._radio.send(ACK, hop_id + bytes((is_taken,)) + self.courier.time_for_answer(), mac)
        if is_bundle:
            self.courier.note_bundle(mac, is_up, is_taken, rest[0] > 0)
        else:
            self.courier.note_parcel()

    def end_period(self) -> None:
        self.courier.end_period()
        self.up.passed_on = self.down.passed_on = 0
        self._period = (self._period + 1) & _BYTE_MASK
        kept = [
            entry for entry in self.down.queue if (self._period - entry[-1]) & _BYTE_MASK <= _DOWN_PERIODS
        ]
        self.dropped += len(self.down.queue) - len(kept)
        self.down.queue = kept
        if not self._period % _TAKEN_PERIODS:
            self._last_taken = {}  # At worst a parcel then goes on twice, and its receiver drops one.
