# What a report says: as JSON over the mote's own connection, and packed when it is relayed.
import json
from binascii import hexlify

from micropython import const

from .envelopes import pack_report

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .neighbors import Neighbors

_NEIGHBORS_PER_PIECE = const(4)
_RELAYED_RATIO = 0.25  # Without the fainter neighbours, a packed report mostly fits one frame.


class Reports:
    def __init__(self, neighbors: "Neighbors", describe: "Callable") -> None:
        self._neighbors = neighbors
        self._describe = describe  # Returns the fields that are about the mote itself.

    def encode(self, seq: int, interval_ms: int, is_direct: bool) -> list:
        report, rows = self._describe(), self._neighbors.listing()
        report.update({"v": 1, "seq": seq, "interval_s": interval_ms / 1000, "uplink": is_direct})
        if is_direct:
            return _json_pieces(report, rows)
        packed = pack_report(report, [row for row in rows if row[0] >= _RELAYED_RATIO])
        return [packed + report.get("awake", b"")]


def _json_pieces(report: dict, rows: list) -> list:
    # As text, in pieces: a dict for each neighbour would take several times the memory.
    pieces = [json.dumps(report)[:-1] + ',"neighbors":[']
    for at in range(len(rows)):
        pdr, mac, rssi = rows.pop(0)  # Frees each row as its text is made.
        if not at % _NEIGHBORS_PER_PIECE:
            pieces.append("")
        row = '{"id":"%s","pdr":%.2f,"rssi":%d}' % (hexlify(mac).decode(), pdr, rssi)
        pieces[-1] += "," + row if at else row
    pieces[-1] += "]}"
    return [piece.encode() for piece in pieces]
