"""A parent and a fallback for each relayed mote, along the backbone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from statistics import median

import networkx as nx

_KEEP_WITHIN_HOPS = 1.5
"""A parent in place is kept unless another is this much better: a change costs an assignment."""
_SUSPECT_HOPS = 20.0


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
    """Shortest paths to the uplinks, where poor links, weak batteries and suspect relays count extra."""

    def __init__(
        self, graph: nx.Graph, monitors: Collection[str], uplinks: Collection[str], suspects: Collection[str]
    ) -> None:
        self._graph = graph
        roots = sorted(mote for mote in graph if mote in uplinks)
        weights = dict(graph.nodes(data="weight", default=1))
        typical_weight = median(weights.values()) or 1 if weights else 1
        self._relay_cost = {
            mote: min(4.0, 0.5 * (weights[mote] / typical_weight) ** 2) + _SUSPECT_HOPS * (mote in suspects)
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

    def routes(self, relayed: Collection[str], previous: Mapping[str, Route]) -> dict[str, Route]:
        offers = {mote: self._offers(mote) for mote in relayed if self._distance.get(mote)}
        parents = {}
        for mote, costs in offers.items():
            # Each parent is strictly nearer to an uplink than its child, so parents form no loop.
            nearer = {
                relay: cost for relay, cost in costs.items() if self._distance[relay] < self._distance[mote]
            }
            parents[mote] = _choose(nearer, previous[mote].parent if mote in previous else None)
        routes = {}
        for mote, costs in offers.items():
            others = {
                relay: cost
                for relay, cost in costs.items()
                if relay != parents[mote] and not _descends_from(relay, mote, parents)
            }
            fallback = (
                _choose(others, previous[mote].fallback if mote in previous else None) if others else None
            )
            routes[mote] = Route(parents[mote], fallback)
        return routes


def _choose(costs: Mapping[str, float], in_place: str | None) -> str:
    return min(costs, key=lambda relay: (costs[relay] - _KEEP_WITHIN_HOPS * (relay == in_place), relay))


def _descends_from(mote: str, ancestor: str, parents: Mapping[str, str]) -> bool:
    while mote in parents and mote != ancestor:
        mote = parents[mote]
    return mote == ancestor
