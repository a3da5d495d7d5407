"""The talk with motes about updates: one question at a time to each, at a pace that relays can carry."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from motewatch.core.context import Context
from motewatch.core.topology.motes import Mote, Roster
from motewatch.relay.channel import Channel
from motewatch.relay.envelopes import DOWN_CHUNK_BYTES, down_chunk_bytes
from motewatch.updates.package import APP_PLACES, FIRMWARE_PLACES, ID_BYTES
from motewatch.updates.release import OWN_WIFI, SETTINGS, SHARED, Holdings

ANSWER, ORDER, CHUNK = 5, 132, 133
"""Kinds of envelope."""
CHUNK_HEAD_BYTES = 4
PARCELS = 14
"""The most for one uplink in a second or a round. A relay holds 16, and assignments need room too."""
BATCH_CHUNKS = 7
"""Always-on, two motes share an uplink."""
LEAST_CHUNKS_IN_ROUNDS = 4
"""There a batch takes all the room that the uplink has."""
DIRECT_PARCELS = 240
"""The same for all motes with a connection of their own, together."""
PARCELS_PER_PERIOD = 256
"""Three times as many would be taken for a flood."""
ANSWER_S = 4
SPARE_ROUNDS = 3
"""A parcel goes down one hop a round, and may be held up for these."""
MAX_REST_DOUBLINGS = 5

_HELD_SETTINGS = (*SETTINGS, OWN_WIFI)
_Text = Annotated[str, Field(max_length=200)]
_Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Standing(NamedTuple):
    """What each answer tells. `phase` and `attempt` are the name and the content of the loader's marker."""

    phase: _Text
    attempt: _Text
    package_id: _Text
    saved_bytes: Annotated[int, Field(ge=0)]
    free_bytes: int
    error: _Text
    uptime_ms: Annotated[int, Field(ge=0, lt=2**53)]
    will_restart: bool
    queued: Annotated[int, Field(ge=0)]


class About(NamedTuple):
    """The version of a mote's firmware, and why its last update failed."""

    version: _Text
    cause: _Text
    detail: _Text


class _Answer(BaseModel):
    n: int
    standing: Standing = Field(alias="is")
    about: About | None = None
    settings: list[str | bool | float | None] | None = Field(None, repr=False)
    files: list[str] = []


class _Shared(BaseModel):
    power: _Text
    round_s: _Seconds
    beacon_s: _Seconds
    report_s: _Seconds | None = None


@dataclass
class Contact:
    """What one boot of a mote has told. `standing` is None again when a question gets no answer."""

    boot: int
    standing: Standing | None = None
    about: About | None = None
    shared: dict[str, Any] | None = None
    holdings: Holdings | None = None
    booted_s: float = math.inf
    number: int = 0
    parcels: int = 0
    uplink_id: str = ""
    due_s: float = -math.inf
    """When the open question is given up, or else the next may be asked."""
    misses: int = 0
    credit: int = 0
    """Of an uplink: the parcels that its queue was last known to have room for."""
    refill_s: float = -math.inf


