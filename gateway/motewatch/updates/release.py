"""What motes are to be brought to, and what one mote lacks of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from motewatch.updates import package
from motewatch.updates.package import APP_PLACES, FIRMWARE_PLACES, OWN_APP, Files, digest_of

SHARED = ("power", "round_s", "beacon_s")
"""The settings in which neighbours must agree."""
WIFI = ("wifi_ssid", "wifi_password")
BROKER = ("broker_host", "broker_port")
SETTINGS = (*SHARED, "report_s", "channel", *WIFI, *BROKER)
"""The settings that an update changes. All others are the mote's own."""
OWN_WIFI = "own_wifi"

_BLOCK_BYTES = 4096
_SPARE_BLOCKS = 16  # For folders, settings, and the loader's notes and reserve.
_FLOAT_TOLERANCE = 1e-5  # A board's floats have 32 bits.

Rhythm = tuple[str, float]


def rhythm_of(settings: Mapping[str, Any]) -> Rhythm:
    """The power mode, and the seconds between beacons in it."""
    power = settings["power"]
    return power, float(f"{settings['round_s' if power == 'battery' else 'beacon_s']:.5g}")


@dataclass(frozen=True)
class Holdings:
    """What a mote says that it has: its settings, and the digests of its files."""

    settings: dict[str, Any] = field(repr=False)
    firmware: frozenset[str]
    app: frozenset[str]


@dataclass(frozen=True)
class Difference:
    """What one mote is to get. `files` are those that it lacks, and `keep` those that it has."""

    parts: tuple[str, ...]
    files: Files = field(repr=False)
    keep: frozenset[str]
    settings: dict[str, Any] = field(repr=False)

    @property
    def changes(self) -> list[str]:
        """`firmware`, `app` and the names of settings."""
        return [*self.parts, *self.settings]

    @cached_property
    def package(self) -> bytes:
        places = {"firmware": FIRMWARE_PLACES, "app": APP_PLACES}
        return package.pack(
            self.files, [p for part in self.parts for p in places[part]], self.keep, self.settings
        )

    def flash_bytes(self, saved_bytes: int) -> int:
        """The room that the rest of the package and its files take beside the old ones."""
        sizes = [len(self.package) - saved_bytes, *map(len, self.files.values())]
        return _BLOCK_BYTES * (_SPARE_BLOCKS + sum(math.ceil(size / _BLOCK_BYTES) for size in sizes))


@dataclass(frozen=True)
class Release:
    """Firmware, app and settings. Without an `app`, motes keep theirs.

    So does a mote with an app of its own, unless `replaces_own_app`.
    """

    firmware: Files = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    app: Files | None = field(default=None, repr=False)
    replaces_own_app: bool = False

    def difference(self, held: Holdings, *, shared: bool = True) -> Difference:
        """What a mote lacks; without `shared`, apart from the settings that the site must share."""
        keeps_app = digest_of(OWN_APP, b"") in held.app and not self.replaces_own_app
        wanted = {"firmware": (self.firmware, held.firmware)}
        if self.app is not None and not keeps_app:
            wanted["app"] = (self.app, held.app)
        parts, keep = [], set()
        files: Files = {}
        for part, (part_files, digests) in wanted.items():
            present = {path for path, content in part_files.items() if digest_of(path, content) in digests}
            if not len(present) == len(part_files) == len(digests):
                parts.append(part)
                keep |= present
                files |= {path: content for path, content in part_files.items() if path not in present}
        return Difference(tuple(parts), files, frozenset(keep), self._new_settings(held.settings, shared))

    def _new_settings(self, held: Mapping[str, Any], shared: bool) -> dict[str, Any]:
        skipped = set() if shared else set(SHARED)
        if not held["wifi_ssid"]:
            skipped |= {*WIFI, *BROKER}  # A relayed mote must not give the password away if it is stolen.
        elif held[OWN_WIFI]:
            skipped |= set(WIFI)
        return {
            name: self.settings[name]
            for name in SETTINGS
            if name in self.settings and name not in skipped and not _is_same(self.settings[name], held[name])
        }


def _is_same(wanted: object, held: object) -> bool:
    if isinstance(wanted, float) and isinstance(held, int | float):
        return math.isclose(wanted, held, rel_tol=_FLOAT_TOLERANCE)
    return wanted == held
