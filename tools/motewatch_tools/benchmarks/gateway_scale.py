"""The gateway at scale, through its real broker on loopback. Linux only; exits 1 if a target is missed.

python -m motewatch_tools.benchmarks.gateway_scale [latency|load]
"""

import argparse
import dataclasses
import random
import statistics
import sys
import time
from collections.abc import Iterator, Mapping

from motewatch_tools.benchmarks.gateway_crowd import REPORT_S, CrowdMote
from motewatch_tools.benchmarks.gateway_rig import Rig, Setup, formed_network

DEBOUNCE_S = 0.2
MAX_P95_MS = 100
MAX_MEMORY_MB = 400
MAX_CPU_RATIO = 12
# A search starts right after each repair and never rests, so that the next change finds it running.
_ALWAYS_SEARCHING = {
    "log_level": "error",
    "planning.debounce_s": DEBOUNCE_S,
    "search.delay_s": 0,
    "search.rest_s": 0,
}


def _verdict(text: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'}  {text}", flush=True)
    return met


def _figures(label: str, by_process: Mapping[str, float]) -> None:
    print(f"  {label}: " + ", ".join(f"{name} {value:.1f}" for name, value in by_process.items()), flush=True)


def _p95(values: list[float]) -> float:
    return statistics.quantiles(values, n=20, method="inclusive")[-1]


def _changes(rig: Rig, count: int) -> Iterator[tuple[CrowdMote, CrowdMote]]:
    """By turns a link to add and one to lose, each pair once, and never one that would split the network."""
    chance, graph, used = random.Random(1), rig.graph, set[frozenset[str]]()
    triples = [(a, via, b) for via in graph for a in graph[via] for b in graph[via] if a < b]
    chance.shuffle(triples)
    for a, via, b in triples:
        adding = len(used) % 2 == 0
        has_detour = graph.has_edge(a, via) and graph.has_edge(via, b)
        if (
            len(used) < count
            and has_detour
            and graph.has_edge(a, b) != adding
            and frozenset((a, b)) not in used
        ):
            used.add(frozenset((a, b)))
            (graph.add_edge if adding else graph.remove_edge)(a, b)
            yield rig.crowd.motes[a], rig.crowd.motes[b]


def _time_change_ms(rig: Rig, a: CrowdMote, b: CrowdMote) -> float:
    """From the second end's report until the link's owner has the assignment with it, or without it."""
    adding = b.id not in a.neighbors
    started_s = time.monotonic()
    for mote, other in ((a, b), (b, a)):
        mote.neighbors ^= {other.id}
        mote.report()
    rig.crowd.run_until(lambda: (b.id in a.links or a.id in b.links) == adding, "the new assignment")
    return 1000 * (time.monotonic() - started_s)


def _time_echo_ms(rig: Rig, mote: CrowdMote) -> float:
    acks, started_s = mote.acks, time.monotonic()
    mote.publish("data", "0")
    rig.crowd.run_until(lambda: mote.acks > acks, "the bare subscriber's answer")
    return 1000 * (time.monotonic() - started_s)


def latency(setup: Setup, trials: int) -> list[bool]:
    """How soon a change is answered while the search runs, and in how much memory."""
    with formed_network(setup, _ALWAYS_SEARCHING) as rig:
        print(f"{setup.motes} motes, {len(rig.graph.edges)} links, {trials} changes, debounce {DEBOUNCE_S} s")
        rig.wait_for(lambda summary: summary["counters"].get("searches_adopted"), "the first search")
        rig.wait_for(lambda summary: not summary["searching"], "a whole search, for the solver's full size")
        answers_ms, echoes_ms, busy = [], [], 0
        for a, b in _changes(rig, trials):
            rig.crowd.run_for(0.1)
            echoes_ms.append(_time_echo_ms(rig, a))
            solver_s = rig.cpu_s()["solver"]
            answers_ms.append(_time_change_ms(rig, a, b) - 1000 * DEBOUNCE_S)
            busy += rig.cpu_s()["solver"] > solver_s
        peak_mb = rig.peak_mb()
    print(f"  the solver was computing during {busy} of {len(answers_ms)} changes")
    for label, values in (("gateway, after the debounce", answers_ms), ("bare subscriber", echoes_ms)):
        _figures(
            f"{label}, ms", {"median": statistics.median(values), "p95": _p95(values), "max": max(values)}
        )
    _figures("peak memory, MB", peak_mb)
    memory_mb = peak_mb["gateway"] + peak_mb["solver"]
    return [
        _verdict(f"p95 {_p95(answers_ms):.0f} ms, at most {MAX_P95_MS}", _p95(answers_ms) <= MAX_P95_MS),
        _verdict(f"gateway and solver {memory_mb:.0f} MB, under {MAX_MEMORY_MB}", memory_mb < MAX_MEMORY_MB),
    ]


def _steady_load(setup: Setup, window_s: float) -> tuple[dict[str, float], int]:
    """CPU seconds by process over the window, and the reports lost in the whole run. Default settings."""
    with formed_network(setup, {"log_level": "error"}) as rig:
        rig.wait_for(lambda s: not s["searching"] and not s["handovers"], "the plan to settle")
        cpu_before_s = rig.cpu_s()
        rig.crowd.run_for(window_s)
        cpu_s = {name: used_s - cpu_before_s[name] for name, used_s in rig.cpu_s().items()}
        rig.crowd.stop_reporting()
        rig.crowd.run_for(3)
        sent, taken = rig.crowd.reports, rig.summary()["counters"]["reports"]
        print(f"{setup.motes} motes, {len(rig.graph.edges)} links: {sent} reports sent, {taken} taken")
        _figures(f"CPU seconds in {window_s:.0f} s", cpu_s)
        _figures("kB written to disk since the start", rig.written_kb())
        _figures("peak memory, MB", rig.peak_mb())
    return cpu_s, max(sent - taken, 0)


def load(setup: Setup, window_s: float) -> list[bool]:
    """Ten times the motes: is a report lost, and what does it cost?"""
    small, lost_small = _steady_load(setup, window_s)
    large, lost_large = _steady_load(dataclasses.replace(setup, motes=10 * setup.motes), window_s)
    ratios = {name: large[name] / small[name] for name in small if small[name]}
    _figures("CPU of the larger over the smaller", ratios)
    return [
        _verdict(f"reports lost: {lost_small + lost_large}", lost_small + lost_large == 0),
        _verdict(
            f"CPU ratio {ratios['gateway']:.1f}, at most {MAX_CPU_RATIO}", ratios["gateway"] <= MAX_CPU_RATIO
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["latency", "load"], help="default: both")
    parser.add_argument("--motes", type=int, default=1000, help="load also runs ten times as many")
    parser.add_argument("--trials", type=int, default=100, help="changes that latency times")
    parser.add_argument("--window", type=float, default=2 * REPORT_S, help="seconds that load measures")
    parser.add_argument("--qos", type=int, choices=[0, 1], default=0, help="of the assignment subscription")
    parser.add_argument("--mosquitto", metavar="PROGRAM", help="use this in place of the embedded broker")
    options = parser.parse_args()
    setup = Setup(options.motes, options.qos, options.mosquitto)
    verdicts = latency(setup, options.trials) if options.part != "load" else []
    verdicts += load(setup, options.window) if options.part != "latency" else []
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
