"""A real gateway process with its broker, a crowd of motes, and a bare subscriber to compare with."""

import contextlib
import dataclasses
import getpass
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
from paho.mqtt.client import Client, MQTTMessage

from motewatch import tether
from motewatch.broker import mosquitto
from motewatch.broker.access import access_table
from motewatch.broker.connection import embedded_connection
from motewatch.broker.embedded import claim_address
from motewatch.client import GatewayClient
from motewatch.settings.address import Address, parse_broker_url
from motewatch.site import LOOPBACK, Site
from motewatch_tools.benchmarks.gateway_crowd import Crowd
from mwccvc.generators import unit_disk

MEAN_DEGREE = 8


@dataclasses.dataclass(frozen=True)
class Setup:
    """What to run. `mosquitto` is the path of that program, to use in place of the embedded broker."""

    motes: int
    assignment_qos: int
    mosquitto: str | None


@dataclasses.dataclass
class Rig:
    """A network that has formed. The figures about processes come from Linux's /proc."""

    crowd: Crowd
    graph: nx.Graph
    client: GatewayClient
    started: dict[str, int]

    def summary(self) -> dict[str, Any]:
        return self.client.get("/api/summary")

    def wait_for(
        self, condition: Callable[[dict[str, Any]], object], what: str, timeout_s: float = 600
    ) -> None:
        """Keep the motes running until `condition(summary)` holds."""
        deadline_s = time.monotonic() + timeout_s
        while not condition(summary := self.summary()):
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"waited {timeout_s} s for {what}: {summary}")
            self.crowd.run_for(0.1 + len(self.graph) / 5000)

    def pids(self) -> dict[str, int]:
        pids = dict(self.started)
        for listing in Path(f"/proc/{pids['gateway']}/task").glob("*/children"):
            with contextlib.suppress(FileNotFoundError):
                for pid in listing.read_text().split():
                    pids[
                        "broker" if "nats-server" in Path(f"/proc/{pid}/cmdline").read_text() else "solver"
                    ] = int(pid)
        return pids

    def cpu_s(self) -> dict[str, float]:
        def of(pid: int) -> float:
            fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        return {name: of(pid) for name, pid in self.pids().items()}

    def peak_mb(self) -> dict[str, float]:
        """Each process's largest resident set so far. Shared libraries count in each."""
        return {name: _proc_figure(pid, "status", "VmHWM:") * 1024 / 1e6 for name, pid in self.pids().items()}

    def written_kb(self) -> dict[str, float]:
        """What each process has sent to a disk."""
        return {name: _proc_figure(pid, "io", "write_bytes:") / 1e3 for name, pid in self.pids().items()}


def _proc_figure(pid: int, file: str, label: str) -> int:
    return int(Path(f"/proc/{pid}/{file}").read_text().partition(label)[2].split()[0])


def _bare_subscriber(site: Site) -> None:
    """The least that any gateway on paho does: parse each report, and answer a message on `data`."""

    def on_message(client: Client, _userdata: Any, message: MQTTMessage) -> None:
        json.loads(message.payload)
        if message.topic.endswith("/data"):
            client.publish(message.topic.removesuffix("data") + "ack", b"{}", qos=1)

    broker = parse_broker_url((site.running_gateway() or {})["broker"]).address
    connection = embedded_connection(site, broker)
    client = dataclasses.replace(connection, client_id="bare").new_client()
    client.on_message = on_message
    client.connect(*broker)
    client.subscribe([("motewatch/motes/+/report", 1), ("motewatch/motes/+/data", 1)])
    while not client.loop():
        pass


@contextlib.contextmanager
def formed_network(setup: Setup, settings: Mapping[str, Any], seed: int = 1) -> Iterator[Rig]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    graph = nx.relabel_nodes(unit_disk(setup.motes, MEAN_DEGREE, seed), lambda node: f"{int(node):012x}")
    with contextlib.ExitStack() as stack:

        def start(*command: str) -> subprocess.Popen:
            process = tether.spawn(command)
            stack.callback(tether.end, process, 60)
            return process

        folder = stack.enter_context(tempfile.TemporaryDirectory())
        site = Site.create(folder, {**LOOPBACK, "log_level": "warning", **settings})
        crowd = Crowd(graph, site.enrol_many(graph), seed, setup.assignment_qos)
        pids, options = {}, []
        if setup.mosquitto:
            address = claim_address(Address("127.0.0.1", 0))
            pids["broker"] = start(setup.mosquitto, "-c", _mosquitto_config(site, address)).pid
            options = ["--broker", f"mqtt://{address}"]
        gateway = start(sys.executable, "-m", "motewatch_tools", "gateway", "--site", folder, *options)
        broker = _wait_for_broker(site, gateway)
        pids |= {"gateway": gateway.pid, "bare subscriber": start(sys.executable, "-m", __name__, folder).pid}
        crowd.connect(broker)
        rig = Rig(crowd, graph, GatewayClient.for_site(site), pids)
        rig.wait_for(lambda summary: summary["links_acknowledged"] == len(graph.edges), "the network to form")
        yield rig
    crowd.close()


def _mosquitto_config(site: Site, address: Address) -> str:
    mosquitto.write_access_files(site.directory, access_table(site, site.registry()))
    path = site.directory / mosquitto.CONFIG_FILE
    own_lines = f"user {getpass.getuser()}\nlog_type error\n"
    path.write_text(own_lines + mosquitto.render_config(site.directory, address))
    return str(path)


def _wait_for_broker(site: Site, gateway: subprocess.Popen) -> Address:
    deadline_s = time.monotonic() + 120
    while not (running := site.running_gateway()) or GatewayClient.for_site(site).health()["problems"]:
        if gateway.poll() is not None or time.monotonic() > deadline_s:
            raise RuntimeError("the gateway or its broker did not start")
        time.sleep(0.1)
    return parse_broker_url(running["broker"]).address


if __name__ == "__main__":
    _bare_subscriber(Site.open(sys.argv[1]))
