"""Callbacks that can be added and removed from any thread, and whose errors stay their own."""

import logging
from collections.abc import Callable
from typing import Generic, ParamSpec

log = logging.getLogger(__name__)
P = ParamSpec("P")


class Listeners(Generic[P]):
    def __init__(self) -> None:
        self._callbacks: dict[object, Callable[P, None]] = {}

    def add(self, callback: Callable[P, None]) -> Callable[[], None]:
        """Returns the function that removes the callback again."""
        token = object()
        self._callbacks[token] = callback

        def remove() -> None:
            self._callbacks.pop(token, None)

        return remove

    def tell(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for callback in self._callbacks.copy().values():
            try:
                callback(*args, **kwargs)
            except Exception:
                log.exception("a listener failed")
