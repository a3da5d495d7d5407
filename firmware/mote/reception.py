# Takes frames from the radio, and hands each genuine one to the parts that it concerns.
from micropython import const

from .beacon_codec import offers_gateway, peek
from .frames import ACK, BEACON, HELLO, INVITED, OFFLINE_COST, ON_TIME, Frame

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .beacons import Beacons
    from .clock import Clock
    from .keys import Keys
    from .life import Life
    from .naps import Naps
    from .neighbor import Neighbor
    from .neighbors import Neighbors
    from .radio import Radio
    from .relay import Relay
    from .router import Router
    from .schedule import Continuous
    from .search import Search
    from .watch import Watcher

_FRAMES_PER_STEP = const(8)
_FLIGHT_MS = const(3)  # From the time in a beacon to its stamp: signing, and 1 Mbit/s.
_MAX_FRAME_MS = const(60)


class Reception:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        beacons: "Beacons",
        search: "Search",
        life: "Life",
        relay: "Relay",
        keys: "Keys",
        naps: "Naps | None",
    ) -> None:
        self._radio, self._clock, self._schedule, self._neighbors = radio, clock, schedule, neighbors
        self._router, self._beacons, self._search, self._life = router, beacons, search, life
        self._relay, self._keys, self._naps = relay, keys, naps
        self._site_round_ms: int | None = None  # Once it is known not to be ours; 0 for always-on.
        self.watcher: Watcher | None = None
        self.frame_ms = 0  # How long handling a frame may take.

    def drain(self) -> int:
        # Handles the frames that wait, and returns how many.
        radio, count, was_on_time = self._radio, 0, self._schedule.is_on_time
        while count < _FRAMES_PER_STEP and not self._beacons.is_imminent(self.frame_ms):
            frame = radio.receive()
            if not frame:
                break
            before_ms = self._clock.update()
            if not count and radio.overflowed():
                self._neighbors.miss_period()
            count += 1
            if frame.kind != BEACON or self._is_worth_reading(frame):
                if strange_kind := radio.authenticate(frame):
                    self._keys.on_stranger(strange_kind, frame)
                is_ours = frame.kind != BEACON or self._is_of_our_round(frame.body)
                neighbor = is_ours and self._neighbors.sender_of(frame, self._clock.now_ms)
                if neighbor:
                    self._on_frame(frame, neighbor)
            self.frame_ms = min(_MAX_FRAME_MS, max(self.frame_ms, self._clock.update() - before_ms))
            if self._schedule.is_on_time != was_on_time:
                break  # Our slot may be next.
        if radio.exhausted:
            self._neighbors.miss_period()
        return count

    def begin_period(self) -> None:
        self.frame_ms = self.frame_ms * 7 // 8

    def _is_worth_reading(self, beacon: Frame) -> bool:
        flags, channel, _ = peek(beacon.body)
        if self._life.is_elsewhere(beacon.mac, channel):
            return False
        return self._search.running or self._neighbors.welcomes(beacon.mac, flags)

    def _is_of_our_round(self, beacon: bytes) -> bool:
        # A mote of another round is no neighbour. To one that is lost, it shows that the site has changed.
        round_ms, schedule = peek(beacon)[2], self._schedule
        if round_ms is None or round_ms == schedule.period_ms * schedule.in_rounds:
            return True
        if self._life.is_long_lost() and offers_gateway(beacon):
            self._site_round_ms = round_ms
        return False

    def take_site_round(self) -> int | None:
        round_ms, self._site_round_ms = self._site_round_ms, None
        return round_ms

    def _on_frame(self, frame: Frame, neighbor: "Neighbor") -> None:
        self._relay.courier.note_heard(frame.mac)
        if frame.kind == BEACON:
            self._on_beacon(frame, neighbor)
        elif frame.kind == HELLO:
            self._life.on_hello(frame, neighbor)
        else:
            self._relay.receive(frame)
            if self._naps and frame.kind == ACK:
                self._naps.on_answer(frame)

    def _on_beacon(self, frame: Frame, neighbor: "Neighbor") -> None:
        at_ms = self._clock.time_of(frame.stamp) - _FLIGHT_MS
        head = self._beacons.receive(neighbor, frame.body)
        if not head:
            return
        # A frame from the next channel is weaker than the link.
        if not neighbor.rssi or (head.channel == self._radio.channel and not self._search.running):
            neighbor.note_signal(frame.rssi)
        if self.watcher:
            self.watcher.on_echo(frame.mac, neighbor)
        self._router.on_beacon(frame.mac, neighbor, head, at_ms)
        if self._naps:
            self._naps.on_beacon(frame.mac, neighbor, head, at_ms)
        if neighbor.echoes(INVITED) and not head.index:
            self._relay.courier.note_invitation(frame.mac)
        if frame.mac == self._router.parent:
            self._life.on_parent(frame.mac, head, at_ms)
        elif (
            self._router.parent
            and head.cost < OFFLINE_COST
            and (head.flags & ON_TIME or not neighbor.is_child)
        ):
            self._schedule.compare(head.position_ms, at_ms, head.flags & ON_TIME > 0)
