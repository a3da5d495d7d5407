"""A valid plan held in the kernels' form, and the compiled ways to repair and improve it."""

import threading
from collections.abc import Callable, Iterable

import networkx as nx
import numpy as np

from mwccvc.kernels import moves, network
from mwccvc.problem import Floats, Mask, Problem

_EXACT_REACH_UP_TO_MOTES = 5000
_LARGE_GRAPH_REACH = 48
_UNTIL_DONE = 100


class Workbench:
    """One thread's working copy. All masks here mark leaves.

    On large graphs, connectivity is searched only nearby, and `monitors` mends what that misses.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.net = network.build_network(problem)
        self.ledger = moves.build_ledger(problem)
        self.heaviest_first = np.argsort(-problem.weight, kind="stable").astype(np.uint32)
        self.lightest_first = self.heaviest_first[::-1].copy()
        self._part = np.zeros(problem.size, np.int32)
        self.reach = problem.size if problem.size <= _EXACT_REACH_UP_TO_MOTES else _LARGE_GRAPH_REACH

    @property
    def cost(self) -> float:
        return self.problem.weigh(~self.net.leaf)

    def monitors(self) -> Mask:
        if self.reach < self.problem.size:
            self.reconnect(self.net.leaf)
        return ~self.net.leaf

    def reconnect(self, leaves: Mask) -> None:
        moves.reconnect(self.net, leaves, self.lightest_first, self._part)

    def adopt(self, leaves: Mask) -> None:
        """Take these leaves, which must leave a connected backbone, as far as capacity allows."""
        network.adopt(self.net, leaves, self.heaviest_first)

    def descend(self, passes: int = _UNTIL_DONE) -> None:
        self.revalue(self.problem.saving)
        moves.descend(self.net, self.ledger, self.heaviest_first, self.reach, passes)

    def revalue(self, values: Floats) -> None:
        self.ledger.value[:] = values
        moves.recount(self.net, self.ledger)

    def repair(self, leaves: Mask, passes: int = _UNTIL_DONE) -> Mask:
        """Valid monitors, near the complement of any independent set."""
        leaves = leaves.copy()
        self.reconnect(leaves)
        self.adopt(leaves)
        self.descend(passes)
        return self.monitors()

    def graft(self, donor: Mask) -> None:
        """Take over each connected patch of differences in which the donor's leaves are heavier."""
        leaf, problem = self.net.leaf, self.problem
        differs = donor != leaf
        motes = np.flatnonzero(differs)
        patch = problem.components(differs)[motes]
        gain = np.bincount(patch, np.where(donor, problem.weight, -problem.weight)[motes])[patch]
        order = np.lexsort((donor[motes], patch, -gain))[: np.count_nonzero(gain > 0)]
        for group in np.split(motes[order].astype(np.uint32), np.flatnonzero(np.diff(patch[order])) + 1):
            moves.flip(self.net, group, self.reach)

    def forced(self, stopped: Callable[[], bool] = bool) -> Mask:
        """Monitors in every plan: required motes, and those that cannot be even the only leaf."""
        self.adopt(np.zeros(self.problem.size, bool))
        possible = [stopped() or self._can_be_leaf(mote) for mote in range(self.problem.size)]
        return self.problem.required | ~np.array(possible)

    def _can_be_leaf(self, mote: int) -> bool:
        possible = moves.flip(self.net, np.array([mote], np.uint32), self.reach)
        self.net.leaf[mote] = False
        return possible


def compile_kernels(stop: threading.Event, more: Iterable[Callable[[Problem], object]] = ()) -> None:
    """Run each kernel once on a tiny problem, looking at `stop` in between."""
    problem = Problem.from_graph(nx.path_graph(3))
    bench, none = Workbench(problem), np.zeros(3, bool)
    calls = [lambda _: bench.reconnect(none), lambda _: bench.adopt(none), lambda _: bench.descend(), *more]
    for call in calls:
        if not stop.is_set():
            call(problem)
