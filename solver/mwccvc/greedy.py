"""GD, GR and GW: the greedy constructions of Kol et al. (Sensors 26(9), 2752, 2026, section 5.1).

Plain Python in about O(m log n), so that an answer never waits for a compiler. Each finds a plan whenever
one exists; none has a guarantee on weight.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from mwccvc.cover import Cover, connect
from mwccvc.problem import Ints, Mask, Problem

Rule = Callable[[float, int, float], tuple[float, float]]
"""From a mote's weight, its open links and the weight at their far ends to a rank; the lowest is picked.

A rank must not fall as links close, so that a queue can be refreshed lazily.
"""

RULES: dict[str, Rule] = {
    "gd": lambda weight, links, far_weight: (-links, weight),
    "gr": lambda weight, links, far_weight: (weight / far_weight if far_weight > 0 else math.inf, weight),
    "gw": lambda weight, links, far_weight: (weight, -links),
}


def greedy(problem: Problem, rule: str = "gr") -> Mask:
    """The monitors that a rule picks, without spare ones, joined into a backbone."""
    cover = Cover(problem, problem.required)
    watch_links(cover, problem.tail, problem.head, RULES[rule])
    monitors = cover.mask()
    cover.drop_spare(np.flatnonzero(monitors & (problem.count_neighbors(~monitors) == 0)).tolist())
    return connect(problem, cover.mask())


def watch_links(cover: Cover, tail: Ints, head: Ints, rule: Rule) -> None:
    """Find owners for these links: monitors in place first, then new ones by the rule, then by force."""
    links = _OpenLinks(cover, tail, head)
    weight, count, far_weight = cover.weight, links.count, links.far_weight
    ends = [mote for mote, open_links in enumerate(count) if open_links]
    for mote in ends:
        if cover.is_monitor[mote]:
            links.take(mote)
    links.pass_to_monitors(ends)
    queue = [
        (*rule(weight[v], count[v], far_weight[v]), count[v], v) for v in ends if not cover.is_monitor[v]
    ]
    heapq.heapify(queue)
    while queue:
        _, _, counted, mote = heapq.heappop(queue)
        if count[mote] == counted and counted:
            cover.is_monitor[mote] = True
            links.take(mote)
        elif count[mote]:
            heapq.heappush(queue, (*rule(weight[mote], count[mote], far_weight[mote]), count[mote], mote))
    for mote in ends:
        for far in links.of(mote):
            if mote < far:
                cover.force(mote, far)


class _OpenLinks:
    """The links that have no owner yet, by mote."""

    def __init__(self, cover: Cover, tail: Ints, head: Ints) -> None:
        problem = cover.problem
        self.cover = cover
        near, far = np.concatenate((tail, head)), np.concatenate((head, tail))
        self.count: list[int] = np.bincount(near, minlength=problem.size).tolist()
        self.far_weight: list[float] = np.bincount(near, problem.weight[far], problem.size).tolist()
        self.closed: list[list[int]] = [[] for _ in self.count]
        self.ends = cover.neighbors
        if len(tail) < len(problem.tail):
            self.ends = [[] for _ in self.count]
            for a, b in zip(near.tolist(), far.tolist(), strict=True):
                self.ends[a].append(b)

    def of(self, mote: int) -> list[int]:
        if not self.count[mote]:
            return []
        closed = set(self.closed[mote])
        return [far for far in self.ends[mote] if far not in closed]

    def take(self, monitor: int) -> None:
        """Fill a monitor with its open links, those to the busiest neighbours first."""
        cover, count = self.cover, self.count
        taken = self.of(monitor)
        room = cover.capacity[monitor] - len(cover.owned[monitor])
        if len(taken) > room:
            taken.sort(key=cover.weight.__getitem__)
            taken.sort(key=count.__getitem__, reverse=True)
            del taken[room:]
        cover.owned[monitor] += taken
        self._close(monitor, taken)

    def pass_to_monitors(self, motes: list[int]) -> None:
        """Let full monitors hand links on to make room, until that fails once."""
        for mote in motes:
            for far in self.of(mote) if self.cover.is_monitor[mote] else ():
                if self.cover.place(mote, far):
                    return
                self._close(mote, [far])

    def _close(self, monitor: int, ends: list[int]) -> None:
        count, far_weight, closed, weight = (
            self.count,
            self.far_weight,
            self.closed,
            self.cover.weight[monitor],
        )
        count[monitor] -= len(ends)
        closed[monitor] += ends
        for far in ends:
            count[far] -= 1
            far_weight[far] -= weight
            closed[far].append(monitor)
