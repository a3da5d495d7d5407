"""`motewatch rotate-key`: replace the network key on all but revoked motes."""

from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.flashing.terminal import say
from motewatch_tools.options import SiteOption


def register(app: typer.Typer) -> None:
    app.command("rotate-key")(rotate_key)


def rotate_key(
    site: SiteOption = Path("."),
    wait: Annotated[bool, typer.Option("--wait", help="Show progress; exit with 1 if a mote fails.")] = False,
) -> None:
    """Replace the network key on all but revoked motes, through the running gateway."""
    from motewatch.client import GatewayClient
    from motewatch.operating.key_rotation import follow, outcome_of
    from motewatch.site import Site

    opened = Site.open(site)
    if "key_rotation" not in GatewayClient.for_site(opened).get("/api/site"):
        raise InputError("the running gateway is older than this command; restart it")
    opened.replace_network_key()
    if wait:
        say("Ctrl-C ends the waiting, and not the change of key.")
    lines, is_good = outcome_of(follow(opened, say, to_the_end=wait))
    print("\n".join(lines))
    if wait and not is_good:
        raise typer.Exit(1)
