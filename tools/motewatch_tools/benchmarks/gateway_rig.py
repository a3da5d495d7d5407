"""A real gateway process with its embedded broker, a crowd of motes, and a bare subscriber to compare with."""

import contextlib
import dataclasses
import json
import multiprocessing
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
from motewatch.broker.connection import embedded_connection
from motewatch.client import GatewayClient
from motewatch.settings.address import Address, parse_broker_url
from motewatch.site import LOOPBACK, Site
from motewatch_tools.benchmarks.gateway_crowd import Crowd
from mwccvc.generators import unit_disk

MEAN_DEGREE = 8


@dataclasses.dataclass
class Rig:
    """A network that has formed. The figures about processes come from Linux's /proc."""

    crowd: Crowd
    graph: nx.Graph
    client: GatewayClient
    gateway_pid: int
    peer_pid: int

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
        pids = {"gateway": self.gateway_pid, "bare subscriber": self.peer_pid}
        for listing in Path(f"/proc/{self.gateway_pid}/task").glob("*/children"):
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


def _bare_subscriber(site_dir: Path, broker: Address) -> None:
    """The least that any gateway on paho does: parse each report, and answer a message on `data`."""

    def on_message(client: Client, _userdata: Any, message: MQTTMessage) -> None:
        json.loads(message.payload)
        if message.topic.endswith("/data"):
            client.publish(message.topic.removesuffix("data") + "ack", b"{}", qos=1)

    connection = embedded_connection(Site.open(site_dir), broker)
    client = dataclasses.replace(connection, client_id="bare").new_client()
    client.on_message = on_message
    client.connect(*broker)
    client.subscribe([("motewatch/motes/+/report", 1), ("motewatch/motes/+/data", 1)])
    while not client.loop():
        pass


@contextlib.contextmanager
def formed_network(motes: int, settings: Mapping[str, Any], seed: int = 1) -> Iterator[Rig]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    graph = nx.relabel_nodes(unit_disk(motes, MEAN_DEGREE, seed), lambda node: f"{int(node):012x}")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        site = Site.create(folder, {**LOOPBACK, "log_level": "error", **settings})
        crowd = Crowd(graph, site.enrol_many(graph), seed)
        stack.callback(crowd.close)
        gateway = tether.spawn([sys.executable, "-m", "motewatch_tools", "gateway", "--site", folder])
        stack.callback(tether.end, gateway, 60)
        broker = _wait_for_broker(site, gateway)
        peer = multiprocessing.get_context("spawn").Process(
            target=_bare_subscriber, args=(site.directory, broker)
        )
        peer.start()
        stack.callback(peer.kill)
        crowd.connect(broker)
        rig = Rig(crowd, graph, GatewayClient.for_site(site), gateway.pid, peer.pid or 0)
        rig.wait_for(lambda summary: summary["links_acknowledged"] == len(graph.edges), "the network to form")
        yield rig


def _wait_for_broker(site: Site, gateway: subprocess.Popen) -> Address:
    while not (running := site.running_gateway()):
        if gateway.poll() is not None:
            raise RuntimeError("the gateway did not start")
        time.sleep(0.1)
    return parse_broker_url(running["broker"]).address
