"""Makes a release of the site as it is on disk now.

Code never comes through the API: a command leaves an app in the site's folder, and names it by a ticket.
"""

import base64
import contextlib
import json
import re
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site, files
from motewatch.updates.package import Files
from motewatch.updates.release import BROKER, SETTINGS, WIFI, Release

CodeSource = Callable[[Site], tuple[Files, Files | None]]
"""Gives the installed firmware, and the site's app if it has one."""

TICKET_PATTERN = r"^[0-9a-f]{16}$"
_LEFT_APP_VERSION = 1


@contextlib.contextmanager
def leaving_app(site: Site, app: Files) -> Iterator[str]:
    """Leave an app for the gateway while the block lasts. Gives its ticket."""
    ticket = secrets.token_hex(8)
    texts = {path: base64.b64encode(content).decode() for path, content in app.items()}
    files.write_atomically(_path_of(site, ticket), json.dumps({"v": _LEFT_APP_VERSION, "files": texts}))
    try:
        yield ticket
    finally:
        _path_of(site, ticket).unlink(missing_ok=True)


def current_release(running: Site, code_of: CodeSource | None, ticket: str | None) -> Release:
    """`[motes]` is read anew; the broker is the one that the `running` gateway uses."""
    if code_of is None:
        raise InputError("this gateway was given no firmware to send; run it with `motewatch gateway`")
    motes = Site.open(running.directory).settings.motes
    if ticket:
        motes = motes.model_copy(update={"app": None})
    site = Site(running.directory, running.settings.model_copy(update={"motes": motes}))
    firmware, app = code_of(site)
    return Release(firmware, _settings_of(site), _left_app(site, ticket) if ticket else app, bool(ticket))


def wifi_password_of(site: Site) -> str:
    password = site.settings.motes.wifi_password
    return password.get_secret_value() if password else ""


def _settings_of(site: Site) -> dict[str, Any]:
    """What the site does not state is left as each mote has it."""
    motes = site.settings.motes
    settings = motes.model_dump(include=set(SETTINGS) - {*WIFI, *BROKER})
    if motes.wifi_ssid and motes.wifi_password is not None:
        settings |= {"wifi_ssid": motes.wifi_ssid, "wifi_password": wifi_password_of(site)}
    with contextlib.suppress(InputError):
        settings |= dict(zip(BROKER, site.broker_for_motes(), strict=True))
    return settings


def _path_of(site: Site, ticket: str) -> Path:
    return site.state_dir / f"app-{ticket}.json"


def _left_app(site: Site, ticket: str) -> Files:
    if not (re.fullmatch(TICKET_PATTERN, ticket) and _path_of(site, ticket).is_file()):
        raise InputError("no app waits under that ticket; use `motewatch update --app FILE`")
    texts = files.read_versioned(_path_of(site, ticket), _LEFT_APP_VERSION)["files"]
    return {path: base64.b64decode(text) for path, text in texts.items()}
