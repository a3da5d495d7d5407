"""The service loop: feeds events and time to the core, and carries out its actions in order."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from motewatch.core import Core
from motewatch.core.actions import (
    Action,
    CancelSearch,
    Deliver,
    Notify,
    Persist,
    PlanChanged,
    Publish,
    StartSearch,
    StoreReadings,
)
from motewatch.errors import MotewatchError
from motewatch.records import Changes
from motewatch.service.event_queue import Call, EventQueue
from motewatch.service.listeners import Listeners
from motewatch.store import ReadingStore, Store, StoreError

log = logging.getLogger(__name__)
T = TypeVar("T")

# Waking this much too late means that the whole process was held up, with reports unread in the socket.
_FROZEN_S = 2
_CATCH_UP_S = 2
_BUSY_S = 20


class Publisher(Protocol):
    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None: ...


class Searcher(Protocol):
    def submit(self, job: Any) -> None: ...
    def cancel(self, job_id: int) -> None: ...


class Loop:
    """Owns the core, which one thread at a time may touch.

    A write is synchronous, and the core releases an alert's acknowledgement only when told that the write
    worked. So whenever the process is killed, what a mote has let go of is on disk.
    """

    def __init__(
        self,
        core: Core,
        store: Store,
        inbox: EventQueue,
        publisher: Publisher,
        searcher: Searcher,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
        readings: ReadingStore | None = None,
    ) -> None:
        self.alerts: Listeners[[Notify]] = Listeners()
        self.plans: Listeners[[PlanChanged]] = Listeners()
        self.deliveries: Listeners[[Deliver]] = Listeners()
        self.storage_error: str | None = None
        self.readings = readings or ReadingStore()
        self.readings_error: str | None = None
        self.internal_errors = 0
        self.revision = 0
        """Rises with each command, alert and plan."""
        self._core, self._store, self._inbox = core, store, inbox
        self._publisher, self._searcher = publisher, searcher
        self._clock, self._wall_clock = clock, wall_clock
        self._now_s = self._stepped_s = self._no_tick_before_s = clock()
        self._lock = threading.RLock()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)

    @property
    def stalled_s(self) -> float:
        """How long the current step has taken; about a second at most when all is well."""
        return self._clock() - self._stepped_s

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Work off what has arrived, and save."""
        self._inbox.put(self._finish)
        if self._thread.is_alive():
            self._thread.join()

    def read(self, function: Callable[[float], T]) -> T:
        """Call `function(now_s)` while the core holds still."""
        if not self._lock.acquire(timeout=_BUSY_S):
            raise MotewatchError("the gateway is too busy to answer; try again")
        try:
            # Under a backlog the core lives at the arrival time of what it has read so far.
            return function(self._now_s if len(self._inbox) else self._clock())
        finally:
            self._lock.release()

    def apply(self, call: Call) -> None:
        """Make a call on the core now, from any thread, and carry out its actions. Its errors are raised."""

        def call_and_carry_out(now_s: float) -> None:
            self._carry_out(call(now_s))
            self.revision += 1

        self.read(call_and_carry_out)

    def step(self) -> None:
        """Wait for the next event, or until the core is due, and deal with it."""
        self._stepped_s = self._clock()
        wait_s = min(max(self._next_tick_s() - self._stepped_s, 0), 1)
        event = self._inbox.take(wait_s)
        woke_s = self._clock()
        if woke_s - self._stepped_s > wait_s + _FROZEN_S:
            self._no_tick_before_s = woke_s + _CATCH_UP_S
        with self._lock:
            self._now_s = max(self._now_s, event.arrival_s if event else woke_s)
            if self._now_s >= self._next_tick_s() and not self._attempt(self._tick):
                self._no_tick_before_s = self._now_s + 1
            if event:
                self._attempt(event.call)

    def check_store(self, now_s: float) -> list[Action]:
        """A call for the queue, so that a lost database shows even while nothing is written."""
        if self.storage_error is None:  # Else the core is retrying by itself.
            try:
                self._store.check()
            except StoreError as error:
                self.storage_error = str(error)
                return self._core.on_persisted(Persist(Changes()), now_s, self.storage_error)
        return []

    def _run(self) -> None:
        while not self._stopping:
            self.step()

    def _finish(self, now_s: float) -> list[Action]:
        self._stopping = True
        return self._core.stop(now_s)

    def _next_tick_s(self) -> float:
        return max(self._core.next_due_s, self._no_tick_before_s)

    def _tick(self, now_s: float) -> list[Action]:
        return self._core.tick(now_s, self._wall_clock() - (self._clock() - now_s))

    def _attempt(self, call: Call) -> bool:
        try:
            self._carry_out(call(self._now_s))
            return True
        except Exception:
            # A fault that one message brings out must not end the watch over all other motes.
            self.internal_errors += 1
            log.exception("internal error; carrying on")
            return False

    def _carry_out(self, actions: list[Action]) -> None:
        for action in actions:
            match action:
                case Publish():
                    self._publisher.publish(action.topic, action.payload, action.retain)
                case Persist():
                    self._carry_out(self._core.on_persisted(action, self._now_s, self._write(action)))
                case StoreReadings():
                    self._carry_out(self._core.on_readings_stored(action, self._now_s, self._keep(action)))
                case StartSearch():
                    self._searcher.submit(action.job)
                case CancelSearch():
                    self._searcher.cancel(action.job_id)
                case Notify():
                    self.revision += 1
                    self.alerts.tell(action)
                case Deliver():
                    self.deliveries.tell(action)
                case PlanChanged():
                    self.revision += 1
                    self.plans.tell(action)

    def _write(self, persist: Persist) -> str | None:
        try:
            self._store.write(persist.changes)
            self.storage_error = None
        except StoreError as error:
            self.storage_error = str(error)
        return self.storage_error

    def _keep(self, action: StoreReadings) -> str | None:
        try:
            self.readings.write(action.batch)
            self.readings_error = None
        except StoreError as error:
            self.readings_error = str(error)
        return self.readings_error
