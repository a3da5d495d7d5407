"""A `Handle` on the real core and store, with motes that follow the MQTT contract, on virtual time."""

import json
import threading
from contextlib import contextmanager
from itertools import count

import networkx as nx

from motewatch.core import Core, CoreSettings
from motewatch.core.actions import Persist, Publish, StoreReadings
from motewatch.handle import Health
from motewatch.settings.web import WebSettings
from motewatch.store import ReadingStore, Store
from motewatch.web import WebServer, create_app

START_AT = 1_800_000_000
INTERVAL_S = 10
PASSWORD = "open sesame"
HOSTILE_NAME = "<img src=x onerror=\"document.title='run'\">"
# A triangle with a tail; `b` and `c` have the fullest batteries, so they are the monitors.
LINKS = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")]
BATTERIES = {"a": 40, "b": 90, "c": 80, "d": 30}


class Rig:
    def __init__(self, links=LINKS, capacity=15):
        settings = CoreSettings(
            planning={"capacity": capacity}, search={"method": "off"}, history={"sample_s": 10, "flush_s": 10}
        )
        self.now_s = 0
        self.store = Store(None, settings.history)
        self.reading_store = ReadingStore()
        self.core = Core(settings, now_s=0, wall_s=START_AT)
        self.graph = nx.Graph(links)
        self.report_fields = {}
        self.pdr = {}
        self.silent = set()
        self.reported_health = Health()
        self._epochs = {}
        self._seq = count(1)
        self._lock = threading.RLock()
        self._carry_out(self.core.on_broker_up(0))

    def run(self, seconds=3 * INTERVAL_S):
        with self._lock:
            for _ in range(seconds):
                if self.now_s % INTERVAL_S == 0:
                    for mote in self.graph.nodes - self.silent:
                        self._report(mote)
                self.now_s += 1
                self._carry_out(self.core.tick(self.now_s, START_AT + self.now_s))
        return self

    def run_awake(self, mote, radio_share, awake_share):
        """Twenty reports from a C3 that is awake for these shares of the time."""
        for _ in range(20):
            times = {"radio_s": radio_share * self.now_s, "awake_s": awake_share * self.now_s}
            self.report_fields[mote] = {"chip": "esp32-c3", **times}
            self.run(INTERVAL_S)
        return self

    def raise_alert(self, mote, peer, kind="replay", state="open"):
        self._send(mote, "alert", {"kind": kind, "state": state, "peer": peer, "direction": "in"})

    def measure(self, mote, value):
        payload = value if isinstance(value, bytes) else json.dumps(value).encode()
        with self._lock:
            self._carry_out(self.core.on_message(self.core.topics.mote(mote, "data"), payload, self.now_s))

    def _report(self, mote):
        battery_pct = BATTERIES.get(mote, 50)
        heard = [
            {"id": other, "pdr": self.pdr.get((other, mote), 0.95), "rssi": -60}
            for other in self.graph[mote].keys() - self.silent
        ]
        report = {
            "interval_s": INTERVAL_S,
            "battery_pct": battery_pct,
            "battery_mv": 3300 + 9 * battery_pct,
            "epoch": self._epochs.get(mote, 0),
            "neighbors": heard,
        }
        self._send(mote, "report", report | self.report_fields.get(mote, {}))

    def _send(self, mote, channel, fields):
        payload = json.dumps({"v": 1, "boot": 1, "seq": next(self._seq)} | fields).encode()
        with self._lock:
            self._carry_out(self.core.on_message(self.core.topics.mote(mote, channel), payload, self.now_s))

    def _carry_out(self, actions):
        for action in actions:
            if isinstance(action, Persist):
                self.store.write(action.changes)
                self._carry_out(self.core.on_persisted(action, self.now_s))
            elif isinstance(action, StoreReadings):
                self.reading_store.write(action.batch)
                self._carry_out(self.core.on_readings_stored(action, self.now_s))
            elif isinstance(action, Publish) and action.topic.endswith("/assignment") and action.payload:
                self._epochs[action.topic.split("/")[-2]] = json.loads(action.payload)["epoch"]

    def command(self, command):
        with self._lock:
            self._carry_out(self.core.on_command(command, self.now_s))

    def view(self):
        with self._lock:
            return self.core.view(self.now_s)

    def mote(self, mote_id):
        return next(mote for mote in self.view().motes if mote.id == mote_id)

    def summary(self):
        return self.view().summary

    def plan_json(self):
        return self.core.plan_json()

    def graph_json(self):
        return self.core.graph_json()

    def health(self):
        return self.reported_health

    def battery_history(self, mote_id):
        return self.store.battery_history(mote_id)

    def link_history(self, a, b):
        return self.store.link_history(a, b)

    def readings(self, mote_id, since, until):
        with self._lock:
            found = [*self.reading_store.readings(mote_id), *self.core.unwritten_readings(mote_id)]
        return (reading for reading in found if since <= reading.time < until)

    def cleared_alerts(self, limit):
        return self.store.cleared_alerts(limit)


class RecordingDemo:
    """`DemoControls` that only take note."""

    def __init__(self):
        self.off, self.jams, self.replays = set(), set(), []

    def switch(self, mote_id, on):
        (self.off.discard if on else self.off.add)(mote_id)

    def jam(self, a, b, jammed):
        (self.jams.add if jammed else self.jams.discard)((a, b))

    def replay(self, a, b):
        self.replays.append((a, b))

    def switched_off(self):
        return set(self.off)

    def jammed(self):
        return set(self.jams)


@contextmanager
def serving(rig, demo=None, release_of=None, **settings):
    """The real server, on loopback."""
    web_settings = WebSettings(**{"port": 0} | settings)
    server = WebServer(create_app(rig, web_settings, demo, PASSWORD, release_of=release_of), web_settings)
    server.start()
    try:
        yield server
    finally:
        server.stop()
