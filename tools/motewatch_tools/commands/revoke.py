"""`motewatch revoke`: shut a mote out."""

import difflib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.flashing.terminal import say
from motewatch_tools.options import SiteOption

if TYPE_CHECKING:
    from motewatch.site import Registry


def register(app: typer.Typer) -> None:
    app.command()(revoke)


def revoke(
    mote: Annotated[str, typer.Argument(help="Its id, or the name that it was enrolled with.")],
    site: SiteOption = Path("."),
    unenrolled: Annotated[
        bool, typer.Option("--unenrolled", help="The id has a login that this site did not make.")
    ] = False,
) -> None:
    """Destroy a mote's login and key. A running gateway drops it; flashing or enrolling lets it back."""
    from motewatch.site import Site

    opened = Site.open(site)
    mote_id = mote if unenrolled else _find_id(opened.registry(), mote)
    opened.revoke(mote_id)
    print(f"Revoked {mote_id}")
    if opened.settings.broker.url and not opened.settings.broker.mosquitto_dir:
        say("The gateway now ignores it. Remove its login from your broker too.")
    say("A flashed board still holds the network key, which `motewatch rotate-key` replaces, and any")
    say("Wi-Fi password: see docs/reference/security.md.")


def _find_id(registry: "Registry", text: str) -> str:
    for candidate in (text, re.sub(r"[-:]", "", text).lower()):
        if candidate in registry.motes or candidate in registry.revoked:
            return candidate
    names = {mote_id: enrolment.name for mote_id, enrolment in registry.motes.items() if enrolment.name}
    named = [mote_id for mote_id, name in names.items() if name == text]
    if len(named) == 1:
        return named[0]
    if named:
        raise InputError(f"{len(named)} motes are called {text!r}; give one of the ids {', '.join(named)}")
    near = difflib.get_close_matches(text, [*registry.motes, *names.values()], n=1)
    guess = f"did you mean {near[0]}?" if near else "for a login from elsewhere, add --unenrolled"
    raise InputError(f"no mote {text!r} is enrolled; {guess}")
