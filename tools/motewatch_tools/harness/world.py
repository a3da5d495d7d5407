"""Motes, their radio, an access point and a broker, without a gateway."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from random import Random
from typing import Any, TypeVar

import networkx as nx

from motewatch.errors import InputError
from motewatch_tools.harness.access_point import AccessPoint
from motewatch_tools.harness.attacks import Attack, BeaconRecorder
from motewatch_tools.harness.battery import Battery
from motewatch_tools.harness.board.device import Device
from motewatch_tools.harness.board.machine import BATTERY_DIVIDER
from motewatch_tools.harness.board.sleep_clock import SleepClock
from motewatch_tools.harness.broker import ADDRESS, Broker, Message
from motewatch_tools.harness.hardware import Hardware
from motewatch_tools.harness.links import Link
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.radio import Radio
from motewatch_tools.harness.receipts import Receipts
from motewatch_tools.harness.scheduler import Scheduler
from motewatch_tools.harness.topology import TopologySource, as_topology
from motewatch_tools.harness.trace import Trace
from motewatch_tools.harness.transport import Transport

T = TypeVar("T")
DEFAULT_BURST_S = 1.0
_MAC_PREFIX = b"\x02m"  # locally administered, so no real board has it


class World:
    """Motes that run the real firmware on virtual time. `world["a"]` is the mote of that name or id.

    Args:
        topology: a number of motes on a generated floor, a file, `{(a, b): pdr}` or a `Topology`.
        seed: the same seed gives the same run.
        uplinks: the motes with Wi-Fi and mains power, by name or as a number to spread over the network.
            The others are relayed. By default every mote has Wi-Fi and a battery.
        burst_s: the mean length of a burst of loss; 0 loses each frame on its own.
        hardware: currents, batteries, clock drift and processing times.
        firmware: for a mixed site, another firmware folder for some motes, by name.
        settings: firmware settings for all motes, such as `power="battery"` or `beacon_s=2`.

    Motes are switched on within the first beacon period, and can be changed until the first `run`.
    """

    def __init__(
        self,
        topology: TopologySource,
        *,
        seed: int = 0,
        uplinks: int | Iterable[str] | None = None,
        burst_s: float = 0.0,
        hardware: Hardware | None = None,
        firmware: Mapping[str, str | Path] | None = None,
        **settings: Any,
    ) -> None:
        self.topology = as_topology(topology, seed)
        self.seed = seed
        self.hardware = hardware or Hardware()
        self.scheduler = Scheduler()
        self.radio = Radio(
            self.scheduler, self._random("radio"), self.hardware.collisions, self.hardware.leak_db
        )
        self.access_point = AccessPoint("motewatch-test", "simulated", settings.get("channel", 1))
        self.settings = self._site_settings() | settings
        unknown = settings.keys() - self._site_settings().keys()
        if unknown:
            raise InputError(f"the firmware has no setting {', '.join(sorted(unknown))}")
        self.prefix: str = self.settings["prefix"]
        self.uplinks = self.topology.spread(uplinks) if isinstance(uplinks, int) else list(uplinks or ())
        self._burst_s = burst_s
        self._loss_random = self._random("loss")
        self._attack_random = self._random("attacks")
        self._epochs = count(1)
        transport = self._transport()
        self.motes = {
            name: self._build_mote(n, name, transport) for n, name in enumerate(self.topology.names)
        }
        self._by_id = {mote.id: mote for mote in self}
        self._recorders = {mote: BeaconRecorder(mote.device.station) for mote in self}
        for sender, receiver in self.topology.directed:
            self.restore(sender, receiver)
        for name, folder in (firmware or {}).items():
            self[name].install_firmware(folder)
        self._install(relayed=uplinks is not None)
        self._take_readings()

    def __getitem__(self, name_or_id: str) -> SimulatedMote:
        mote = self.motes.get(name_or_id) or self._by_id.get(name_or_id)
        if mote is None:
            raise InputError(f"there is no mote {name_or_id!r}; names look like {self.topology.names[0]!r}")
        return mote

    def __iter__(self) -> Iterator[SimulatedMote]:
        return iter(self.motes.values())

    @property
    def now_s(self) -> float:
        """Simulated seconds since the start."""
        return self.scheduler.now_s

    @property
    def period_s(self) -> float:
        """The time between two beacons of a mote: a round, where motes sleep."""
        return float(self.settings["round_s" if self.settings["power"] == "battery" else "beacon_s"])

    def run(self, seconds: float) -> None:
        """Let time pass."""
        self.scheduler.run_to(self.now_s + seconds)

    def run_until(self, condition: Callable[[], T], timeout_s: float = 3600, step_s: float = 1.0) -> T:
        """Run until `condition()` is truthy and return its value, or raise `TimeoutError`."""
        deadline_s = self.now_s + timeout_s
        while not (value := condition()):
            if self.now_s >= deadline_s:
                raise TimeoutError(f"the condition did not hold within {timeout_s:g} simulated seconds")
            self.run(step_s)
        return value

    def reachable(self) -> list[SimulatedMote]:
        """The motes with Wi-Fi, or with a chain of links of the topology to one that has, all switched on."""
        graph = self.topology.graph().subgraph(mote.name for mote in self if mote.state != "off")
        pieces = nx.connected_components(graph)
        served = [piece for piece in pieces if any(self[name].settings["wifi_ssid"] for name in piece)]
        names = set().union(*served)
        return [mote for mote in self if mote.name in names]

    def topic(self, mote: str, kind: str) -> str:
        """A mote's MQTT topic."""
        return f"{self.prefix}/motes/{self[mote].id}/{kind}"

    def record(self, kind: str, mote: str | None = None) -> list[Message]:
        """A list that grows with each "report", "alert", "data" ... message of one mote or of all."""
        messages: list[Message] = []
        self.broker.subscribe(
            self.topic(mote, kind) if mote else f"{self.prefix}/motes/+/{kind}", messages.append
        )
        return messages

    def assign(self, mote: str, links: Iterable[str] = (), **route: str) -> int:
        """Publish an assignment by hand and return its epoch. `route` may name a `parent` and `fallback`."""
        ids = [self[peer].id for peer in links]
        epoch = next(self._epochs)
        assignment = {"v": 1, "epoch": epoch, "role": "monitor" if ids else "leaf", "links": ids}
        assignment |= {key: self[name].id for key, name in route.items()}
        self.broker.publish(self.topic(mote, "assignment"), assignment, retain=True)
        return epoch

    def acknowledge_alerts(self) -> None:
        """Acknowledge every alert from now on, as a gateway would."""

        def acknowledge(message: Message) -> None:
            ack = {key: message.json[key] for key in ("v", "boot", "seq")}
            self.broker.publish(self.topic(message.mote_id, "ack"), ack)

        self.broker.subscribe(f"{self.prefix}/motes/+/alert", acknowledge)

    def key_of(self, mote_id: str) -> bytes | None:
        """The key that authenticates a mote's relayed messages."""
        return self._secret(mote_id) if mote_id in self._by_id else None

    def link(self, sender: str, receiver: str) -> Link:
        """One direction of a link, whose `pdr` and `rssi` can be changed. A new one delivers nothing yet."""
        links, station = self[sender].device.station.links, self[receiver].device.station
        if station not in links:
            self[sender].device.station.reach.add(station)
            links[station] = Link(0.0, -70.0, self._burst_s, self._loss_random)
        return links[station]

    def jam(self, sender: str, receiver: str) -> None:
        """Let nothing through in this direction."""
        self.link(sender, receiver).pdr = 0.0

    def restore(self, sender: str, receiver: str) -> None:
        """Give this direction the loss and strength of the topology again."""
        direction = self.topology.directed.get((self[sender].name, self[receiver].name))
        if direction and direction.pdr:
            link = self.link(sender, receiver)
            link.pdr, link.rssi = direction
        else:
            self[sender].device.station.links.pop(self[receiver].device.station, None)

    def move(self, mote: str, beside: str) -> None:
        """Carry a mote next to another: it loses its links, and gets that one's."""
        name, before = self[mote].name, self.topology
        self.topology = before.with_moved(name, self[beside].name)
        for pair in {**before.directed, **self.topology.directed}:
            if name in pair:
                self.restore(*pair)

    def replay_trace(self, trace: Trace | str | Path) -> None:
        """From now on, change the links as in a measured trace, or in its file."""

        def apply(link: Link, pdr: float, rssi: float) -> None:
            link.pdr, link.rssi = pdr, rssi

        for change in (trace if isinstance(trace, Trace) else Trace.read(trace)).changes:
            self.scheduler.after(
                change.time_s, apply, self.link(change.sender, change.receiver), *change.direction
            )

    def beacons(self, mote: str) -> list[bytes]:
        """The last four beacons that a mote sent, the oldest first."""
        return list(self._recorders[self[mote]].beacons)

    def inject(self, target: str, source_mac: bytes, frame: bytes) -> None:
        """Hand any bytes to a mote's radio, if it is listening."""
        self.radio.inject(self[target].device.station, source_mac, frame)

    def forge(self, victim: str, target: str, strikes: int | None = None) -> Attack:
        """After each beacon of the victim, send the target a copy with one byte changed."""

        def altered() -> list[bytes]:
            frame = bytearray(self.beacons(victim)[-1])
            frame[self._attack_random.randrange(1, len(frame))] ^= self._attack_random.randrange(1, 256)
            return [bytes(frame)]

        return self._attack(victim, target, altered, strikes)

    def replay(self, victim: str, target: str, strikes: int | None = None) -> Attack:
        """After each beacon of the victim, send the target the third beacon before it."""
        return self._attack(victim, target, lambda: self.beacons(victim)[:-1][:1], strikes)

    def flood(self, victim: str, target: str, frames: int = 150, strikes: int | None = None) -> Attack:
        """After each beacon of the victim, send the target this many copies of it."""
        return self._attack(victim, target, lambda: self.beacons(victim)[-1:] * frames, strikes)

    def unknown_macs(self, target: str, macs: int, per_s: float = 100.0) -> None:
        """Send the target one false beacon from each of this many made-up addresses."""
        draw = self._attack_random.randbytes
        for number in range(macs):
            self.scheduler.after(number / per_s, self.inject, target, b"\x06" + draw(5), b"\x01" + draw(30))

    def _attack(
        self, victim: str, target: str, frames: Callable[[], list[bytes]], strikes: int | None
    ) -> Attack:
        stations = self[victim].device.station, self[target].device.station
        return Attack(self.scheduler, self.radio, *stations, frames, strikes)

    def _random(self, purpose: str) -> Random:
        return Random(f"{self.seed} {purpose}")

    def _secret(self, purpose: str) -> bytes:
        return hashlib.sha256(f"simulated {self.seed} {purpose}".encode()).digest()

    def _transport(self) -> Transport:
        self.broker = Broker(self.scheduler)
        return self.broker

    def _take_readings(self) -> None:
        """Without a gateway, readings still appear on `data`."""
        receipts = Receipts(self.prefix, self.key_of, self.broker.publish)
        self.broker.subscribe(
            receipts.topic_filter, lambda message: receipts.take(message.topic, message.payload)
        )

    def _site_settings(self) -> dict[str, Any]:
        return {
            "v": 1, "prefix": "motewatch", "wifi_ssid": self.access_point.ssid,
            "wifi_password": self.access_point.password, "txpower": None, "broker_host": ADDRESS,
            "broker_port": 1883, "network_key": self._secret("network").hex(), "boot_floor": 0,
            "beacon_s": 10, "report_s": 30, "power": "always-on", "round_s": 60, "channel": 1,
            "battery_pin": self.hardware.battery_pin, "battery_multiplier": BATTERY_DIVIDER,
            "mains": False, "watchdog_s": 30,
        }  # fmt: skip

    def _enrol(self) -> Mapping[str, Mapping[str, Any]]:
        """Each mote's own settings, by id."""
        self.broker.logins = {mote.id: self._secret(f"login {mote.id}").hex()[:24] for mote in self}
        return {
            name: {"username": name, "password": password, "client_id": name, "key": self._secret(name).hex()}
            for name, password in self.broker.logins.items()
        }

    def _build_mote(self, index: int, name: str, transport: Transport) -> SimulatedMote:
        hardware, random = self.hardware, self._random(f"mote {name}")
        mac = _MAC_PREFIX + bytes([self.seed % 256]) + (index + 1).to_bytes(3)
        charge_pct = self.topology.battery_pct.get(name, random.uniform(*hardware.charge_pct))
        device = Device(
            hardware=hardware,
            scheduler=self.scheduler,
            radio=self.radio,
            station=self.radio.add_station(mac),
            access_point=self.access_point,
            transport=transport,
            battery=Battery(hardware.battery_mah, charge_pct, self.settings["mains"] or name in self.uplinks),
            random=random,
            clock_rate=1 + random.uniform(-hardware.drift, hardware.drift),
            sleep_clock=SleepClock(hardware, self._random(f"sleep {name}")),
        )
        return SimulatedMote(name, device)

    def _install(self, relayed: bool) -> None:
        uplinks = {self[name] for name in self.uplinks}
        own_settings = self._enrol()
        for mote in self:
            mote.configure(**{**self.settings, **own_settings[mote.id]})
            if mote in uplinks:
                mote.configure(mains=True)
            elif relayed:
                mote.configure(wifi_ssid=None, wifi_password=None)
            mote.power_on(delay_s=mote.device.random.uniform(0, self.settings["beacon_s"]))
