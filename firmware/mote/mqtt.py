# An MQTT 3.1.1 client that never blocks, so that the radio stays drained. QoS 1, clean sessions.
import errno
import struct

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from select import poll
    from socket import socket

    from .board import Board
    from .clock import Clock

MAX_MESSAGE_BYTES = const(2048)

_KEEPALIVE_S = const(30)
_PING_MS = const(15_000)
_ANSWER_MS = const(10_000)
_FIRST_RETRY_MS = const(1_000)
_LONGEST_RETRY_MS = const(30_000)
_OUTAGE_RETRY_MS = const(8_000)
_MAX_UNACKED = const(16)
_MAX_UNACKED_BYTES = const(4096)
_MAX_TOPIC_BYTES = const(256)
_RECEIVE_BYTES = const(256)
_MAX_OUTGOING_PIECES = const(128)
_MAX_PACKET_ID = const(0xFFFF)
# The first byte of a packet: its type, and flags.
_TYPE_MASK = const(0xF0)
_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_PINGREQ = const(0xC0)
_PINGRESP = const(0xD0)
_RETAIN = const(1)
_QOS_1 = const(2)
_QOS_MASK = const(6)
# The length follows in up to four bytes of seven bits; the eighth says that another comes.
_LENGTH_BITS = const(7)
_MORE = const(128)
_MAX_HEAD_BYTES = const(5)
_PROTOCOL = b"\0\4MQTT\4"
_CLEAN_SESSION_WITH_WILL = const(0x2E)  # The will is retained, at QoS 1.
_HAS_USERNAME = const(0x80)
_HAS_PASSWORD = const(0x40)
_BAD_LOGIN_CODES = (4, 5)
_SUBSCRIPTION_REFUSED = const(128)
_READ = const(1)  # select.POLLIN and POLLOUT
_WRITE = const(4)
_NOT_YET = (errno.EAGAIN, errno.EINPROGRESS)


