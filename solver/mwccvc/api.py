"""The entry points: solve, the smallest capacity, and the capacity check."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import networkx as nx
import numpy as np

from mwccvc import flow, methods
from mwccvc.bounds import packing_bound
from mwccvc.greedy import RULES
from mwccvc.plan import Interrupted, Link, Mote, Result
from mwccvc.problem import MAX_WEIGHT, UNSET, Mask, Problem, amount, own_capacities, whole_number
from mwccvc.question import Capacity, Question, WarmStart, resolve_capacity
from mwccvc.search import Search, supervise

AUTO_TIME_LIMIT_S = 10.0

_RENUMBER_ABOVE_MOTES = 4096
_ANSWERING_SHARE = 0.5  # writing out the last plan takes at most this share of the time the first one took


def solve(
    graph: nx.Graph,
    capacity: Capacity,
    method: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    *,
    required: Iterable[Mote] = (),
    warm_start: WarmStart | None = None,
    change_cost: float = 0.0,
    iterations: int | None = None,
    cancel: Callable[[], bool] | None = None,
    on_improvement: Callable[[Result], None] | None = None,
    partial: bool = False,
    workers: int | None = None,
    population: int | None = None,
) -> Result:
    """Find light monitors that watch every link within capacity and form a backbone in each piece.

    Args:
        graph: Undirected. Node attributes `weight` (default 1) and `capacity` (beats the argument), and the
            edge attribute `quality` (default 1), are read.
        capacity: Links for each monitor: a number, a mapping from motes, "min" (the smallest that works) or
            "best" (the paper's search over GR's weight).
        method: One of `METHODS`.
        time_limit: Seconds, without compiling. The greedy plan that every method starts from is always
            finished. "auto" takes 10 seconds at most when it has neither this nor `iterations`.
        seed: The same seed and `iterations`, without a time limit, give the same plan.
        required: Motes that must be monitors.
        warm_start: An earlier result, plan or set of monitors to continue from; it may be out of date.
        change_cost: Added to the objective for each mote whose role differs from `warm_start`.
        iterations: Generations (hga, hga-v2), sweeps (anneal, auto) or tree nodes (bnb, exact).
        cancel: Polled about every 10 ms; when it returns true, the best plan so far is returned.
        on_improvement: Gets the first plan and each better one, in the caller's thread.
        partial: When capacity is too small, watch as many links as possible, highest `quality` first.
        workers: Threads for "auto"; by default one for each core.
        population: Chromosomes of the genetic methods; by default the paper's 40, or 100 above 200 motes.

    Raises:
        InvalidInput: The graph or an argument cannot be used.
        Interrupted: Ctrl-C; a KeyboardInterrupt whose `result` is the best plan so far.
    """
    progress = _Progress(on_improvement)
    methods.check_method(method)
    if time_limit is None:
        time_limit = AUTO_TIME_LIMIT_S if method == "auto" and iterations is None else math.inf
    time_limit = amount(time_limit, "the time limit")
    change_cost = amount(change_cost, "the change cost", MAX_WEIGHT)
    seed = whole_number(seed, "the seed")
    iterations = None if iterations is None else whole_number(iterations, "iterations")
    population = None if population is None else whole_number(population, "the population", 2)
    workers = _cores() if workers is None else whole_number(workers, "workers", 1)

    question = Question(graph, capacity, method, required, warm_start, partial)
    if question.refusal is not None:
        return progress.timed(question.refusal)
    priced = plain = question.problem
    if question.earlier is not None and change_cost:
        priced = question.earlier.price(plain, change_cost)
    monitors = question.first_plan(priced, method if method in RULES else "gr")
    if method in RULES:
        return progress.announce(question.answer(monitors, None))
    order = plain.local_order() if plain.size > _RENUMBER_ABOVE_MOTES else np.arange(plain.size)
    searched = plain.renumbered(order) if plain.size > _RENUMBER_ABOVE_MOTES else plain
    priced = searched if priced is plain else priced.renumbered(order)
    search = Search(priced, searched, monitors[order], seed, iterations, population, workers)
    place = np.argsort(order)

    def answer(found: Mask) -> Result:
        return question.answer(found[place], search.plain_bound if method in methods.BOUNDING else None)

    return _improve(search, answer, method, time_limit, cancel or (lambda: False), progress)


def min_capacity(graph: nx.Graph) -> int:
    """The smallest K at which a plan exists; 0 for a graph without links.

    Motes with a `capacity` attribute keep it. If they are too crowded at any K, it is the smallest K that
    would do without those attributes.
    """
    return flow.smallest_capacity(Problem.from_graph(graph), own_capacities(graph))


def assign_links(
    graph: nx.Graph, capacity: int | Mapping[Mote, int], monitors: Iterable[Mote]
) -> dict[Link, Mote] | None:
    """An owner among `monitors` for each link, by maximum flow; None if they cannot watch them all."""
    problem = Problem.from_graph(graph, monitors)
    nominal, own = resolve_capacity(graph, problem, capacity)
    assignment = flow.assign(problem.with_capacity(np.where(own == UNSET, nominal, own)), problem.required)
    return problem.by_link(assignment.owner) if assignment.fits else None


class _Progress:
    """The solving clock, and the caller's callback."""

    def __init__(self, listener: Callable[[Result], None] | None) -> None:
        self.listener = listener
        self.started_s = time.perf_counter()

    def timed(self, result: Result) -> Result:
        return replace(result, seconds=time.perf_counter() - self.started_s)

    def announce(self, result: Result) -> Result:
        result = self.timed(result)
        if self.listener is not None:
            self.listener(result)
        return result


def _improve(
    search: Search,
    answer: Callable[[Mask], Result],
    method: str,
    time_limit_s: float,
    cancel: Callable[[], bool],
    progress: _Progress,
) -> Result:
    announced, quiet_until_s = None, 0.0

    def poll() -> float:
        """Report a better plan, but spend at most a fifth of the time on that. Returns the seconds left."""
        nonlocal announced, quiet_until_s
        if (
            progress.listener
            and announced is not search.best
            and (now_s := time.perf_counter()) >= quiet_until_s
        ):
            announced = search.best
            result = answer(announced)
            quiet_until_s = now_s + 5 * (time.perf_counter() - now_s)
            progress.announce(result)
        return 0.0 if cancel() else search.remaining_s

    try:
        if method in methods.BOUNDING:
            search.plain_bound = packing_bound(search.plain)
            search.raise_bound(search.plain_bound if search.problem is search.plain else 0.0)
        answering_s = _ANSWERING_SHARE * (time.perf_counter() - progress.started_s)
        search.deadline_s = progress.started_s + time_limit_s - answering_s
        if poll() and len(search.problem.tail) and not search.over:
            paused_s = time.perf_counter()
            loaded = methods.load(method, cancel)
            progress.started_s += time.perf_counter() - paused_s
            search.deadline_s = progress.started_s + time_limit_s - answering_s
            if loaded is not None:
                supervise(loaded.tasks(search), search.stop, poll)
        best = search.best
        return progress.timed(answer(best)) if best is announced else progress.announce(answer(best))
    except KeyboardInterrupt:
        raise Interrupted(progress.timed(answer(search.best))) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
