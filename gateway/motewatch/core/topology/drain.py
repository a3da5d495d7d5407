"""How fast each battery falls: as measured, and as its mote's time awake would have it."""

import math
from array import array
from statistics import fmean, linear_regression
from typing import NamedTuple

from motewatch.core.context import Context
from motewatch.core.topology.motes import Mote
from motewatch.records import Record, Saved
from motewatch.view import BatteryBasis

DAY_S = 86_400
MIN_POINTS, MAX_POINTS = 4, 24
MIN_SPACING_S = 300
LONGEST_SPAN_S = 60 * DAY_S
WINDOW_PCT = 25  # Older points are let go, so that the rate follows a change of role.
RECHARGE_PCT = 10
MIN_FALL_PCT = 2
# A cell's voltage swings with the day's temperature, which looks like a fall until it has repeated.
EARLY_DAYS, MIN_EARLY_FALL_PCT = 3, 5
MIN_FALL_OVER_SCATTER = 4


class Fall(NamedTuple):
    """An estimate, and what it rests on."""

    pct_per_day: float
    basis: BatteryBasis


class Drain:
    """A straight line through a few evenly spread points of a battery's charge.

    Each point has the mote's modelled current at that time, or 0 if it had none.
    """

    __slots__ = ("charges_pct", "currents_ma", "pct_per_day", "times_s")

    def __init__(self) -> None:
        self.times_s, self.charges_pct, self.currents_ma = array("d"), array("d"), array("d")
        self.pct_per_day: float | None = None

    def add(self, now_s: float, charge_pct: float, current_ma: float | None = None) -> bool:
        """Take a smoothed reading, and return whether it was kept."""
        times_s, charges_pct = self.times_s, self.charges_pct
        if times_s and charge_pct > charges_pct[-1] + RECHARGE_PCT:
            self._drop(slice(None))
        if times_s and now_s - times_s[-1] < max(MIN_SPACING_S, (times_s[-1] - times_s[0]) / MAX_POINTS):
            return False
        while times_s and charge_pct > min(charges_pct) + RECHARGE_PCT:  # Charged slowly, as by the sun.
            self._drop(0)
        times_s.append(now_s)
        charges_pct.append(charge_pct)
        self.currents_ma.append(current_ma or 0)
        while len(times_s) > MIN_POINTS and (
            now_s - times_s[0] > LONGEST_SPAN_S or charges_pct[0] - charge_pct > WINDOW_PCT
        ):
            self._drop(0)
        if len(times_s) > MAX_POINTS:
            crowded = min(range(1, MAX_POINTS), key=lambda index: times_s[index + 1] - times_s[index - 1])
            self._drop(crowded)
        self.fit()
        return True

    def _drop(self, points: int | slice) -> None:
        del self.times_s[points], self.charges_pct[points], self.currents_ma[points]

    def fit(self) -> None:
        """Set `pct_per_day`, or None while the fall does not stand out from the noise."""
        self.pct_per_day = None
        if len(self.times_s) < MIN_POINTS:
            return
        days = [(time_s - self.times_s[0]) / DAY_S for time_s in self.times_s]
        slope, start_pct = linear_regression(days, self.charges_pct)
        scatter_pct = (
            math.dist(self.charges_pct, [start_pct + slope * day for day in days]) / len(days) ** 0.5
        )
        least_pct = MIN_FALL_PCT if days[-1] >= EARLY_DAYS else MIN_EARLY_FALL_PCT
        if -slope * days[-1] >= max(least_pct, MIN_FALL_OVER_SCATTER * scatter_pct):
            self.pct_per_day = -slope

    def estimate(self, current_ma: float | None, battery_mah: float) -> Fall | None:
        """The fall from now on, for a mote whose time awake now gives this current."""
        pct_per_day_per_ma = 100 * 24 / battery_mah
        if self.pct_per_day is None:
            if current_ma is None:
                return None
            return Fall(min(current_ma * pct_per_day_per_ma, self.most_pct_per_day()), "awake")
        if current_ma is None or not any(self.currents_ma):
            return Fall(self.pct_per_day, "fall")
        earlier_ma = fmean(filter(None, self.currents_ma))
        # A slower fall than modelled means a larger battery. A faster one may be the board's own steady draw.
        pct_per_day_per_ma = min(pct_per_day_per_ma, self.pct_per_day / earlier_ma)
        return Fall(self.pct_per_day + (current_ma - earlier_ma) * pct_per_day_per_ma, "both")

    def most_pct_per_day(self) -> float:
        """How fast the battery may be falling, if its fall has not shown yet."""
        if len(self.times_s) < 2:
            return math.inf
        fall_pct = max(0, self.charges_pct[0] - self.charges_pct[-1]) + MIN_EARLY_FALL_PCT
        return fall_pct * DAY_S / (self.times_s[-1] - self.times_s[0])


class Drains:
    """The drain of every mote that runs on a battery."""

    def __init__(self, context: Context, saved: Saved) -> None:
        self._context = context
        self._drains = {mote_id: self._restore(record) for mote_id, record in saved["drains"].items()}
        context.journal.register("drains", self._record, self._drains.keys)

    def on_report(self, mote: Mote) -> None:
        """Follow a mote's charge."""
        if mote.report.mains or mote.battery.smoothed_pct is None:
            self.forget(mote.id)
            return
        if mote.id not in self._drains:
            self._drains[mote.id] = Drain()
        if self._drains[mote.id].add(self._context.now_s, mote.battery.smoothed_pct, mote.current_ma):
            self._context.journal.mark("drains", mote.id)

    def forget(self, mote_id: str) -> None:
        """Drop what was measured of a mote."""
        if self._drains.pop(mote_id, None):
            self._context.journal.mark("drains", mote_id)

    def fall(self, mote: Mote) -> Fall | None:
        """A battery's fall, if it has been measured or its mote reports its time awake."""
        drain = self._drains.get(mote.id)
        return drain.estimate(mote.current_ma, self._context.settings.planning.battery_mah) if drain else None

    def most_pct_per_day(self, mote_id: str) -> float:
        """How fast a battery may be falling whose fall has not shown yet."""
        drain = self._drains.get(mote_id)
        return drain.most_pct_per_day() if drain else math.inf

    def days_left(self, mote: Mote) -> float | None:
        """An estimate: the charge at the last report, over its fall."""
        fall, charge_pct = self.fall(mote), mote.battery.smoothed_pct
        return None if fall is None or charge_pct is None else round(charge_pct / fall.pct_per_day, 2)

    def _record(self, mote_id: str) -> Record | None:
        if (drain := self._drains.get(mote_id)) is None:
            return None
        return {
            "at": [round(time_s + self._context.wall_offset_s) for time_s in drain.times_s],
            "pct": [round(charge_pct, 2) for charge_pct in drain.charges_pct],
            "ma": [round(current_ma, 4) for current_ma in drain.currents_ma],
        }

    def _restore(self, record: Record) -> Drain:
        # A clock that is behind must not put the points in the future.
        offset_s = max(self._context.wall_offset_s, record["at"][-1] - self._context.now_s)
        drain = Drain()
        drain.times_s.extend(at - offset_s for at in record["at"])
        drain.charges_pct.extend(record["pct"])
        drain.currents_ma.extend(record.get("ma") or [0] * len(record["pct"]))
        drain.fit()
        return drain
