"""One call of HiGHS on a model, through highspy: pulp's model building would cost more than most solves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from mwccvc.problem import Floats

# HiGHS keeps one pool of threads for each calling thread. Every search has threads of its own and asks for no
# pool, so it neither clashes with the caller's use of HiGHS nor waits for threads that a fork has lost.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-9,
    # The start is nearly always optimal already, so the time is better spent on the proof.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_SIMPLEX_UP_TO_ROWS = 1000


class Outcome(NamedTuple):
    """`values` is None when nothing was found; `bound` is minus infinity when nothing is known."""

    optimal: bool
    values: Floats | None
    bound: float
    nodes: int


class Program:
    """Minimise `offset + cost @ x` with `matrix @ x <= limit` and x in [0, 1]; `integers` come first."""

    def __init__(
        self,
        cost: Floats,
        offset: float,
        matrix: csr_array,
        limit: Floats,
        integers: int,
        stopped: Callable[[], bool],
    ) -> None:
        self._highs = highs = highspy.Highs()
        self._cost, self._offset, self._stopped = cost, offset, stopped
        self._matrix, self._limit = csr_array((0, len(cost))), np.zeros(0)
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        columns = np.arange(len(cost), dtype=np.int32)
        highs.addVars(len(cost), np.zeros(len(cost)), np.ones(len(cost)))
        highs.changeColsCost(len(cost), columns, cost)
        highs.changeObjectiveOffset(offset)
        highs.changeColsIntegrality(integers, columns[:integers], np.ones(integers, np.uint8))
        self.add_rows(matrix, limit)

    def add_rows(self, matrix: csr_array, limit: Floats) -> None:
        self._matrix, self._limit = (
            vstack((self._matrix, matrix), format="csr"),
            np.append(self._limit, limit),
        )
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(
            len(limit), np.full(len(limit), -math.inf), limit, matrix.nnz, starts, columns, matrix.data
        )

    def relax(self, seconds: float) -> Outcome:
        """Solve a program without integers. On large ones the interior-point method is far faster."""
        highs, large = self._highs, len(self._limit) > _SIMPLEX_UP_TO_ROWS
        for name, value in {
            "presolve": "off",
            "run_crossover": "off",
            "solver": "ipm" if large else "simplex",
        }.items():
            highs.setOptionValue(name, value)
        optimal = self._run(
            seconds, highs.cbIpmInterrupt if large else highs.cbSimplexInterrupt, lambda _: None
        )
        return Outcome(
            optimal, self._values() if highs.getSolution().value_valid else None, self._dual_bound(), 0
        )

    def branch(
        self,
        start: Floats,
        seconds: float,
        nodes: int | None,
        on_solution: Callable[[Floats], None],
        on_bound: Callable[[float], None],
    ) -> Outcome:
        highs = self._highs
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", min(nodes, 2**31 - 1))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: on_solution(np.array(event.data_out.mip_solution))
        )
        optimal = self._run(
            seconds, highs.cbMipInterrupt, lambda event: on_bound(event.data_out.mip_dual_bound)
        )
        info = highs.getInfo()
        solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = info.mip_dual_bound if solved else -math.inf
        return Outcome(optimal, self._values() if solved else None, bound, info.mip_node_count)

    def _run(self, seconds: float, interrupts: Any, watch: Callable[[Any], None]) -> bool:
        def check(event: Any) -> None:
            watch(event)
            if self._stopped():
                event.interrupt()

        interrupts.subscribe(check)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        try:
            self._highs.run()
        finally:
            self._highs.clearCallbacks()
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _dual_bound(self) -> float:
        """Any prices on the rows give a bound, so this holds for an unfinished solve too."""
        prices = np.maximum(-np.array(self._highs.getSolution().row_dual), 0)
        if len(prices) != len(self._limit):
            return -math.inf
        reduced = self._cost + self._matrix.T @ prices
        return float(self._offset + np.minimum(reduced, 0).sum() - (prices * self._limit).sum())

    def _values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)
