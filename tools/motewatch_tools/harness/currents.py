"""Measures the current of each mote on battery: in all, in each role, and by what it is spent on."""

from collections import defaultdict
from statistics import fmean

from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.world import World


class Currents:
    """Counts from its creation to the last `sample`. A mote's time without power is left out."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._first = {mote: _Meter(mote, world.now_s) for mote in world if not mote.battery.mains}
        self._last = dict(self._first)
        self._role_mas: dict[str | None, float] = defaultdict(float)
        self._role_s: dict[str | None, float] = defaultdict(float)

    def sample(self) -> None:
        """Call once a period. What a mote spent since the last call goes to the role that it had then."""
        for mote, before in self._last.items():
            now = self._last[mote] = _Meter(mote, self._world.now_s)
            self._role_mas[before.role] += sum(now.mas_by_use.values()) - sum(before.mas_by_use.values())
            self._role_s[before.role] += now.powered_s - before.powered_s

    def of_role_ma(self, role: str) -> float | None:
        """The mean over all the time that motes spent as a "leaf" or a "monitor"."""
        return self._role_mas[role] / self._role_s[role] if self._role_s[role] else None

    def of_motes_ma(self) -> dict[SimulatedMote, float]:
        """The mean of each mote."""
        return {mote: sum(uses_ma.values()) for mote, uses_ma in self._uses_ma().items()}

    def by_use_ma(self) -> dict[str, float] | None:
        """The mean of all motes, in its parts."""
        motes = self._uses_ma().values()
        return {use.value: fmean(uses_ma[use] for uses_ma in motes) for use in Use} if motes else None

    def _uses_ma(self) -> dict[SimulatedMote, dict[Use, float]]:
        currents_ma = {}
        for mote, first in self._first.items():
            last = self._last[mote]
            if (span_s := last.powered_s - first.powered_s) > 0:
                currents_ma[mote] = {
                    use: (last.mas_by_use[use] - first.mas_by_use[use]) / span_s for use in Use
                }
        return currents_ma


class _Meter:
    def __init__(self, mote: SimulatedMote, now_s: float) -> None:
        self.mas_by_use = mote.battery.mas_by_use(now_s)
        self.powered_s = mote.battery.powered_s(now_s)
        self.role = mote.assignment.role if mote.assignment and mote.assignment.epoch else None
