"""A soak test: seeded sites suffer overlapping faults, and must recover by themselves. Simulated.

After the faults end, every mote must report in time, current must return to normal, the motes must hold a
valid plan, every alert must have had a cause, and none may be left over. No reading may be lost, doubled or
misdated.
"""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import repeat
from math import inf
from pathlib import Path
from statistics import fmean
from typing import Annotated

import networkx as nx
import typer

import mwccvc
from motewatch_tools.benchmarks.readings_outage import Part, switches
from motewatch_tools.benchmarks.soak_cases import SOUND_PDR, Case, Fault, draw_case
from motewatch_tools.benchmarks.soak_causes import DAY_LONG_KINDS, Causes
from motewatch_tools.harness import Hardware, Scenario, Topology, VirtualSite
from motewatch_tools.harness.reading_audit import ReadingAudit

OUTAGE_HOURS, OUTAGE_EVERY_SEEDS = 12, 25
RETURN_PERIODS = 15
SAFE_MODE_RETURN_S = 3600
_CALM_PERIODS = 10
_SETTLING_PERIODS = 450  # A signal that was learnt during a fault takes 360 to become the new usual.
_MOST_CURRENT_RATIO = 1.5
_MOST_MOTE_RATIO = 2  # A mote may have become a relay.
_CURRENT_TRIES = 3
_BOOT_STEP_S = 0.1
_DRAIN_S = 12 * 3600  # An app that has hung starts up to 4 hours late.


