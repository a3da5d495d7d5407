"""Thousands of plain MQTT motes in one thread, each with its own connection and login."""

import heapq
import json
import random
import selectors
import time
from collections.abc import Callable
from typing import Any

import networkx as nx
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from motewatch.settings.address import Address
from motewatch.site import Enrolment
from motewatch.topics import TO_MOTE, Topics

REPORT_S = 30
_TOPICS = Topics()


class CrowdMote:
    """Reports its neighbours with noise on the figures, and at once after each new assignment."""

    def __init__(self, login: Enrolment, neighbors: set[str], chance: random.Random, qos: int) -> None:
        self.id, self.neighbors = login.mote_id, neighbors
        self.links: list[str] = []
        self.epoch = self.reports = self.acks = 0
        self.subscribed = False
        self._chance, self._qos = chance, qos
        self._battery_pct = chance.uniform(25, 100)
        self.client = Client(CallbackAPIVersion.VERSION2, login.client_id)
        self.client.username_pw_set(login.username, login.password)
        self.client.will_set(_TOPICS.mote(self.id, "status"), "offline", qos=1, retain=True)
        self.client.on_connect, self.client.on_message = self._on_connect, self._on_message
        self.client.on_subscribe = self._on_subscribe

    def publish(self, channel: str, payload: str, retain: bool = False) -> None:
        self.client.publish(_TOPICS.mote(self.id, channel), payload, qos=1, retain=retain)

    def report(self) -> None:
        self.reports += 1
        noise = self._chance.random
        heard = [
            {"id": other, "pdr": round(0.85 + 0.15 * noise(), 2), "rssi": round(-70 + 6 * noise())}
            for other in self.neighbors
        ]
        report = {"v": 1, "boot": 1, "seq": self.reports, "interval_s": REPORT_S, "epoch": self.epoch}
        battery_pct = round(self._battery_pct - 2 * noise())
        self.publish("report", json.dumps(report | {"battery_pct": battery_pct, "neighbors": heard}))

    def _on_connect(self, *_: Any) -> None:
        self.client.subscribe(
            [(_TOPICS.mote(self.id, name), self._qos * (name == "assignment")) for name in TO_MOTE]
        )
        self.publish("status", "online", retain=True)

    def _on_subscribe(self, _client: Client, _userdata: Any, _mid: int, codes: list[Any], _: Any) -> None:
        if any(code.is_failure for code in codes):
            raise ConnectionError(f"the broker refused a subscription of mote {self.id}")
        self.subscribed = True

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        if message.topic.endswith("/ack"):
            self.acks += 1
        elif (assignment := json.loads(message.payload))["epoch"] != self.epoch:
            self.epoch, self.links = assignment["epoch"], assignment["links"]
            self.report()


class Crowd:
    """The motes of a graph. Time passes for them only inside `run_until`."""

    def __init__(self, graph: nx.Graph, logins: list[Enrolment], seed: int, assignment_qos: int = 0) -> None:
        self._chance = random.Random(seed)
        self.motes = {
            login.mote_id: CrowdMote(login, set(graph[login.mote_id]), self._chance, assignment_qos)
            for login in logins
        }
        self._selector = selectors.DefaultSelector()
        self._due: list[tuple[float, str]] = []

    @property
    def reports(self) -> int:
        return sum(mote.reports for mote in self.motes.values())

    def connect(self, broker: Address) -> None:
        """Connect one after the other, and then begin to report, evenly spread."""
        for mote in self.motes.values():
            mote.client.connect(*broker, keepalive=0)
            self._selector.register(mote.client.socket(), selectors.EVENT_READ, mote)  # type: ignore[arg-type]
            self.run_until(lambda: mote.subscribed, "a mote to subscribe")  # noqa: B023
        now_s = time.monotonic()
        self._due = sorted((now_s + self._chance.uniform(0, REPORT_S), mote_id) for mote_id in self.motes)

    def stop_reporting(self) -> None:
        self._due.clear()

    def close(self) -> None:
        for mote in self.motes.values():
            mote.client.disconnect()
        self._selector.close()

    def run_for(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() >= end_s, "time to pass", seconds + 60)

    def run_until(self, condition: Callable[[], object], what: str, timeout_s: float = 60) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"waited {timeout_s} s for {what}")
            self._step()

    def _step(self) -> None:
        while self._due and self._due[0][0] <= time.monotonic():
            due_s, mote_id = self._due[0]
            heapq.heapreplace(self._due, (due_s + REPORT_S, mote_id))
            self.motes[mote_id].report()
        for key, _ in self._selector.select(0.005):
            if key.data.client.loop_read() or key.data.client.loop_write():
                raise ConnectionError(f"mote {key.data.id} lost the broker")
