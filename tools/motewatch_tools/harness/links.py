"""One direction of a radio link: its loss, in bursts or not, and its signal strength."""

from math import exp
from random import Random

# With bursts on, this share of a link's loss falls inside them and the rest is spread evenly.
BURST_SHARE = 0.8


class Link:
    """Loss follows a Gilbert-Elliott chain in continuous time whose long-run delivery ratio is `pdr`."""

    __slots__ = ("_drawn_at_s", "_in_burst", "_random", "burst_s", "pdr", "rssi")

    def __init__(self, pdr: float, rssi: float, burst_s: float, random: Random) -> None:
        self.pdr = pdr
        self.rssi = rssi
        self.burst_s = burst_s
        self._random = random.random
        self._in_burst = False
        self._drawn_at_s = float("-inf")

    def delivers(self, now_s: float) -> bool:
        """Draw the fate of one frame."""
        if not self.burst_s:
            return self._random() < self.pdr
        burst_chance = (1 - self.pdr) * BURST_SHARE
        memory = exp((self._drawn_at_s - now_s) / (self.burst_s * (1 - burst_chance)))
        self._drawn_at_s = now_s
        self._in_burst = self._random() < burst_chance + (self._in_burst - burst_chance) * memory
        return not self._in_burst and self._random() * (1 - burst_chance) < self.pdr
