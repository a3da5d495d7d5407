"""The methods by name. Those that search are imported and compiled on first use."""

import threading
from collections.abc import Callable, Iterable
from pkgutil import resolve_name
from typing import Protocol

from mwccvc.greedy import RULES
from mwccvc.plan import InvalidInput
from mwccvc.search import Search, Task, supervise

_SEARCHES = {
    "hga": "mwccvc.genetic:HGA",
    "hga-v2": "mwccvc.genetic:HGA_V2",
    "bnb": "mwccvc.bnb",
    "anneal": "mwccvc.anneal",
    "exact": "mwccvc.exact",
    "auto": "mwccvc.auto",
}
METHODS = (*RULES, *_SEARCHES)
BOUNDING = ("bnb", "exact", "auto")


class SearchMethod(Protocol):
    def prepare(self, stop: threading.Event) -> None:
        """Compile what is needed, unless `stop` is set meanwhile."""

    def tasks(self, search: Search) -> list[Task]:
        """What to run, each in its own thread."""


_ready: dict[str, SearchMethod] = {}


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InvalidInput(f"unknown method {method!r}: choose from {', '.join(METHODS)}")


def warm_up(methods: Iterable[str] = METHODS) -> None:
    """Import and compile now what these methods need. Compiled code is cached on disk."""
    for method in [methods] if isinstance(methods, str) else methods:
        check_method(method)
        if method in _SEARCHES:
            load(method, lambda: False)


def load(method: str, cancel: Callable[[], bool]) -> SearchMethod | None:
    """A search method, ready to run; None if cancelled first."""
    stop = threading.Event()

    def prepare() -> None:
        loaded = resolve_name(_SEARCHES[method])
        loaded.prepare(stop)
        if not stop.is_set():
            _ready[method] = loaded

    if method not in _ready:
        supervise([prepare], stop, lambda: 0.0 if cancel() else 1.0)
    return _ready.get(method)
