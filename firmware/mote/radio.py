# ESP-NOW, and the signed frame around everything sent: type, boot, sequence number, body, tag.
import struct
from binascii import hexlify

from micropython import const

from .frames import HELLO, UNSIGNED, Frame
from .signing import TAG_BYTES, Signer

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board

BROADCAST = b"\xff\xff\xff\xff\xff\xff"

_HEAD = ">BII"
_HEAD_BYTES = const(9)
_KEY_BYTES = const(32)
_MAX_FRAME_BYTES = const(250)
_RX_BUFFER_BYTES = const(4096)
_ROUNDS_RX_BUFFER_BYTES = const(6144)  # There all neighbours send at once.
_MAX_UNICAST_PEERS = const(16)
# The driver keeps some 80 bytes for each sender it ever saw, and frees none.
_MAX_SENDERS = const(120)
_MAX_SIGNED_SENDERS = const(240)  # More room, so that a large honest site never resets a mote.
_NOBODY = b"\2\0\0\0\0\0"
_SUPPLY_TEST_MS = const(20)
# Places in the list that the driver fills, and in its statistics.
_MAC = const(0)
_BUFFER = const(1)
_RSSI = const(2)
_STAMP = const(3)
_STATS_DROPPED = const(4)


def switch_off(board: "Board") -> None:
    # For light sleep without a Radio. A soft reset leaves Wi-Fi as it was.
    try:
        board.network.WLAN(board.network.STA_IF).active(False)
    except (OSError, RuntimeError):
        pass  # A driver that cannot start is off.


