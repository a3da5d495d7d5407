# One direction of a relay: a queue of parcels, and the frames of it that wait for their acknowledgement.
# An entry is a hop number and a parcel, which is the body of a plain frame and takes the least heap.
from binascii import crc32

from micropython import const

HOP_ID_BYTES = const(2)
HOP_ID_MASK = const(0xFFFF)
MAX_PARCEL_BYTES = const(229)  # What a bundle leaves.


def unbundle(bundle: bytes) -> list:
    # After its hop number, a bundle says whether more will follow. Then comes each parcel after its length.
    parcels, at = [], 1
    while at + 1 < len(bundle) and bundle[at]:
        parcels.append(bundle[at + 1 : at + 1 + bundle[at]])
        at += 1 + bundle[at]
    return parcels


class Lane:
    def __init__(self, note_bytes: int) -> None:
        self._end = -note_bytes or None  # A note after each parcel is not sent.
        self.queue: list = []
        self.flights: list = []  # Of each frame: its hop number, and its entries.
        self.target = b""
        self.tries = self.due_ms = 0

    def give_up(self) -> None:
        self.flights, self.tries = [], 0

    def take_plain(self, entries: list) -> bytes:
        # The body of a frame for the first of these, which it takes out.
        entry = entries.pop(0)
        self.flights.append((entry[:HOP_ID_BYTES], [entry]))
        return entry[: self._end]

    def take_bundle(self, entries: list, expects_more: bool) -> bytes:
        # The same for as many as fit. Its number follows from theirs, so only a true repeat looks like one.
        flight: list = []
        body = b""
        while entries and len(body) + len(parcel := entries[0][HOP_ID_BYTES : self._end]) <= MAX_PARCEL_BYTES:
            flight.append(entries.pop(0))
            body += bytes((len(parcel),)) + parcel
        digest = crc32(b"".join([entry[:HOP_ID_BYTES] for entry in flight]))
        hop_id = (digest & HOP_ID_MASK).to_bytes(HOP_ID_BYTES, "big")
        self.flights.append((hop_id, flight))
        return hop_id + bytes((bool(entries) or expects_more,)) + body

    def settle(self, hop_id: bytes, is_taken: bool) -> int:
        # Returns how many parcels the acknowledged frame held, or 0 if it is none of ours.
        for sent_id, flight in self.flights:
            if sent_id == hop_id:
                self.flights.remove((sent_id, flight))
                self.queue = [entry for entry in self.queue if not (is_taken and entry in flight)]
                self.tries = 0
                return len(flight)
        return 0
