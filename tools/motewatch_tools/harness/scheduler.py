"""The event queue that all simulated parts share."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any


class Scheduler:
    """Runs callbacks in order of simulated time; ties run in the order they were asked for."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._events: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time_s: float, callback: Callable[..., object], *arguments: Any) -> None:
        """Call `callback(*arguments)` at `time_s`, which must not lie in the past."""
        heappush(self._events, (time_s, next(self._order), callback, arguments))

    def after(self, delay_s: float, callback: Callable[..., object], *arguments: Any) -> None:
        """Call `callback(*arguments)` in `delay_s` seconds."""
        self.at(self.now_s + delay_s, callback, *arguments)

    def every(self, period_s: float, callback: Callable[[], object]) -> None:
        """Call `callback()` once a period, from one period on."""

        def repeat() -> None:
            self.after(period_s, repeat)
            callback()

        self.after(period_s, repeat)

    @property
    def next_s(self) -> float:
        """When the next event is due."""
        return self._events[0][0] if self._events else float("inf")

    def run_to(self, end_s: float) -> None:
        """Run every event up to `end_s` and leave the clock there."""
        events = self._events
        while events and events[0][0] <= end_s:
            self.now_s, _, callback, arguments = heappop(events)
            callback(*arguments)
        self.now_s = max(self.now_s, end_s)
