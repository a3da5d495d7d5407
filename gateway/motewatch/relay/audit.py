"""Finds relays that take messages and do not pass them on."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from motewatch.relay.envelopes import short_address
from motewatch.relay.inbox import Inbox

_FRESH_INTERVALS = 3
# (intervals without a message, ratio at which a neighbour must still hear the mote). By then the neighbours
# of a dead mote have let its ratio fade, which takes longer on a poor link.
_MUTED_AFTER = ((10, 0.8), (24, 0.4))
_LENIENT_INTERVALS = 3
"""After a break or on a new channel, a mote waits so much longer before it lets a silent neighbour fade."""
_SPAN_MESSAGES = 24
_GRACE_MESSAGES = 4
_MANY_MISSING = 8
_FEW_MISSING = 2
_MANY_GAPS = 3
_LEAKING_INTERVALS = 5
"""An outage or a reset leaves one gap, or several at once if the messages waited in several queues."""


@dataclass
class Sighting:
    """What a mote's last report told, and since when it has reported without a break, on one channel."""

    at_s: float
    interval_s: float
    hears: dict[str, float]
    sleeps: bool
    channel: int | None
    steady_from_s: float
    is_relayed: bool = True
    parent: str | None = None
    """Its own choice. A single message may have gone through another."""
    told_parent: str | None = None
    """The one that it was told to take, by then or right after. It may have gone there unseen."""

    def is_fresh(self, now_s: float) -> bool:
        return now_s - self.at_s <= _FRESH_INTERVALS * self.interval_s


@dataclass
class Trail:
    """How the messages of one boot of a mote have been arriving."""

    inbox: Inbox
    is_encrypted: bool
    at_s: float
    uplink_id: str
    path: tuple[bytes, ...]
    unheard_at_s: float = -math.inf
    """When the mote was last found to be silent for its neighbours too."""
    gaps_behind: dict[bytes, int] = field(default_factory=dict)
    """For each first relay, the messages that went missing while it was the parent."""
    suspect: str | None = None
    """The relay last accused for it, until its messages are whole again. It may go back there unseen."""
    down_number: int = 0
    whole_at_s: float = field(init=False)
    """When none of its recent messages was last found missing."""
    last_gap_s: float = -math.inf

    def __post_init__(self) -> None:
        self.whole_at_s = self.at_s

    @property
    def run(self) -> tuple[int, bool]:
        return self.inbox.boot, self.is_encrypted

    def next_number(self, sends_per_message: int) -> int:
        """For a message going down. Built on the mote's own count, so it rises past a gateway's restart."""
        self.down_number = max(self.down_number + 1, self.inbox.newest_seq * sends_per_message)
        return self.down_number

    def is_leaking(self, interval_s: float) -> bool:
        """Whether many messages are missing, and went missing time and again."""
        return (
            self.inbox.missing(_SPAN_MESSAGES, _GRACE_MESSAGES) >= _MANY_MISSING
            and self.inbox.gaps(_SPAN_MESSAGES, _GRACE_MESSAGES) >= _MANY_GAPS
            and self.last_gap_s - self.whole_at_s >= _LEAKING_INTERVALS * interval_s
        )

    def note_gap(self, count: int) -> None:
        self.last_gap_s = self.at_s
        if self.path:
            if not self.inbox.missing(_SPAN_MESSAGES, 0):
                self.gaps_behind.clear()
            self.gaps_behind[self.path[0]] = self.gaps_behind.get(self.path[0], 0) + count


class Evidence(NamedTuple):
    """The child whose messages go missing, and a sentence with a place for its name."""

    child_id: str
    sentence: str


