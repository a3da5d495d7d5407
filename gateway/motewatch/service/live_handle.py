"""The `Handle` of a running gateway."""

import time
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from motewatch.broker.link import MqttLink, OnMessage
from motewatch.core import Core
from motewatch.core.actions import Notify, PlanChanged
from motewatch.core.commands import Command
from motewatch.handle import Cancel, Health
from motewatch.service.listeners import Listeners
from motewatch.service.loop import Loop
from motewatch.store import Store
from motewatch.view import AlertView, BatteryPoint, LinkHistory, Reading, SiteView, Summary

# A view is reused for this many times as long as it took to build, so that readers cannot starve the loop.
_VIEW_REUSE = 10


class LiveHandle:
    """See `motewatch.handle.Handle` for what each method promises."""

    def __init__(
        self, core: Core, loop: Loop, store: Store, link: MqttLink, health: Callable[[], Health]
    ) -> None:
        self.connections: Listeners[[]] = Listeners()
        self._core, self._loop, self._store, self._link, self._health = core, loop, store, link, health
        self._view: SiteView | None = None
        self._view_revision = -1
        self._view_expires_s = 0.0

    def view(self) -> SiteView:
        return self._loop.read(self._recent_view)

    def _recent_view(self, now_s: float) -> SiteView:
        started_s = time.monotonic()
        if (
            self._view is None
            or self._view_revision != self._loop.revision
            or started_s > self._view_expires_s
        ):
            self._view, self._view_revision = self._core.view(now_s), self._loop.revision
            self._view_expires_s = started_s + _VIEW_REUSE * (time.monotonic() - started_s)
        return self._view

    def summary(self) -> Summary:
        return self._loop.read(self._core.summary)

    def plan_json(self) -> dict[str, Any]:
        return self._loop.read(lambda _: self._core.plan_json())

    def graph_json(self) -> dict[str, Any]:
        return self._loop.read(lambda _: self._core.graph_json())

    def battery_history(self, mote_id: str) -> list[BatteryPoint]:
        return self._store.battery_history(mote_id)

    def link_history(self, a: str, b: str) -> LinkHistory:
        return self._store.link_history(a, b)

    def readings(self, mote_id: str, since: float, until: float) -> Iterator[Reading]:
        def both(_now_s: float) -> Iterator[Reading]:
            newest = [each for each in self._core.unwritten_readings(mote_id) if since <= each.time < until]
            return chain(self._loop.readings.readings(mote_id, since, until), newest)

        return self._loop.read(both)  # No write may come between the two.

    def cleared_alerts(self, limit: int) -> list[AlertView]:
        return self._store.cleared_alerts(limit)

    def health(self) -> Health:
        return self._health()

    def command(self, command: Command) -> None:
        self._loop.apply(lambda now_s: self._core.on_command(command, now_s))

    def on_alert(self, callback: Callable[[Notify], None]) -> Cancel:
        return self._loop.alerts.add(callback)

    def on_plan(self, callback: Callable[[PlanChanged], None]) -> Cancel:
        """Call back when a new plan is rolled out."""
        return self._loop.plans.add(callback)

    def on_connect(self, callback: Callable[[], None]) -> Cancel:
        cancel = self.connections.add(callback)
        if self._link.connected:
            callback()
        return cancel

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._link.publish(topic, payload, retain)

    def subscribe(self, topic_filter: str, callback: OnMessage) -> Cancel:
        return self._link.subscribe(topic_filter, callback)
