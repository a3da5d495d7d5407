"""Checks a plan against a graph. It shares no code with the methods that make plans."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import networkx as nx

from mwccvc.plan import InvalidInput, Link, Mote, Plan, Result

Adjacency = Mapping[Mote, Mapping[Mote, object]]


def verify(
    graph: nx.Graph, capacity: int | Mapping[Mote, int], plan: Plan | Result, *, required: Iterable[Mote] = ()
) -> list[str]:
    """The problems of a plan, one sentence each; an empty list means that it is valid.

    Every link has one owner, a monitor at one of its ends; no monitor has more links than its capacity; the
    monitors of each piece of the graph are connected; required motes are monitors. A link may be listed as
    unwatched only when both of its ends are full. Takes linear time.
    """
    if isinstance(capacity, str):
        raise InvalidInput(f"verify needs a number as capacity, not {capacity!r}: pass result.capacity")
    adjacency = dict(graph.adjacency())
    monitors = set(plan.monitors)
    load = Counter(plan.assignment.values())
    room = {mote: limit - load[mote] for mote, limit in _limits(graph, capacity)}
    known = {mote for mote in monitors if mote in adjacency}
    return [
        *sorted(f"monitor {mote} is not in the graph" for mote in monitors - known),
        *(f"required mote {mote} is not a monitor" for mote in required if mote not in monitors),
        *_owner_problems(adjacency, monitors, plan.assignment),
        *_listing_problems(adjacency, plan),
        *_unwatched_problems(adjacency, room, plan.unwatched),
        *(
            f"monitor {mote} watches {load[mote]} links, over its capacity of {load[mote] + spare}"
            for mote, spare in room.items()
            if spare < 0
        ),
        *_backbone_problems(adjacency, known),
        *(_weight_problems(graph, known, plan.weight) if isinstance(plan, Result) else ()),
    ]


def _limits(graph: nx.Graph, capacity: int | Mapping[Mote, int]) -> Iterator[tuple[Mote, int]]:
    for mote, limit in graph.nodes(data="capacity"):
        if limit is None:
            limit = capacity.get(mote) if isinstance(capacity, Mapping) else capacity
        if limit is None:
            raise InvalidInput(f"mote {mote} has no capacity")
        yield mote, limit


def _owner_problems(adjacency: Adjacency, monitors: set[Mote], owners: Mapping[Link, Mote]) -> Iterator[str]:
    for (a, b), owner in owners.items():
        if a == b or b not in adjacency.get(a, ()):
            yield f"link {a}-{b} is assigned but is not in the graph"
        elif owner != a and owner != b:
            yield f"link {a}-{b} is assigned to {owner}, which is not one of its ends"
        elif owner not in monitors:
            yield f"link {a}-{b} is assigned to {owner}, which is not a monitor"


def _listing_problems(adjacency: Adjacency, plan: Plan | Result) -> Iterator[str]:
    listed: dict[Mote, set[Mote]] = {mote: {mote} for mote in adjacency}
    for a, b in (*plan.assignment, *plan.unwatched, *(plan.repeated if isinstance(plan, Plan) else ())):
        if a != b and a in listed and b in listed:
            if b in listed[a]:
                yield f"link {a}-{b} is listed more than once"
            listed[a].add(b)
            listed[b].add(a)
    for a, neighbors in adjacency.items():
        if not listed[a].issuperset(neighbors):
            for b in [b for b in neighbors if b not in listed[a]]:
                listed[b].add(a)
                yield f"link {a}-{b} is not watched"


def _unwatched_problems(
    adjacency: Adjacency, room: Mapping[Mote, int], links: Iterable[Link]
) -> Iterator[str]:
    for a, b in links:
        if a == b or b not in adjacency.get(a, ()):
            yield f"link {a}-{b} is listed as unwatched but is not in the graph"
        elif room[a] > 0 or room[b] > 0:
            yield f"link {a}-{b} is left unwatched although {a if room[a] > 0 else b} has room for it"


def _backbone_problems(adjacency: Adjacency, monitors: set[Mote]) -> Iterator[str]:
    unseen, unjoined = set(adjacency), set(monitors)
    for mote in adjacency:
        if mote in unseen and mote in monitors:
            _take_reachable(adjacency, mote, unjoined)
            cut_off = unjoined.intersection(_take_reachable(adjacency, mote, unseen))
            if cut_off:
                yield f"the backbone is not connected: monitor {min(map(str, cut_off))} cannot reach {mote}"


def _take_reachable(adjacency: Adjacency, start: Mote, pool: set[Mote]) -> list[Mote]:
    pool.remove(start)
    reached = [start]
    for mote in reached:
        found = pool.intersection(adjacency[mote])
        pool -= found
        reached += found
    return reached


def _weight_problems(graph: nx.Graph, monitors: set[Mote], stated: float) -> Iterator[str]:
    actual = math.fsum(weight for mote, weight in graph.nodes(data="weight", default=1) if mote in monitors)
    if not math.isclose(actual, stated, rel_tol=1e-9):
        yield f"the plan states a weight of {stated}, but its monitors weigh {actual}"