def find_droppers(
    trails: Mapping[str, Trail], sightings: Mapping[str, Sighting], now_s: float
) -> dict[str, Evidence]:
    """The relays whose own messages arrive while those of a live child do not."""
    droppers, muted = {}, []
    working = {
        address
        for mote_id, trail in trails.items()
        if mote_id in sightings and sightings[mote_id].is_fresh(now_s)
        for address in trail.path
    }
    for mote_id, trail in trails.items():
        own = sightings.get(mote_id)
        if not (own and own.is_relayed and trail.path):
            continue
        if (
            not own.is_fresh(now_s)
            and _best_ratio(mote_id, own, trail, sightings, now_s) < _MUTED_AFTER[-1][1]
        ):
            trail.unheard_at_s = now_s
        if not trail.inbox.missing(_SPAN_MESSAGES, 0):
            trail.whole_at_s, trail.suspect = now_s, None
        is_leaky = trail.is_leaking(own.interval_s)
        if not is_leaky and now_s - trail.at_s < _MUTED_AFTER[0][0] * own.interval_s:
            continue
        suspects = _suspects(own, trail, is_leaky, working)
        relay_id = next((each for each in suspects if _gets_through(each, trails, sightings, now_s)), None)
        if relay_id is None:
            continue
        if _is_muted(mote_id, own, trail, sightings[relay_id], sightings, now_s):
            muted.append((mote_id, relay_id))
        elif is_leaky:
            missing = trail.inbox.missing(_SPAN_MESSAGES, _GRACE_MESSAGES)
            sentence = f"{missing} of the last {_SPAN_MESSAGES} messages of {{}} never arrived"
            droppers[relay_id] = Evidence(mote_id, sentence)
    for mote_id, relay_id in _without_defectors(muted, working, sightings):
        droppers[relay_id] = Evidence(mote_id, "{} is still heard, but none of its messages arrive")
    for relay_id, evidence in droppers.items():
        trails[evidence.child_id].suspect = relay_id
    return droppers


def _suspects(own: Sighting, trail: Trail, is_leaky: bool, working: Collection[bytes]) -> list[str]:
    """The relays that may have had a mote's missing messages, the likeliest first.

    It may have changed its parent unseen. So one that passes on nobody's messages comes before its usual one.
    """
    others, usual = [trail.suspect, own.told_parent, own.parent], trail.path[0]
    if is_leaky and trail.gaps_behind:
        others, usual = [trail.suspect, own.parent], max(trail.gaps_behind, key=trail.gaps_behind.__getitem__)
    idle = [each for each in others if each and each in own.hears and short_address(each) not in working]
    return [*idle, *(peer_id for peer_id in own.hears if short_address(peer_id) == usual)]


def _without_defectors(
    muted: list[tuple[str, str]], working: Collection[bytes], sightings: Mapping[str, Sighting]
) -> list[tuple[str, str]]:
    """Of (child, last known relay), those in which the child cannot just have gone over to a worse relay.

    That change would not show. A relay is worse if it passes nothing on, or has silenced more children.
    """
    children = Counter(relay_id for _, relay_id in muted)
    guilt = {
        relay_id: (short_address(relay_id) not in working, count) for relay_id, count in children.items()
    }
    return [
        (mote_id, relay_id)
        for mote_id, relay_id in muted
        if not any(guilt[other] > guilt[relay_id] for other in guilt.keys() & sightings[mote_id].hears.keys())
    ]


def _is_muted(
    mote_id: str,
    own: Sighting,
    trail: Trail,
    relay: Sighting,
    sightings: Mapping[str, Sighting],
    now_s: float,
) -> bool:
    # While the relay could not get through itself, the child's silence says nothing about it.
    trusted_from_s = relay.steady_from_s + _LENIENT_INTERVALS * own.interval_s
    intervals = (now_s - max(trail.at_s, trail.unheard_at_s, trusted_from_s)) / own.interval_s
    heard = _best_ratio(mote_id, own, trail, sightings, now_s)
    return any(intervals >= least and heard >= ratio for least, ratio in _MUTED_AFTER)


def _best_ratio(
    mote_id: str, own: Sighting, trail: Trail, sightings: Mapping[str, Sighting], now_s: float
) -> float:
    ratios = [
        witness.hears.get(mote_id, 0.0)
        for neighbor_id in own.hears
        if (witness := sightings.get(neighbor_id)) and witness.is_fresh(now_s)
        # Two sleeping leaves meet only in a survey, so among sleepers only the parent's word is current.
        if not witness.sleeps
        or neighbor_id in (own.parent, own.told_parent)
        or short_address(neighbor_id) == trail.path[0]
    ]
    return max(ratios, default=0)


def _gets_through(
    relay_id: str, trails: Mapping[str, Trail], sightings: Mapping[str, Sighting], now_s: float
) -> bool:
    if relay_id not in sightings or not sightings[relay_id].is_fresh(now_s):
        return False
    trail = trails.get(relay_id)
    return trail is None or trail.inbox.missing(_SPAN_MESSAGES, _GRACE_MESSAGES) <= _FEW_MISSING
