# ESP-NOW, and the signed frame around everything sent: type, boot, sequence number, body, tag.
import struct

from micropython import const

from .signing import Signer

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board

BEACON = const(1)
HELLO = const(2)
UP = const(3)
DOWN = const(4)
ACK = const(5)
BROADCAST = b"\xff\xff\xff\xff\xff\xff"

_RX_BUFFER_BYTES = const(4096)
_MAX_UNICAST_PEERS = const(16)
# The driver keeps some 80 bytes for each sender it ever saw, and frees none.
_MAX_SENDERS = const(120)


class Radio:
    def __init__(self, board: "Board", settings: dict, boot: int) -> None:
        self.wlan = board.network.WLAN(board.network.STA_IF)
        self.espnow = board.espnow.ESPNow()
        self.channel = settings["channel"]
        self._time = board.time
        self.dropped = 0
        self.exhausted = False
        self._txpower = settings["txpower"]
        self._signer = Signer(settings["network_key"])
        self._boot = boot
        self._seq = 0
        self._received: list = [None, bytearray(board.espnow.MAX_DATA_LEN), 0, 0]
        self.stop()  # A soft reset leaves Wi-Fi as it was.
        self.start()
        self.mac = bytes(self.wlan.config("mac"))

    def start(self) -> None:
        self.wlan.active(True)  # Before ESP-NOW: the other order can panic the chip.
        # The driver's own reconnecting would scan all channels for ever.
        self.wlan.config(reconnects=0)
        if self._txpower:
            self.wlan.config(txpower=self._txpower)
        self.stay_awake()
        self.tune(self.channel)
        self._start_espnow()
        self.on = True

    def _start_espnow(self) -> None:
        self.espnow.config(rxbuf=_RX_BUFFER_BYTES)
        self.espnow.active(True)
        self.espnow.add_peer(BROADCAST)
        self._peers: list = []

    def stop(self) -> None:
        self.espnow.active(False)
        self.wlan.active(False)
        self.on = False

    def stay_awake(self) -> None:
        # Modem sleep loses frames, and each join turns it back on.
        self._configure(pm=self.wlan.PM_NONE)

    def tune(self, channel: int) -> None:
        self._configure(channel=channel)

    def _configure(self, **setting: int) -> None:
        try:
            self.wlan.config(**setting)
        except (OSError, RuntimeError):
            pass  # Refused while the driver is joining. The next join or period sets it again.

    def is_tuned(self) -> bool:
        return self.wlan.config("channel") == self.channel

    def frame_age_ms(self) -> int:
        # How long the last frame waited in the buffer.
        return max(0, min(100, self._time.ticks_diff(self._time.ticks_ms(), self._received[3] & 0x3FFFFFFF)))

    def send(self, kind: int, body: bytes, mac: bytes = BROADCAST) -> None:
        self._seq += 1
        frame = struct.pack(">BII", kind, self._boot, self._seq) + body
        try:
            if mac != BROADCAST and mac not in self._peers:
                if len(self._peers) >= _MAX_UNICAST_PEERS:
                    self.espnow.del_peer(self._peers.pop(0))
                self.espnow.add_peer(mac)
                self._peers.append(mac)
            self.espnow.send(mac, frame + self._signer.tag(self.mac + mac + frame), False)
        except OSError:
            pass  # The same as a frame lost in the air.

    def receive(self) -> tuple | None:
        # (mac, rssi, type, boot, seq, body), with type 0 for a frame that is not ours. None when drained.
        received = self._received
        try:
            length = 0 if self.exhausted else self.espnow.recvinto(received, 0)
        except ValueError:
            # A torn buffer stays torn until ESP-NOW restarts. overflowed() will tell of the loss.
            self.espnow.active(False)
            self._start_espnow()
            self.dropped = -1
            return None
        if not length:
            return None
        mac = bytes(received[0])
        # Signed senders get more room, so that a large honest site never resets a mote.
        senders = len(self.espnow.peers_table)
        self.exhausted = senders > 2 * _MAX_SENDERS
        if 17 <= length <= 250:
            frame = bytes(received[1][:length])
            target = BROADCAST if frame[0] <= HELLO else self.mac
            if self._signer.tag(mac + target + frame[:-8]) == frame[-8:]:
                return (mac, received[2]) + struct.unpack(">BII", frame[:9]) + (frame[9:-8],)
        self.exhausted = senders > _MAX_SENDERS
        return mac, received[2], 0, 0, 0, b""

    def overflowed(self) -> bool:
        before, self.dropped = self.dropped, self.espnow.stats()[4]
        return self.dropped > before
