"""Whether a lighter plan is worth the change."""

from collections.abc import Collection

import networkx as nx

from mwccvc import Result


def is_worth_adopting(
    graph: nx.Graph,
    current: Result,
    candidate: Result,
    *,
    change_cost: float,
    typical_weight: float,
    pinned: Collection[str] = (),
) -> bool:
    """Whether the weight saved pays for every changed role.

    A change costs `change_cost` times the mote's weight, or the typical weight if that is more. Retiring a
    `pinned` monitor saves nothing, as the link that it lost may be back soon.
    """
    if len(candidate.unwatched) != len(current.unwatched):
        return len(candidate.unwatched) < len(current.unwatched)
    gain = 0.0
    for mote_id in sorted(current.monitors ^ candidate.monitors):
        weight = graph.nodes[mote_id]["weight"]
        gain -= change_cost * max(weight, typical_weight)
        if mote_id in candidate.monitors:
            gain -= weight
        elif mote_id not in pinned:
            gain += weight
    return gain > 1e-9
