"""An in-memory MQTT 3.1.1 broker for virtual time: motes talk to it in bytes, tests in messages."""

import json
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from motewatch_tools.harness.scheduler import Scheduler
from motewatch_tools.harness.transport import ERRNO, ClientEnd

LATENCY_S = 0.003
HOST, ADDRESS = "broker.test", "192.0.2.1"
_CONNECT, _CONNACK, _PUBLISH, _PUBACK, _SUBSCRIBE, _SUBACK = 1, 2, 3, 4, 8, 9
_PINGREQ, _PINGRESP, _DISCONNECT = 12, 13, 14
_NOT_AUTHORISED = 5


@dataclass(frozen=True, slots=True)
class Message:
    """A message as the broker passed it on."""

    topic: str
    payload: bytes
    time_s: float
    retained: bool = False

    @property
    def json(self) -> Any:
        """The decoded payload."""
        return json.loads(self.payload)

    @property
    def mote_id(self) -> str:
        """The id in a topic `PREFIX/motes/ID/KIND`."""
        return self.topic.split("/")[-2]


Subscriber = Callable[[Message], object]


@dataclass
class BrokerFaults:
    """Faults of the broker and the path to it. Set them at any time."""

    lose_pubacks: int = 0  # how many of the next PUBACKs are not sent
    cut_packets: int = 0  # how many of the next packets stop halfway, after which that connection hangs
    split_delay_s: float = 0.0  # every packet comes in two halves, this far apart
    mute: bool = False  # connections open, but nothing is read or answered


def _matches(pattern: list[str], levels: list[str]) -> bool:
    for index, wanted in enumerate(pattern):
        if wanted == "#":
            return True
        if index >= len(levels) or wanted not in ("+", levels[index]):
            return False
    return len(pattern) == len(levels)


class Broker:
    """Retained messages, wills, keepalive, takeover, QoS 0 and 1, and logins. All sessions are clean.

    `logins` maps user names to passwords; None lets anyone in.
    `protocol_errors` lists what clients got wrong.
    """

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.on = True
        self.logins: dict[str, str] | None = None
        self.faults = BrokerFaults()
        self.retained: dict[str, bytes] = {}
        self.protocol_errors: list[str] = []
        self.connections: dict[Connection, None] = {}
        self.on_switch: list[Callable[[bool], None]] = []
        self._subscribers: dict[str, list[Subscriber]] = {}
        self._wildcards: dict[str, list[str]] = {}

    def publish(self, topic: str, payload: bytes | str | dict[str, Any], retain: bool = False) -> None:
        """Publish as a trusted client. A dict goes out as JSON."""
        if isinstance(payload, dict):
            payload = json.dumps(payload)
        data = payload.encode() if isinstance(payload, str) else payload
        self.scheduler.after(LATENCY_S, self.route, topic, data, retain)

    def subscribe(self, topic_filter: str, subscriber: Subscriber) -> None:
        """Have `subscriber` called with each matching message, the retained ones first."""
        if subscriber not in self._subscribers.setdefault(topic_filter, []):
            self._subscribers[topic_filter].append(subscriber)
        pattern = topic_filter.split("/")
        if "+" in pattern or "#" in pattern:
            self._wildcards[topic_filter] = pattern
            topics = [topic for topic in self.retained if _matches(pattern, topic.split("/"))]
        else:
            topics = [topic_filter] if topic_filter in self.retained else []
        for topic in topics:
            subscriber(Message(topic, self.retained[topic], self.scheduler.now_s, retained=True))

    def unsubscribe(self, topic_filter: str, subscriber: Subscriber) -> None:
        """End a subscription."""
        self._subscribers[topic_filter].remove(subscriber)

    def switch_off(self, keep_retained: bool = True) -> None:
        """Kill the broker: connections are reset, and no will is sent."""
        self.on = False
        for connection in list(self.connections):
            connection.drop(ERRNO.ECONNRESET)
        if not keep_retained:
            self.retained.clear()
        for listener in self.on_switch:
            listener(False)

    def switch_on(self) -> None:
        """Start the broker again."""
        self.on = True
        for listener in self.on_switch:
            listener(True)

    def route(self, topic: str, payload: bytes, retain: bool) -> None:
        if not self.on:
            return
        if retain and payload:
            self.retained[topic] = payload
        elif retain:
            self.retained.pop(topic, None)
        message = Message(topic, payload, self.scheduler.now_s)
        levels = topic.split("/")
        filters = [topic, *(name for name, pattern in self._wildcards.items() if _matches(pattern, levels))]
        for topic_filter in filters:
            for subscriber in tuple(self._subscribers.get(topic_filter, ())):
                subscriber(message)

    def resolve(self, host: str) -> str | None:
        return ADDRESS if host == HOST else None

    def dial(self, address: tuple[str, int], client: ClientEnd) -> "Connection":
        connection = Connection(self, client)
        if address[0] == ADDRESS:  # any other address never answers
            self.scheduler.after(LATENCY_S, connection.open)
        return connection


