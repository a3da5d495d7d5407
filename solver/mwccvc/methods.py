"""The methods by name. A search method is a module with `prepare(stop)` and `tasks(search)`."""

import threading
from collections.abc import Callable, Iterable
from importlib import import_module
from types import ModuleType

from mwccvc.greedy import RULES
from mwccvc.plan import InvalidInput
from mwccvc.search import supervise

_MODULES = {
    "hga": "hga",
    "hga-v2": "hga_v2",
    "bnb": "bnb",
    "anneal": "anneal",
    "exact": "exact",
    "auto": "auto",
}
METHODS = (*RULES, *_MODULES)
BOUNDING = ("bnb", "exact", "auto")

_ready: dict[str, ModuleType] = {}


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InvalidInput(f"unknown method {method!r}: choose from {', '.join(METHODS)}")


def warm_up(methods: Iterable[str] = METHODS) -> None:
    """Import and compile now what these methods need. Compiled code is cached on disk."""
    for method in [methods] if isinstance(methods, str) else methods:
        check_method(method)
        if method in _MODULES:
            load(method, lambda: False)


def load(method: str, cancel: Callable[[], bool]) -> ModuleType | None:
    """The module of a search method, ready to run; None if cancelled first."""
    stop = threading.Event()

    def prepare() -> None:
        module = import_module(f"mwccvc.{_MODULES[method]}")
        module.prepare(stop)
        if not stop.is_set():
            _ready[method] = module

    if method not in _ready:
        supervise([prepare], stop, lambda: 0.0 if cancel() else 1.0)
    return _ready.get(method)
