"""A gateway as a real process, and motes that are only MQTT clients."""

import itertools
import json
import signal
import subprocess
import threading

import networkx as nx
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from motewatch.client import GatewayClient
from motewatch.settings.address import parse_broker_url
from motewatch.site import LOOPBACK, Site
from tests.support import MOTEWATCH, free_port, wait_until

# No search, so that roles change only when a test gives a reason.
QUICK = {**LOOPBACK, "planning.debounce_s": 0.1, "search.method": "off", "search.delay_s": 3600}


def ring(size=6, name="m"):
    return nx.relabel_nodes(nx.cycle_graph(size), lambda number: f"{name}{number}")


def make_site(folder, **settings):
    """With a fixed port, so that motes find the broker again after the gateway restarts."""
    return Site.create(folder, {**QUICK, "broker.listen": f"127.0.0.1:{free_port()}", **settings})


def run(*arguments, **options):
    command = [*MOTEWATCH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


class GatewayProcess:
    def __init__(self, site, *arguments, **options):
        self.site, self.lines = site, []
        command = [*MOTEWATCH, "gateway", "--site", site.directory, *arguments]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)
        self.pid = self.process.pid
        threading.Thread(target=self._read_log, daemon=True).start()

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.lines.append(line)

    @property
    def log(self):
        return "".join(self.lines)

    def wait_until_up(self):
        wait_until(lambda: self.process.poll() is not None or self.site.running_gateway(), "the gateway")
        assert self.process.poll() is None, self.log
        self.broker = parse_broker_url(self.site.running_gateway()["broker"]).address
        self.get = GatewayClient.for_site(self.site).get
        return self

    def alerts(self, kind):
        return [alert for alert in self.get("/api/site")["alerts"] if alert["kind"] == kind]

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)


class Mote:
    """Follows the MQTT contract: reports, takes assignments, resends alerts until they are acknowledged."""

    def __init__(self, mote_id, graph, address, login, prefix):
        self.id, self._graph, self._topic = mote_id, graph, f"{prefix}/motes/{mote_id}"
        self.assignment = {"epoch": 0, "role": None, "links": []}
        self.battery_pct = 80
        self.pending, self.acknowledged = {}, []
        self._reports, self._alerts = itertools.count(1), itertools.count(1)
        self.client = Client(CallbackAPIVersion.VERSION2, login.client_id if login else "")
        if login:
            self.client.username_pw_set(login.username, login.password)
        self.client.will_set(f"{self._topic}/status", "offline", qos=1, retain=True)
        self.client.reconnect_delay_set(0.1, 0.3)
        self.client.on_connect, self.client.on_message = self._on_connect, self._on_message
        self.client.connect_async(*address)
        self.client.loop_start()

    def _on_connect(self, client, _userdata, _flags, reason, _properties):
        if not reason.is_failure:
            client.subscribe([(f"{self._topic}/assignment", 1), (f"{self._topic}/ack", 1)])
            client.publish(f"{self._topic}/status", "online", qos=1, retain=True)

    def _on_message(self, _client, _userdata, message):
        content = json.loads(message.payload or "{}")
        if message.topic.endswith("/ack"):
            if alert := self.pending.pop(content["seq"], None):
                self.acknowledged.append(alert)
        elif content and content["epoch"] != self.assignment["epoch"]:
            self.assignment = content
            self.report()

    def send(self, channel, content):
        if self.client.is_connected():
            payload = content if isinstance(content, bytes) else json.dumps({"v": 1, "boot": 1, **content})
            self.client.publish(f"{self._topic}/{channel}", payload, qos=1)

    def report(self):
        neighbors = [{"id": other, "pdr": 0.95} for other in list(self._graph[self.id])]
        state = {"epoch": self.assignment["epoch"], "battery_pct": self.battery_pct, "neighbors": neighbors}
        self.send("report", {"seq": next(self._reports), "interval_s": 30, **state})

    def alert(self, kind, **fields):
        seq = next(self._alerts)
        alert = self.pending[seq] = {"seq": seq, "kind": kind, "state": "open", **fields}
        self.send("alert", alert)

    def beat(self):
        self.report()
        for alert in list(self.pending.values()):
            self.send("alert", alert)


class Field:
    """Motes on `graph`. They report far more often than they promise, so a slow machine kills none."""

    def __init__(self, graph, address, site=None):
        self.graph, self._address, self._site, self.motes = graph, address, site, {}
        for mote_id in graph:
            self.add(mote_id)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, mote_id):
        login = self._site.enrol(mote_id) if self._site else None
        prefix = self._site.settings.prefix if self._site else "motewatch"
        self.motes[mote_id] = Mote(mote_id, self.graph, self._address, login, prefix)

    def _run(self):
        while not self._closing.wait(0.4):
            for mote in list(self.motes.values()):
                mote.beat()

    def assignments(self):
        return {mote_id: mote.assignment for mote_id, mote in self.motes.items()}

    def holds_a_valid_plan(self):
        held = {
            mote_id: assignment for mote_id, assignment in self.assignments().items() if mote_id in self.graph
        }
        watched = [sorted((mote_id, peer)) for mote_id in held for peer in held[mote_id]["links"]]
        monitors = [mote_id for mote_id in held if held[mote_id]["role"] == "monitor"]
        each_link_once = sorted(watched) == sorted(map(sorted, self.graph.edges))
        return each_link_once and nx.is_connected(self.graph.subgraph(monitors))

    def wait_for_plan(self, gateway):
        """Until the motes hold a valid plan, and the gateway knows that they hold its latest."""

        def settled():
            motes = [mote for mote in gateway.get("/api/site")["motes"] if mote["id"] in self.graph]
            known = {mote["id"]: mote["epoch"] for mote in motes if mote["acknowledged"]}
            held = {mote_id: self.motes[mote_id].assignment["epoch"] for mote_id in self.graph}
            return (
                all(mote["state"] == "online" for mote in motes)
                and known == held
                and self.holds_a_valid_plan()
            )

        wait_until(settled, "the motes to hold the plan")

    def close(self):
        self._closing.set()
        self._thread.join()
        for mote in self.motes.values():
            mote.client.disconnect()
        for mote in self.motes.values():
            mote.client.loop_stop()


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site")


@pytest.fixture
def start_gateway():
    gateways = []

    def start(site, *arguments, **options):
        gateways.append(GatewayProcess(site, *arguments, **options))
        return gateways[-1].wait_until_up()

    yield start
    for gateway in gateways:
        try:
            gateway.end()
        finally:
            gateway.process.kill()
            print(gateway.log)
    assert not any("Traceback" in gateway.log for gateway in gateways)


@pytest.fixture
def start_field():
    fields = []

    def start(*args):
        fields.append(Field(*args))
        return fields[-1]

    yield start
    for field in fields:
        field.close()


@pytest.fixture
def running(site, start_gateway, start_field):
    """A gateway on its embedded broker, and six motes that hold its plan."""
    graph = ring()
    site.enrol_many(graph)
    gateway = start_gateway(site)
    field = start_field(graph, gateway.broker, site)
    field.wait_for_plan(gateway)
    return gateway, field
