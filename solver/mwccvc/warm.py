"""Continuing from an earlier plan, with few changes of role."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mwccvc.cover import Cover, connect
from mwccvc.greedy import RULES, extend
from mwccvc.plan import InvalidInput, Mote, Plan, Result
from mwccvc.problem import UNSET, Ints, Mask, Problem

_DEMOTIONS_PER_CHANGE = 2
_DETOUR_SEARCH_MOTES = 400


@dataclass(frozen=True)
class Earlier:
    """What still applies of an earlier plan. `bereft` are its monitors that have lost a link."""

    monitors: Mask
    owner: Ints
    bereft: list[int]

    @classmethod
    def read(cls, problem: Problem, start: Result | Plan | Iterable[Mote]) -> "Earlier":
        if not isinstance(start, Result | Plan):
            if isinstance(start, str) or not isinstance(start, Iterable):
                raise InvalidInput("warm_start must be a Result, a Plan or a collection of monitors")
            start = Plan(list(start))
        index = {mote: number for number, mote in enumerate(problem.motes)}
        monitors = np.zeros(problem.size, bool)
        monitors[[index[mote] for mote in start.monitors if mote in index]] = True
        rows = [(index.get(a, UNSET), index.get(b, UNSET), m == a) for (a, b), m in start.assignment.items()]
        a, b, owned_by_a = np.array(rows, np.int64).reshape(-1, 3).T
        _, kept, earlier = np.intersect1d(
            problem.tail.astype(np.int64) * problem.size + problem.head,
            np.minimum(a, b) * problem.size + np.maximum(a, b),
            return_indices=True,
        )
        owner = np.full(len(problem.tail), UNSET)
        owner[kept] = np.where(owned_by_a, a, b)[earlier]
        ends = np.unique(np.concatenate((np.delete(a, earlier), np.delete(b, earlier))))
        return cls(monitors, owner, [v for v in ends.tolist() if v != UNSET and monitors[v]])

    def price(self, problem: Problem, change_cost: float) -> Problem:
        """The problem whose weights include the cost of a changed role, up to a constant.

        A monitor lighter than that cost simply stays: one more monitor never spoils a plan.
        """
        weight = problem.weight + np.where(self.monitors, -change_cost, change_cost)
        stays = (weight < 0) & (problem.degree > 0)
        return replace(problem, weight=np.maximum(weight, 0), required=problem.required | stays)


def resume(problem: Problem, earlier: Earlier, rule: str = "gr") -> Mask:
    """Mend the earlier plan by a greedy rule, then let a few monitors near the changes go."""
    kept = (earlier.monitors & (problem.degree > 0)) | problem.required
    cover = extend(problem, kept, earlier.owner, RULES[rule])
    monitors = connect(problem, cover.mask())
    cover.is_monitor = monitors.tolist()
    promoted = monitors & ~earlier.monitors
    near_change = problem.count_neighbors(promoted) > 0
    near_change[earlier.bereft] = True
    changes = max(int(promoted.sum()), (len(earlier.bereft) + 1) // 2)
    _release(cover, np.flatnonzero(near_change & ~problem.required).tolist(), _DEMOTIONS_PER_CHANGE * changes)
    return cover.mask()


def _release(cover: Cover, candidates: list[int], most: int) -> None:
    stuck: set[int] = set()
    for mote in sorted(candidates, key=cover.weight.__getitem__, reverse=True):
        if most and mote not in stuck and cover.is_enclosed(mote) and _has_detour(cover, mote):
            most -= cover.demote(mote, stuck)


def _has_detour(cover: Cover, mote: int) -> bool:
    """Whether a short search joins all neighbours of `mote` through other monitors."""
    queue = list(cover.neighbors[mote])
    origin = {neighbor: number for number, neighbor in enumerate(queue)}
    group = list(range(len(queue)))
    groups = len(queue)
    for searched, current in enumerate(queue):
        if groups == 1 or searched > _DETOUR_SEARCH_MOTES:
            break
        for other in cover.neighbors[current]:
            if other == mote or not cover.is_monitor[other]:
                continue
            if other not in origin:
                origin[other] = origin[current]
                queue.append(other)
            elif (ours := group[origin[current]]) != (theirs := group[origin[other]]):
                group = [ours if label == theirs else label for label in group]
                groups -= 1
    return groups <= 1
