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
_MAX_PASSES = 10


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
        self._relay_cost = {
            mote: self._frailty[mote] / 2 + _SUSPECT_HOPS * (mote in suspects)
            for mote in graph
            if mote in monitors or mote in uplinks
        }
        self._distance: dict[str, float] = (
            nx.multi_source_dijkstra_path_length(graph, roots, weight=self._hop_cost) if roots else {}
        )

    def _hop_cost(self, relay: str, _mote: str, link: Mapping[str, float]) -> float | None:
        if relay not in self._relay_cost:
            return None
        return self._relay_cost[relay] + max(link.get("quality", 1.0), 0.05) ** -1.5

    def _offers(self, mote: str) -> dict[str, float]:
        return {
            relay: self._distance[relay] + cost
            for relay, link in self._graph.adj[mote].items()
            if relay in self._distance and (cost := self._hop_cost(relay, mote, link)) is not None
        }

    def _load_hops(self, relay: str, carried: int) -> float:
        return _HOPS_PER_CARRIED * carried * max(self._frailty[relay], carried / _MANY_CARRIED)

    def _spread_load(
        self, parents: dict[str, str], nearer: Mapping[str, Mapping[str, float]], told: Mapping[str, str]
    ) -> None:
        """Move subtrees to other parents while that gains enough: shortest paths crowd onto a few relays."""
        carried = Counter(relay for mote in parents for relay in _way_up(mote, parents))
        for _ in range(_MAX_PASSES):
            before = dict(parents)
            for mote in sorted(parents, key=lambda mote: (-self._distance[mote], mote)):
                size = carried[mote]
                carried.subtract(dict.fromkeys(_way_up(parents[mote], parents), size))
                costs = {
                    relay: cost + sum(self._load_hops(m, carried[m] - 1) for m in _way_up(relay, parents))
                    for relay, cost in nearer[mote].items()
                }
                if (kept := told.get(mote, "")) in costs:
                    costs[kept] -= _KEEP_WITHIN_SHARE * max(0, costs[kept] - nearer[mote][kept])
                parents[mote] = _choose(costs, parents[mote])
                carried.update(dict.fromkeys(_way_up(parents[mote], parents), size))
            if parents == before:
                return

    def routes(self, relayed: Collection[str], previous: Mapping[str, Route]) -> dict[str, Route]:
        offers = {mote: self._offers(mote) for mote in relayed if self._distance.get(mote)}
        # Each parent is strictly nearer to an uplink than its child, so parents form no loop.
        nearer = {
            mote: {
                relay: cost for relay, cost in costs.items() if self._distance[relay] < self._distance[mote]
            }
            for mote, costs in offers.items()
        }
        parents = {}
        for mote, costs in nearer.items():
            kept = previous[mote].parent if mote in previous else None
            parents[mote] = kept if kept is not None and kept in costs else _choose(costs, None)
        self._spread_load(parents, nearer, {mote: route.parent for mote, route in previous.items()})
        routes = {}
        for mote, costs in offers.items():
            others = {
                relay: cost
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
