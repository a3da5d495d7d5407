"""Draws a site and a run of overlapping faults from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Any

import networkx as nx

from motewatch_tools.harness import Topology, Trace
from motewatch_tools.harness.scenario import ACTIONS
from motewatch_tools.harness.topology import Direction
from motewatch_tools.harness.trace import Change

SOUND_PDR = 0.8
"""The promises hold for motes that links this good join to an uplink."""
_FAULT_PERIODS = 25
_MOST_FAULTS = 5
_LONG_SHARE = 0.04


@dataclass(frozen=True)
class Fault:
    """An action of a scenario, in periods from the first fault. `details` are its other keys."""

    do: str
    at: float
    lasts: float
    details: dict[str, Any]
    trace: Trace | None = None

    @property
    def motes(self) -> set[str]:
        return {self.details[key] for key in ("mote", "peer") if key in self.details}

    def __str__(self) -> str:
        details = " ".join(f"{key}={value}" for key, value in self.details.items())
        return f"{self.at:.1f}+{self.lasts:.1f} {self.do} {details}".rstrip()


@dataclass(frozen=True)
class Case:
    """`options` are arguments of `VirtualSite`."""

    shape: str
    topology: Topology
    options: dict[str, Any]
    faults: list[Fault]

    def __str__(self) -> str:
        options = " ".join(f"{key}={value}" for key, value in self.options.items())
        return f"{self.shape} of {len(self.topology.names)}, {options}: {'; '.join(map(str, self.faults))}"


def draw_case(seed: int, measured: Sequence[Topology] = ()) -> Case:
    """The same seed and measured networks give the same case."""
    random = Random(f"soak {seed}")
    shape = random.choice(["line", "room", "floor", "measured"])
    shape = "floor" if shape == "measured" and not measured else shape
    topology = _draw_topology(shape, random, measured)
    options: dict[str, Any] = {
        "seed": seed,
        "burst_s": random.choice([0, 1]),
        "channel": random.choice([1, 6, 13]),
    }
    uplinks = [topology.names[0]] if shape == "line" else topology.spread(random.choice([1, 1, 2, 3]))
    if random.random() < 0.6:
        period_s = random.choice([20, 60, 60, 120, 300])
        options |= {"power": "battery", "round_s": period_s, "uplinks": uplinks}
    else:
        period_s = random.choice([5, 10, 10, 20])
        options |= {"beacon_s": period_s, "report_s": 3 * period_s, "uplinks": random.choice([uplinks, None])}
    kinds = random.sample(sorted(ACTIONS), random.randint(1, _MOST_FAULTS))
    faults = [fault for do in kinds for fault in _draw_faults(do, random, topology, options, period_s)]
    return Case(shape, topology, options, sorted(faults, key=lambda fault: fault.at))


def _draw_topology(shape: str, random: Random, measured: Sequence[Topology]) -> Topology:
    size = round(3 * 6 ** (random.random() ** 1.5))  # 3 to 18, mostly small
    if shape == "line":
        names = [f"n{number}" for number in range(min(size, 10))]
        return Topology.from_links({pair: random.uniform(0.88, 0.99) for pair in pairwise(names)})
    if shape == "room":
        return Topology.room(size, random.randrange(2**30))
    whole = (
        random.choice(measured) if shape == "measured" else Topology.floor(size + 2, random.randrange(2**30))
    )
    sound = whole.graph(SOUND_PDR)
    start = random.choice(sorted(max(nx.connected_components(sound), key=len)))
    kept = list(nx.bfs_tree(sound, start, sort_neighbors=sorted))[: size + 2]
    return Topology(kept, {pair: way for pair, way in whole.directed.items() if {*pair} <= {*kept}})


def _draw_faults(
    do: str, random: Random, topology: Topology, options: dict[str, Any], period_s: float
) -> list[Fault]:
    action, sound = ACTIONS[do], topology.graph(SOUND_PDR)
    mote, peer = random.sample(random.choice(sorted(sound.edges)), 2)
    at = random.uniform(0, _FAULT_PERIODS)
    lasts = random.uniform(100, 200) if random.random() < _LONG_SHARE else 25 ** random.random()
    if do == "trace":
        changes = _draw_trace(random, topology, mote, peer, lasts * period_s)
        return [Fault(do, at, lasts, {"mote": mote, "peer": peer}, Trace(changes))]
    if do == "move":  # for good, so it must leave nobody behind
        mote = random.choice(sorted(set(sound) - set(nx.articulation_points(sound))))
        peer = random.choice(sorted(set(sound) - {mote}))
    values = {
        "mote": mote,
        "peer": peer,
        "pct": 8,
        "pdr": round(random.uniform(0.1, 0.6), 2),
        "db": random.choice([-15, 12]),
        "count": random.choice([50, 300] if do == "unknown_macs" else [1, 2, 5]),
        "channel": random.randint(1, 13 if options["channel"] > 11 else 11),
        "sleep_pct": random.choice([-1, -0.5, 0.5, 1]),
        "seconds": round(random.uniform(0.01, 1) * period_s, 1),
    }
    details = {key: values[key] for key in action.needs}
    if "one_way" in action.takes:
        details["one_way"] = random.random() < 0.5
    fault = Fault(do, at, lasts if "for_s" in action.takes else 0, details)
    return [fault, Fault(do, at + lasts, 0, details | {"pct": 90})] if do == "battery" else [fault]


def _draw_trace(random: Random, topology: Topology, a: str, b: str, duration_s: float) -> list[Change]:
    """A link that comes and goes, and ends as it began."""
    changes = []
    for pair in ((a, b), (b, a)):
        usual = topology.directed[pair]
        for _ in range(6):
            direction = Direction(random.choice([0, 0.3, 0.6, usual.pdr]), usual.rssi + random.gauss(0, 4))
            changes.append(Change(random.uniform(0, duration_s), *pair, direction))
        changes.append(Change(duration_s, *pair, usual))
    return sorted(changes)
