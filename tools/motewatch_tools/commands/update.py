"""`motewatch update`: change motes where they hang."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.flashing.terminal import say
from motewatch_tools.options import SiteOption

if TYPE_CHECKING:
    from motewatch.site import Site


def register(app: typer.Typer) -> None:
    app.command()(update)


def update(
    motes: Annotated[list[str] | None, typer.Argument(metavar="[MOTE]...", help="Ids or names.")] = None,
    site: SiteOption = Path("."),
    everyone: Annotated[bool, typer.Option("--all", help="Every mote of the site.")] = False,
    app: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sensor code for these motes, in place of the site's.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show progress; exit with 1 if a mote fails.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="Stop the updates that are under way.")] = False,
) -> None:
    """Bring motes to the site's settings, its app and the installed firmware, through the running gateway."""
    from motewatch.client import GatewayClient
    from motewatch.operating.updating import find_ids
    from motewatch.site import Site
    from motewatch.updates.supply import leaving_app
    from motewatch_tools.flashing.apps import given_app

    if cancel and (motes or everyone or app or wait):
        raise InputError("--cancel stops all updates, and goes with no other option than --site")
    if not cancel and bool(motes) == everyone:
        raise InputError("name the motes to update, or give --all")
    opened = Site.open(site)
    app_files = given_app(opened, app) if app else None
    client = GatewayClient.for_site(opened)
    if cancel:
        client.change("DELETE", "/api/update")
        print("Cancelled. Motes that are on trial still keep their update or go back.")
        return
    before = client.get("/api/site")["motes"]
    if any("update" not in mote for mote in before):
        raise InputError("the running gateway is older than this command; restart it")
    mote_ids = find_ids(before, motes) if motes else None
    if app_files:
        say(f"The app's files: {', '.join(path for path, content in app_files.items() if content)}")
    with leaving_app(opened, app_files) if app_files else contextlib.nullcontext() as ticket:
        client.change("POST", "/api/update", {"motes": mote_ids, "app_ticket": ticket})
    earlier = {mote["id"]: mote["update"] for mote in before}
    after = client.get("/api/site")["motes"]
    mote_ids = mote_ids or [mote["id"] for mote in after if mote["update"] != earlier.get(mote["id"])]
    if wait:
        _wait(opened, mote_ids)
    else:
        print(f"The gateway is updating {len(mote_ids)} of {len(after)} motes; see `motewatch status`.")


def _wait(site: "Site", mote_ids: list[str]) -> None:
    from motewatch.operating.status import plain
    from motewatch.operating.updating import follow, is_good, tally_text, update_text

    say("Ctrl-C ends the waiting, and not the update.")
    motes = follow(site, mote_ids, lambda text: say(plain(text)))
    others = [mote for mote in motes if not is_good(mote)]
    for mote in others:
        print(plain(f"{mote['name'] or mote['id']}: {update_text(mote)}"))
    print(tally_text(motes))
    if others:
        raise typer.Exit(1)
