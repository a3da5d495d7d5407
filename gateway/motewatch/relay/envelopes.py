"""The binary forms of what motes and the gateway exchange in envelopes."""

import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from motewatch.chips import CHIP_NAMES
from motewatch.relay import cipher
from motewatch.relay.cipher import TAG_BYTES

MAX_PARCEL_BYTES = 250
MAX_HOPS = 20
DOWN_CHUNK_BYTES = 156
_DOWN_PARCEL_BYTES = 229
_DOWN_OVERHEAD_BYTES = 17
"""What one frame takes down the longest path."""
MAX_PARTS = 15
FIRST_DOWN_KIND = 128
_PLAIN_CHUNK_BYTES = 144
_ENCRYPTED = 64
_WAIT_BYTES = 3
_HEAD = struct.Struct(">6sBIIB")
_REPORT = struct.Struct(">IIBHIIHBB6s")
_NEIGHBOR = struct.Struct(">6sBb")
_SAME_MAKE = struct.Struct(">Bb3s")
_AWAKE = struct.Struct(">BHH")
_AWAKE_MARK, _FULL_RATIO_MARK = 255, 201
_MAINS, _SLEEPS, _BATTERY_SITE, _CROWDED = 1, 2, 4, 8
_PACE_SHIFT = 4
_NOBODY = bytes(6)
_MAC_ID = re.compile(r"[0-9a-f]{12}")


class Kind(IntEnum):
    PROOF = 0
    REPORT = 1
    ALERT = 2
    DATA = 3
    READINGS = 4
    ASSIGNMENT = 129
    ACK = 130


@dataclass(frozen=True)
class Envelope:
    """One part of a message on its way up."""

    mote_id: str
    kind: int
    boot: int
    seq: int
    part: int
    parts: int
    chunk: bytes
    path: tuple[bytes, ...]
    """The relays' short addresses, nearest to the mote first and the uplink last. Not signed."""
    is_encrypted: bool
    head: bytes
    tag: bytes
    waited_s: float = 0.0
    """In the queues on its way, as far as they have counted it. Only readings tell that. Not signed."""

    def opened(self, key: bytes) -> "Envelope | None":
        """The envelope with its chunk in the clear, if it was sealed with this key."""
        if not self.is_encrypted:
            return self if cipher.is_signed(key, self.head + self.chunk, self.tag) else None
        chunk = cipher.decrypt(key, self.head, self.chunk, self.tag)
        return None if chunk is None else replace(self, chunk=chunk)


def _mac(mote_id: str | None) -> bytes:
    return bytes.fromhex(mote_id) if mote_id and _MAC_ID.fullmatch(mote_id) else _NOBODY


def short_address(mote_id: str) -> bytes:
    """The last three bytes of the MAC, which only need to differ among neighbours."""
    return _mac(mote_id)[3:]


def parse_parcel(parcel: bytes) -> Envelope:
    """Raises ValueError unless the bytes have the shape of a parcel."""
    if not parcel or len(parcel) > MAX_PARCEL_BYTES or parcel[0] > MAX_HOPS:
        raise ValueError("not a parcel")
    path_end = 1 + 3 * parcel[0]
    head, rest = parcel[path_end : path_end + _HEAD.size], parcel[path_end + _HEAD.size :]
    if len(rest) < TAG_BYTES:
        raise ValueError("the parcel is cut short")
    mac, kind, boot, seq, numbering = _HEAD.unpack(head)
    part, parts = divmod(numbering, 16)
    if part >= parts:
        raise ValueError("bad part number")
    path = tuple(parcel[at : at + 3] for at in range(1, path_end, 3))
    waited_s = 0.0
    if kind == Kind.READINGS | _ENCRYPTED:
        rest, waited_s = rest[:-_WAIT_BYTES], int.from_bytes(rest[-_WAIT_BYTES:]) / 10
    chunk, tag, is_encrypted = rest[:-TAG_BYTES], rest[-TAG_BYTES:], bool(kind & _ENCRYPTED)
    return Envelope(
        mac.hex(), kind & ~_ENCRYPTED, boot, seq, part, parts, chunk, path, is_encrypted, head, tag, waited_s
    )


def way_back(mote_id: str, path: Sequence[bytes]) -> bytes:
    """The start of a parcel that goes back along the path on which a mote's envelope came."""
    hops = [*reversed(path[:-1]), short_address(mote_id)] if path else []
    return bytes([len(hops)]) + b"".join(hops)


def _chunks(payload: bytes, size: int) -> list[tuple[int, bytes]]:
    """Each with its byte of numbering."""
    chunks = [payload[at : at + size] for at in range(0, len(payload), size)] or [b""]
    if len(chunks) > MAX_PARTS:
        raise ValueError(f"a message has at most {MAX_PARTS * size} bytes, not {len(payload)}")
    return [(part << 4 | len(chunks), chunk) for part, chunk in enumerate(chunks)]