def _field(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def _size(pieces: "list | tuple") -> int:
    return sum([len(piece) for piece in pieces])


def _packet(first_byte: int, head: bytes, pieces: tuple) -> tuple:
    # A long packet stays in pieces: a used heap may have no gap for the whole.
    length = len(head) + _size(pieces)  # Never 16 kB, so two length bytes do.
    fixed = (first_byte, length) if length < _MORE else (first_byte, length % _MORE | _MORE, length // _MORE)
    return (bytes(fixed) + head + pieces[0],) + pieces[1:]


def _is_repeatable(packet: tuple) -> bool:
    # The subscription and the status are made anew for each connection.
    return packet[0][0] == _PUBLISH | _QOS_1


class Mqtt:
    def __init__(
        self,
        board: "Board",
        settings: dict,
        mote_id: str,
        clock: "Clock",
        poller: "poll",
        deliver: "Callable",
    ) -> None:
        self._board, self._settings, self._clock, self._poller = board, settings, clock, poller
        self._client_id = settings["client_id"] or mote_id
        self._topic = "%s/motes/%s/" % (settings["prefix"], mote_id)
        self._deliver = deliver  # Called with the topic's last level and the payload, None if too large.
        self._socket: socket | None = None
        self._address: tuple | None = None
        self._unacked: list = []  # (packet id, packet), sent again after a reconnect.
        self._packet_id = 0
        self._retry_ms = _FIRST_RETRY_MS
        self._ping_at_ms = self._answer_by_ms = 0
        self.connected = False
        self.due_ms = 0

    def publish(self, name: str, *pieces: bytes) -> bool:
        # False: no connection or no room, so the caller keeps the message.
        waiting = self._unacked
        if not self.connected or len(waiting) >= _MAX_UNACKED:
            return False
        if waiting and _size(pieces) + sum([_size(packet) for _, packet in waiting]) > _MAX_UNACKED_BYTES:
            return False
        self._request(_PUBLISH | _QOS_1, _field(self._topic + name), *pieces)
        return True

    def _request(self, first_byte: int, head: bytes, *pieces: bytes) -> None:
        self._packet_id = self._packet_id % _MAX_PACKET_ID + 1
        packet = _packet(first_byte, head + struct.pack(">H", self._packet_id), pieces)
        self._unacked.append((self._packet_id, packet))
        self._send(packet)

    def _send(self, packet: tuple) -> None:
        self._outgoing.extend(packet)
        self._answer_by_ms = self._answer_by_ms or self._clock.now_ms + _ANSWER_MS
        self.due_ms = 0

    def poll(self) -> None:
        now_ms = self._clock.now_ms
        try:
            if not self._socket:
                if now_ms < self.due_ms:
                    return
                self._open()
            elif self._has_sent:
                self._read()
            if self._answer_by_ms and now_ms >= self._answer_by_ms:
                raise OSError("no answer")
            if self.connected and now_ms >= self._ping_at_ms:
                self._ping_at_ms = now_ms + _PING_MS
                self._send((bytes((_PINGREQ, 0)),))
            self._write()
            self.due_ms = self._answer_by_ms or self._ping_at_ms
        except (OSError, MemoryError, IndexError) as error:
            self.close(str(error) or "out of memory")

    def _open(self) -> None:
        settings, sockets = self._settings, self._board.socket
        # Looking up a name blocks, so the answer is kept until connecting fails for a while.
        if not self._address or self._retry_ms == _LONGEST_RETRY_MS:
            try:
                self._address = sockets.getaddrinfo(settings["broker_host"], settings["broker_port"])[0][-1]
            except OSError:
                if not self._address:
                    raise
            self._clock.update()
        self._incoming = b""
        self._outgoing: list = []  # Pieces of packets.
        self._skip_bytes = self._answer_by_ms = 0
        self._has_sent = False
        self._socket = sockets.socket()
        self._poller.register(self._socket, _READ)
        self._socket.setblocking(False)
        try:
            self._socket.connect(self._address)
        except OSError as error:
            if error.args[0] not in _NOT_YET:
                raise
        flags = _CLEAN_SESSION_WITH_WILL
        fields = _field(self._client_id) + _field(self._topic + "status") + _field("offline")
        for bit, name in ((_HAS_USERNAME, "username"), (_HAS_PASSWORD, "password")):
            if settings[name]:
                flags |= bit
                fields += _field(settings[name])
        self._send(_packet(_CONNECT, _PROTOCOL + bytes((flags, 0, _KEEPALIVE_S)), (fields,)))

    def close(self, reason: str) -> None:
        if self._socket:
            try:
                self._poller.unregister(self._socket)
                self._socket.close()
            except (OSError, KeyError):
                pass
        self._socket, self.connected = None, False
        self._incoming, self._outgoing = b"", []
        if self._retry_ms >= _OUTAGE_RETRY_MS:
            # A report would be stale by the end of this, and takes the heap that the queues now need.
            topic = _field(self._topic + "report")
            self._unacked = [entry for entry in self._unacked if topic not in entry[1][0]]
        wait_ms = self._retry_ms + self._clock.jitter_ms(self._retry_ms // 2)
        self._retry_ms = min(2 * self._retry_ms, _LONGEST_RETRY_MS)
        self.due_ms = self._clock.update() + wait_ms
        self._board.log(
            "broker %s: %s; next try in %d s" % (self._settings["broker_host"], reason, wait_ms // 1000)
        )
        self._board.gc.collect()

    def _write(self) -> None:
        pieces = self._outgoing
        if self._socket and pieces:
            try:
                while pieces:
                    sent = self._socket.send(pieces[0]) or 0
                    self._has_sent = True
                    if sent < len(pieces[0]):
                        pieces[0] = pieces[0][sent:]
                        break
                    pieces.pop(0)
            except OSError as error:
                if error.args[0] not in _NOT_YET or len(pieces) > _MAX_OUTGOING_PIECES:
                    raise
            self._poller.modify(self._socket, _READ | _WRITE if self._outgoing else _READ)

    def _read(self) -> None:
        try:
            data = self._socket.recv(_RECEIVE_BYTES) if self._socket else b""
        except OSError as error:
            if error.args[0] in _NOT_YET:
                return
            raise
        if not data:
            raise OSError("connection closed")
        self._incoming += data
        while self._take_packet():
            pass

    def _take_packet(self) -> bool:
        skipped = min(self._skip_bytes, len(self._incoming))
        self._skip_bytes -= skipped
        data = self._incoming = self._incoming[skipped:]
        length = 0
        for at in range(1, min(len(data), _MAX_HEAD_BYTES)):
            length |= data[at] % _MORE << _LENGTH_BITS * (at - 1)
            if data[at] < _MORE:
                # Of an oversize message only the topic and packet id are kept.
                kept = length if length <= MAX_MESSAGE_BYTES + _MAX_TOPIC_BYTES else _MAX_TOPIC_BYTES
                if len(data) <= at + kept:
                    return False
                self._skip_bytes = at + 1 + length
                self._handle(data[0], data[at + 1 : at + 1 + kept], kept == length)
                return True
        if len(data) >= _MAX_HEAD_BYTES:
            raise OSError("bad packet")
        return False

    def _handle(self, first_byte: int, body: bytes, is_whole: bool) -> None:
        kind = first_byte & _TYPE_MASK
        if kind == _PUBLISH:
            end = 2 + (body[0] << 8 | body[1])
            name = body[2:end].split(b"/")[-1]
            if first_byte & _QOS_MASK:
                self._outgoing.append(bytes((_PUBACK, 2, body[end], body[end + 1])))
                end += 2
            self._deliver(name, body[end:] if is_whole and len(body) - end <= MAX_MESSAGE_BYTES else None)
        elif kind == _CONNACK and not self.connected:
            self._on_connack(body[1])
        elif kind in (_PUBACK, _SUBACK):
            if _SUBSCRIPTION_REFUSED in list(body[2:]):
                self._board.log("broker: subscription refused; check its ACL")
            self._retry_ms = _FIRST_RETRY_MS
            packet_id, waiting = body[0] << 8 | body[1], self._unacked
            self._unacked = [(number, packet) for number, packet in waiting if number != packet_id]
            # Only an answer to the oldest request is progress, so a lost PUBACK leads to a reconnect.
            if packet_id in [number for number, _ in waiting[:1]]:
                self._answer_by_ms = self._clock.now_ms + _ANSWER_MS if self._unacked else 0
        elif kind == _PINGRESP and not self._unacked:
            self._answer_by_ms = 0

    def _on_connack(self, code: int) -> None:
        if code:
            raise OSError(
                ("wrong broker password or login" if code in _BAD_LOGIN_CODES else "refused") + " (%d)" % code
            )
        self.connected = True
        self._answer_by_ms, self._ping_at_ms = 0, self._clock.now_ms + _PING_MS
        self._board.log("broker connected")
        earlier = [(number, packet) for number, packet in self._unacked if _is_repeatable(packet)]
        self._unacked = []
        # At QoS 0: with a clean session QoS 1 gains a subscriber nothing, and costs the broker dearly.
        topics = [_field(self._topic + name) + b"\0" for name in ("assignment", "ack", "down")]
        self._request(_SUBSCRIBE, b"", b"".join(topics))
        self._request(_PUBLISH | _QOS_1 | _RETAIN, _field(self._topic + "status"), b"online")
        for number, packet in earlier:
            self._unacked.append((number, packet))
            self._send(packet)
