"""Which links to leave out when capacity is too small."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from mwccvc.cover import Cover
from mwccvc.problem import UNSET, Ints, Mask, Problem, amount


@dataclass(frozen=True)
class Shortfall:
    """`unwatched` marks the links left out, all of them between `crowded` motes."""

    crowded: Mask
    unwatched: Mask

    def relieve(self, problem: Problem) -> Problem:
        """A solvable problem with the same best monitors: each link left out brings its own capacity."""
        extra = np.bincount(problem.tail[self.unwatched], minlength=problem.size)
        return replace(problem, capacity=problem.capacity + extra, required=problem.required | self.crowded)

    def watched(self, problem: Problem) -> Problem:
        """The problem with only the watched links, for assigning them."""
        return replace(problem, tail=problem.tail[~self.unwatched], head=problem.head[~self.unwatched])


def choose_links(graph: nx.Graph, problem: Problem, crowded: Mask, earlier_owner: Ints | None) -> Shortfall:
    """Watch the most links, and among such choices the highest qualities; ties keep what was watched.

    The sets of links that can be watched form a matroid, so taking the best link that still fits is optimal.
    """
    inside = crowded[problem.tail] & crowded[problem.head]
    links = np.flatnonzero(inside)
    adjacency = dict(graph.adjacency())
    quality = np.array([_quality(adjacency[a][b], a, b) for a, b in problem.links(inside)])
    is_new = np.ones(len(links), bool) if earlier_owner is None else earlier_owner[links] == UNSET
    links = links[np.lexsort((is_new, -quality))]
    cover = Cover(problem, crowded, np.full(len(problem.tail), UNSET))
    full: set[int] = set()
    unwatched = np.zeros(len(problem.tail), bool)
    for link, a, b in zip(
        links.tolist(), problem.tail[links].tolist(), problem.head[links].tolist(), strict=True
    ):
        if len(cover.owned[a]) > len(cover.owned[b]):
            a, b = b, a
        if a in full and b in full:
            unwatched[link] = True
        elif met := cover.place(a, b, full):
            unwatched[link] = True
            full.update(met)
    return Shortfall(crowded, unwatched)


def _quality(attributes: dict[str, float], a: object, b: object) -> float:
    quality = attributes.get("quality", 1.0)
    return (
        quality
        if type(quality) is float and quality >= 0
        else amount(quality, f"the quality of link {a}-{b}")
    )
