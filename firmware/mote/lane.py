# One direction of a relay: a queue of parcels, and the frames of it that wait for their acknowledgement.
# An entry is a hop number and a parcel in one string, which takes the least heap.
from binascii import crc32

from micropython import const

from .envelopes import ALERT, add_wait, is_of_kind

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock

HOP_ID_BYTES = const(2)
HOP_ID_MASK = const(0xFFFF)
MAX_PARCEL_BYTES = const(229)  # What a bundle leaves.
BURST_FRAMES = const(3)  # Going up, without waiting for their acknowledgements. Down, order matters.
# Each entry on its way down ends with a note: the next hop's address, and the period in which it came.
NOTE_BYTES = const(7)
_TENTH_MS = const(100)


def next_hop_of(entry: bytes) -> bytes:
    return entry[-NOTE_BYTES:-1]


def unbundle(bundle: bytes) -> list:
    # After its hop number, a bundle says whether more will follow. Then comes each parcel after its length.
    parcels, at = [], 1
    while at + 1 < len(bundle) and bundle[at]:
        parcels.append(bundle[at + 1 : at + 1 + bundle[at]])
        at += 1 + bundle[at]
    return parcels


class Lane:
    def __init__(self, clock: "Clock", note_bytes: int) -> None:
        self._clock, self._note_bytes = clock, note_bytes  # Only parcels that go down have a note.
        self.queue: list = []
        self.flights: list = []  # Of each frame: its hop number, and its entries.
        self.target = b""
        self.tries = self.due_ms = 0
        self.passed_on = 0  # Parcels, in this period.

    def add(self, hop_id: int, parcel: bytes) -> None:
        queue, place = self.queue, len(self.queue)
        if not self._note_bytes:
            # The present is taken off a parcel's wait here, and added as it leaves. So no entry needs a time.
            parcel = add_wait(parcel, -(self._clock.now_ms // _TENTH_MS))
            if is_of_kind(parcel, ALERT):  # It goes ahead, since a poor link may pass only the first frames.
                place = self.count_alerts()
        queue.insert(place, hop_id.to_bytes(HOP_ID_BYTES, "big") + parcel)

    def count_alerts(self) -> int:
        return sum([is_of_kind(entry[HOP_ID_BYTES:], ALERT) for entry in self.queue])

    def parcel_of(self, entry: bytes) -> bytes:
        if self._note_bytes:
            return entry[HOP_ID_BYTES : -self._note_bytes]
        return add_wait(entry[HOP_ID_BYTES:], self._clock.now_ms // _TENTH_MS)

    def give_up(self) -> None:
        self.flights, self.tries = [], 0

    def take_plain(self, entries: list) -> bytes:
        # The body of a frame for the first of these, which it takes out.
        entry = entries.pop(0)
        self.flights.append((entry[:HOP_ID_BYTES], [entry]))
        return entry[:HOP_ID_BYTES] + self.parcel_of(entry)

    def take_bundle(self, entries: list, expects_more: bool) -> bytes:
        # The same for as many as fit. Its number follows from theirs, so only a true repeat looks like one.
        flight: list = []
        body = b""
        while entries and len(body) + len(parcel := self.parcel_of(entries[0])) <= MAX_PARCEL_BYTES:
            flight.append(entries.pop(0))
            body += bytes((len(parcel),)) + parcel
        digest = crc32(b"".join([entry[:HOP_ID_BYTES] for entry in flight]))
        hop_id = (digest & HOP_ID_MASK).to_bytes(HOP_ID_BYTES, "big")
        self.flights.append((hop_id, flight))
        return hop_id + bytes((bool(entries) or expects_more,)) + body

    def settle(self, hop_id: bytes, is_taken: bool) -> bool:
        # Returns whether the acknowledged frame is one of ours.
        for sent_id, flight in self.flights:
            if sent_id == hop_id:
                self.flights.remove((sent_id, flight))
                self.queue = [entry for entry in self.queue if not (is_taken and entry in flight)]
                self.tries = 0
                self.passed_on += len(flight) * is_taken
                return True
        return False