class Contacts:
    """Each method that asks does nothing unless it is the mote's turn. Answers change its `Contact`."""

    def __init__(self, context: Context, roster: Roster, channel: Channel) -> None:
        self._context, self._roster, self._channel = context, roster, channel
        self._contacts: dict[str, Contact] = {}
        self._asked: dict[str, Mote] = {}
        self._parcels: Counter[str] = Counter()
        self._lately: defaultdict[str, list[float]] = defaultdict(list)
        """For each uplink, when each parcel that was sent to it stops counting."""

    def of(self, mote: Mote) -> Contact:
        """The contact with the boot of a mote's last report."""
        contact = self._contacts.get(mote.id)
        if contact is None or contact.boot != mote.report.boot:
            self.forget(mote.id)
            contact = self._contacts[mote.id] = Contact(mote.report.boot)
        return contact

    def forget(self, mote_id: str) -> None:
        self._settle(mote_id)
        self._contacts.pop(mote_id, None)

    def ask_about(self, mote: Mote, *, at_leisure: bool = False) -> None:
        if not at_leisure or self._room(mote) > PARCELS * 2 // 3:
            self.order(mote, about=1, settings=SHARED, files=[])

    def ask_holdings(self, mote: Mote) -> None:
        self.order(mote, about=1, settings=_HELD_SETTINGS, files=[FIRMWARE_PLACES, APP_PLACES])

    def order(self, mote: Mote, **order: object) -> None:
        """Send an order. An empty one only asks how the mote stands."""
        text = json.dumps({"n": _next_number(self.of(mote)), **order}, separators=(",", ":")).encode()
        parcels = math.ceil(len(text) / DOWN_CHUNK_BYTES)
        if self._room(mote) >= parcels:
            self._send(mote, ORDER, [text], parcels)

    def send_chunks(self, mote: Mote, package: bytes, saved_bytes: int) -> None:
        """Send the next batch. Its last chunk asks for an answer."""
        contact, room = self.of(mote), self._room(mote)
        size = down_chunk_bytes(self.hops(mote.id)) - CHUNK_HEAD_BYTES
        offsets = range(saved_bytes, len(package), size)
        if room < min(len(offsets), LEAST_CHUNKS_IN_ROUNDS if self.round_s(mote) else BATCH_CHUNKS):
            return
        offsets = offsets[: room if self.round_s(mote) else BATCH_CHUNKS]
        chunks = [
            bytes([_next_number(contact) * (at == offsets[-1])]) + at.to_bytes(3) + package[at : at + size]
            for at in offsets
        ]
        self._send(mote, CHUNK, chunks, len(chunks))

    def take_answer(self, mote: Mote, boot: int, payload: bytes) -> None:
        """Raises ValueError for one of a wrong shape."""
        contact, answer = self.of(mote), _Answer.model_validate_json(payload)
        if boot != contact.boot:
            return
        if answer.settings is not None:
            settings = dict(zip(_HELD_SETTINGS if answer.files else SHARED, answer.settings, strict=True))
            contact.shared = _Shared.model_validate(settings).model_dump()
            if answer.files:
                firmware, app = map(_digests, answer.files)
                contact.holdings = Holdings(settings, firmware, app)
        contact.standing, contact.about = answer.standing, answer.about or contact.about
        # An answer can only have been delayed.
        contact.booted_s = min(contact.booted_s, self._context.now_s - answer.standing.uptime_ms / 1000)
        contact.misses, contact.credit = 0, PARCELS - answer.standing.queued
        if answer.n == contact.number:
            self._settle(mote.id)
            contact.due_s = -math.inf

    def tick(self) -> None:
        """Give up the questions that are overdue. A mote that often misses them leaves the way to others."""
        for mote in list(self._asked.values()):
            contact = self._contacts[mote.id]
            if self._context.now_s >= contact.due_s:
                self._settle(mote.id)
                contact.due_s += self.patience_s(mote) * (2 ** min(contact.misses, MAX_REST_DOUBLINGS) - 1)
                contact.standing = None
                contact.misses += 1

    def round_s(self, mote: Mote) -> float:
        """The round in which a mote is relayed, or 0 if it can be reached at any time."""
        shared = self.of(mote).shared
        in_rounds = mote.report.sleeps or (mote.report.relayed and shared and shared["power"] == "battery")
        return mote.interval_s / 2 if in_rounds else 0

    def hops(self, mote_id: str) -> int:
        trail = self._channel.trails.get(mote_id)
        return len(trail.path) if trail else 0

    def patience_s(self, mote: Mote) -> float:
        """How long an answer may take."""
        return (self.hops(mote.id) + SPARE_ROUNDS) * self.round_s(mote) or ANSWER_S

    def _window_s(self, mote: Mote) -> float:
        shared = self.of(mote).shared
        beacon_s = shared["beacon_s"] if shared else 0
        return self.round_s(mote) or max(0.9, beacon_s * PARCELS / PARCELS_PER_PERIOD)

    def _room(self, mote: Mote) -> int:
        """How many parcels a mote may be sent now."""
        contact, now_s, uplink_id = self.of(mote), self._context.now_s, _uplink_of(mote)
        if contact.parcels or now_s < contact.due_s:
            return 0
        uplink = self._roster.motes.get(uplink_id)
        if self.round_s(mote) and uplink and not uplink.report.relayed and self._channel.encrypts(uplink_id):
            return self._credit_of(uplink, self.round_s(mote))
        lately = self._lately[uplink_id] = [end_s for end_s in self._lately[uplink_id] if end_s > now_s]
        under_way = 0 if self.round_s(mote) else self._parcels[uplink_id]
        return min(PARCELS, (PARCELS if uplink_id else DIRECT_PARCELS) - max(len(lately), under_way))

    def _credit_of(self, uplink: Mote, round_s: float) -> int:
        """Parcels stay in an uplink's queue for one round or several, so it is asked how many are left."""
        contact = self.of(uplink)
        if contact.credit < PARCELS and self._context.now_s >= contact.refill_s:
            contact.refill_s, contact.credit = self._context.now_s + round_s / 3, 0
            self.order(uplink)
        return contact.credit

    def _send(self, mote: Mote, kind: int, payloads: list[bytes], parcels: int) -> None:
        contact = self.of(mote)
        contact.number, contact.parcels, contact.uplink_id = _next_number(contact), parcels, _uplink_of(mote)
        contact.due_s = self._context.now_s + self.patience_s(mote)
        self._asked[mote.id] = mote
        self._parcels[contact.uplink_id] += parcels
        lately = self._lately[contact.uplink_id] + [self._context.now_s + self._window_s(mote)] * parcels
        self._lately[contact.uplink_id] = lately[-DIRECT_PARCELS:]
        if uplink := self._contacts.get(contact.uplink_id):
            uplink.credit -= parcels
        for payload in payloads:
            self._context.publish(*self._channel.send(mote.id, kind, payload))

    def _settle(self, mote_id: str) -> None:
        if self._asked.pop(mote_id, None):
            contact = self._contacts[mote_id]
            self._parcels[contact.uplink_id] -= contact.parcels
            contact.parcels = 0


def _uplink_of(mote: Mote) -> str:
    return mote.report.via or "" if mote.report.relayed else ""


def _next_number(contact: Contact) -> int:
    return contact.number % 255 + 1


def _digests(text: str) -> frozenset[str]:
    return frozenset(text[at : at + 2 * ID_BYTES] for at in range(0, len(text), 2 * ID_BYTES))
