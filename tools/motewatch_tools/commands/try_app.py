"""`motewatch try`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import MotewatchError
from motewatch_tools.commands.sim import Chip, Power


def register(app: typer.Typer) -> None:
    app.command("try")(try_app)


def try_app(
    app: Annotated[Path, typer.Argument(help="Your sensor code, as for flash --app.", metavar="FILE")],
    part: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:KEY=VALUE,...",
            help="Wire a fake ds18b20, dht22, sht4x or probe, as in ds18b20:pin=4,celsius=18.5. Repeatable.",
        ),
    ] = None,
    chip: Annotated[Chip, typer.Option(help="Whose pins and currents to model.")] = Chip.ESP32,
    power: Annotated[Power, typer.Option(help="Whether the mote sleeps between rounds.")] = Power.ALWAYS_ON,
    readings: Annotated[int, typer.Option(help="How many to take.", min=1, max=1000)] = 3,
) -> None:
    """Run your sensor code on a simulated mote with fake sensors, and print the readings that arrive."""
    from motewatch_tools.flashing.apps import app_files
    from motewatch_tools.harness import Hardware, app_trial
    from motewatch_tools.harness.sensors.naming import parse_part

    parts, hardware = [parse_part(text) for text in part or ()], Hardware.of_chip(chip.value)
    trial = app_trial.try_app(app_files(app), parts, hardware, power.value, readings)
    print(trial.serial_log, file=sys.stderr)
    for reading in trial.readings:
        print(reading)
    if trial.problem:
        raise MotewatchError(trial.problem + ("" if parts else "; no sensor is wired without --part"))
    if not trial.readings:
        raise MotewatchError(f"no reading came: read() was called {trial.calls} times and returned None")
    if trial.calls < readings:
        print(f"Stopped after {app_trial.LONGEST_S // 3600} simulated hours.", file=sys.stderr)
    print(
        f"A reading keeps the mote busy for {trial.awake_ms:.0f} ms on its buses (simulated).",
        file=sys.stderr,
    )
