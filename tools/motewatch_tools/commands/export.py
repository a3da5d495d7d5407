"""`motewatch export`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.options import SiteOption


def export(
    site: SiteOption = Path(),
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write to this .json file.", show_default="print"
        ),
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Export the plan in force instead of the graph.")
    ] = False,
) -> None:
    """Export a running site's graph, as node-link JSON that `solve`, `verify`, `demo` and `sim` read."""
    from motewatch.client import GatewayClient
    from motewatch.site import Site
    from motewatch_tools.graphfiles.writers import save

    if output is not None and output.suffix.lower() != ".json":
        raise InputError(f"--output {output}: an export is JSON; end the name with .json")
    document = GatewayClient.for_site(Site.open(site)).get("/api/plan" if plan else "/api/graph")
    text = json.dumps(document, indent=1) + "\n"
    if output is None:
        sys.stdout.write(text)
    else:
        save(output, text.encode())
        print(f"Wrote {output}", file=sys.stderr)


def register(app: typer.Typer) -> None:
    app.command()(export)
