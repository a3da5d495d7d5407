# The channel between this mote and the gateway: messages of (kind, bytes), which no relay can read or alter.
# The tag of the plain text is also the cipher's nonce (SIV), so a counter that repeats gives nothing away.
import struct
from binascii import hexlify, unhexlify

from cryptolib import aes
from micropython import const

from .frames import SHORT_ADDRESS_BYTES, short_address
from .signing import TAG_BYTES, Signer

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

# Kinds. Those from 128 on come down.
_PROOF = const(0)
REPORT = const(1)
ALERT = const(2)
READINGS = const(4)
ASSIGNMENT = const(129)
ALERT_ACK = const(130)
_ENCRYPTED = const(64)  # Added to the kind on the air.

# Heads end with the part's number and the count of parts, in one byte.
_UP_HEAD = ">6sBIIB"  # Mote, kind, boot, sequence number.
_DOWN_HEAD_BYTES = const(8)  # Kind, and a number of six bytes.
_MAX_PARTS = const(16)
_KIND_AT = const(6)
_CHUNK_BYTES = const(141)  # What the longest path leaves.
# An envelope of readings ends with the tenths of a second that it has waited. Each hop adds its own.
_WAIT_BYTES = const(3)
_WAIT_MASK = const(0xFFFFFF)
_AES_BYTES = const(16)
_ECB = const(1)
_NONCE_HEAD_BYTES = const(7)
_ASSIGNMENT_HEAD_BYTES = const(5)
_MAC_BYTES = const(6)
_NOBODY = "000000000000"
_UNKNOWN_CHARGE = const(255)
_MAX_LOST = const(0xFFFF)
# Flags of a report.
_MAINS = const(1)
_SLEEPS = const(2)
_BATTERY_SITE = const(4)
_CROWDED = const(8)
_PACE_SHIFT = const(4)  # The level is in the bits from here up.


def is_of_kind(parcel: bytes, kind: int) -> bool:
    # Of one on its way up.
    kind_at = 1 + SHORT_ADDRESS_BYTES * parcel[0] + _KIND_AT
    return len(parcel) > kind_at + _WAIT_BYTES and parcel[kind_at] == kind | _ENCRYPTED


def add_wait(parcel: bytes, tenths: int) -> bytes:
    if not is_of_kind(parcel, READINGS):
        return parcel
    tenths += int.from_bytes(parcel[-_WAIT_BYTES:], "big")
    return parcel[:-_WAIT_BYTES] + (tenths & _WAIT_MASK).to_bytes(_WAIT_BYTES, "big")


def pack_report(report: dict, neighbors: list) -> bytes:
    percent = report["battery_pct"]
    flags = (
        _MAINS * report["mains"] | _SLEEPS * report["sleeps"] | _BATTERY_SITE * (report["power"] == "battery")
    )
    flags |= _CROWDED * report.get("crowded", 0) | report.get("pace", 0) << _PACE_SHIFT
    packed = struct.pack(
        ">IIBHIIHBB6s",
        report["seq"],
        int(report["interval_s"] * 1000),
        _UNKNOWN_CHARGE if percent is None else percent,
        report["battery_mv"] or 0,
        report["epoch"],
        report["rx_dropped"],
        min(_MAX_LOST, report["lost"]),
        flags,
        report["channel"],
        unhexlify(report["parent"] or _NOBODY),
    )
    # Boards of one make share the first half of their address. No address begins with an odd byte.
    make = b""
    for pdr, mac, rssi in sorted(neighbors, key=lambda row: row[1]):
        if mac[:SHORT_ADDRESS_BYTES] == make:
            packed += struct.pack("Bb", round(pdr * 100) * 2 + 1, rssi) + short_address(mac)
        else:
            make = mac[:SHORT_ADDRESS_BYTES]
            packed += mac + struct.pack("Bb", round(pdr * 100), rssi)
    return packed


