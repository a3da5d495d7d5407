"""Updates on a simulated site."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from motewatch.core.commands import Update
from motewatch.updates.package import Files
from motewatch.updates.release import SETTINGS, Release
from motewatch.view import UpdateView
from motewatch_tools.flashing.payload import updatable_files
from motewatch_tools.harness.site import VirtualSite

_ABSENT_STATES = ("offline", "never_seen")
installed_firmware = cache(updatable_files)


def start_update(
    site: VirtualSite,
    motes: Sequence[str] | None = None,
    *,
    firmware: Files | None = None,
    app: Files | None = None,
    **settings: Any,
) -> None:
    """Have the gateway bring motes to today's firmware or another, an app, and changed settings."""
    wanted = {name: site.settings[name] for name in SETTINGS} | settings
    release = Release(firmware or installed_firmware(), wanted, app)
    site.command(Update(release, motes and [site[name].id for name in motes]))


def updates_of(site: VirtualSite) -> dict[str, UpdateView]:
    """How each mote's update stands, by name."""
    return {site[mote.id].name: mote.update for mote in site.view().motes if mote.update}


def finish_update(site: VirtualSite, timeout_s: float = 86_400) -> dict[str, UpdateView]:
    """Run until nothing is pending but for motes that are away."""

    def is_over() -> bool:
        return not any(
            mote.update.pending and not (mote.update.state == "waiting" and mote.state in _ABSENT_STATES)
            for mote in site.view().motes
            if mote.update
        )

    site.run_until(is_over, timeout_s, site.period_s)
    return updates_of(site)
