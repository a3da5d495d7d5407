"""A whole site on virtual time: the world of motes with the gateway's own core in the loop."""

import json
import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from pydantic import ValidationError

from motewatch.core import Core, CoreSettings
from motewatch.core.actions import (
    Action,
    CancelSearch,
    Notify,
    Persist,
    PlanChanged,
    Publish,
    StartSearch,
    StoreReadings,
)
from motewatch.core.commands import Command
from motewatch.core.planning.search import SearchJob, run_search
from motewatch.errors import InputError
from motewatch.records import Saved
from motewatch.store import ReadingStore
from motewatch.view import AlertView, Reading, SiteView
from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.topology import TopologySource
from motewatch_tools.harness.world import World

SEARCH_ITERATIONS = 100
SEARCH_S = 5.0  # the simulated time that a background search takes
_WALL_START_S = 1_800_000_000.0
_QUIET_PERIODS = 10


class VirtualSite(World):
    """A `World` that the gateway plans and watches over.

    `gateway` holds sections of `motewatch.toml`, as in `{"planning": {"capacity": 6}}`; the other arguments
    are those of `World`. `core` is the gateway's core, `notices` every alert that it opened or cleared, and
    `plans` every plan that it made, each with its time.
    """

    def __init__(
        self,
        topology: TopologySource,
        *,
        gateway: Mapping[str, Mapping[str, Any]] | None = None,
        **world: Any,
    ) -> None:
        super().__init__(topology, **world)
        self.notices: list[tuple[float, Notify]] = []
        self.plans: list[tuple[float, PlanChanged]] = []
        self._core_settings = _core_settings(gateway or {}, self.hardware.battery_mah)
        self._saved: Saved = defaultdict(dict)
        self._readings = ReadingStore(None, self._core_settings.history)
        weakref.finalize(self, self._readings.close)
        self._search: SearchJob | None = None
        self._tick_s = inf
        self._is_running = False
        self.broker.on_switch.append(self._on_broker)
        self.start_gateway()

    def start_gateway(self) -> None:
        """Start the gateway again, from what it had written, unless it runs."""
        if self._is_running:
            return
        self._is_running = True
        self.core = Core(
            self._core_settings,
            now_s=self.now_s,
            wall_s=self.wall_s,
            prefix=self.prefix,
            key_of=self.key_of,
            round_s=self.settings["round_s"],
            saved=json.loads(json.dumps(self._saved)),
            saved_readings=self._readings.load(),
            wifi_password=self.access_point.password,
        )
        self.carry_out(self.core.on_enrolments({mote.id: mote.name for mote in self}, (), self.now_s))
        self._on_broker(self.broker.on)

    def kill_gateway(self) -> None:
        """End the gateway without warning. The broker runs on."""
        self._is_running, self._search, self._tick_s = False, None, inf

    @property
    def wall_s(self) -> float:
        """What the gateway's clock reads, in Unix seconds."""
        return _WALL_START_S + self.now_s

    def readings(self, mote: str) -> list[Reading]:
        """The readings of a mote that the gateway has, in the order in which they were taken."""
        mote_id = self[mote].id
        unwritten = self.core.unwritten_readings(mote_id) if self._is_running else []
        return [*self._readings.readings(mote_id), *unwritten]

    def view(self) -> SiteView:
        """The site as the web page would show it now."""
        return self.core.view(self.now_s)

    def open_alerts(self, kind: str | None = None) -> list[AlertView]:
        """The gateway's open alerts, of one kind or of all."""
        return [alert for alert in self.view().alerts if kind in (None, alert.kind)]

    def command(self, command: Command) -> None:
        """Give the gateway a command from `motewatch.core.commands`."""
        self.carry_out(self.core.on_command(command, self.now_s))

    def form(self) -> float:
        """Run until the network has formed, and return the time, or raise `TimeoutError`.

        It has formed when every mote that has a path has reported, nearly all their links are known, and
        nearly every planned link is acknowledged. On poor links some of that may never happen, so it is
        also enough that no new mote has reported for ten beacon periods after the first forty.
        """
        wanted = {mote.id for mote in self.reachable()}
        sound = self.topology.graph(min_pdr=0.8).subgraph(self[mote_id].name for mote_id in wanted)
        links = [(self[a].id, self[b].id) for a, b in sound.edges]
        seen, news_s = 0, self.now_s + 3 * _QUIET_PERIODS * self.period_s

        def formed() -> bool:
            nonlocal seen, news_s
            graph, summary = self.core.graph, self.core.summary(self.now_s)
            if len(graph) > seen:
                seen, news_s = len(graph), max(news_s, self.now_s)
            return (
                wanted <= graph.nodes.keys()
                and sum(graph.has_edge(*link) for link in links) >= 0.95 * len(links)
                and summary.links_acknowledged >= 0.95 * summary.links_planned
            ) or (seen > 0 and self.now_s > news_s + _QUIET_PERIODS * self.period_s)

        self.run_until(formed, timeout_s=500 * self.period_s, step_s=self.period_s / 2)
        return self.now_s

    def carry_out(self, actions: Iterable[Action]) -> None:
        """Do what a call of `core` returned."""
        for action in actions:
            match action:
                case Publish():
                    self.broker.publish(action.topic, action.payload, action.retain)
                case StoreReadings():
                    self._readings.write(action.batch)
                    self.carry_out(self.core.on_readings_stored(action, self.now_s))
                case Persist():
                    self._save(action)
                    self.carry_out(self.core.on_persisted(action, self.now_s))
                case StartSearch():
                    self._search = action.job
                    self.scheduler.after(SEARCH_S, self._finish_search, action.job)
                case CancelSearch():
                    self._search = None
                case Notify():
                    self.notices.append((self.now_s, action))
                case PlanChanged():
                    self.plans.append((self.now_s, action))
        due_s = max(self.core.next_due_s, self.now_s + 0.001)
        if due_s < self._tick_s:
            self._tick_s = due_s
            self.scheduler.at(due_s, self._tick)

    def _save(self, persist: Persist) -> None:
        for (table, key), record in persist.changes.records.items():
            if record is None:
                self._saved[table].pop(key, None)
            else:
                self._saved[table][key] = record

    def _take_readings(self) -> None:
        """The gateway does."""

    def _tick(self) -> None:
        if self.now_s == self._tick_s:
            self._tick_s = inf
            self.carry_out(self.core.tick(self.now_s, self.wall_s))

    def _on_broker(self, up: bool) -> None:
        if not self._is_running:
            return
        if up:
            for topic_filter in self.core.subscriptions:
                self.broker.subscribe(topic_filter, self._on_message)
        self.carry_out(self.core.on_broker_up(self.now_s) if up else self.core.on_broker_down(self.now_s))

    def _on_message(self, message: Message) -> None:
        if self._is_running:
            self.carry_out(self.core.on_message(message.topic, message.payload, self.now_s, message.retained))

    def _finish_search(self, job: SearchJob) -> None:
        if job is not self._search:
            return
        results: list[Any] = []
        run_search(job, lambda: False, results.append)
        for result in results:
            self.carry_out(self.core.on_search_result(job.id, result, self.now_s))
        self.carry_out(self.core.on_search_done(job.id, self.now_s))


def _core_settings(sections: Mapping[str, Mapping[str, Any]], battery_mah: float) -> CoreSettings:
    planning = {"battery_mah": battery_mah, **sections.get("planning", {})}
    search = {"iterations": SEARCH_ITERATIONS, **sections.get("search", {})}
    try:
        return CoreSettings.model_validate({**sections, "planning": planning, "search": search})
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors())
        raise InputError(f"bad gateway settings: {'; '.join(problems)}") from None
