"""A Li-ion cell, drained by the current that the board draws."""

from enum import StrEnum
from math import inf

# A generic open-circuit curve, from 0 to 100 % in steps of ten.
_CURVE_MV = (3100, 3300, 3420, 3530, 3630, 3720, 3800, 3890, 3990, 4050, 4190)
_USB_WITHOUT_CELL_MV = 4150


class Use(StrEnum):
    """What a board spends its charge on."""

    SLEEP = "sleep"
    RADIO_START = "radio_start"
    LISTENING = "listening"
    SENDING = "sending"  # what sending draws above listening
    PROCESSOR = "processor"  # awake, with the radio off or in modem sleep


class Battery:
    """Counts charge in milliampere-seconds. On mains it counts too, but never runs out."""

    def __init__(self, capacity_mah: float, charge_pct: float, mains: bool = False) -> None:
        self.mains = mains
        self.empty_at_s = inf
        self._capacity_mas = capacity_mah * 3600
        self._empty_after_mas = self._capacity_mas * charge_pct / 100
        self._used_mas = 0.0
        self._mas_by_use = dict.fromkeys(Use, 0.0)
        self._current_ma, self._use = 0.0, Use.SLEEP
        self._since_s = self._powered_s = 0.0

    def draw(self, current_ma: float, now_s: float, use: Use = Use.SLEEP) -> None:
        """Draw this current from now on."""
        if now_s > self._since_s or not current_ma:
            used_mas = self.used_mas(now_s)
            self._mas_by_use[self._use] += used_mas - self._used_mas
            self._used_mas, self._powered_s = used_mas, self.powered_s(now_s)
            self._since_s = now_s
        self._current_ma, self._use = current_ma, use
        self._forecast()

    def take(self, charge_mas: float, use: Use) -> None:
        """Draw a short burst on top of the steady current."""
        self._used_mas += charge_mas
        self._mas_by_use[use] += charge_mas
        self._forecast()

    def set_charge(self, charge_pct: float, now_s: float) -> None:
        """Swap the cell for one with this charge."""
        self._empty_after_mas = self.used_mas(now_s) + self._capacity_mas * charge_pct / 100
        self._forecast()

    def used_mas(self, now_s: float) -> float:
        """All the charge drawn so far."""
        return self._used_mas + self._current_ma * max(0.0, now_s - self._since_s)

    def mas_by_use(self, now_s: float) -> dict[Use, float]:
        """`used_mas`, split by what it was spent on."""
        running_mas = self.used_mas(now_s) - self._used_mas
        return self._mas_by_use | {self._use: self._mas_by_use[self._use] + running_mas}

    def powered_s(self, now_s: float) -> float:
        """All the time in which it has fed the board."""
        return self._powered_s + (max(0.0, now_s - self._since_s) if self._current_ma else 0.0)

    def percent(self, now_s: float) -> float:
        """The true charge left."""
        return max(0.0, 100 * (self._empty_after_mas - self.used_mas(now_s)) / self._capacity_mas)

    def millivolts(self, now_s: float) -> float:
        """The voltage at the battery connector."""
        if self.mains:
            return _USB_WITHOUT_CELL_MV
        tenths = self.percent(now_s) / 10
        below = min(int(tenths), 9)
        return _CURVE_MV[below] + (tenths - below) * (_CURVE_MV[below + 1] - _CURVE_MV[below])

    def _forecast(self) -> None:
        if self.mains or not self._current_ma:
            self.empty_at_s = inf
        else:
            self.empty_at_s = self._since_s + (self._empty_after_mas - self._used_mas) / self._current_ma