def _packet(first_byte: int, body: bytes) -> bytes:
    header, length = bytearray([first_byte]), len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body


def _take_packet(buffer: bytearray) -> tuple[int, bytes] | None:
    length = 0
    for index, byte in enumerate(buffer[1:5]):
        length |= (byte & 127) << 7 * index
        if byte < 128:
            end = index + 2 + length
            if len(buffer) < end:
                return None
            packet = buffer[0], bytes(buffer[index + 2 : end])
            del buffer[:end]
            return packet
    if len(buffer) >= 5:
        raise ValueError("a packet length of more than four bytes")
    return None


def _take_string(data: bytes) -> tuple[bytes, bytes]:
    end = 2 + int.from_bytes(data[:2])
    if len(data) < end:
        raise ValueError("a string that is cut short")
    return data[2:end], data[end:]


class Connection:
    """The broker's end of one client's connection."""

    def __init__(self, broker: Broker, client: ClientEnd) -> None:
        self.client_id: bytes | None = None
        self._broker = broker
        self._scheduler = broker.scheduler
        self._client = client
        self._buffer = bytearray()
        self._will: tuple[str, bytes, bool] | None = None
        self._filters: dict[str, int] = {}
        self._heard_s = self._line_free_s = 0.0
        self._packet_id = 0
        self._hung = False

    def open(self) -> None:
        if self._broker.on:
            self._broker.connections[self] = None
            self._client.on_connected()
        else:
            self._client.on_closed(ERRNO.ECONNRESET)

    def receive(self, data: bytes) -> None:
        self._scheduler.after(LATENCY_S, self._read, data)

    def hang_up(self) -> None:
        self._scheduler.after(LATENCY_S, self.drop)

    def drop(self, error: int = 0) -> None:
        """Close the connection and publish its will."""
        if self not in self._broker.connections:
            return
        del self._broker.connections[self]
        for topic_filter in self._filters:
            self._broker.unsubscribe(topic_filter, self._forward)
        self._send(0.0, self._client.on_closed, error)
        if self._will:
            self._broker.route(*self._will)

    def _send(self, delay_s: float, arrive: Callable[[Any], None], what: object) -> None:
        if not self._hung:
            self._line_free_s = max(self._line_free_s, self._scheduler.now_s + LATENCY_S) + delay_s
            self._scheduler.at(self._line_free_s, arrive, what)

    def _write(self, first_byte: int, body: bytes) -> None:
        packet, faults = _packet(first_byte, body), self._broker.faults
        half = len(packet) // 2
        if faults.cut_packets and not self._hung:
            faults.cut_packets -= 1
            self._send(0.0, self._client.on_data, packet[:half])
            self._hung = True
        elif faults.split_delay_s:
            self._send(0.0, self._client.on_data, packet[:half])
            self._send(faults.split_delay_s, self._client.on_data, packet[half:])
        else:
            self._send(0.0, self._client.on_data, packet)

    def _read(self, data: bytes) -> None:
        if self._broker.faults.mute:
            return
        self._buffer += data
        while self in self._broker.connections:
            try:
                packet = _take_packet(self._buffer)
                if packet is None:
                    return
                self._handle(*packet)
            except (ValueError, IndexError, struct.error) as error:
                self._broker.protocol_errors.append(str(error))
                self.drop()

    def _handle(self, first_byte: int, body: bytes) -> None:
        kind = first_byte >> 4
        self._heard_s = self._scheduler.now_s
        if (kind == _CONNECT) != (self.client_id is None):
            raise ValueError("CONNECT must be the first packet, and come once")
        if kind == _CONNECT:
            self._connect(body)
        elif kind == _PUBLISH:
            self._publish(first_byte, body)
        elif first_byte == _SUBSCRIBE << 4 | 2:
            self._subscribe(body)
        elif kind == _PINGREQ:
            self._write(_PINGRESP << 4, b"")
        elif kind == _DISCONNECT:
            self._will = None
            self.drop()
        elif kind != _PUBACK:
            raise ValueError(f"an unexpected packet that starts with {first_byte:#x}")

    def _connect(self, body: bytes) -> None:
        protocol, flags, keepalive_s = struct.unpack_from(">7sBH", body)
        if protocol != b"\0\4MQTT\4":
            raise ValueError("not MQTT 3.1.1")
        fields, rest = [], body[10:]
        for present in (True, flags & 4, flags & 4, flags & 128, flags & 64):
            field, rest = _take_string(rest) if present else (b"", rest)
            fields.append(field)
        client_id, will_topic, will_payload, username, password = fields
        logins = self._broker.logins
        if logins is not None and logins.get(username.decode()) != password.decode():
            self._write(_CONNACK << 4, bytes([0, _NOT_AUTHORISED]))
            self.drop()
            return
        for other in [other for other in self._broker.connections if other.client_id == client_id]:
            other.drop()
        self.client_id = client_id
        self._will = (will_topic.decode(), will_payload, bool(flags & 32)) if flags & 4 else None
        self._write(_CONNACK << 4, b"\0\0")
        if keepalive_s:
            self._watch(1.5 * keepalive_s)

    def _watch(self, patience_s: float) -> None:
        if self._scheduler.now_s >= self._heard_s + patience_s:
            self.drop()
        elif self in self._broker.connections:
            self._scheduler.at(self._heard_s + patience_s, self._watch, patience_s)

    def _publish(self, first_byte: int, body: bytes) -> None:
        topic, payload = _take_string(body)
        qos = first_byte >> 1 & 3
        if qos > 1 or (qos and payload[:2] == b"\0\0") or not topic or b"+" in topic or b"#" in topic:
            raise ValueError("a PUBLISH with a bad QoS, packet id or topic")
        if qos and self._broker.faults.lose_pubacks:
            self._broker.faults.lose_pubacks -= 1
        elif qos:
            self._write(_PUBACK << 4, payload[:2])
        # Routed as its own event, so that a subscriber's error is not taken for the client's.
        self._scheduler.after(0, self._broker.route, topic.decode(), payload[2 * qos :], bool(first_byte & 1))

    def _subscribe(self, body: bytes) -> None:
        wanted, rest = {}, body[2:]
        while rest:
            topic_filter, rest = _take_string(rest)
            wanted[topic_filter.decode()], rest = min(rest[0], 1), rest[1:]
        self._write(_SUBACK << 4, body[:2] + bytes(wanted.values()))
        self._filters |= wanted
        for name in wanted:
            self._broker.subscribe(name, self._forward)

    def _forward(self, message: Message) -> None:
        topic = message.topic.encode()
        qos = max(self._filters.values())
        self._packet_id = self._packet_id % 65535 + 1
        head = len(topic).to_bytes(2) + topic + (self._packet_id.to_bytes(2) if qos else b"")
        self._write(_PUBLISH << 4 | qos << 1 | message.retained, head + message.payload)
