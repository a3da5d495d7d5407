"""The Wi-Fi network of a mote: from the site's settings, or else from the user."""

import getpass
import re
import sys
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch_tools.flashing.repl import Say

MAX_SSID_BYTES = 32


def wifi_settings(site: Site, ssid: str | None, ask_password: bool, say: Say) -> dict[str, Any]:
    """A mote's Wi-Fi name and password. A password typed for the site's own network is saved."""
    motes = site.settings.motes
    ssid = ssid or motes.wifi_ssid or _ask_ssid(site, say)
    if not 0 < len(ssid.encode()) <= MAX_SSID_BYTES:
        raise InputError(f"a Wi-Fi name has 1 to {MAX_SSID_BYTES} bytes, which {ssid!r} has not")
    if motes.wifi_password is not None and motes.wifi_ssid in (ssid, None) and not ask_password:
        password = _checked(motes.wifi_password.get_secret_value())
    else:
        password = _checked(_ask_password(ssid))
        if ssid == motes.wifi_ssid:
            site.set_secret("motes.wifi_password", password)
    return {"wifi_ssid": ssid, "wifi_password": password}


def _ask_ssid(site: Site, say: Say) -> str:
    remedy = f"set wifi_ssid under [motes] in {site.settings_path}"
    if not sys.stdin.isatty():
        raise InputError(f"the site names no Wi-Fi network; {remedy}, or give --wifi-ssid or --no-wifi")
    say(f"The site names no Wi-Fi network. To be asked only once, {remedy}.")
    print("Name of the 2.4 GHz Wi-Fi network: ", end="", file=sys.stderr, flush=True)
    return input()


def _ask_password(ssid: str) -> str:
    if not sys.stdin.isatty():
        raise InputError(
            f"no password for the Wi-Fi network {ssid!r}; run this in a terminal to be asked, "
            "or set MOTEWATCH_MOTES__WIFI_SSID and MOTEWATCH_MOTES__WIFI_PASSWORD"
        )
    return getpass.getpass(f"Password of {ssid} (empty for an open network): ")


def _checked(password: str) -> str:
    if password and not (8 <= len(password.encode()) <= 63 or re.fullmatch(r"[0-9a-fA-F]{64}", password)):
        raise InputError("a Wi-Fi password has 8 to 63 characters; add --ask-password to type it again")
    return password
