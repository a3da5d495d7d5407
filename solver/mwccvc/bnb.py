"""Branch and bound after Kol et al. (section 4), on the paper's formulation. Practical for a few dozen motes.

Best first, with LP bounds through pulp, most-fractional branching, variable fixing, lazy connectivity cuts,
GR's plan as the first incumbent, and a max-flow check of capacity.
"""

import heapq
import math
import threading
from itertools import count

import networkx as nx
import numpy as np
import pulp

from mwccvc import flow
from mwccvc.problem import Floats, Mask, Problem
from mwccvc.search import Search, Task, meets

_INTEGRAL = 1e-6


def prepare(stop: threading.Event) -> None:
    """Nothing is compiled."""


def tasks(search: Search) -> list[Task]:
    return [lambda: _explore(search)]


def _explore(search: Search) -> None:
    problem = search.problem
    relaxation = _Relaxation(search)
    serial = count()
    queue = [(0.0, next(serial), problem.required, (problem.degree == 0) & ~problem.required)]
    for _ in count() if search.iterations is None else range(search.iterations):
        search.raise_bound(min(queue[0][0], search.cost) if queue else search.cost)
        if search.over:
            return
        _, _, monitors, leaves = heapq.heappop(queue)
        implied = _propagate(problem, monitors, leaves)
        solved = None if implied is None else relaxation.solve(implied, leaves)
        if implied is None or solved is None or meets(search.cost, solved[0]):
            continue
        bound, values = solved
        mote = _most_fractional(problem, values, ~implied & ~leaves)
        if _is_integral(values) and flow.assign(problem, values > 0.5).fits:
            search.offer(values > 0.5)
        else:
            chosen = np.arange(problem.size) == mote
            heapq.heappush(queue, (bound, next(serial), implied | chosen, leaves))
            heapq.heappush(queue, (bound, next(serial), implied, leaves | chosen))


def _propagate(problem: Problem, monitors: Mask, leaves: Mask) -> Mask | None:
    """The monitors that these leaves force, or None if no plan has them.

    Forced are a leaf's neighbours, the cut vertices of what is left, and the other neighbours of a mote that
    has as many leaves around it as it can serve.
    """
    around = problem.count_neighbors(leaves)
    kept = ~leaves[problem.tail] & ~leaves[problem.head]
    rest = nx.Graph(zip(problem.tail[kept].tolist(), problem.head[kept].tolist(), strict=True))
    saturated = (around > 0) & (around >= problem.capacity)
    monitors = monitors | (around > 0) | (~leaves & (problem.count_neighbors(saturated) > 0))
    monitors[list(nx.articulation_points(rest))] = True
    possible = not (monitors & leaves).any() and not _separators(problem, ~leaves)
    return monitors if possible and flow.assign(problem, ~leaves).fits else None


def _separators(problem: Problem, monitors: Mask) -> list[Mask]:
    """The leaves around each part of a backbone that is split."""
    part = problem.components(monitors)
    labels, first = np.unique(part[monitors], return_index=True)
    piece = problem.piece[monitors][first]
    split = np.bincount(piece)[piece] > 1
    return [~monitors & (problem.count_neighbors(part == label) > 0) for label in labels[split]]


def _is_integral(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < _INTEGRAL)


def _most_fractional(problem: Problem, values: Floats, free: Mask) -> int:
    """Closest to one half; among equals, the highest weighted degree."""
    distance = np.where(free, np.abs(values - 0.5).round(6), np.inf)
    return int(np.lexsort((-problem.weight * problem.degree, distance))[0])


class _Relaxation:
    """Constraints 3 to 6 of the paper, and the connectivity cuts found so far."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, (problem := search.problem)
        self.unit = search.cost / 2**16
        self.lp = lp = pulp.LpProblem("mwccvc")
        self.x = x = [_variable(lp, f"x{mote}") for mote in range(problem.size)]
        prices = np.minimum(problem.weight, 2 * search.cost) / self.unit
        lp += pulp.LpAffineExpression(zip(x, prices.tolist(), strict=True))
        shares: list[list[pulp.LpVariable]] = [[] for _ in x]
        for link, ends in enumerate(zip(problem.tail.tolist(), problem.head.tolist(), strict=True)):
            if search.over:
                return
            for end in ends:
                shares[end].append(_variable(lp, f"y{link}_{end}"))
                lp += shares[end][-1] <= x[end]
            lp += x[ends[0]] + x[ends[1]] >= 1
            lp += shares[ends[0]][-1] + shares[ends[1]][-1] == 1
        for mote, capacity in enumerate(problem.capacity.tolist()):
            lp += pulp.lpSum(shares[mote]) <= (capacity * x[mote] if capacity else 0)

    def solve(self, monitors: Mask, leaves: Mask) -> tuple[float, Floats] | None:
        """The bound and values with these roles fixed, connected if integral. None if out of time."""
        for variable, low, high in zip(self.x, monitors.tolist(), (~leaves).tolist(), strict=True):
            variable.lowBound, variable.upBound = int(low), int(high)
        while not self.search.over:
            seconds = self.search.remaining_s
            self.lp.solve(
                pulp.HiGHS(mip=False, msg=False, threads=1, timeLimit=seconds if seconds < math.inf else None)
            )
            if self.lp.sol_status != pulp.LpSolutionOptimal:
                break
            values = np.array([v.lowBound if v.varValue is None else v.varValue for v in self.x], float)
            separators = _separators(self.problem, values > 0.5) if _is_integral(values) else []
            if not separators:
                return (self.lp.objective.value() or 0.0) * self.unit, values
            for separator in separators:
                self.lp += pulp.lpSum(self.x[mote] for mote in np.flatnonzero(separator)) >= 1
        # The node passed `_propagate`, so its LP has a solution, and dropping the node would void the proof.
        self.search.stop.set()
        return None


def _variable(lp: pulp.LpProblem, name: str) -> pulp.LpVariable:
    return getattr(lp, "add_variable", pulp.LpVariable)(name, 0, 1)
