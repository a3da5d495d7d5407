"""The common schedule of a battery site, which uplinks take from the gateway."""

import struct

SURVEY_ROUNDS = 30
_MARK = 255
_QUESTION = struct.Struct(">BII")
_ANSWER = struct.Struct(">BI")
_ROUND_RANGE_MS = range(10_000, 3_600_001)
_MAX_SCHEDULES = 8


class Timekeeper:
    def __init__(self) -> None:
        self._origins_s: dict[int, float] = {}

    def answer(self, question: bytes, now_s: float) -> bytes | None:
        """The time since the last survey began, or None if these bytes do not ask for it."""
        if len(question) != _QUESTION.size:
            return None
        mark, round_ms, position_ms = _QUESTION.unpack(question)
        if mark != _MARK or round_ms not in _ROUND_RANGE_MS:
            return None
        if round_ms not in self._origins_s and len(self._origins_s) >= _MAX_SCHEDULES:
            return None
        # The first uplink to ask sets the schedule, so no mote loses it when the gateway restarts.
        origin_s = self._origins_s.setdefault(round_ms, now_s - position_ms / 1000)
        return _ANSWER.pack(_MARK, round((now_s - origin_s) * 1000) % (SURVEY_ROUNDS * round_ms))
