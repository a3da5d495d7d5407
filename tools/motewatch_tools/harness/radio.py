"""The shared air: 802.11b at 1 Mbit/s, as ESP-NOW uses it, with carrier sense and collisions."""

from collections import deque
from collections.abc import Callable
from math import inf
from random import Random

from motewatch_tools.harness.links import Link
from motewatch_tools.harness.scheduler import Scheduler

BROADCAST = b"\xff" * 6
UNICAST_RETRIES = 3
CAPTURE_DB = 10  # a frame survives an overlapping one that is this much weaker
RSSI_NOISE_DB = 2.0  # standard deviation
MODEM_SLEEP_PDR = 0.1
SENSITIVITY_DBM = -90
LEAK_PDR = 0.5  # the share of frames strong enough for it that get through on the next channel

_PREAMBLE_S = 192e-6
_HEADER_BYTES = 43
_BYTE_S = 8e-6
_ACK_S = 314e-6
_IDLE_GAP_S = 50e-6
_SLOT_S = 20e-6
_BACKOFF_SLOTS = 32
_CHANNELS_REMEMBERED = 16


def airtime_s(length: int) -> float:
    """How long a frame with this many bytes of payload is on the air."""
    return _PREAMBLE_S + (_HEADER_BYTES + length) * _BYTE_S


def _ignore(*_: object) -> None:
    pass


class Frame:
    """A frame from the send queue to its last transmission."""

    __slots__ = ("channel", "delivered", "end_s", "overlaps", "payload", "ready_s", "start_s", "to", "tries")

    def __init__(self, to: bytes, payload: bytes, ready_s: float) -> None:
        self.to = to
        self.payload = payload
        self.ready_s = ready_s
        self.start_s = self.end_s = 0.0
        self.channel = self.tries = 0
        self.delivered = False
        self.overlaps: list[Station] = []


class Station:
    """One mote's radio, as the air sees it."""

    def __init__(self, mac: bytes) -> None:
        self.mac = mac
        self.links: dict[Station, Link] = {}
        self.reach = {self}  # itself and whoever has ever heard it: where its frames can collide
        self.channel = 0  # 0: off, or away on a scan
        self.tuned_at_s = inf
        self._left: deque[tuple[float, int]] = deque(maxlen=_CHANNELS_REMEMBERED)  # when, and which channel
        self.modem_sleep = False
        self.queue: deque[Frame] = deque()
        self.on_frame: Callable[[bytes, bytes, int], None] = _ignore  # source, payload, RSSI
        self.on_sent: Callable[[bool], None] = _ignore  # whether it was acknowledged
        self.on_airtime: Callable[[float], None] = _ignore
        self.taps: list[Callable[[bytes, bytes], None]] = []  # destination, payload; once a frame

    def tune(self, channel: int, now_s: float) -> None:
        """Move to a channel, or to none with 0. Frames being received are lost."""
        if channel != self.channel:
            self._left.append((now_s, self.channel))
            self.channel = channel
            self.tuned_at_s = now_s if channel else inf

    def channel_at(self, time_s: float) -> int:
        """A pass of the firmware runs ahead of the world, so `channel` may be one that is yet to come."""
        channel = self.channel
        for left_s, earlier in reversed(self._left):
            if left_s <= time_s:
                break
            channel = earlier
        return channel

    def switch_off(self, now_s: float) -> None:
        """Stop the radio; frames that still wait to be sent are lost."""
        self.tune(0, now_s)
        self.queue = deque()


