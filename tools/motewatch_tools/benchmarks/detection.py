"""How soon monitors report injected faults, and how often they report faults that are not there.

Simulated: the firmware and the gateway's core on virtual time, over the loss figures of a topology file.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle
from math import inf
from pathlib import Path
from random import Random
from typing import Annotated, Any

import typer

from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.site import VirtualSite
from motewatch_tools.harness.topology import TopologySource

ALLOWED_PERIODS = {
    "silence": 5,
    "forged": 5,
    "replay": 5,
    "flood": 5,
    "loss": 20,
    "heavy loss": 20,
    "rssi": 20,
}
ALLOWED_ROUNDS = ALLOWED_PERIODS | {"loss": 30}
"""On a battery site, where a doubt costs charge."""
GOOD_PDR = 0.9
FAULTY_PDR = {"silence": 0.0, "loss": 0.5, "heavy loss": 0.25}
RSSI_SHIFT_DB = -10
_LEARNING_PERIODS = 60
_REST_PERIODS = 100
"""A link is left alone this long after a trial, so that the next one starts from a healthy history."""
_GRACE_PERIODS = 3
_DAY_S = 86_400


@dataclass
class Trial:
    """One fault in the direction from sender to receiver. Delays are in beacon periods."""

    kind: str
    sender: str
    receiver: str
    started_s: float
    raised_after: float = inf
    arrived_after: float = inf

    def is_told_by(self, monitor_id: str, alert: dict[str, Any]) -> bool:
        ends = (alert["peer"], monitor_id) if alert["direction"] == "in" else (monitor_id, alert["peer"])
        # A link that loses most frames may well fall silent first; the gateway makes one alert of both.
        kinds = ("loss", "silence") if self.kind == "heavy loss" else (self.kind,)
        return alert["kind"] in kinds and alert["state"] == "open" and ends == (self.sender, self.receiver)


def settled_site(
    topology: TopologySource, power: str, burst_s: float, seed: int, uplinks: int
) -> VirtualSite:
    """A formed site whose monitors know their links. Always-on motes all have Wi-Fi."""
    site = VirtualSite(
        topology,
        seed=seed,
        burst_s=burst_s,
        power=power,
        uplinks=uplinks if power == "battery" else None,
        battery_pin=None,
        gateway={"search": {"method": "off"}},
    )
    for mote in site:
        mote.device.battery.mains = True  # The run is longer than a battery lasts.
    site.form()
    site.run(_LEARNING_PERIODS * site.period_s)
    return site


def inject(site: VirtualSite, kind: str, sender: str, receiver: str) -> Callable[[], None]:
    """Starts a fault, and returns what ends it."""
    attacks: dict[str, Callable[..., Any]] = {
        "forged": site.forge,
        "replay": site.replay,
        "flood": site.flood,
    }
    if kind in attacks:
        return attacks[kind](sender, receiver).stop
    link = site.link(sender, receiver)
    if kind == "rssi":
        link.rssi += RSSI_SHIFT_DB
    else:
        link.pdr = FAULTY_PDR[kind]
    return lambda: site.restore(sender, receiver)


class Trials:
    """Runs faults on several links at once, never two at one mote."""

    def __init__(self, site: VirtualSite, seed: int) -> None:
        self._site, self._random = site, Random(seed)
        self._good = [(site[a].id, site[b].id) for a, b in site.topology.graph(GOOD_PDR).edges]
        self._free_at_s: dict[Any, float] = {}
        self.allowed = ALLOWED_ROUNDS if site.settings["power"] == "battery" else ALLOWED_PERIODS
        self._running: list[tuple[Trial, Callable[[], None]]] = []
        site.broker.subscribe(f"{site.prefix}/motes/+/alert", self._on_alert)

    def run(self, kinds: list[str], per_kind: int) -> list[Trial]:
        site, trials = self._site, list[Trial]()
        next_kind = cycle(kinds)
        while len(trials) < per_kind * len(kinds) or self._running:
            site.run(site.period_s * self._random.uniform(0.05, 0.15))
            self._look_at_queues()
            self._finish()
            if len(trials) < per_kind * len(kinds) and (ends := next(self._free_directions(), None)):
                trial = Trial(next(next_kind), *ends, site.now_s)
                self._running.append((trial, inject(site, trial.kind, *ends)))
                self._free_at_s |= dict.fromkeys((*ends, frozenset(ends)), inf)
                trials.append(trial)
        return trials

    def _free_directions(self) -> Iterator[tuple[str, str]]:
        site = self._site
        for a, b in self._random.sample(self._good, len(self._good)):
            if all(self._free_at_s.get(key, 0) <= site.now_s for key in (a, b, frozenset((a, b)))):
                held = (site[a].assignment, site[b].assignment)
                if held[0] and held[1] and (b in held[0].links or a in held[1].links):
                    yield (a, b) if self._random.random() < 0.5 else (b, a)

    def _age(self, trial: Trial) -> float:
        return (self._site.now_s - trial.started_s) / self._site.period_s

    def _on_alert(self, message: Message) -> None:
        for trial, _ in self._running:
            if trial.is_told_by(message.mote_id, message.json):
                trial.arrived_after = min(trial.arrived_after, self._age(trial))
                trial.raised_after = min(trial.raised_after, trial.arrived_after)

    def _look_at_queues(self) -> None:
        for trial, _ in self._running:
            for mote_id in (trial.sender, trial.receiver):
                if any(trial.is_told_by(mote_id, alert) for alert in self._site[mote_id].waiting_alerts()):
                    trial.raised_after = min(trial.raised_after, self._age(trial))

    def _finish(self) -> None:
        site = self._site
        for trial, stop in list(self._running):
            if trial.arrived_after < inf or self._age(trial) > self.allowed[trial.kind] + _GRACE_PERIODS:
                stop()
                self._running.remove((trial, stop))
                ends = (trial.sender, trial.receiver)
                self._free_at_s |= dict.fromkeys(ends, site.now_s + 8 * site.period_s)
                self._free_at_s[frozenset(ends)] = site.now_s + _REST_PERIODS * site.period_s


def false_alerts(site: VirtualSite, days: float) -> tuple[Counter[str], float]:
    """The alerts that motes open on a site with no fault, by kind, and the link-days watched."""
    messages = site.record("alert")
    link_days = 0.0
    for _ in range(100):
        site.run(days * _DAY_S / 100)
        link_days += site.core.summary(site.now_s).links_acknowledged * days / 100
    opened = {
        (message.mote_id, message.json["boot"], message.json["seq"]): message.json["kind"]
        for message in messages
        if message.json["state"] == "open"
    }
    return Counter(opened.values()), link_days


def _row(kind: str, trials: list[Trial], allowed: int) -> str:
    raised = sum(trial.raised_after <= allowed for trial in trials)
    arrived = sum(trial.arrived_after <= allowed for trial in trials)
    median = sorted(trial.arrived_after for trial in trials)[len(trials) // 2]
    verdict = "met" if arrived >= 0.99 * len(trials) else "MISSED"
    cells = (kind, allowed, f"{raised}/{len(trials)}", f"{arrived}/{len(trials)}", f"{median:.1f}", verdict)
    return f"| {' | '.join(map(str, cells))} |"


def main(
    topology: Path,
    power: Annotated[str, typer.Option(help="always-on or battery")] = "always-on",
    burst_s: Annotated[float, typer.Option(help="Mean length of a burst of loss; 0 for none.")] = 0.0,
    trials: Annotated[int, typer.Option(help="For each kind of fault.")] = 200,
    days: Annotated[float, typer.Option(help="Simulated days without a fault.")] = 1.0,
    uplinks: Annotated[int, typer.Option(help="Under battery power.")] = 3,
    fault: Annotated[list[str] | None, typer.Option(help="Only these kinds.")] = None,
    seed: int = 0,
) -> None:
    """Print detection delays and false alerts beside their targets."""
    site = settled_site(topology, power, burst_s, seed, uplinks)
    print(f"{topology.name}, {power}, bursts of {burst_s:g} s, seed {seed} (simulated)")
    if days:
        kinds, link_days = false_alerts(site, days)
        rate = 100 * kinds.total() / link_days
        verdict = "met" if rate < 1 else "MISSED"
        print(f"False alerts: {dict(kinds)} in {link_days:.0f} link-days, {rate:.2f} per 100: {verdict}")
    if trials:
        # Only on battery is the lighter loss hard enough to call for a second size.
        faults = [kind for kind in ALLOWED_PERIODS if kind != "heavy loss" or power == "battery"]
        faults = [kind for kind in faults if kind in (fault or faults)]
        runner = Trials(site, seed)
        results = runner.run(faults, trials)
        print("| Fault | Periods allowed | Raised in time | At the broker in time | Median periods | 99 % |")
        print("|---|---|---|---|---|---|")
        for kind in faults:
            print(_row(kind, [trial for trial in results if trial.kind == kind], runner.allowed[kind]))


if __name__ == "__main__":
    typer.run(main)