class Soak:
    """One case, from switching on to the last check. `run` returns what went wrong."""

    def __init__(self, case: Case) -> None:
        self.case = case
        hardware = Hardware(battery_mah=200_000)
        self.site = VirtualSite(
            case.topology, hardware=hardware, gateway={"search": {"method": "off"}}, **case.options
        )
        self._causes = Causes(self.site, case)
        self._readings = ReadingAudit(self.site, max(60, self.site.period_s))
        for fault in case.faults:
            if fault.do == "clock_jump":  # Nothing tells the readings before a leap from those after it.
                self._readings.slack_s[fault.details["mote"]] += fault.details["seconds"]
        self.start_s = 0.0

    def run(self) -> list[str]:
        site = self.site
        site.form()
        site.run(4 * site.period_s)
        usual_ma = self._currents_ma()
        self._stage_faults()
        ended_s = site.now_s
        problems = self._await_reports() or self._await_calm() or self._await_readings(ended_s)
        return problems + self._current_problems(usual_ma) + self._alerts_without_cause()

    def run_outage(self, hours: float) -> list[str]:
        """After `run`: a long outage of the broker, the gateway or the uplinks, judged by the readings."""
        site = self.site
        parts = [part for part in Part if site.uplinks or part != Part.UPLINK]
        part = parts[site.seed % len(parts)]
        begin, end = switches(site, part)
        begin()
        site.run(hours * 3600)
        end()
        return [f"{problem}, after the outage of the {part}" for problem in self._await_readings(site.now_s)]

    def _await_readings(self, before_s: float) -> list[str]:
        with suppress(TimeoutError):
            self.site.run_until(lambda: self._readings.has_all_before(before_s), _DRAIN_S, self.site.period_s)
        return [f"readings: {problem}" for problem in self._readings.problems(before_s)]

    def _currents_ma(self) -> dict[str, float]:
        """Of each sleeping mote, over a calm stretch."""
        site = self.site
        sleepers = [mote for mote in site if mote.settings["power"] == "battery" and not mote.battery.mains]
        before_mas = {mote: mote.battery.used_mas(site.now_s) for mote in sleepers}
        site.run(duration_s := _CALM_PERIODS * site.period_s * bool(sleepers))
        return {m.name: (m.battery.used_mas(site.now_s) - before_mas[m]) / duration_s for m in sleepers}

    def _current_problems(self, usual_ma: dict[str, float]) -> list[str]:
        """A doubt about a link, or a survey, can make one stretch dearer. So each mote's best one counts."""
        if not usual_ma:
            return []
        mean_ma, least_ma = fmean(usual_ma.values()), dict.fromkeys(usual_ma, inf)
        for _ in range(_CURRENT_TRIES):
            least_ma = {name: min(now_ma, least_ma[name]) for name, now_ma in self._currents_ma().items()}
            dear = [n for n, ma in least_ma.items() if ma > _MOST_MOTE_RATIO * max(mean_ma, usual_ma[n])]
            if not dear and fmean(least_ma.values()) <= _MOST_CURRENT_RATIO * mean_ma:
                return []
        return [
            f"current: {n} draws {least_ma[n]:.1f} mA, and {usual_ma[n]:.1f} before" for n in dear or usual_ma
        ]

    def _stage_faults(self) -> None:
        site = self.site
        self.start_s = site.now_s
        for fault in self.case.faults:
            site.scheduler.after(fault.at * site.period_s, self._start, fault)
        site.run(max(fault.at + fault.lasts for fault in self.case.faults) * site.period_s + 0.001)
        broker = site.broker.faults  # Those with a count end when it is used up.
        site.run_until(lambda: not (broker.cut_packets or broker.lose_pubacks), _DRAIN_S, site.period_s / 4)

    def _start(self, fault: Fault) -> None:
        if fault.trace:
            self.site.replay_trace(fault.trace)
            return
        event = {"at_s": 0, "do": fault.do} | fault.details
        if fault.lasts:
            event["for_s"] = fault.lasts * self.site.period_s
        Scenario({"v": 1, "event": [event]}).start(self.site)

    def _await_reports(self) -> list[str]:
        site, ended_s = self.site, self.site.now_s
        usual_s, reports = RETURN_PERIODS * site.period_s, site.record("report")
        # A crash in the fault's last moment shows as safe mode only after the boot.
        site.run_until(lambda: all(mote.state != "booting" for mote in site), usual_s, _BOOT_STEP_S)

        def silent(names: set[str]) -> set[str]:
            return names - {site[report.mote_id].name for report in reports}

        everyone = {mote.name for mote in site}
        for names, allowed_s in (self._with_a_way(), usual_s), (everyone, max(usual_s, SAFE_MODE_RETURN_S)):
            while silent(names):
                if (left_s := ended_s + allowed_s - site.now_s) <= 0:
                    return [f"late: no report within {allowed_s:g} s from {', '.join(sorted(silent(names)))}"]
                site.run(min(site.period_s, left_s + _BOOT_STEP_S))
        return []

    def _with_a_way(self) -> set[str]:
        """All motes but those in safe mode, and those whose sound ways all lead through one."""
        site = self.site
        waiting = {mote.name for mote in site if mote.is_in_safe_mode}
        graph = site.topology.graph(SOUND_PDR)
        beside = {peer for name in waiting for peer in graph[name]}
        graph.remove_nodes_from(waiting)
        roots = set(self.case.options["uplinks"] or graph)
        pieces = nx.connected_components(graph)
        return {name for piece in pieces if piece & roots or not piece & beside for name in piece}

    def _await_calm(self) -> list[str]:
        """Alerts may still open soon after a fault, so the calm must last."""
        site, calm_periods = self.site, 0
        for _ in range(_SETTLING_PERIODS // 5):
            site.run(5 * site.period_s)
            problems = self._left_over() + self._plan_problems()
            calm_periods = 0 if problems else calm_periods + 5
            if calm_periods >= RETURN_PERIODS:
                break
        return problems

    def _left_over(self) -> list[str]:
        alerts = [alert for alert in self.site.open_alerts() if alert.kind not in DAY_LONG_KINDS]
        return [f"left over: {alert.text}" for alert in alerts if not self._causes.is_natural(alert)]

    def _plan_problems(self) -> list[str]:
        """Checks what the motes themselves hold against the links that the gateway knows."""
        site, graph = self.site, self.site.core.graph
        held = {mote.id: mote.assignment for mote in site}
        if absent := [site[mote_id].name for mote_id in held if not held[mote_id] or mote_id not in graph]:
            return [f"plan: it lacks {', '.join(absent)}"]
        monitors = [mote_id for mote_id in held if held[mote_id].role == "monitor"]
        links = [{"a": m, "b": peer, "monitor": m} for m in monitors for peer in held[m].links]
        plan = mwccvc.Plan.from_json(site.core.plan_json() | {"monitors": monitors, "links": links})
        problems = mwccvc.verify(graph, site.core.settings.planning.capacity, plan)
        return [f"plan: {problem}" for problem in problems[:1]]

    def _alerts_without_cause(self) -> list[str]:
        problems = []
        for time_s, notice in self.site.notices:
            at = (time_s - self.start_s) / self.site.period_s
            begun = [fault for fault in self.case.faults if fault.at <= at]
            if notice.change == "open" and not self._causes.explain(notice.alert, begun):
                problems.append(f"no cause: {notice.alert.kind} at {at:.1f}: {notice.alert.text}")
        return problems


def soak(seed: int, measured: Sequence[Topology] = (), outage_hours: float = 0) -> list[str]:
    """What went wrong with one seed: nothing, or its case and then its problems."""
    case = draw_case(seed, measured)
    trial = Soak(case)
    problems = trial.run() or (trial.run_outage(outage_hours) if outage_hours else [])
    return [f"seed {seed}: {case}", *problems] if problems else []


def main(
    measured: Annotated[list[Path] | None, typer.Argument(help="Measured networks to draw parts of.")] = None,
    first_seed: int = 0,
    seeds: int = 500,
    workers: Annotated[int, typer.Option(min=1)] = 1,
    outage_every: Annotated[
        int, typer.Option(min=1, help=f"One in so many seeds ends with an outage of {OUTAGE_HOURS} hours.")
    ] = OUTAGE_EVERY_SEEDS,
) -> None:
    """Print each seed that fails, and exit with 1 if any does."""
    topologies = [Topology.from_file(path) for path in measured or ()]
    failed = 0
    with ProcessPoolExecutor(workers) as pool:
        chosen = range(first_seed, first_seed + seeds)
        outages_h = [0 if seed % outage_every else OUTAGE_HOURS for seed in chosen]
        results = pool.map(soak, chosen, repeat(topologies), outages_h)
        for done, lines in enumerate(results, 1):
            if lines:
                failed += 1
                print("\n    ".join(lines), flush=True)
            if not done % 25:
                typer.echo(f"{done} of {seeds} seeds", err=True)
    print(f"{seeds - failed} of {seeds} seeds from {first_seed} are clean (simulated)")
    raise typer.Exit(failed > 0)


if __name__ == "__main__":
    typer.run(main)
