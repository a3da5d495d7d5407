"""One run of `motewatch flash`, from enrolment to reset."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.updates.package import Files
from motewatch.updates.release import OWN_WIFI
from motewatch_tools.flashing import bundle, payload
from motewatch_tools.flashing.boards import Chip, Profile, check_profile, check_sleep
from motewatch_tools.flashing.identify import identify
from motewatch_tools.flashing.install import install
from motewatch_tools.flashing.repl import Repl, Say

_READ_SETTINGS = f"""
import os
print([open('/{payload.SETTINGS}', 'rb').read() if '{payload.SETTINGS}' in os.listdir('/') else b''])
"""


@dataclass(frozen=True)
class Job:
    """What one mote is to get. Without `wifi` it is relayed by other motes."""

    site: Site
    profile: Profile
    wifi: dict[str, Any] | None = field(repr=False)
    name: str | None = None
    txpower_dbm: float | None = None
    app: Files | None = None
    remove_app: bool = False

    @property
    def sleeps(self) -> bool:
        """Whether the mote will sleep between rounds."""
        return self.site.settings.motes.power == "battery" and not self.wifi and not self.profile.mains

    def check(self, chip: Chip, release: str | None) -> None:
        """Refuse a chip, or a release of MicroPython if that is known, on which this mote would not work."""
        check_profile(self.profile, chip)
        if self.sleeps and release:
            check_sleep(chip, release)

    def as_before(self, repl: Repl) -> "Job":
        """This job with the power supply, send power and Wi-Fi network that the board has now."""
        try:
            old = json.loads(repl.ask(_READ_SETTINGS)[0])
            supply = {
                "battery_pin": old["battery_pin"],
                "divider": old["battery_multiplier"],
                "mains": old["mains"],
            }
            wifi = {name: old[name] for name in ("wifi_ssid", "wifi_password")} if old["wifi_ssid"] else None
            txpower_dbm = old["txpower"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                "the board has no mote's settings to keep; give its options, without --keep"
            ) from None
        motes = self.site.settings.motes
        if wifi and wifi["wifi_ssid"] == motes.wifi_ssid and motes.wifi_password is not None:
            wifi["wifi_password"] = motes.wifi_password.get_secret_value()
        return replace(self, profile=replace(self.profile, **supply), wifi=wifi, txpower_dbm=txpower_dbm)

    def flash(self, repl: Repl, say: Say) -> str:
        """Check the board, enrol it, install, verify and reset. Returns the mote's id."""
        board = identify(repl, self.profile)
        say(f"Found {board.mote_id}: {board.chip.name}, MicroPython {board.release}")
        self.check(board.chip, board.release)
        compiled = board.mpy_version == payload.compiled_version()
        if not compiled:
            say("This MicroPython cannot load our bytecode, so it gets the source, which needs more memory.")
        files = self._enrol(board.mote_id, compiled)
        copied = install(repl, files, say, self.remove_app)
        say(f"All {len(files)} files match their SHA-256 ({copied} copied). Resetting.")
        repl.reset()
        return board.mote_id

    def write_bundle(self, mote_id: str, folder: Path) -> None:
        """Enrol the mote and write its files to `folder`."""
        bundle.write_bundle(folder, self._enrol(mote_id, compiled=True))

    def describe(self, mote_id: str) -> str:
        name = self.site.enrolments()[mote_id].name
        path = f"Wi-Fi {self.wifi['wifi_ssid']}" if self.wifi else "no Wi-Fi, relayed by other motes"
        return f"{mote_id}{f' ({name})' if name else ''}: {path}; {self.profile.supply}"

    def _enrol(self, mote_id: str, compiled: bool) -> Files:
        self.site.enrol(mote_id, self.name)
        settings = self.site.mote_settings(
            mote_id,
            **(self.wifi or {"wifi_ssid": None}),
            battery_pin=self.profile.battery_pin,
            battery_multiplier=self.profile.divider,
            mains=self.profile.mains,
            txpower=self.txpower_dbm,
        )
        if self.wifi and self.site.settings.motes.wifi_ssid not in (None, self.wifi["wifi_ssid"]):
            settings[OWN_WIFI] = True
        return payload.mote_files(settings, self.app, compiled)
