"""Timers by key, so that a tick costs what is due and not what the site holds."""

import heapq
from collections.abc import Iterator
from typing import Generic, TypeVar

Key = TypeVar("Key", str, tuple[str, ...])


class Deadlines(Generic[Key]):
    """At most one deadline for each key. Postponing one, the common case, is a single assignment."""

    def __init__(self) -> None:
        self._due_s: dict[Key, float] = {}
        self._queued_s: dict[Key, float] = {}
        self._heap: list[tuple[float, Key]] = []

    def __contains__(self, key: Key) -> bool:
        return key in self._due_s

    def set(self, key: Key, due_s: float) -> None:
        """Replace the key's deadline."""
        self._due_s[key] = due_s
        if key not in self._queued_s or due_s < self._queued_s[key]:
            self._queued_s[key] = due_s
            heapq.heappush(self._heap, (due_s, key))

    def cancel(self, key: Key) -> None:
        """Remove the key's deadline, if it has one."""
        self._due_s.pop(key, None)

    def pop_due(self, now_s: float) -> Iterator[Key]:
        """Remove and yield the keys whose time has come, earliest first."""
        while self._heap and self._heap[0][0] <= now_s:
            queued_s, key = heapq.heappop(self._heap)
            if self._queued_s.get(key) != queued_s:
                continue
            del self._queued_s[key]
            due_s = self._due_s.pop(key, None)
            if due_s == queued_s:
                yield key
            elif due_s is not None:
                self.set(key, due_s)
