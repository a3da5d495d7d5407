"""Relaying and sleep: delivery, current, repair after a dead relay, and the time to the first empty battery.

Simulated: the firmware and the gateway's core on virtual time, with modelled currents and bursty loss.
"""

from collections import defaultdict
from math import inf
from random import Random
from statistics import fmean
from typing import Annotated, Any

import networkx as nx
import typer

from motewatch_tools.harness import Hardware, Topology
from motewatch_tools.harness.experiment import Measurement, Planning, measure
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.site import VirtualSite
from motewatch_tools.harness.world import DEFAULT_BURST_S

UPLINKS = 3
REPAIR_ROUNDS = 5
LIFETIME_GAIN = 1.2
_COUNTING_APP = "count = 0\ndef read():\n    global count\n    count += 1\n    return count"
_GR_ALONE = {"search": {"method": "off"}}
_PLANNINGS: dict[str, tuple[Planning, dict[str, Any]]] = {
    "every mote a monitor": ("all", {}),
    "a fixed plan": ("fixed", {}),
    "GR alone": ("full", _GR_ALONE),
    "motewatch": ("full", {}),
}

app = typer.Typer(help=__doc__, add_completion=False)
Network = Annotated[str, typer.Argument(help="A topology file, or a number of motes on a generated floor.")]


def _site(network: str, **options: Any) -> VirtualSite:
    topology = int(network) if network.isdigit() else network
    return VirtualSite(topology, uplinks=UPLINKS, burst_s=DEFAULT_BURST_S, **options)


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


@app.command()
def delivery(network: Network, hours: float = 2.0, alerts: int = 2000, seed: int = 0) -> None:
    """Reports and alerts that arrive, and the mean current, in both power modes."""
    currents_ma = {}
    for power in ("always-on", "battery"):
        site = _site(network, power=power, seed=seed)
        # A healthy site raises next to no alerts, so the current is measured first and alerts after.
        calm = measure(site, hours, test_alerts_per_hour=0)
        busy = measure(site, hours / 2, test_alerts_per_hour=2 * alerts / hours / calm.motes_with_path)
        currents_ma[power] = calm.mean_current_ma or 0.0
        is_met = (calm.reports_delivered or 0) >= 0.99 and (busy.alerts_delivered or 0) >= 0.999
        print(
            f"{power}: {calm.reports_delivered:.2%} of {calm.reports_due} reports, "
            f"{busy.alerts_delivered:.2%} of {busy.alerts_raised} alerts: {_verdict(is_met)}; "
            f"{calm.mean_current_ma:.2f} mA (most {calm.max_current_ma:.2f}); "
            f"{calm.alerts_raised} false alerts"
        )
    ratio = currents_ma["always-on"] / currents_ma["battery"]
    print(f"battery draws {ratio:.1f} times less: {_verdict(ratio >= 20)}")


@app.command()
def room(motes: int = 60, power: str = "battery", periods: int = 60, seed: int = 0) -> None:
    """Motes that all hear each other, with 2 uplinks and a reading a minute from each."""
    site = VirtualSite(Topology.room(motes, seed), uplinks=2, power=power, seed=seed, gateway=_GR_ALONE)
    for mote in site:
        mote.install_app(_COUNTING_APP)
    readings = site.record("data")
    site.form()
    result = measure(site, periods * site.period_s / 3600, test_alerts_per_hour=0)
    numbers = defaultdict(set)
    for reading in readings:
        numbers[reading.mote_id].add(reading.json)
    taken = sum(max(seen) for seen in numbers.values())
    arrived = sum(map(len, numbers.values())) / taken
    links = sorted(count for _, count in site.core.graph.degree)
    alerts = sum(notice.change == "open" for _, notice in site.notices)
    is_met = min(result.reports_delivered or 0, arrived) >= 0.999 and not alerts and len(numbers) == motes
    print(
        f"{power}: {result.reports_delivered:.2%} of {result.reports_due} reports, {arrived:.2%} of {taken} "
        f"readings, {alerts} alerts: {_verdict(is_met)}; {links[0]} to {links[-1]} links a mote; "
        f"{result.mean_current_ma:.2f} mA (most {result.max_current_ma:.2f})"
    )


