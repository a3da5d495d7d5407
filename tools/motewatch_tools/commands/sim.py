"""`motewatch sim`."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motewatch.errors import InputError, MotewatchError

if TYPE_CHECKING:
    from motewatch_tools.harness import Hardware
    from motewatch_tools.harness.scenario import Scenario
    from motewatch_tools.harness.topology import Topology

_MOTES_FOR_AN_UPLINK = 20


class Power(StrEnum):
    ALWAYS_ON = "always-on"
    BATTERY = "battery"


class Chip(StrEnum):
    ESP32 = "esp32"
    S3 = "esp32-s3"
    C3 = "esp32-c3"


class Planning(StrEnum):
    FULL = "full"
    GR = "gr"
    FIXED = "fixed"
    ALL = "all"


def _option(panel: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **limits)


_NETWORK, _BOARDS, _VIRTUAL, _LIVE = "Network", "Boards", "On virtual time", "Against a running gateway"


def register(app: typer.Typer) -> None:
    app.command()(sim)


def sim(
    motes: Annotated[int | None, _option(_NETWORK, "Motes on a generated floor (30).", min=1)] = None,
    topology: Annotated[Path | None, _option(_NETWORK, "Any file that solve reads.", metavar="FILE")] = None,
    power: Annotated[Power | None, _option(_NETWORK, "Whether motes sleep between rounds.")] = None,
    uplinks: Annotated[
        int | None, _option(_NETWORK, "Motes with Wi-Fi and mains power; the others are relayed.", min=1)
    ] = None,
    burst_s: Annotated[float, _option(_NETWORK, "Mean length of a burst of loss; 0 for none.", min=0)] = 0,
    scenario: Annotated[Path | None, _option(_NETWORK, "Faults at set times.", metavar="FILE")] = None,
    seed: Annotated[int, _option(_NETWORK, "The same seed gives the same virtual run.")] = 0,
    chip: Annotated[Chip | None, _option(_BOARDS, "Whose currents to model (esp32).")] = None,
    hardware: Annotated[
        Path | None, _option(_BOARDS, "A board as selftest --measure found it.", metavar="FILE")
    ] = None,
    beacon_s: Annotated[float | None, _option(_BOARDS, "Beacon period (10).", min=0.2, max=3600)] = None,
    report_s: Annotated[float | None, _option(_BOARDS, "Report period (30).", min=0.2, max=3600)] = None,
    round_s: Annotated[float | None, _option(_BOARDS, "Round on battery (60).", min=10, max=3600)] = None,
    battery_mah: Annotated[float, _option(_BOARDS, "Size of each battery.", min=0.1)] = 2000,
    charge_pct: Annotated[
        float | None, _option(_BOARDS, "One starting charge for all (else 40 to 100).", min=1, max=100)
    ] = None,
    drift_pct: Annotated[float, _option(_BOARDS, "The largest error of a clock.", min=0, max=5)] = 0.1,
    hours: Annotated[float | None, _option(_VIRTUAL, "Hours to measure once formed (1).", min=0.001)] = None,
    until_empty: Annotated[
        bool, _option(_VIRTUAL, "Stop when the first battery is empty.", "--until-empty")
    ] = False,
    planning: Annotated[
        Planning | None, _option(_VIRTUAL, "The gateway's own, GR alone, a fixed plan, or all monitors.")
    ] = None,
    capacity: Annotated[int | None, _option(_VIRTUAL, "K: links for one monitor (15).", min=1)] = None,
    test_alerts: Annotated[
        float | None, _option(_VIRTUAL, "Test alerts from each mote an hour (2).", min=0, max=600)
    ] = None,
    reading_s: Annotated[
        float | None, _option(_VIRTUAL, "Each mote takes a reading this often (none).", min=1, max=86_400)
    ] = None,
    broker: Annotated[str | None, _option(_LIVE, "The gateway's broker.", metavar="URL")] = None,
    site: Annotated[Path | None, _option(_LIVE, "Enrol the motes on this site.", metavar="DIR")] = None,
    prefix: Annotated[str | None, _option(_LIVE, "The topic prefix, if not the site's.")] = None,
    duration: Annotated[float | None, _option(_LIVE, "Seconds to run (until Ctrl-C).", min=0.1)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Run the real firmware on simulated motes: a whole site on virtual time, or against a gateway."""
    from motewatch_tools.harness.scenario import Scenario
    from motewatch_tools.harness.terminal import choose_topology, require_finite

    periods = _given(beacon_s=beacon_s, report_s=report_s, round_s=round_s)
    require_finite(burst_s=burst_s, battery_mah=battery_mah, charge_pct=charge_pct, drift_pct=drift_pct)
    require_finite(hours=hours, test_alerts=test_alerts, reading_s=reading_s, duration=duration, **periods)
    virtual = _given(
        hours=hours,
        until_empty=until_empty or None,
        planning=planning,
        capacity=capacity,
        test_alerts=test_alerts,
        reading_s=reading_s,
    )
    live = _given(broker=broker, site=site, prefix=prefix, duration=duration)
    _check_form(virtual, live)
    network = choose_topology(motes, topology, seed)
    faults = Scenario.read(scenario) if scenario else None
    if power == Power.BATTERY and uplinks is None:
        uplinks = -(-len(network.names) // _MOTES_FOR_AN_UPLINK)
        print(f"Motes with Wi-Fi never sleep, so only {uplinks} get it; see --uplinks.", file=sys.stderr)
    charges = _given(charge_pct=charge_pct and (charge_pct, charge_pct))
    boards = _choose_hardware(chip, hardware, battery_mah=battery_mah, drift=drift_pct / 100, **charges)
    world = _given(seed=seed, uplinks=uplinks, burst_s=burst_s, hardware=boards, power=power and power.value)
    if live:
        _run_live(network, world | periods, faults, as_json, **live)
    else:
        _run_virtual(network, world | periods, faults, as_json, **virtual)


def _choose_hardware(chip: Chip | None, file: Path | None, **changes: Any) -> "Hardware":
    from motewatch.chips import CURRENTS
    from motewatch_tools.harness import Hardware

    if file is None:
        return Hardware.of_chip((chip or Chip.ESP32).value, **changes)
    hardware = Hardware.read(file, **changes)
    if chip and chip != hardware.chip:
        raise InputError(f"{file} is of an {hardware.chip}, so leave out --chip {chip}")
    if hardware.chip not in CURRENTS:
        print(f"The {hardware.chip} has no model; currents not in {file} are an esp32's.", file=sys.stderr)
    return hardware


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _check_form(virtual: dict[str, Any], live: dict[str, Any]) -> None:
    virtual_flags, live_flags = ([f"--{name.replace('_', '-')}" for name in form] for form in (virtual, live))
    if virtual and live:
        raise InputError(f"{virtual_flags[0]} is for virtual time and {live_flags[0]} for a running gateway")
    if live and not live.keys() & {"broker", "site"}:
        raise InputError(f"{live_flags[0]} needs --broker or --site; on virtual time use --hours")


def _run_virtual(
    network: "Topology",
    world: dict[str, Any],
    scenario: "Scenario | None",
    as_json: bool,
    hours: float | None = None,
    until_empty: bool = False,
    planning: Planning = Planning.FULL,
    capacity: int | None = None,
    test_alerts: float = 2,
    reading_s: float | None = None,
) -> None:
    from motewatch_tools.harness import sessions
    from motewatch_tools.harness.site import VirtualSite

    gr_alone = planning == Planning.GR
    gateway = {"planning": _given(capacity=capacity), "search": {"method": "off" if gr_alone else "auto"}}
    site = VirtualSite(network, gateway=gateway, **world)
    if until_empty and all(mote.battery.mains for mote in site):
        raise InputError("--until-empty needs a mote on battery; give fewer --uplinks")
    longest_life_h = site.hardware.battery_mah / site.hardware.light_sleep_ma
    result = sessions.run_virtual(
        site,
        hours or (longest_life_h if until_empty else 1),
        planning="full" if gr_alone else planning.value,
        scenario=scenario,
        test_alerts_per_hour=test_alerts,
        reading_s=reading_s,
        until_empty=until_empty,
    )
    print(json.dumps(result | {"planning": planning.value}) if as_json else sessions.describe_virtual(result))


def _run_live(
    network: "Topology",
    world: dict[str, Any],
    scenario: "Scenario | None",
    as_json: bool,
    broker: str | None = None,
    site: Path | None = None,
    prefix: str | None = None,
    duration: float | None = None,
) -> None:
    from motewatch.site import Site
    from motewatch_tools.harness import World, sessions
    from motewatch_tools.harness.live import LiveWorld

    opened = Site.open(site) if site else None
    if opened and not broker:
        broker = (opened.running_gateway() or {}).get("broker")
    if not broker:
        raise MotewatchError(f"no gateway runs on {site}; start it with `motewatch gateway --site {site}`")
    if not opened and world.get("uplinks"):
        raise InputError("the gateway needs the keys of relayed motes, so --uplinks needs --site DIR")
    if scenario:
        scenario.check(World(network, seed=world["seed"]))  # before anything is enrolled
    with LiveWorld(network, broker=broker, site=opened, **world, **_given(prefix=prefix)) as motes:
        result = sessions.run_live(motes, duration, scenario)
    if opened:
        print(
            "The simulated motes stay enrolled (ids 026d...); `motewatch revoke` removes them.",
            file=sys.stderr,
        )
    if as_json:
        print(json.dumps(result))
