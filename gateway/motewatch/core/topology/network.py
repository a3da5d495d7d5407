"""The links between motes, and the planning graph that they form."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Literal

import networkx as nx

from motewatch.core.context import Context
from motewatch.core.topology.battery import MAINS_WEIGHT, is_a_step, sparing_factor, weight_of, worth_pct
from motewatch.core.topology.motes import Mote, Roster
from motewatch.records import Record, Saved

Pair = tuple[str, str]

MAX_DOWN_LINKS = 64
TYPICAL_SAMPLES = 40
SOUND_PDR = 0.7
LUCK_PDR = 0.15
CLEAR_DROP_PDR = 0.4
LEAST_RELAYED_PDR = 0.25
"""A relayed report leaves out fainter neighbours."""
FADE_INTERVALS = 1.5
QUALITY_SMOOTHING = 0.25
QUALITY_STEP = 0.1
_STORED = ("state", "typical_pdr", "samples", "was_sound", "noticed_by", "lowest_pdr")


def pair_of(a: str, b: str) -> Pair:
    """The ends of a link, in order."""
    return (a, b) if a < b else (b, a)


@dataclass(slots=True)
class Link:
    """A link that is planned (`up`, `failing`) or was: `down` has failed, and `faded` never was sound.

    It is `failing` from the report of one end, `noticed_by`, until the other end shows that it is alive.
    That end reported its `lowest_pdr` so far, at `lowest_s`.
    """

    ends: Pair
    typical_pdr: float
    state: Literal["up", "failing", "down", "faded"] = "up"
    quality: float = 0
    pdr_at_a: float = 0
    pdr_at_b: float = 0
    was_sound: bool = False
    noticed_by: str | None = None
    lowest_pdr: float = 0
    lowest_s: float = 0
    failures: int = 0
    failed_s: float = -math.inf
    good_since_s: float | None = None
    samples: int = 1

    @property
    def is_sound(self) -> bool:
        """Whether it is or was good enough for its failure to mean something."""
        return self.was_sound or self.typical_pdr >= SOUND_PDR

    @property
    def is_planned(self) -> bool:
        """Whether the link is in the graph."""
        return self.state in ("up", "failing")


class Network:
    """Keeps `graph` in step with the reports. `on_change(link)` is called when a link changes state or goes.

    `is_reported(link)` tells whether its monitor has raised an alert about its health.
    `version` counts changes to the graph's motes and links, and `discovered` the new links among them.
    """

    def __init__(
        self,
        context: Context,
        roster: Roster,
        saved: Saved,
        on_change: Callable[[Link], None],
        is_reported: Callable[[Link], bool],
    ) -> None:
        self.graph = nx.Graph()
        self.links: defaultdict[str, dict[str, Link]] = defaultdict(dict)
        self.version = 0
        self.discovered = 0
        self.weights_outdated = True
        self.typical_pct: float = saved["site"].get("plan", {}).get("typical_pct", 100)
        self._typical_ma: float | None = None
        self._context = context
        self._motes = roster.motes
        self._on_change = on_change
        self._is_reported = is_reported
        settings = context.settings.links
        min_rssi = -math.inf if settings.min_rssi is None else settings.min_rssi
        self._to_enter = (settings.min_pdr, min_rssi)
        stay_pdr = max(settings.min_pdr - settings.hysteresis - 1e-9, 1e-9)
        self._to_stay = (stay_pdr, min_rssi - settings.rssi_hysteresis)
        self._restore(saved)
        context.journal.register("links", self._record, lambda: (" ".join(link.ends) for link in self))

    def __iter__(self) -> Iterator[Link]:
        return (link for a, links in self.links.items() for link in links.values() if link.ends[0] == a)

    def links_of(self, mote_id: str) -> dict[str, Link]:
        """A mote's links, by peer."""
        return self.links.get(mote_id, {})

    def capacity_of(self, mote_id: str) -> int:
        """The most links that a plan may give a mote."""
        planning = self._context.settings.planning
        return planning.capacities.get(mote_id, planning.capacity)

    def update(self, mote: Mote) -> None:
        """Judge a mote's links after its report."""
        if mote.id not in self.graph:
            self._add_mote(mote.id)
        links, heard = self.links[mote.id], mote.heard
        min_pdr, min_rssi = self._to_stay
        for peer_id, (pdr, rssi) in heard.items():
            link = links.get(peer_id)
            # The common case: the other direction was judged with its own report.
            if link and link.state == "up" and pdr >= min_pdr and (rssi is None or rssi >= min_rssi):
                self._follow_quality(link, mote.id, pdr)
            else:
                self._judge(mote, peer_id)
        for peer_id in [peer_id for peer_id in links if peer_id not in heard]:
            self._judge(mote, peer_id)

    def remove_mote(self, mote_id: str) -> None:
        """Take a mote and its planned links out of the graph. Links that were already down stay listed."""
        for link in list(self.links_of(mote_id).values()):
            if link.state != "down":
                self.remove_link(link)
        if mote_id in self.graph:
            self.graph.remove_node(mote_id)
            self.version += 1

    def forget(self, mote_id: str) -> None:
        """Remove a mote with all of its links."""
        self.remove_mote(mote_id)
        for link in list(self.links_of(mote_id).values()):
            self.remove_link(link)
        self.links.pop(mote_id, None)

    def remove_link(self, link: Link) -> None:
        """Stop listing a link that is down, or whose mote leaves the graph."""
        a, b = link.ends
        del self.links[a][b], self.links[b][a]
        self._changed(link)

    def refresh_weights(self) -> bool:
        """Bring the graph's weights up to date, and return whether they may have changed."""
        if not self.weights_outdated:
            return False
        self.weights_outdated = False
        motes = [self._motes[mote_id] for mote_id in self.graph]
        known = [
            m.battery.planned_pct for m in motes if m.battery.planned_pct is not None and not m.report.mains
        ]
        if known and is_a_step(self.typical_pct, median(known)):
            self.typical_pct = median(known)
        monitors_ma = [mote.planned_ma for mote in motes if mote.planned_ma and mote.monitor_ma]
        self._typical_ma = median(monitors_ma) if monitors_ma else None
        for mote, attributes in zip(motes, self.graph.nodes.values(), strict=True):
            attributes["weight"] = self._weight(mote)
        return True

    def _weight(self, mote: Mote) -> float:
        if mote.report.mains:
            return MAINS_WEIGHT
        charge_pct = self.typical_pct if mote.battery.planned_pct is None else mote.battery.planned_pct
        if mote.planned_ma and self._typical_ma:
            # One that has only been a leaf would spend at least what monitors do.
            spends_ma = mote.planned_ma if mote.monitor_ma else max(mote.planned_ma, self._typical_ma)
            charge_pct = worth_pct(charge_pct, spends_ma, self._typical_ma)
        factor = sparing_factor(charge_pct, self.typical_pct) if mote.report.sleeps else 1
        return round(factor * weight_of(charge_pct), 4)

    def _add_mote(self, mote_id: str) -> None:
        self.graph.add_node(mote_id, weight=self._weight(self._motes[mote_id]))
        if mote_id in self._context.settings.planning.capacities:
            self.graph.nodes[mote_id]["capacity"] = self.capacity_of(mote_id)
        self.weights_outdated = True
        self.version += 1

    def _judge(self, mote: Mote, peer_id: str) -> None:
        peer = self._motes.get(peer_id)
        if peer is None or peer.state == "offline":
            return
        link = self.links[mote.id].get(peer_id)
        if link is None:
            self._discover(mote, peer)
        elif link.is_planned:
            self._doubt(link, mote, peer)
        else:
            self._recover(link, mote, peer)

    def _discover(self, mote: Mote, peer: Mote) -> None:
        if ratios := _ratios(mote, peer, *self._to_enter):
            link = Link(pair_of(mote.id, peer.id), typical_pdr=min(ratios))
            self.links[mote.id][peer.id] = self.links[peer.id][mote.id] = link
            self.discovered += 1
            self._plan(link, ratios)

    def _doubt(self, link: Link, mote: Mote, peer: Mote) -> None:
        if _ratios(mote, peer, *self._to_stay):
            link.state = "up"
            self._changed(link)
            return
        if mote.report.crowded and peer.id not in mote.heard and not self._is_reported(link):
            self._fail(link, "faded")  # it has made room for another neighbour
            return
        now_s, pdr = self._context.now_s, min(_ratio_at(mote, peer.id), _ratio_at(peer, mote.id))
        # After a restart, a ratio rests on few samples, or is left out. That neither end hears is surer.
        is_heard = peer.id in mote.heard or mote.id in peer.heard
        is_young = is_heard and (mote.is_resettling(now_s) or peer.is_resettling(now_s))
        warm = now_s >= max(mote.warm_from_s, peer.warm_from_s) and (not is_young or self._is_reported(link))
        confirmed = link.state == "failing" and link.noticed_by != mote.id and warm
        if confirmed and self._is_fault(link):
            self._fail(link, "down")
        elif link.state == "up" or pdr < link.lowest_pdr:
            link.state, link.noticed_by, link.lowest_pdr, link.lowest_s = "failing", mote.id, pdr, now_s
            self._changed(link)
        elif confirmed and now_s - link.lowest_s >= FADE_INTERVALS * max(mote.interval_s, peer.interval_s):
            # A ratio is an average, so that of a dead link falls over several reports. This one has stopped.
            self._fail(link, "faded")

    def _is_fault(self, link: Link) -> bool:
        """A weak link that drifts over the limit and back is no fault."""
        dropped = link.typical_pdr >= min(SOUND_PDR, link.lowest_pdr + CLEAR_DROP_PDR)
        # After a restart a mote takes long to measure a weak link, and leaves it out until then.
        is_measured = all(self._context.now_s >= self._motes[end].settled_from_s for end in link.ends)
        return link.was_sound or (dropped and (is_measured or link.is_sound)) or self._is_reported(link)

    def _follow_quality(self, link: Link, receiver_id: str, pdr: float) -> None:
        if receiver_id == link.ends[0]:
            link.pdr_at_a += QUALITY_SMOOTHING * (pdr - link.pdr_at_a)
        else:
            link.pdr_at_b += QUALITY_SMOOTHING * (pdr - link.pdr_at_b)
        link.samples += link.samples < TYPICAL_SAMPLES
        link.typical_pdr += (min(pdr, link.pdr_at_a, link.pdr_at_b) - link.typical_pdr) / link.samples
        if not link.was_sound:
            self._check_soundness(link)
        # Quality picks routes and the links of a degraded plan, so it moves in steps larger than noise.
        if abs(link.pdr_at_a * link.pdr_at_b - link.quality) > QUALITY_STEP:
            self._set_edge(link, (link.pdr_at_a, link.pdr_at_b))
            self._context.journal.mark("links", " ".join(link.ends))

    def _check_soundness(self, link: Link) -> None:
        # The typical ratio follows a slow decline all the way down, so that it was good must be kept apart.
        link.was_sound = link.typical_pdr >= SOUND_PDR + LUCK_PDR / math.sqrt(link.samples)
        if link.was_sound:
            self._context.journal.mark("links", " ".join(link.ends))

    def _set_edge(self, link: Link, ratios: tuple[float, float]) -> None:
        link.pdr_at_a, link.pdr_at_b = ratios
        link.quality = round(link.pdr_at_a * link.pdr_at_b, 4)
        self.graph.add_edge(*link.ends, quality=link.quality)

    def _fail(self, link: Link, state: Literal["down", "faded"]) -> None:
        now_s = self._context.now_s
        flapping = now_s - link.failed_s < self._context.settings.links.flap_memory_s
        link.failures = link.failures + 1 if flapping else 1
        link.state, link.failed_s, link.good_since_s = state, now_s, None
        self.graph.remove_edge(*link.ends)
        self.version += 1
        self._changed(link)
        for end in link.ends:
            down = [other for other in self.links[end].values() if not other.is_planned]
            if len(down) > MAX_DOWN_LINKS:
                self.remove_link(min(down, key=lambda other: other.failed_s))

    def _recover(self, link: Link, mote: Mote, peer: Mote) -> None:
        ratios = _ratios(mote, peer, *self._to_enter)
        if not ratios:
            link.good_since_s = None
            return
        if link.good_since_s is None:
            link.good_since_s = self._context.now_s
        doubling_s = 2 ** min(link.failures, 20) * max(mote.interval_s, peer.interval_s)
        hold_s = min(doubling_s, self._context.settings.links.flap_memory_s / 2) if link.failures > 1 else 0
        if self._context.now_s - link.good_since_s >= hold_s:
            self._plan(link, ratios)

    def _plan(self, link: Link, ratios: tuple[float, float]) -> None:
        link.state = "up"
        self._check_soundness(link)
        self._set_edge(link, ratios)
        self.version += 1
        self._changed(link)

    def _changed(self, link: Link) -> None:
        self._context.journal.mark("links", " ".join(link.ends))
        self._on_change(link)

    def _record(self, key: str) -> Record | None:
        a, b = key.split()
        link = self.links_of(a).get(b)
        if link is None or link.state == "faded":
            return None
        heard = [self._motes[a].heard.get(b), self._motes[b].heard.get(a)]
        return {name: getattr(link, name) for name in _STORED} | {
            "ratios": [round(link.pdr_at_a, 4), round(link.pdr_at_b, 4)],
            "heard": heard,
        }

    def _restore(self, saved: Saved) -> None:
        for mote in self._motes.values():
            if mote.state != "offline":
                self._add_mote(mote.id)
        for key, record in saved["links"].items():
            a, b = key.split()
            link = Link((a, b), lowest_s=self._context.now_s, **{name: record[name] for name in _STORED})
            self.links[a][b] = self.links[b][a] = link
            for (end, peer_id), heard in zip(((a, b), (b, a)), record["heard"], strict=True):
                if heard is not None:
                    self._motes[end].heard[peer_id] = tuple(heard)
            if link.is_planned:
                self._set_edge(link, record["ratios"])
        self.refresh_weights()


def _ratio_at(receiver: Mote, sender_id: str) -> float:
    """The delivery ratio; or, if the report leaves the sender out, the most that it can be."""
    return receiver.heard.get(sender_id, (LEAST_RELAYED_PDR * receiver.report.relayed, None))[0]


def _ratios(mote: Mote, peer: Mote, min_pdr: float, min_rssi: float) -> tuple[float, float] | None:
    """The delivery ratios at the link's first and second end, if both meet the limits."""
    inward, outward = mote.heard.get(peer.id), peer.heard.get(mote.id)
    if inward is None or outward is None:
        return None
    for pdr, rssi in (inward, outward):
        if pdr < min_pdr or (rssi is not None and rssi < min_rssi):
            return None
    return (inward[0], outward[0]) if mote.id < peer.id else (outward[0], inward[0])
