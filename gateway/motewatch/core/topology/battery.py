"""From noisy battery readings to a steady weight."""

from dataclasses import dataclass
from statistics import median

MAINS_WEIGHT = 0.01
FLOOR_PCT = 5
SPARING_POWER = 4
WINDOW = 5
SMOOTHING = 0.25
MIN_STEP_PCT = 3
STEP_SHARE = 0.1
MOST_SPENDING_RATIO = 2


def weight_of(charge_pct: float) -> float:
    """The reciprocal of the remaining charge: 1 when full, 20 at most."""
    return 100 / max(charge_pct, FLOOR_PCT)


def sparing_factor(charge_pct: float, typical_pct: float) -> float:
    """What a sleeping mote's weight is multiplied by.

    The lightest plan would rather drain one weak hub than wake its several neighbours, but a site lasts only
    until its first empty battery.
    """
    return max(1.0, typical_pct / max(charge_pct, FLOOR_PCT)) ** SPARING_POWER


def worth_pct(charge_pct: float, spends_ma: float, typical_ma: float) -> float:
    """The charge on which a typical monitor would last as long as this mote on its own."""
    return charge_pct * min(max(typical_ma / spends_ma, 1 / MOST_SPENDING_RATIO), MOST_SPENDING_RATIO)


def is_a_step(planned_pct: float, charge_pct: float) -> bool:
    """Whether a charge has moved enough to plan with. A rise needs twice as much, to keep noise out."""
    step_pct = max(MIN_STEP_PCT, STEP_SHARE * planned_pct)
    return not planned_pct - step_pct < charge_pct < planned_pct + 2 * step_pct


@dataclass(slots=True)
class Battery:
    """A running median against spikes, then a moving average; `planned_pct` follows that in steps."""

    smoothed_pct: float | None = None
    planned_pct: float | None = None
    readings: tuple[float | None, ...] = ()

    def add(self, reading_pct: float | None) -> bool:
        """Take a reading (None: unknown), and return whether `planned_pct` changed."""
        self.readings = (*self.readings[1 - WINDOW :], reading_pct)
        known = [pct for pct in self.readings if pct is not None]
        before_pct = self.planned_pct
        if not known:
            self.smoothed_pct = self.planned_pct = None
        elif self.smoothed_pct is None or self.planned_pct is None:
            self.smoothed_pct = self.planned_pct = known[-1]
        else:
            self.smoothed_pct += SMOOTHING * (median(known) - self.smoothed_pct)
            if is_a_step(self.planned_pct, self.smoothed_pct):
                self.planned_pct = self.smoothed_pct
        return self.planned_pct != before_pct