def unpack_assignment(payload: bytes) -> dict:
    epoch, is_monitor = struct.unpack(">IB", payload[:_ASSIGNMENT_HEAD_BYTES])
    places = range(_ASSIGNMENT_HEAD_BYTES, len(payload) - 1, _MAC_BYTES)
    ids = [hexlify(payload[at : at + _MAC_BYTES]).decode() for at in places]
    parent, fallback = [None if mote_id == _NOBODY else mote_id for mote_id in ids[:2]]
    role = "monitor" if is_monitor else "leaf"
    message = {"epoch": epoch, "role": role, "links": ids[2:], "parent": parent, "fallback": fallback}
    if (len(payload) - _ASSIGNMENT_HEAD_BYTES) % _MAC_BYTES:
        message["slot"] = payload[-1]
    return message


class Envelopes:
    def __init__(self, key_hex: str, mac: bytes, boot: int) -> None:
        derive = Signer(key_hex, _AES_BYTES).tag  # One block of HKDF-Expand.
        self._cipher_key, self._signer = derive(b"cipher\1"), Signer(hexlify(derive(b"tag\1")))
        self._mac, self._boot = mac, boot
        self._sent = 0
        self._newest: dict = {}  # By kind: the number of the last message taken.
        self._collecting = b""
        self._parts: dict = {}

    def crypt(self, head: bytes, tag: bytes, text: bytes) -> bytes:
        # AES-CTR, which the board has not. As whole numbers, because a loop over bytes is slow.
        nonce, size = tag + head[-_NONCE_HEAD_BYTES:], len(text)
        blocks = b"".join([nonce + bytes((at,)) for at in range(size // _AES_BYTES + 1)])
        stream = aes(self._cipher_key, _ECB).encrypt(blocks)[:size]
        return (int.from_bytes(text, "big") ^ int.from_bytes(stream, "big")).to_bytes(size, "big")

    def seal(self, kind: int, payload: bytes) -> list:
        parts = (len(payload) - 1) // _CHUNK_BYTES + 1 or 1
        if parts >= _MAX_PARTS:
            raise ValueError("message too long")
        envelopes = []
        for part in range(parts):
            numbering = part * _MAX_PARTS + parts
            head = struct.pack(_UP_HEAD, self._mac, kind | _ENCRYPTED, self._boot, self._sent + 1, numbering)
            chunk = payload[part * _CHUNK_BYTES : (part + 1) * _CHUNK_BYTES]
            tag = self._signer.tag(head, chunk)
            envelopes.append(
                head + self.crypt(head, tag, chunk) + tag + bytes(_WAIT_BYTES * (kind == READINGS))
            )
        return envelopes

    def send(self, kind: int, payload: bytes, take: "Callable") -> bool:
        # A message uses up its number only once `take` has it: to the gateway, a gap means loss.
        if not take(self.seal(kind, payload)):
            return False
        self._sent += 1
        return True

    def proof(self) -> str:
        # An empty envelope for a JSON report, from which the gateway learns how to write back.
        envelope = self.seal(_PROOF, b"")[0]
        self._sent += 1
        return hexlify(envelope).decode()

    def open(self, envelope: bytes, is_ticket: bool = False) -> tuple | None:
        # (kind, payload) once a genuine, fresh message is whole.
        if len(envelope) < _DOWN_HEAD_BYTES + TAG_BYTES:
            return None
        kind, number, tag = envelope[0], envelope[1 : _DOWN_HEAD_BYTES - 1], envelope[-TAG_BYTES:]
        # The tag covers the mote and its boot, which are not sent.
        boot = 0 if is_ticket else self._boot
        head = struct.pack(">6sBI", self._mac, kind, boot) + envelope[1:_DOWN_HEAD_BYTES]
        chunk = self.crypt(head, tag, envelope[_DOWN_HEAD_BYTES:-TAG_BYTES])
        if self._signer.tag(head, chunk) != tag or number <= self._newest.get(kind, b""):
            return None
        part, count = divmod(head[-1], _MAX_PARTS)
        if count > 1:
            if number > self._collecting:
                self._collecting, self._parts = number, {}
            parts = self._parts
            if number == self._collecting:
                parts[part] = chunk
            if number < self._collecting or len(parts) < count:
                return None
            chunk, self._parts = b"".join([parts[at] for at in sorted(parts)]), {}
        self._newest[kind] = number
        return kind - _ENCRYPTED, chunk
