"""`motewatch gateway`, `status` and `doctor`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from motewatch.errors import InputError
from motewatch_tools.options import SiteOption

_BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker", metavar="URL", help="An external broker: mqtt://HOST:PORT or mqtts://HOST:PORT."
    ),
]
_JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_LEVEL_STYLES = {"ok": "green", "warning": "yellow", "problem": "bold red"}


def gateway(
    site: SiteOption = Path(),
    broker: _BrokerOption = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where to serve the web page.")
    ] = None,
    capacity: Annotated[
        int | None, typer.Option(metavar="K", help="The most links a monitor watches.")
    ] = None,
) -> None:
    """Run a site's gateway, with the embedded broker unless --broker names another."""
    from motewatch.logs import log_to_stderr
    from motewatch.site import Site

    opened = Site.open(site, _overrides(broker, http, capacity))
    log_to_stderr(opened.settings.log_level)
    from motewatch.service.foreground import run_until_signalled
    from motewatch_tools.flashing.apps import installed_code

    run_until_signalled(opened, installed_code)


def _overrides(broker: str | None, http: str | None = None, capacity: int | None = None) -> dict[str, Any]:
    from motewatch.settings.address import parse_host_port

    values: dict[str, Any] = {"broker.url": broker, "planning.capacity": capacity}
    if http is not None:
        try:
            values["web.host"], values["web.port"] = parse_host_port(http)
        except ValueError as error:
            raise InputError(f"--http {error}") from None
    return {key: value for key, value in values.items() if value is not None}


def status(
    site: SiteOption = Path(),
    everything: Annotated[bool, typer.Option("--all", help="List every mote and alert.")] = False,
    as_json: _JsonOption = False,
) -> None:
    """Show a running site: plan, alerts and motes."""
    from rich.console import Console

    from motewatch.client import GatewayClient
    from motewatch.operating.status import render_status
    from motewatch.site import Site

    client = GatewayClient.for_site(Site.open(site))
    view, health = client.get("/api/site"), client.health()
    if as_json:
        print(json.dumps({**view, "health": health}))
        return
    console = Console()
    for part in render_status(view, health, client.url, everything):
        console.print(part)


def doctor(site: SiteOption = Path(), broker: _BrokerOption = None, as_json: _JsonOption = False) -> None:
    """Check settings, keys, disk, ports, broker, logins and motes, and say what to do."""
    from rich.console import Console
    from rich.text import Text

    from motewatch.operating.doctor import diagnose
    from motewatch.operating.status import plain

    console, findings = Console(soft_wrap=True), []
    for check, (level, text) in diagnose(site, _overrides(broker)):
        findings.append({"check": check, "level": level, "text": text})
        if not as_json:
            lines = "\n".join(map(plain, text.split("\n")))
            console.print(Text.assemble((f"{level:8}", _LEVEL_STYLES[level]), f"{check:10}", lines))
    if as_json:
        print(json.dumps(findings))
    if any(finding["level"] == "problem" for finding in findings):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    for command in (gateway, status, doctor):
        app.command()(command)
