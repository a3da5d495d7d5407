# When a site sends more than its uplinks can carry, all motes report and read less often, by the same factor.
# A relay that stays full raises the level, beacons spread it, and it falls again when its time is up.
from micropython import const

_MAX_LEVEL = const(4)  # Each level doubles the intervals.
_LASTING_PERIODS = const(120)
_CONGESTED_PERIODS = const(6)  # Longer than a route can lead in a circle.
_SETTLING_PERIODS = const(6)  # For a backlog to drain, after a new level or an outage.
_MOST_SETTLING_PERIODS = const(40)  # After a blocked way, which has filled every queue behind it.
# A queue this long is congested if the link is busy, and not merely poor.
_BACKLOG_PARCELS = const(12)
_BUSY_LINK_PARCELS = const(16)
_SPREADING_PERIODS = const(2)  # Each hop takes these off, so that no level lives on by being handed back.


class Pace:
    def __init__(self) -> None:
        self.level = self.periods_left = 0
        self._congested_periods = 0

    def slowdown(self) -> int:
        return 1 << self.level

    def hear(self, level: int, periods_left: int) -> None:
        periods_left = min(periods_left, _LASTING_PERIODS) - _SPREADING_PERIODS
        if (
            0 < level <= _MAX_LEVEL
            and periods_left > 0
            and (level, periods_left) > (self.level, self.periods_left)
        ):
            self._set(level, periods_left)

    def _set(self, level: int, periods_left: int) -> None:
        if level > self.level:
            self._congested_periods = -_SETTLING_PERIODS
        self.level, self.periods_left = level, periods_left

    def end_period(self, reaches_gateway: bool, waiting_parcels: int, passed_parcels: int) -> None:
        has_backlog = waiting_parcels >= _BACKLOG_PARCELS
        if not reaches_gateway:
            self._congested_periods = min(self._congested_periods, -_SETTLING_PERIODS)
        elif has_backlog and not passed_parcels:
            self._congested_periods = max(min(self._congested_periods, 0) - 1, -_MOST_SETTLING_PERIODS)
        elif (has_backlog and passed_parcels >= _BUSY_LINK_PARCELS) or self._congested_periods < 0:
            self._congested_periods += 1
        else:
            self._congested_periods = 0
        if self._congested_periods >= _CONGESTED_PERIODS:
            self._congested_periods = 0
            self._set(min(self.level + 1, _MAX_LEVEL), _LASTING_PERIODS)
        elif self.periods_left > 1:
            self.periods_left -= 1
        elif self.level:
            self._set(self.level - 1, _LASTING_PERIODS if self.level > 1 else 0)
