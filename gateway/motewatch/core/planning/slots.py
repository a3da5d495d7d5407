"""When in the round each mote of a battery site sends its beacon.

Beacons run outwards from the uplinks as a wave, so that each mote has this round's time before its own turn,
and its neighbours' turns lie close together. A slot in place is kept for as long as it serves.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from heapq import heappop, heappush
from statistics import median

import networkx as nx

from motewatch.core.topology.motes import Mote
from motewatch.core.topology.network import Network

LAST_SLOT = 140
"""A slot is 5 ms. Motes without a slot take a beacon that has not come after 720 ms for missed."""
_HANDLING_SLOTS = 7
"""From a beacon until its hearer can send one on that time."""
_HEARD_PER_HANDLING_SLOT = 4
_GOOD_QUALITY = 0.8
_POOR_LINK_SLOTS = 12
"""A mote waits this much longer for the time from a good link, rather than take it from a poor one."""
_IDLE_SLOTS = 8
"""A slot that is this much later than it need be is given up."""
_HEARD_PER_SPARE_SLOT = 24
"""So many full beacons in a row still fit the receive buffer of a slow board. Among more, slots lie apart."""
_UPLINK_SLACK_SLOTS = 2
"""Its connection can make an uplink late."""
_COMMON_NEIGHBORS = 2
"""Two motes that share so many may well hear each other too faintly to say so."""
_REVIEW_S = 1800
_MOVING_INTERVALS = 8
"""A mote may go on sending in its old slot for so long: the word must reach it, and then its neighbours."""


class Slots:
    """Decides who gets a slot. `is_current(mote_id)` is false for a mote of the first firmware."""

    def __init__(
        self, motes: Mapping[str, Mote], network: Network, is_current: Callable[[str], bool | None]
    ) -> None:
        self._motes = motes
        self._network = network
        self._is_current = is_current
        self._reviewed: object = None
        self._vacated: list[tuple[float, str, int]] = []

    def review(self, in_place: Mapping[str, int], now_s: float) -> Mapping[str, int]:
        """The slots from now on. They are worked out anew only if the site has changed, or now and then."""
        graph = self._network.graph
        motes = {m: self._motes[m] for m in graph if self._motes[m].report.power == "battery"}
        if any(mote.state == "waiting" for mote in motes.values()):
            return in_place
        earlier = {mote_id for mote_id in motes if self._is_current(mote_id) is False}
        uplinks = {m for m, mote in motes.items() if mote.report.uplink and not mote.report.relayed}
        state = (self._network.version, earlier, uplinks, len(motes), now_s // _REVIEW_S)
        if state == self._reviewed or (motes and not uplinks):
            return in_place
        self._reviewed = state
        hearing = nx.Graph((m, peer) for m, mote in motes.items() for peer in mote.heard if peer in motes)
        # The first firmware listens for beacons only where it sends its own.
        able = {mote_id for mote_id in hearing.nodes - earlier if earlier.isdisjoint(hearing[mote_id])}
        # A mote that is away keeps its slot, which its neighbours may still listen at.
        away = {mote_id: slot for mote_id, slot in in_place.items() if mote_id not in graph}
        self._vacated = [entry for entry in self._vacated if entry[0] > now_s]
        slots = assign_slots(graph, hearing, uplinks, able, in_place, [entry[1:] for entry in self._vacated])
        interval_s = median([mote.interval_s for mote in motes.values()] or [0])
        self._vacated += [
            (now_s + _MOVING_INTERVALS * interval_s, mote_id, slot)
            for mote_id, slot in in_place.items()
            if slots.get(mote_id, slot) != slot
        ]
        return away | slots


def assign_slots(
    links: nx.Graph,
    hearing: nx.Graph,
    uplinks: Collection[str],
    able: Collection[str],
    in_place: Mapping[str, int],
    vacated: Collection[tuple[str, int]] = (),
) -> dict[str, int]:
    """A slot from 1 to `LAST_SLOT` for each mote of `able` that is connected to an uplink.

    `links` has the planned links with their `quality`. `hearing` joins each mote to all that it hears.
    A slot that a rival has `vacated`, or vacates now, is the last resort.
    """
    slots = {mote: slot for mote, slot in in_place.items() if mote in able and mote in hearing}
    rivals = _rivals(links, hearing)
    former: defaultdict[str, set[int]] = defaultdict(set)
    for mote, slot in (*vacated, *slots.items()):
        former[mote].add(slot)
    placed: set[str] = set()
    waiting = [(1, 1, mote) for mote in sorted(uplinks) if mote in hearing]
    while waiting:
        _, earliest, mote = heappop(waiting)
        if mote in placed:
            continue
        placed.add(mote)
        if mote in able:
            reach = max(hearing.degree[peer] for peer in (mote, *hearing[mote])) // _HEARD_PER_SPARE_SLOT
            reach += _UPLINK_SLACK_SLOTS * (mote in uplinks)
            held = {slots[rival] for rival in rivals[mote] & slots.keys()}
            left = {slot for rival in rivals[mote] for slot in former[rival]}
            kept = slots.get(mote) if slots.get(mote) not in map(slots.get, rivals[mote] & placed) else None
            slots[mote] = _choose(min(earliest, LAST_SLOT), _around(held, reach), _around(left, reach), kept)
        for peer in hearing[mote].keys() - placed:
            after = (
                slots.get(mote, earliest) + _HANDLING_SLOTS + hearing.degree[peer] // _HEARD_PER_HANDLING_SLOT
            )
            quality = links[mote][peer].get("quality", 1.0) if links.has_edge(mote, peer) else None
            delay = 2 * LAST_SLOT if quality is None else _POOR_LINK_SLOTS * (quality < _GOOD_QUALITY)
            heappush(waiting, (after + delay, after, peer))
    return {mote: slot for mote, slot in slots.items() if mote in placed}


def _rivals(links: nx.Graph, hearing: nx.Graph) -> dict[str, set[str]]:
    """For each mote, those that must not send when it does, because somebody could hear both."""
    rivals: dict[str, set[str]] = {mote: set() for mote in hearing}
    for listener, heard in hearing.adjacency():
        shared = Counter(far for near in heard for far in hearing[near])
        faint = {far for far, count in shared.items() if count >= _COMMON_NEIGHBORS}
        for sender in heard:
            for other in {listener, *heard, *(faint if links.has_edge(listener, sender) else ())} - {sender}:
                rivals[sender].add(other)
                rivals[other].add(sender)
    return rivals


def _around(slots: set[int], reach: int) -> set[int]:
    return {slot + step for slot in slots for step in range(-reach, reach + 1)}


def _choose(earliest: int, taken: set[int], vacated: set[int], kept: int | None) -> int:
    choices = [*range(earliest, LAST_SLOT + 1), *range(earliest - 1, 0, -1)]
    best = min(choices, key=lambda slot: (slot in taken, slot in vacated))
    first, last = min(best, earliest) - _HANDLING_SLOTS // 2, max(best, earliest) + _IDLE_SLOTS
    return kept if kept and first <= kept <= last else best