class Radio:
    def __init__(self, board: "Board", settings: dict, boot: int, channel: int) -> None:
        self.wlan = board.network.WLAN(board.network.STA_IF)
        self.espnow = board.espnow.ESPNow()
        self.channel = channel  # Where the site is, wherever the radio may be just now.
        self.dropped = self.on_ms = 0
        self.on = False
        self.exhausted = False  # Only a reset makes room for more senders.
        self._time = board.time
        self._buffer_bytes = _ROUNDS_RX_BUFFER_BYTES if settings["power"] == "battery" else _RX_BUFFER_BYTES
        self._txpower = settings["txpower"]
        self._signer = Signer(settings["network_key"])
        self._other_signer: Signer | None = None  # Also accepted, while the key is being replaced.
        self._boot = boot
        self._seq = 0
        self._is_torn = False
        self._has_heard = self._has_sent = self._has_failed = False
        self._frame = Frame()
        self._received: list = [None, bytearray(board.espnow.MAX_DATA_LEN), 0, 0]
        self.stop()
        self.start()
        self.mac = bytes(self.wlan.config("mac"))

    def start(self) -> None:
        self._started_ticks = self._time.ticks_ms()
        self.wlan.active(True)  # Before ESP-NOW: the other order can panic the chip.
        # The driver's own reconnecting would scan all channels for ever.
        self.wlan.config(reconnects=0)
        if self._txpower:
            self.wlan.config(txpower=self._txpower)
        self.stay_awake()
        self.go_home()
        self._start_espnow()
        self.on = True

    def _start_espnow(self) -> None:
        self.espnow.config(rxbuf=self._buffer_bytes)
        self.espnow.active(True)
        self.espnow.add_peer(BROADCAST)
        self._peers: list = []

    def stop(self) -> None:
        self.espnow.active(False)
        self.wlan.active(False)
        if self.on:
            self.on_ms += self._time.ticks_diff(self._time.ticks_ms(), self._started_ticks)
        self.on = False

    def stay_awake(self) -> None:
        # Modem sleep loses frames, and each join turns it back on.
        self._configure(pm=self.wlan.PM_NONE)

    def visit(self, channel: int) -> None:
        self._configure(channel=channel)

    def go_home(self) -> None:
        self.visit(self.channel)

    def note_home(self, channel: int) -> None:
        self.channel = channel

    def is_home(self) -> bool:
        return self.wlan.config("channel") == self.channel

    def _configure(self, **setting: int) -> None:
        try:
            self.wlan.config(**setting)
        except (OSError, RuntimeError):
            pass  # Refused while the driver is joining. The next join or period sets it again.

    def use_keys(self, keys: bytes) -> None:
        # The key to sign with, and perhaps another.
        self._signer = Signer(hexlify(keys[:_KEY_BYTES]))
        self._other_signer = Signer(hexlify(keys[_KEY_BYTES:])) if keys[_KEY_BYTES:] else None

    def test_supply(self) -> None:
        # Sending draws the most current. Nobody has this address, so the radio sends it several times.
        self._transmit(_NOBODY, bytes(_MAX_FRAME_BYTES))
        self._time.sleep_ms(_SUPPLY_TEST_MS)

    def send(self, kind: int, body: bytes, mac: bytes = BROADCAST) -> None:
        self._seq += 1
        frame = struct.pack(_HEAD, kind, self._boot, self._seq) + body
        self._transmit(mac, frame + self._signer.tag(self.mac, mac, frame))

    def _transmit(self, mac: bytes, data: bytes) -> None:
        try:
            if mac != BROADCAST and mac not in self._peers:
                if len(self._peers) >= _MAX_UNICAST_PEERS:
                    self.espnow.del_peer(self._peers.pop(0))
                self.espnow.add_peer(mac)
                self._peers.append(mac)
            self.espnow.send(mac, data, False)
            self._has_sent = True
        except OSError:
            self._has_failed = True  # Otherwise the same as a frame lost in the air.

    def take_vital_signs(self) -> tuple:
        # Since the last call: whether anything was received, and whether sending worked.
        signs = self._has_heard, self._has_sent or not self._has_failed
        self._has_heard = self._has_sent = self._has_failed = False
        return signs

    def receive(self) -> Frame | None:
        # None when drained. The frame holds until the next call, and is only a claim until `authenticate`.
        received, frame = self._received, self._frame
        try:
            length = 0 if self.exhausted else self.espnow.recvinto(received, 0)
        except ValueError:
            # A torn buffer stays torn until ESP-NOW restarts.
            self.espnow.active(False)
            self._start_espnow()
            self._is_torn = True
            return None
        if not length:
            return None
        self._has_heard = True
        frame.mac, frame.rssi, frame.stamp = bytes(received[_MAC]), received[_RSSI], received[_STAMP]
        frame.kind = UNSIGNED
        if _HEAD_BYTES + TAG_BYTES <= length <= _MAX_FRAME_BYTES:
            data, tag_at = memoryview(received[_BUFFER]), length - TAG_BYTES
            frame.head, frame.body = bytes(data[:_HEAD_BYTES]), bytes(data[_HEAD_BYTES:tag_at])
            frame.tag = bytes(data[tag_at:length])
            frame.kind, frame.boot, frame.seq = struct.unpack(_HEAD, frame.head)
        self.exhausted = self.senders() > _MAX_SIGNED_SENDERS
        return frame

    def authenticate(self, frame: Frame) -> int:
        # Makes the frame UNSIGNED unless its tag is right. Returns its kind if that is not by our own key.
        kind, other = frame.kind, self._other_signer
        signed = frame.mac, BROADCAST if kind <= HELLO else self.mac, frame.head, frame.body
        if kind and frame.tag == self._signer.tag(*signed):
            return UNSIGNED
        if not (kind and other and frame.tag == other.tag(*signed)):
            frame.kind = UNSIGNED
            self.exhausted = self.senders() > _MAX_SENDERS
        return kind

    def senders(self) -> int:
        return len(self.espnow.peers_table)

    def overflowed(self) -> bool:
        # Whether frames were lost in our own buffer since the last call.
        before, was_torn = self.dropped, self._is_torn
        self.dropped, self._is_torn = self.espnow.stats()[_STATS_DROPPED], False
        return was_torn or self.dropped > before
