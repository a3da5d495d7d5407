"""The peers: the textbook model with a single-commodity flow for connectivity, on HiGHS and on CP-SAT."""

import math
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple

import networkx as nx

import mwccvc
from motewatch_tools.benchmarks.solver_cases import Case

_CP_SAT_WORKERS = 8  # the fewest that run its whole portfolio, neighbourhood search included
_CP_SAT_WEIGHT_SCALE = 10_000


class PeerResult(NamedTuple):
    """`weight` is infinite when no plan was found; `proved` covers a proof that there is none."""

    weight: float
    proved: bool
    seconds: float


def plain_milp(case: Case, time_limit_s: float) -> PeerResult:
    import pulp

    started_s = time.perf_counter()
    model = pulp.LpProblem("plain")
    new = getattr(model, "add_variable", pulp.LpVariable)
    monitor = _formulate(
        case,
        lambda name: new(name, cat=pulp.LpBinary),
        lambda name, most: new(name, 0, most),
        model.addConstraint,
        pulp.lpSum,
    )
    model.setObjective(pulp.lpSum(weight * monitor[v] for v, weight in case.graph.nodes(data="weight")))
    model.solve(pulp.HiGHS(msg=False, timeLimit=time_limit_s, gapRel=0))
    seconds = time.perf_counter() - started_s
    found = model.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    proved = model.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionInfeasible)
    monitors = [v for v, chosen in monitor.items() if chosen.varValue > 0.5] if found else None
    return PeerResult(_checked_weight(case, monitors, "the plain MILP"), proved, seconds)


def cp_sat(case: Case, time_limit_s: float) -> PeerResult:
    from ortools.sat.python import cp_model

    started_s = time.perf_counter()
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    monitor = _formulate(
        case, model.new_bool_var, lambda name, most: model.new_int_var(0, most, name), model.add, sum
    )
    weights = case.graph.nodes(data="weight")
    model.minimize(sum(round(weight * _CP_SAT_WEIGHT_SCALE) * monitor[v] for v, weight in weights))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = time_limit_s, _CP_SAT_WORKERS
    status = solver.solve(model)
    seconds = time.perf_counter() - started_s
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    monitors = [v for v, chosen in monitor.items() if solver.value(chosen)] if found else None
    proved = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return PeerResult(_checked_weight(case, monitors, "CP-SAT"), proved, seconds)


def run_apart(
    peer: Callable[[Case, float], PeerResult], cases: Sequence[Case], time_limit_s: float, at_once: int = 1
) -> list[PeerResult]:
    """Run a peer in fresh processes: OR-Tools and highspy each bring a HiGHS, and the two clash in one."""
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(peer, cases, repeat(time_limit_s)))


def _formulate(
    case: Case,
    binary: Callable[[str], Any],
    amount: Callable[[str, int], Any],
    require: Callable[[Any], Any],
    total: Callable[[Any], Any],
) -> dict[mwccvc.Mote, Any]:
    """The paper's constraints 3 to 6. In each piece, one end of a link sends a unit to every monitor."""
    graph = case.graph
    number = {mote: place for place, mote in enumerate(graph)}
    monitor = {mote: binary(f"x{number[mote]}") for mote in graph}
    arcs = [(a, b) for a in graph for b in graph[a]]
    watches = {(a, b): binary(f"y{number[a]}_{number[b]}") for a, b in arcs}
    sent = {(a, b): amount(f"f{number[a]}_{number[b]}", len(graph)) for a, b in arcs}
    for a, b in graph.edges:
        require(monitor[a] + monitor[b] >= 1)
        require(watches[a, b] + watches[b, a] == 1)
    for a, b in arcs:
        require(watches[a, b] <= monitor[a])
        require(sent[a, b] <= len(graph) * monitor[a])
    for piece in (piece for piece in nx.connected_components(graph) if len(piece) > 1):
        motes = sorted(piece, key=number.__getitem__)
        root = max(motes, key=graph.degree)
        deputy = next(iter(graph[root]))
        supply = {root: len(piece) * monitor[root], deputy: len(piece) * (1 - monitor[root])}
        for a in motes:
            require(total(watches[a, b] for b in graph[a]) <= case.capacity * monitor[a])
            require(total(sent[b, a] - sent[a, b] for b in graph[a]) + supply.get(a, 0) >= monitor[a])
    return monitor


def _checked_weight(case: Case, monitors: list[mwccvc.Mote] | None, author: str) -> float:
    if monitors is None:
        return math.inf
    case.check(mwccvc.Plan(monitors, mwccvc.assign_links(case.graph, case.capacity, monitors) or {}), author)
    return math.fsum(case.graph.nodes[mote]["weight"] for mote in monitors)
