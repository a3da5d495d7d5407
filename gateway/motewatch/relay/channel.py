"""Messages of (kind, bytes) between the gateway and each mote, end to end, whether relayed or not."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from motewatch.relay import envelopes
from motewatch.relay.audit import Trail
from motewatch.relay.envelopes import Envelope, Kind
from motewatch.relay.inbox import Inbox
from motewatch.topics import Publish, Topics

Receiver = Callable[[Envelope, bytes], None]
"""Takes a message's last envelope, and its payload. Raises ValueError for a payload of a wrong shape."""

_SENDS_PER_MESSAGE = 1 << 16
_PLAIN_SENDS_PER_MESSAGE = 16
_COUNT_ANEW_AFTER_S = 300.0
_RECALL_S = 3600.0


class Channel:
    """A message arrives at most once, and nothing is acknowledged. State is kept in memory only."""

    def __init__(self, topics: Topics, key_of: Callable[[str], bytes | None]) -> None:
        self._topics, self.key_of = topics, key_of
        self._receivers: dict[int, Receiver] = {}
        self._unsealed: set[str] = set()
        self._recalled_boots: Mapping[str, int] = {}
        self._recall_until_s = 0.0
        self.trails: dict[str, Trail] = {}
        self.forgeries: dict[str, tuple[float, str]] = {}
        """By uplink: when it last brought a forged envelope, and in whose name."""
        self.dropped: Counter[str] = Counter()
        """Envelopes that were refused, by reason."""

    def listen(self, kind: int, receiver: Receiver) -> None:
        """Have each message of this kind passed to `receiver`."""
        self._receivers[kind] = receiver

    def recall(self, boots: Mapping[str, int], now_s: float) -> None:
        """After a restart, refuse boots before these for a while. By then live motes have been heard."""
        self._recalled_boots, self._recall_until_s = boots, now_s + _RECALL_S

    def encrypts(self, mote_id: str) -> bool | None:
        """Whether a mote's firmware can be sent to. None until it is heard."""
        if mote_id in self._unsealed:
            return False
        return self.trails[mote_id].is_encrypted if mote_id in self.trails else None

    def heard_at_s(self, mote_id: str) -> float | None:
        """When a mote's newest envelope came."""
        return self.trails[mote_id].at_s if mote_id in self.trails else None

    def send(self, mote_id: str, kind: int, payload: bytes) -> list[Publish]:
        """What to publish so that a mote gets this, encrypted. Nothing, unless it `encrypts`."""
        key = self.key_of(mote_id)
        if key is None or not self.encrypts(mote_id):
            return []
        trail = self.trails[mote_id]
        number = trail.next_number(_SENDS_PER_MESSAGE)
        sealed = envelopes.seal(key, mote_id, kind, trail.inbox.boot, number, payload, len(trail.path))
        return self._post(mote_id, sealed)

    def send_to_any(self, mote_id: str, kind: Kind, payload: bytes) -> list[Publish]:
        """Like `send`, but in the clear to firmware that does not encrypt."""
        trail, key = self.trails[mote_id], self.key_of(mote_id)
        if trail.is_encrypted or key is None:
            return self.send(mote_id, kind, payload)
        seq = trail.next_number(_PLAIN_SENDS_PER_MESSAGE) % 2**32 if kind == Kind.ASSIGNMENT else 0
        return self._post(mote_id, envelopes.seal_plain(key, mote_id, kind, trail.inbox.boot, seq, payload))

    def _post(self, mote_id: str, sealed: list[bytes]) -> list[Publish]:
        trail = self.trails[mote_id]
        topic, way = self._topics.mote(trail.uplink_id, "down"), envelopes.way_back(mote_id, trail.path)
        return [Publish(topic, way + envelope) for envelope in sealed]

    def take(self, uplink_id: str, parcel: bytes, now_s: float) -> tuple[Envelope, bytes] | None:
        """The message that a parcel completes, if it is genuine and new, with its last envelope."""
        envelope = self._open(uplink_id, parcel, now_s)
        trail = envelope and self._trail_of(envelope, uplink_id, now_s)
        if not envelope or not trail:
            return None
        ahead = envelope.seq - trail.inbox.newest_seq
        if ahead > 1:
            trail.note_gap(ahead - 1)
        if ahead > 0:
            trail.at_s, trail.uplink_id, trail.path = now_s, uplink_id, envelope.path
            self._unsealed.discard(envelope.mote_id)
        message = trail.inbox.add(envelope)
        return None if message is None else (envelope, message)

    def deliver(self, envelope: Envelope, message: bytes) -> None:
        """Pass a message to the receiver of its kind."""
        if receiver := self._receivers.get(envelope.kind):
            try:
                receiver(envelope, message)
            except ValueError:
                self.dropped["malformed"] += 1
        else:
            self.dropped["unknown kind"] += 1

    def on_direct_report(self, mote_id: str, report: Mapping[str, Any], now_s: float) -> None:
        """Learn from a report on a mote's own connection whether, and how, it can be sent to."""
        trail = self.trails.get(mote_id)
        if trail:
            trail.uplink_id, trail.path = mote_id, ()  # The inbox stays, or old envelopes could be replayed.
        if "seal" in report:
            try:
                self.take(mote_id, b"\0" + bytes.fromhex(report["seal"]), now_s)
            except (TypeError, ValueError):
                self.dropped["malformed"] += 1
        elif not trail or report.get("boot", 0) > trail.inbox.boot:
            self._unsealed.add(mote_id)

    def _open(self, uplink_id: str, parcel: bytes, now_s: float) -> Envelope | None:
        try:
            envelope = envelopes.parse_parcel(parcel)
        except ValueError:
            self.dropped["malformed"] += 1
            return None
        key = self.key_of(envelope.mote_id)
        if key is None:
            self.dropped["not enrolled"] += 1
            return None
        opened = envelope.opened(key) if envelope.kind < envelopes.FIRST_DOWN_KIND else None
        if opened is None:
            self.dropped["forged"] += 1
            self.forgeries[uplink_id] = (now_s, envelope.mote_id)
        return opened

    def _trail_of(self, envelope: Envelope, uplink_id: str, now_s: float) -> Trail | None:
        """None for an envelope of an earlier boot. Only a later one may stop encrypting: it was flashed."""
        mote_id, run = envelope.mote_id, (envelope.boot, envelope.is_encrypted)
        trail = self.trails.get(mote_id)
        is_recalled = now_s < self._recall_until_s and uplink_id != mote_id
        if trail is None and is_recalled and envelope.boot < self._recalled_boots.get(mote_id, 0):
            self.dropped["replayed"] += 1
        elif trail is None or run > trail.run or _counts_anew(trail, envelope, uplink_id, now_s):
            inbox = Inbox(envelope.boot, envelope.seq)
            trail = self.trails[mote_id] = Trail(
                inbox, envelope.is_encrypted, now_s, uplink_id, envelope.path
            )
            self._unsealed.discard(mote_id)
        elif run < trail.run:
            self.dropped["replayed"] += 1
            return None
        return trail

    def forget(self, mote_id: str) -> None:
        self.trails.pop(mote_id, None)
        self.forgeries.pop(mote_id, None)
        self._unsealed.discard(mote_id)


def _counts_anew(trail: Trail, envelope: Envelope, uplink_id: str, now_s: float) -> bool:
    """Whether a mote has lost its count of boots. Only its own connection can vouch for that."""
    is_behind = (envelope.boot, envelope.seq) <= (trail.inbox.boot, trail.inbox.newest_seq)
    is_vouched = envelope.kind == Kind.PROOF and uplink_id == envelope.mote_id
    return is_behind and is_vouched and now_s - trail.at_s > _COUNT_ANEW_AFTER_S
