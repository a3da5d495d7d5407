"""`motewatch demo`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    motes: Annotated[int | None, typer.Option(min=1, help="Motes on a generated floor (30).")] = None,
    topology: Annotated[Path | None, typer.Option(metavar="FILE", help="Any file that solve reads.")] = None,
    duration: Annotated[
        float | None, typer.Option(min=0.1, help="Seconds to run (until Ctrl-C; with --json, 30).")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Stage no fault, and end by printing the plan that the motes hold.")
    ] = False,
    capacity: Annotated[int, typer.Option(min=1, help="K: the most links that one monitor watches.")] = 15,
    seed: Annotated[int, typer.Option(help="Another seed gives another floor and other batteries.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the web page, where there is a desktop.")] = True,
) -> None:
    """See it work without hardware: a broker, the gateway and simulated motes, on this machine alone."""
    from motewatch_tools.demo.run import Options, run_demo
    from motewatch_tools.harness.terminal import choose_topology, require_finite

    require_finite(duration=duration)
    plan = run_demo(
        choose_topology(motes, topology, seed), Options(duration, as_json, capacity, seed, browser)
    )
    if plan is not None:
        print(json.dumps(plan))
