"""What the threads of one search share, and the caller's watch over them.

All searching happens in threads, where the kernels and HiGHS release the GIL. The caller's thread only waits,
so Ctrl-C, cancellation and the time limit act at once, and callbacks run where the caller expects them.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from mwccvc.problem import Mask, Problem

Task = Callable[[], object]

PROOF_TOLERANCE = 1e-7
_POLL_S = 0.01
_GRACE_S = 0.01


@dataclass(eq=False)
class Search:
    """The best monitors and bound so far, and the budget.

    `problem` is what is minimised. It differs from `plain` when changed roles have a cost, and then
    `plain_bound` bounds the weight while `bound` bounds weight plus that cost.
    """

    problem: Problem
    plain: Problem
    best: Mask
    seed: int = 0
    iterations: int | None = None
    population: int | None = None
    workers: int = 1
    deadline_s: float = math.inf
    bound: float = 0.0
    plain_bound: float = 0.0
    stop: threading.Event = field(default_factory=threading.Event)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        self.cost = self.problem.weigh(self.best)

    @property
    def remaining_s(self) -> float:
        return max(self.deadline_s - time.perf_counter(), 0.0)

    @property
    def over(self) -> bool:
        return self.stop.is_set() or not self.remaining_s

    def offer(self, monitors: Mask) -> float:
        """Keep these valid monitors if they are the best so far. Returns their cost."""
        cost = self.problem.weigh(monitors)
        with self._lock:
            if cost < self.cost * (1 - 1e-12):
                self.best, self.cost = monitors.copy(), cost
            self._stop_on_proof()
        return cost

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)
            if self.problem is self.plain:
                self.plain_bound = self.bound
            self._stop_on_proof()

    def _stop_on_proof(self) -> None:
        if meets(self.cost, self.bound):
            self.stop.set()


def meets(weight: float, bound: float) -> bool:
    return bound >= weight * (1 - PROOF_TOLERANCE)


def supervise(tasks: Iterable[Task], stop: threading.Event, poll: Callable[[], float]) -> None:
    """Run each task in a thread until all are done, `stop` is set, or `poll` says that no seconds are left.

    A task's exception is raised here. A task that is slow to notice `stop` is not waited for: HiGHS looks
    only now and then. It is no daemon, so the interpreter never exits under it.
    """
    errors: list[BaseException] = []
    running = list(tasks)
    finished = threading.Event()

    def run(task: Task) -> None:
        try:
            task()
        except BaseException as error:
            errors.append(error)
            stop.set()
        running.remove(task)
        if not running:
            stop.set()
            finished.set()

    # Never Thread.join: Ctrl-C inside it marks a running thread as ended, and the interpreter exits under it.
    try:
        for task in running.copy():
            threading.Thread(target=run, args=(task,), name="mwccvc", daemon=False).start()
        while not stop.is_set() and (left_s := poll()):
            stop.wait(min(left_s, _POLL_S))
    finally:
        stop.set()
    finished.wait(_GRACE_S)
    if errors:
        raise errors[0]
