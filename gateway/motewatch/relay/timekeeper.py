"""The common schedule of a battery site, which uplinks take from the gateway."""

from collections.abc import Mapping
from typing import Any

SURVEY_ROUNDS = 30
_ROUND_RANGE_MS = range(10_000, 3_600_001)


class Timekeeper:
    def __init__(self) -> None:
        self._origins_s: dict[int, float] = {}

    def position_ms(self, report: Mapping[str, Any], now_s: float) -> int | None:
        """The time since the last survey began, or None if the report is not from a battery site's uplink."""
        round_ms, known_ms = report.get("round_ms"), report.get("position_ms")
        if type(round_ms) is not int or round_ms not in _ROUND_RANGE_MS:
            return None
        cycle_ms = SURVEY_ROUNDS * round_ms
        if round_ms not in self._origins_s:
            if len(self._origins_s) >= 8:
                return None
            # After a restart the gateway takes the schedule back from an uplink, so no mote loses it.
            carried_ms = known_ms % cycle_ms if type(known_ms) is int else round_ms * 3 // 2
            self._origins_s[round_ms] = now_s - carried_ms / 1000
        return round((now_s - self._origins_s[round_ms]) * 1000) % cycle_ms