class Radio:
    """Carries frames between stations and counts what happened to them."""

    def __init__(
        self, scheduler: Scheduler, random: Random, collide: bool = True, leak_db: float = inf
    ) -> None:
        self._leak_db = leak_db
        self._collide = collide
        self.stations: dict[bytes, Station] = {}
        self.transmissions = 0
        self.collisions = 0
        self._scheduler = scheduler
        self._random = random.random
        self._noise_db = [random.gauss(0, RSSI_NOISE_DB) for _ in range(4096)]
        self._on_air: dict[Frame, Station] = {}

    def add_station(self, mac: bytes) -> Station:
        station = self.stations[mac] = Station(mac)
        return station

    def send(self, sender: Station, to: bytes, payload: bytes, now_s: float) -> None:
        """Queue a frame. `now_s` is the sender's time, which runs ahead while its firmware works."""
        frame = Frame(to, payload, now_s)
        sender.queue.append(frame)
        if len(sender.queue) == 1:
            self._contend(sender, frame, now_s)

    def inject(self, receiver: Station, source: bytes, payload: bytes, rssi: int = -55) -> None:
        """A frame from an attacker next to the receiver: it is heard if the receiver listens at all."""
        if receiver.tuned_at_s <= self._scheduler.now_s:
            receiver.on_frame(source, payload, rssi)

    def _contend(self, sender: Station, frame: Frame, from_s: float) -> None:
        slots = int(self._random() * (_BACKOFF_SLOTS << frame.tries))
        self._scheduler.at(from_s + _IDLE_GAP_S + slots * _SLOT_S, self._start, sender, frame)

    def _start(self, sender: Station, frame: Frame) -> None:
        if not sender.queue or sender.queue[0] is not frame:
            return
        now_s = self._scheduler.now_s
        channel = sender.channel_at(now_s)
        for other, rival in self._on_air.items():
            if sender in rival.links and other.channel == channel and other.start_s < now_s - _SLOT_S:
                self._contend(sender, frame, other.end_s + (other.to != BROADCAST) * _ACK_S)
                return
        frame.overlaps = []
        for other, rival in self._on_air.items():
            if self._collide and other.channel == channel and not sender.reach.isdisjoint(rival.reach):
                frame.overlaps.append(rival)
                other.overlaps.append(sender)
        frame.channel = channel
        frame.start_s = now_s
        frame.end_s = now_s + airtime_s(len(frame.payload))
        self._on_air[frame] = sender
        self.transmissions += 1
        sender.on_airtime(frame.end_s - now_s)
        self._scheduler.at(frame.end_s, self._finish, sender, frame)

    def _finish(self, sender: Station, frame: Frame) -> None:
        del self._on_air[frame]
        if not sender.queue or sender.queue[0] is not frame:
            return
        if not frame.tries:
            for tap in tuple(sender.taps):
                tap(frame.to, frame.payload)
        if frame.to == BROADCAST:
            for receiver, link in sender.links.items():
                if receiver.tuned_at_s <= frame.start_s and self._hears(receiver, link, frame):
                    receiver.on_frame(sender.mac, frame.payload, self._rssi(receiver, link, frame))
            self._complete(sender, True, frame.end_s)
            return
        acknowledged = self._unicast(sender, frame)
        frame.tries += 1
        if acknowledged or frame.tries > UNICAST_RETRIES:
            self._complete(sender, acknowledged, frame.end_s + _ACK_S)
        else:
            self._contend(sender, frame, frame.end_s + _ACK_S)

    def _unicast(self, sender: Station, frame: Frame) -> bool:
        receiver = self.stations.get(frame.to)
        if receiver is None or receiver.tuned_at_s > frame.start_s:
            return False
        link = sender.links.get(receiver)
        if link is None or not self._hears(receiver, link, frame):
            return False
        if not frame.delivered:  # the link layer drops its own duplicates
            frame.delivered = True
            receiver.on_frame(sender.mac, frame.payload, self._rssi(receiver, link, frame))
        receiver.on_airtime(_ACK_S)
        back = receiver.links.get(sender)
        return back is not None and back.delivers(frame.end_s)

    def _hears(self, receiver: Station, link: Link, frame: Frame) -> bool:
        if receiver.channel != frame.channel and not self._leaks(receiver, link, frame):
            return False
        for rival in frame.overlaps:
            interference = rival.links.get(receiver)
            if rival is receiver or (interference and interference.rssi > link.rssi - CAPTURE_DB):
                self.collisions += 1
                return False
        if receiver.modem_sleep and self._random() > MODEM_SLEEP_PDR:
            return False
        return link.delivers(frame.end_s)

    def _leaks(self, receiver: Station, link: Link, frame: Frame) -> bool:
        is_next = frame.channel > 0 and abs(receiver.channel - frame.channel) == 1
        return is_next and link.rssi - self._leak_db > SENSITIVITY_DBM and self._random() < LEAK_PDR

    def _rssi(self, receiver: Station, link: Link, frame: Frame) -> int:
        loss_db = 0 if receiver.channel == frame.channel else self._leak_db
        return round(link.rssi - loss_db + self._noise_db[int(self._random() * 4096)])

    def _complete(self, sender: Station, acknowledged: bool, now_s: float) -> None:
        sender.queue.popleft()
        sender.on_sent(acknowledged)
        if sender.queue:
            following = sender.queue[0]
            self._contend(sender, following, max(now_s, following.ready_s))
