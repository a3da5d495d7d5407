"""A parent and a fallback for each relayed mote, along the backbone."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from statistics import median

import networkx as nx

_KEEP_WITHIN_HOPS = 1.5
"""A parent in place is kept unless another is this much better: a change costs an assignment."""
_SUSPECT_HOPS = 20.0
_HOPS_PER_CARRIED = 0.5
"""What a relay of typical weight counts extra for each mote that it carries already."""
_MANY_CARRIED = 8
"""From about here on a full battery makes up for nothing, or its relay would draw twice the usual current."""
_KEEP_WITHIN_SHARE = 0.3
"""So much of the load on the way in place is overlooked, or one change would set off many."""
_DETOUR_HOPS = 1.5
_MARGIN_HOPS = 0.3
"""A mote's own figures for its links differ a little from the gateway's."""
_MAX_PASSES = 10

_Hops = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Route:
    parent: str
    fallback: str | None = None


def required_uplinks(
    graph: nx.Graph, monitors: Collection[str], uplinks: Collection[str], relayed: Collection[str]
) -> set[str]:
    """One uplink in each piece that has both relayed motes and uplinks; a monitor in place is preferred."""
    required = set()
    for piece in nx.connected_components(graph):
        candidates = [mote for mote in piece if mote in uplinks]
        if candidates and any(mote in relayed for mote in piece):
            required.add(
                min(candidates, key=lambda m: (m not in monitors, graph.nodes[m].get("weight", 1), m))
            )
    return required


class Routing:
    """Shortest paths to the uplinks. Poor links, weak batteries, load and suspect relays count extra."""

    def __init__(
        self, graph: nx.Graph, monitors: Collection[str], uplinks: Collection[str], suspects: Collection[str]
    ) -> None:
        self._graph = graph
        roots = sorted(mote for mote in graph if mote in uplinks)
        weights = dict(graph.nodes(data="weight", default=1))
        typical_weight = median(weights.values()) or 1 if weights else 1
        self._frailty = {mote: min(8.0, (weight / typical_weight) ** 2) for mote, weight in weights.items()}
        self._suspicion = {
            mote: _SUSPECT_HOPS * (mote in suspects) for mote in graph if mote in monitors or mote in uplinks
        }
        self._distance: dict[str, float] = (
            nx.multi_source_dijkstra_path_length(graph, roots, weight=self._hop_cost) if roots else {}
        )

    def _hop_cost(self, relay: str, _mote: str, link: Mapping[str, float]) -> float | None:
        if relay not in self._suspicion:
            return None
        return self._suspicion[relay] + max(link.get("quality", 1.0), 0.05) ** -1.5

    def _hops_from(self, mote: str) -> dict[str, float]:
        """What the hop to each of its relays costs."""
        return {
            relay: cost
            for relay, link in self._graph.adj[mote].items()
            if relay in self._distance and (cost := self._hop_cost(relay, mote, link)) is not None
        }

    def _burden_hops(self, relay: str, carried: int) -> float:
        frailty = self._frailty[relay]
        return frailty / 2 + _HOPS_PER_CARRIED * carried * max(frailty, carried / _MANY_CARRIED)

    def _acceptable(self, mote: str, hops: _Hops, parents: Mapping[str, str]) -> dict[str, float]:
        """The cost of the way through each relay that the mote would take if it were told to.

        It refuses a long detour, and for fear of loops a relay whose own way costs as much as its best.
        """
        ways = {}
        for relay in hops[mote]:
            above = list(_way_up(relay, parents))
            top = parents[above[-1]] if above else relay
            ways[relay] = self._distance[top] + sum(hops[each][parents[each]] for each in above)
        costs = {relay: way + hops[mote][relay] for relay, way in ways.items()}
        best = min(costs.values())
        return {
            relay: cost
            for relay, cost in costs.items()
            if cost <= best + _DETOUR_HOPS and ways[relay] + _MARGIN_HOPS < best
        }

    def _spread_load(self, parents: dict[str, str], hops: _Hops, told: Mapping[str, str]) -> None:
        """Move subtrees to other parents while that gains enough: shortest paths crowd onto a few relays."""
        carried = Counter(relay for mote in parents for relay in _way_up(mote, parents))
        for _ in range(_MAX_PASSES):
            before = dict(parents)
            for mote in sorted(parents, key=lambda mote: (-self._distance[mote], mote)):
                size = carried[mote]
                carried.subtract(dict.fromkeys(_way_up(parents[mote], parents), size))
                costs = {}
                for relay, cost in self._acceptable(mote, hops, parents).items():
                    burden = sum(self._burden_hops(m, carried[m] - 1) for m in _way_up(relay, parents))
                    is_told = relay == told.get(mote)
                    costs[relay] = cost + burden * (1 - _KEEP_WITHIN_SHARE * is_told)
                parents[mote] = _choose(costs, parents[mote])
                carried.update(dict.fromkeys(_way_up(parents[mote], parents), size))
            if parents == before:
                return

    def routes(self, relayed: Collection[str], previous: Mapping[str, Route]) -> dict[str, Route]:
        hops = {mote: self._hops_from(mote) for mote in relayed if self._distance.get(mote)}
        offers = {mote: {r: self._distance[r] + cost for r, cost in hops[mote].items()} for mote in hops}
        told = {mote: route.parent for mote, route in previous.items()}
        parents = {mote: _choose(costs, None) for mote, costs in offers.items()}
        for mote in sorted(hops, key=lambda mote: (self._distance[mote], mote)):
            if told.get(mote) in hops[mote] and mote not in _way_up(told[mote], parents):
                parents[mote] = told[mote]
        self._spread_load(parents, hops, told)
        routes = {}
        for mote, costs in offers.items():
            others = {
                relay: cost + sum(self._burden_hops(each, 0) for each in _way_up(relay, parents))
                for relay, cost in costs.items()
                if relay != parents[mote] and mote not in _way_up(relay, parents)
            }
            fallback = (
                _choose(others, previous[mote].fallback if mote in previous else None) if others else None
            )
            routes[mote] = Route(parents[mote], fallback)
        return routes


def _choose(costs: Mapping[str, float], in_place: str | None) -> str:
    return min(costs, key=lambda relay: (costs[relay] - _KEEP_WITHIN_HOPS * (relay == in_place), relay))


def _way_up(mote: str, parents: Mapping[str, str]) -> Iterator[str]:
    """A mote and the relays above it, without the uplink."""
    while mote in parents:
        yield mote
        mote = parents[mote]
