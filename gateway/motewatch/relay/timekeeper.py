"""The common schedule of a battery site, which uplinks take from the gateway."""

import struct
from math import inf

SURVEY_ROUNDS = 30
_MARK = 255
_QUESTION = struct.Struct(">BII")
_ANSWER = struct.Struct(">BI")
_ROUND_RANGE_MS = range(10_000, 3_600_001)
_MAX_SCHEDULES = 8
_AGREEMENT_S = 1.0


def is_question(payload: bytes) -> bool:
    """Whether a message on a `relay` topic asks for the time."""
    return len(payload) == _QUESTION.size and payload[0] == _MARK


class Timekeeper:
    def __init__(self) -> None:
        self._origins_s: dict[int, float] = {}
        self._proposals_s: dict[str, float] = {}

    def answer(self, uplink_id: str, question: bytes, now_s: float) -> bytes | None:
        """The time since the last survey began, or None while no schedule is settled for this question."""
        _, round_ms, position_ms = _QUESTION.unpack(question)
        if round_ms not in _ROUND_RANGE_MS:
            return None
        if round_ms not in self._origins_s:
            # An uplink sets the schedule, so no mote loses it when the gateway restarts. It takes two
            # questions that agree, because one sent again after a reconnect holds an old position.
            origin_s, earlier_s = now_s - position_ms / 1000, self._proposals_s.get(uplink_id, inf)
            self._proposals_s[uplink_id] = origin_s
            if abs(origin_s - earlier_s) > _AGREEMENT_S or len(self._origins_s) >= _MAX_SCHEDULES:
                return None
            self._origins_s[round_ms] = origin_s
            self._proposals_s.clear()
        position_ms = round((now_s - self._origins_s[round_ms]) * 1000)
        return _ANSWER.pack(_MARK, position_ms % (SURVEY_ROUNDS * round_ms))