def down_chunk_bytes(hops: int) -> int:
    """What one frame carries to a mote that is so far from its uplink."""
    return _DOWN_PARCEL_BYTES - _DOWN_OVERHEAD_BYTES - 3 * max(0, hops - 1)


def seal(
    key: bytes, mote_id: str, kind: int, boot: int, number: int, payload: bytes, hops: int = MAX_HOPS
) -> list[bytes]:
    """The envelopes of a message on its way down. The mote's address and boot are signed, but not sent."""
    sealed, kind = [], kind | _ENCRYPTED
    fits_one_frame = len(payload) <= down_chunk_bytes(hops)
    for numbering, chunk in _chunks(payload, down_chunk_bytes(hops) if fits_one_frame else DOWN_CHUNK_BYTES):
        counts = number.to_bytes(6) + bytes([numbering])
        head = struct.pack(">6sBI", _mac(mote_id), kind, boot) + counts
        sealed.append(bytes([kind]) + counts + cipher.encrypt(key, head, chunk))
    return sealed


def seal_plain(key: bytes, mote_id: str, kind: int, boot: int, seq: int, payload: bytes) -> list[bytes]:
    """The same for firmware that does not encrypt."""
    chunks = _chunks(payload, _PLAIN_CHUNK_BYTES)
    texts = [_HEAD.pack(_mac(mote_id), kind, boot, seq, numbering) + chunk for numbering, chunk in chunks]
    return [text + cipher.sign(key, text) for text in texts]


def pack_assignment(assignment: Mapping[str, Any]) -> bytes:
    ids = [assignment.get("parent"), assignment.get("fallback"), *assignment.get("links", ())]
    head = struct.pack(">IB", assignment["epoch"], assignment["role"] == "monitor")
    return head + b"".join(map(_mac, ids)) + bytes([assignment["slot"]] if "slot" in assignment else [])


def unpack_report(payload: bytes, boot: int) -> dict[str, Any]:
    """The report as a mote with its own connection would have sent it. Raises ValueError."""
    try:
        head, rest = _REPORT.unpack_from(payload), _unpack_entries(payload[_REPORT.size :])
    except struct.error:
        raise ValueError("a report of a wrong length") from None
    seq, interval_ms, percent, millivolts, epoch, rx_dropped, lost, flags, channel, parent = head
    return {
        "v": 1,
        "boot": boot,
        "seq": seq,
        "interval_s": interval_ms / 1000,
        "battery_pct": None if percent == 255 else percent,
        "battery_mv": millivolts or None,
        "mains": bool(flags & _MAINS),
        "epoch": epoch,
        "channel": channel,
        "power": "battery" if flags & _BATTERY_SITE else "always-on",
        "sleeps": bool(flags & _SLEEPS),
        "uplink": False,
        **({"crowded": True} if flags & _CROWDED else {}),
        **({"pace": flags >> _PACE_SHIFT} if flags >> _PACE_SHIFT else {}),
        "parent": None if parent == _NOBODY else parent.hex(),
        "rx_dropped": rx_dropped,
        "lost": lost,
        **rest,
    }


def _unpack_entries(entries: bytes) -> dict[str, Any]:
    """The neighbours, and the time awake if that follows. An entry's first byte tells which form it has."""
    neighbors: list[dict[str, Any]] = []
    mac = b""
    while entries and not (entries[0] % 2 and entries[0] > _FULL_RATIO_MARK):
        if entries[0] % 2 and mac:
            mark, rssi, address = _SAME_MAKE.unpack_from(entries)
            mac, ratio_pct, entries = mac[:3] + address, mark // 2, entries[_SAME_MAKE.size :]
        else:
            (mac, ratio_pct, rssi), entries = _NEIGHBOR.unpack_from(entries), entries[_NEIGHBOR.size :]
        neighbors.append({"id": mac.hex(), "pdr": ratio_pct / 100, "rssi": rssi})
    neighbors.sort(key=lambda neighbor: -neighbor["pdr"])
    return {"neighbors": neighbors, **(_unpack_awake(entries) if entries else {})}


def _unpack_awake(tail: bytes) -> dict[str, Any]:
    mark, radio_tenths, awake_tenths = _AWAKE.unpack(tail)
    chip = (_AWAKE_MARK - mark) // 2
    name = CHIP_NAMES[chip] if chip < len(CHIP_NAMES) else None
    return {"radio_s": radio_tenths / 10, "awake_s": awake_tenths / 10, "chip": name}
