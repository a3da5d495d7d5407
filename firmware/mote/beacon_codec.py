# The body of a beacon: a head, an echo for each linked neighbour, and a tail.
# The tail is shorter than an echo, so the first firmware passes over it; its own beacons have none.
import struct

from micropython import const

from .frames import NO_ROUTE, OFFLINE_COST, SHORT_ADDRESS_BYTES, short_address
from .pulse import NO_PULSE

MAX_ECHOES = const(21)

_HEAD = ">BBBBBHB3sI"
_HEAD_BYTES = const(15)
_ECHO_FIELDS = ">BBBbBBB"  # After the neighbour's short address.
_ECHO_BYTES = const(10)
_TAIL = ">BBBBB"  # Then the round.
_TAIL_BYTES = const(8)
_PACE_BITS = const(3)  # The turn has the rest of that byte.
_ROUND_BYTES = const(3)
_FLAGS_AT = const(3)
_CHANNEL_AT = const(4)
_COST_AT = const(5)
_HOPS_AT = const(7)


class Head:
    # The fields of head and tail.
    def __init__(self) -> None:
        self.period = self.index = 0  # Modulo 256; and from 0, the regular beacon, in each period.
        self.sent_before = 0  # Beacons in the period before.
        self.flags = self.channel = self.cost = self.hops = 0
        self.parent = b""  # A short address.
        self.position_ms = 0  # In the schedule.
        self.root_age = self.gateway_age = NO_PULSE
        self.pace_level = self.pace_periods = 0
        self.slot = self.turn = 0
        self.round_ms = 0  # 0 on an always-on site. Only `peek` reads it.

    def pack(self, echoes: bytes) -> bytes:
        head = struct.pack(
            _HEAD,
            self.period,
            self.index,
            self.sent_before,
            self.flags,
            self.channel,
            self.cost,
            self.hops,
            self.parent,
            self.position_ms,
        )
        tail = struct.pack(
            _TAIL,
            self.root_age,
            self.gateway_age,
            self.turn << _PACE_BITS | self.pace_level,
            self.pace_periods,
            self.slot,
        )
        return head + echoes + tail + self.round_ms.to_bytes(_ROUND_BYTES, "big")

    def unpack(self, body: bytes) -> bool:
        if len(body) < _HEAD_BYTES:
            return False
        (
            self.period,
            self.index,
            self.sent_before,
            self.flags,
            self.channel,
            self.cost,
            self.hops,
            self.parent,
            self.position_ms,
        ) = struct.unpack(_HEAD, body[:_HEAD_BYTES])
        if _has_tail(body):
            tail = struct.unpack(_TAIL, body[-_TAIL_BYTES:-_ROUND_BYTES])
        else:  # Its route is taken on trust.
            tail = (NO_PULSE * (self.cost == NO_ROUTE), NO_PULSE * (self.cost >= OFFLINE_COST), 0, 0, 0)
        self.root_age, self.gateway_age, both, self.pace_periods, self.slot = tail
        self.turn, self.pace_level = divmod(both, 1 << _PACE_BITS)
        return True


def _has_tail(body: bytes) -> bool:
    return (len(body) - _HEAD_BYTES) % _ECHO_BYTES == _TAIL_BYTES


def peek(body: bytes) -> tuple:
    # The sender's flags, channel and round (None if it does not say), which decide whether to read the rest.
    if len(body) < _HEAD_BYTES:
        return 0, 0, None
    round_ms = int.from_bytes(body[-_ROUND_BYTES:], "big") if _has_tail(body) else None
    return body[_FLAGS_AT], body[_CHANNEL_AT], round_ms


def offers_gateway(body: bytes) -> bool:
    return int.from_bytes(body[_COST_AT:_HOPS_AT], "big") < OFFLINE_COST


def pack_echo(mac: bytes, fields: tuple) -> bytes:
    return short_address(mac) + struct.pack(_ECHO_FIELDS, *fields)


def find_echo(body: bytes, address: bytes) -> tuple | None:
    for at in range(_HEAD_BYTES, len(body) - _ECHO_BYTES + 1, _ECHO_BYTES):
        if body.startswith(address, at):
            return struct.unpack(_ECHO_FIELDS, body[at + SHORT_ADDRESS_BYTES : at + _ECHO_BYTES])
    return None


def is_full(body: bytes) -> bool:
    return len(body) >= _HEAD_BYTES + MAX_ECHOES * _ECHO_BYTES
