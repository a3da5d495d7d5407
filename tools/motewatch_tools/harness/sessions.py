"""The two forms of `motewatch sim`: a site on virtual time, and motes against a running gateway."""

import sys
from collections import Counter
from dataclasses import asdict
from math import inf
from typing import Any

from rich.console import Console
from rich.progress import Progress

from motewatch.errors import MotewatchError
from motewatch_tools.harness.experiment import measure
from motewatch_tools.harness.live import LiveWorld
from motewatch_tools.harness.scenario import Scenario
from motewatch_tools.harness.site import VirtualSite
from motewatch_tools.harness.terminal import Timeline, stop_on_signal
from motewatch_tools.harness.world import World

JSON_VERSION = 1
_CONNECT_PATIENCE_S = 15
_ALERTS_LISTED = 30
_ROLES = ("leaf", "monitor")


def run_virtual(site: VirtualSite, hours: float, **options: Any) -> dict[str, Any]:
    """Measure the site under a progress bar, and return the result as JSON values."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Forming the network (a first run also compiles the solver)", total=hours)

        def advance(done_h: float) -> None:
            progress.update(task, completed=done_h, description=f"{done_h:.1f} simulated hours")

        measurement = measure(site, hours, on_progress=advance, **options)
    return _setup(site) | asdict(measurement)


def describe_virtual(result: dict[str, Any]) -> str:
    """The result of `run_virtual` for people."""

    def figure(key: str, layout: str) -> str:
        return "none" if result[key] is None else layout.format(result[key])

    lifetime = figure("first_empty_battery_h", "after {:.2f} h")
    if result["first_empty_battery_h"] is None:
        lifetime = figure("projected_first_empty_battery_h", "none yet; at these currents after {:.1f} h")
    uses_ma = result["current_by_use_ma"] or {}
    rows = {
        "Motes": f"{result['motes']}, {result['motes_with_path']} with a path to the gateway",
        "Power": f"{result['power']}; uplinks: {', '.join(result['uplinks']) or 'every mote has Wi-Fi'}",
        "Chip": result["chip"],
        "Simulated": f"{result['hours']:.2f} h, after {result['formed_after_s']:.0f} s of forming",
        "Mean current": figure("mean_current_ma", "{:.2f} mA") + figure("max_current_ma", " (most {:.2f})"),
        "By role": "; ".join(f"{role} {figure(f'{role}_current_ma', '{:.2f} mA')}" for role in _ROLES),
        "Spent on": ", ".join(f"{use.replace('_', ' ')} {ma:.2f}" for use, ma in uses_ma.items()) or "none",
        "Reports delivered": figure("reports_delivered", "{:.2%}") + f" of {result['reports_due']}",
        "Alerts delivered": figure("alerts_delivered", "{:.2%}") + f" of {result['alerts_raised']}",
        "Readings delivered": figure("readings_delivered", "{:.2%}") + f" of {result['readings_due']}",
        "First empty battery": lifetime,
        "Role changes": result["role_changes"],
    }
    if not result["readings_due"]:
        del rows["Readings delivered"]
    lines = [f"{label:<21}{value}" for label, value in rows.items()]
    return "\n".join(lines + _alert_lines(result["gateway_alerts"]))


def _alert_lines(notices: list[dict[str, Any]]) -> list[str]:
    opened = [notice for notice in notices if notice["change"] == "open"]
    counts = Counter(notice["kind"] for notice in opened)
    lines = [f"{'Gateway alerts':<21}{', '.join(f'{n} {kind}' for kind, n in counts.items()) or 'none'}"]
    lines += [f"{notice['at_s']:9.0f} s  {notice['text']}" for notice in opened[:_ALERTS_LISTED]]
    return lines + ["  (--json lists them all)"] * (len(opened) > _ALERTS_LISTED)


def run_live(world: LiveWorld, duration_s: float | None, scenario: Scenario | None) -> dict[str, Any]:
    """Run until the time is up or a signal comes, and return what the motes hold as JSON values."""
    timeline = Timeline()
    if scenario:
        scenario.start(world, lambda text: timeline.tell("Scenario", text, "yellow"))
    timeline.tell("Start", f"{len(world.motes)} simulated motes; Ctrl-C stops them")
    told, told_s, ever_connected = "", -inf, False
    patience_s = _CONNECT_PATIENCE_S + world.settings["beacon_s"]
    with stop_on_signal() as stop:
        while not stop.made and world.now_s + world.slipped_s < (duration_s or inf):
            world.run(0.25)
            ever_connected = ever_connected or any(mote.connected for mote in world)
            if not ever_connected and world.now_s > patience_s:
                break
            if (state := _live_state(world)) != told and world.now_s > told_s + 2:
                told, told_s = state, world.now_s
                timeline.tell("Motes", state)
    if not ever_connected and not stop.made:
        raise MotewatchError(_why_not_connected(world))
    if world.slipped_s > 0.1 * world.now_s:
        print(f"This machine was too slow: the motes lost {world.slipped_s:.0f} s.", file=sys.stderr)
    return _setup(world) | {"seconds": world.now_s, "held": [_held(world, name) for name in world.motes]}


def _live_state(world: World) -> str:
    held = [mote.assignment for mote in world if mote.assignment and mote.assignment.epoch]
    monitors = sum(assignment.role == "monitor" for assignment in held)
    links = sum(len(assignment.links) for assignment in held)
    connected = sum(mote.connected for mote in world)
    return f"{connected} connected, {len(held)} hold an assignment, {monitors} monitors watch {links} links"


def _why_not_connected(world: World) -> str:
    mote = next(mote for mote in world if mote.settings["wifi_ssid"])
    last_words = mote.device.serial[-1][1] if mote.device.serial else "nothing"
    return (
        f"no mote was connected after {world.now_s:.0f} s (mote {mote.name} logged: {last_words}); "
        "a gateway's own broker admits only enrolled motes, so name its site with --site DIR"
    )


def _held(world: World, name: str) -> dict[str, Any]:
    mote = world[name]
    held = mote.assignment
    assignment = {"epoch": held.epoch, "role": held.role, "links": list(held.links)} if held else {}
    return {"name": name, "id": mote.id, "connected": mote.connected, **assignment}


def _setup(world: World) -> dict[str, Any]:
    return {
        "v": JSON_VERSION,
        "motes": len(world.motes),
        "seed": world.seed,
        "chip": world.hardware.chip,
        "power": world.settings["power"],
        "uplinks": world.uplinks,
    }