def _subtrees(site: VirtualSite) -> dict[SimulatedMote, set[SimulatedMote]]:
    parents = {mote: mote.runner.mote.router.parent for mote in site if mote.state == "running"}
    tree = nx.DiGraph([(site[parent.hex()], mote) for mote, parent in parents.items() if parent])
    return {mote: nx.descendants(tree, mote) for mote in tree if mote.name not in site.uplinks}


def _rounds_to_repair(site: VirtualSite, relay: SimulatedMote, subtree: set[SimulatedMote]) -> float | None:
    """Until a report has come from each mote below the relay that has another path; None if none has."""
    relay.power_off()
    waiting = {mote.id: mote.made()[mote.runner.mote.boot][0] for mote in subtree & set(site.reachable())}
    if not waiting:
        return None
    died_s, reports = site.now_s, site.record("report")
    while waiting and site.now_s < died_s + 30 * site.period_s:
        site.run(site.period_s / 10)
        for report in reports:
            if report.json["seq"] > waiting.get(report.mote_id, report.json["seq"]):
                del waiting[report.mote_id]
        reports.clear()
    return (site.now_s - died_s) / site.period_s


@app.command()
def repair(network: Network, power: str = "battery", relays: int = 20, seed: int = 0) -> None:
    """Switches off relays, one at a time, and counts the rounds until their subtrees report again."""
    site, random = _site(network, power=power, seed=seed, gateway=_GR_ALONE), Random(seed)
    site.form()
    round_s = site.settings["round_s"]
    rounds: list[float] = []
    while len(rounds) < relays:
        site.run((12 + random.random()) * site.period_s)
        relay, subtree = random.choice([item for item in _subtrees(site).items() if item[1]])
        if (periods := _rounds_to_repair(site, relay, subtree)) is not None:
            rounds.append(periods * site.period_s / round_s)
        relay.power_on()
    in_time = sum(count <= REPAIR_ROUNDS for count in rounds)
    print(
        f"{power}: {in_time} of {relays} subtrees back within {REPAIR_ROUNDS} rounds of {round_s} s: "
        f"{_verdict(in_time == relays)}; mean {fmean(rounds):.1f}, longest {max(rounds):.1f}"
    )


@app.command()
def lifetime(
    network: Network,
    battery_mah: float = 80.0,
    least_charge_pct: Annotated[float, typer.Option(help="Starting charges run from this to 100.")] = 40.0,
    seeds: int = 5,
    rivals: Annotated[bool, typer.Option(help="Also run a fixed plan, and GR alone.")] = False,
) -> None:
    """Hours to the first empty battery, with the gateway's planning and with every mote a monitor."""
    hardware = Hardware(battery_mah=battery_mah, charge_pct=(least_charge_pct, 100.0))
    hours = defaultdict(list)
    for name in _PLANNINGS if rivals else ("every mote a monitor", "motewatch"):
        planning, gateway = _PLANNINGS[name]
        for seed in range(seeds):
            site = _site(network, power="battery", seed=seed, hardware=hardware, gateway=gateway)
            # A mote without a path is in no plan, and searches whatever the plan is.
            for mote in set(site) - set(site.reachable()):
                mote.battery.mains = True
            result = measure(site, 1000, planning=planning, test_alerts_per_hour=0, until_empty=True)
            hours[name].append(result.first_empty_battery_h or 0.0)
            print(f"  seed {seed}: {_first_empty(site, result)}", flush=True)
        ratio = fmean(hours[name]) / fmean(hours["every mote a monitor"])
        print(f"{name}: {fmean(hours[name]):.2f} h; {ratio:.3f} times", flush=True)
    print(f"at least {LIFETIME_GAIN} times: {_verdict(ratio >= LIFETIME_GAIN)}")


def _first_empty(site: VirtualSite, result: Measurement) -> str:
    first = min(site, key=lambda mote: mote.emptied_at_s or inf)
    life_s = first.emptied_at_s or site.now_s
    is_cut = first.name in set(nx.articulation_points(site.topology.graph()))
    return (
        f"{life_s / 3600:.2f} h, by {first.name}{', a monitor in every plan,' * is_cut} at "
        f"{first.battery.used_mas(site.now_s) / life_s:.2f} mA; leaves {result.leaf_current_ma or 0:.2f} mA, "
        f"monitors {result.monitor_current_ma or 0:.2f}; {result.role_changes} role changes"
    )


if __name__ == "__main__":
    app()
