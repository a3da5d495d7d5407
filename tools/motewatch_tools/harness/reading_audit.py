"""Compares the readings that a site's gateway has with those that its motes took."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from motewatch.view import Reading
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.reading_load import install_reading_app
from motewatch_tools.harness.site import VirtualSite

TOLERANCE_S, TOLERANCE_SHARE = 2.0, 0.01
# A power cut takes what is only in RTC memory: at most this many of the app's readings.
_UNSAVED_READINGS = 1360 // 20


class _Taken(NamedTuple):
    ticks: int
    at: float
    power_ons: int


class ReadingAudit:
    """Gives each mote an app, so make it before the first `run`. `slack_s` widens a mote's tolerance."""

    def __init__(self, site: VirtualSite, interval_s: float = 60) -> None:
        self._site = site
        self._origin_at = site.wall_s - site.now_s
        self._taken: dict[str, list[_Taken]] = {mote.name: [] for mote in site}
        self.slack_s: Counter[str] = Counter()
        install_reading_app(site, interval_s)
        for mote in site:
            mote.device.on_reading = partial(self._on_reading, mote)

    @property
    def taken(self) -> int:
        """How many readings all motes have taken."""
        return sum(map(len, self._taken.values()))

    def has_all_before(self, time_s: float) -> bool:
        """Whether each mote has delivered a reading from this simulated time or later."""
        motes = (mote for mote in self._site.view().motes)
        return all(any((f.at or 0) >= self._origin_at + time_s for f in mote.readings) for mote in motes)

    def worst_time_error(self) -> float:
        """The largest, as a share of what is allowed."""
        return max(share for mote in self._site for _, share in self._time_errors(mote))

    def problems(self, before_s: float) -> list[str]:
        """What is doubled, out of order or misdated, or was taken before this simulated time and is lost."""
        return [f"{mote.name}: {text}" for mote in self._site for text in self._problems_of(mote, before_s)]

    def _on_reading(self, mote: SimulatedMote, reading: Any) -> None:
        device = mote.device
        taken = _Taken(reading["ticks"], self._origin_at + device.now_s, len(device.power_ons_s))
        self._taken[mote.name].append(taken)

    def _pairs(self, mote: SimulatedMote) -> list[tuple[_Taken, Reading]]:
        by_ticks: defaultdict[object, list[_Taken]] = defaultdict(list)
        for taken in self._taken[mote.name]:
            by_ticks[taken.ticks].append(taken)
        pairs = []
        for reading in self._site.readings(mote.name):
            alike = by_ticks[reading.values["ticks"]]  # After a reset, the ticks may repeat.
            pairs.append((alike.pop(0) if len(alike) > 1 else alike[0], reading))
        return pairs

    def _time_errors(self, mote: SimulatedMote) -> Iterator[tuple[float, float]]:
        for taken, reading in self._pairs(mote):
            if reading.at is not None:
                allowed_s = TOLERANCE_S + TOLERANCE_SHARE * (reading.received_at - taken.at)
                yield (
                    reading.at - taken.at,
                    abs(reading.at - taken.at) / (allowed_s + self.slack_s[mote.name]),
                )

    def _problems_of(self, mote: SimulatedMote, before_s: float) -> Iterator[str]:
        pairs = self._pairs(mote)
        stored = [taken for taken, _ in pairs]
        if doubled := len(stored) - len(set(stored)):
            yield f"{doubled} readings are doubled"
        elif stored != sorted(stored, key=lambda taken: taken.at):
            yield "readings are out of order"
        if lost := sum(taken.at < self._origin_at + before_s for taken in self._lost(mote, set(stored))):
            yield f"{lost} readings are lost"
        if wrong := [error_s for error_s, share in self._time_errors(mote) if share > 1]:
            yield f"{len(wrong)} readings are misdated, by up to {max(wrong, key=abs):.1f} s"
        power_ons_at = [self._origin_at + time_s for time_s in mote.device.power_ons_s]
        undated = [(taken, reading.received_at) for taken, reading in pairs if reading.at is None]
        if count := sum(bisect_right(power_ons_at, at) == taken.power_ons for taken, at in undated):
            yield f"{count} readings have no time, though the power has not failed"

    def _lost(self, mote: SimulatedMote, stored: set[_Taken]) -> Iterator[_Taken]:
        """Without the last few before each power cut."""
        for power_ons, group in groupby(self._taken[mote.name], key=lambda taken: taken.power_ons):
            run = list(group)
            if power_ons < len(mote.device.power_ons_s):
                saved = max(0, len(run) - _UNSAVED_READINGS)
                while len(run) > saved and run[-1] not in stored:
                    run.pop()
            yield from (taken for taken in run if taken not in stored)
