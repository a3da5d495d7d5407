# Messages between a relayed mote and the gateway, sealed with the mote's own key so no relay can alter them.
import struct
from binascii import hexlify, unhexlify

from micropython import const

from .signing import Signer

REPORT = const(1)
ALERT = const(2)
DATA = const(3)
_ASSIGNMENT = const(129)
_ACK = const(130)

_HEAD = ">6sBIIB"  # Mote, kind, boot, sequence number, part << 4 | parts.
_HEAD_BYTES = const(16)
_CHUNK_BYTES = const(144)


def pack_report(report: dict, neighbors: list) -> bytes:
    percent = report["battery_pct"]
    head = struct.pack(
        ">IIBHIIHBB6s",
        report["seq"],
        int(report["interval_s"] * 1000),
        255 if percent is None else percent,
        report["battery_mv"] or 0,
        report["epoch"],
        report["rx_dropped"],
        min(0xFFFF, report["lost"]),
        report["mains"] | report["sleeps"] << 1 | (report["power"] == "battery") << 2,
        report["channel"],
        unhexlify(report["parent"] or "000000000000"),
    )
    return head + b"".join([mac + struct.pack("Bb", round(pdr * 100), rssi) for pdr, mac, rssi in neighbors])


def _unpack_assignment(payload: bytes) -> dict:
    epoch, is_monitor = struct.unpack(">IB", payload[:5])
    ids = [hexlify(payload[at : at + 6]).decode() for at in range(5, len(payload), 6)]
    parent, fallback = [None if mote_id == "000000000000" else mote_id for mote_id in ids[:2]]
    role = "monitor" if is_monitor else "leaf"
    return {"epoch": epoch, "role": role, "links": ids[2:], "parent": parent, "fallback": fallback}


class Envelopes:
    def __init__(self, key_hex: str, mac: bytes, boot: int) -> None:
        self._signer = Signer(key_hex)
        self._mac, self._boot = mac, boot
        self._applied = self._collecting = -1
        self._parts: dict = {}
        self.seq = 0

    def seal(self, kind: int, payload: bytes) -> list:
        # The caller raises `seq` once the envelopes are on their way: a gap in it means loss.
        parts = (len(payload) + _CHUNK_BYTES - 1) // _CHUNK_BYTES
        envelopes = []
        for part in range(parts):
            text = struct.pack(_HEAD, self._mac, kind, self._boot, self.seq + 1, part << 4 | parts)
            text += payload[part * _CHUNK_BYTES : (part + 1) * _CHUNK_BYTES]
            envelopes.append(text + self._signer.tag(text))
        return envelopes

    def open(self, envelope: bytes) -> tuple | None:
        # (topic's last level, message) once a genuine, fresh message is whole.
        text = envelope[:-8]
        if len(text) < _HEAD_BYTES + 4 or self._signer.tag(text) != envelope[-8:]:
            return None
        mac, kind, boot, seq, part = struct.unpack(_HEAD, text[:_HEAD_BYTES])
        if mac != self._mac or boot != self._boot:
            return None
        if kind == _ACK:
            return b"ack", {"boot": boot, "seq": int.from_bytes(text[_HEAD_BYTES:], "big")}
        if kind != _ASSIGNMENT or seq <= self._applied or seq < self._collecting:
            return None
        if seq != self._collecting:
            self._collecting, self._parts = seq, {}
        parts = self._parts
        parts[part >> 4] = text[_HEAD_BYTES:]
        if len(parts) < part & 15:
            return None
        self._applied, self._parts = seq, {}
        return b"assignment", _unpack_assignment(b"".join([parts[at] for at in sorted(parts)]))
