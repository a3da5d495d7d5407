"""What a sleeping mote spends, modelled from the time awake that it reports."""

import math
from dataclasses import dataclass

from motewatch.chips import CURRENTS, ESP32
from motewatch.messages import Report

MEMORY_INTERVALS = 200
"""Long enough to hold a few surveys and doubts."""
LEAST_INTERVALS = 10


@dataclass(slots=True)
class Spending:
    """Sums of time that fade: all of it, that with the radio on, and that awake."""

    span_s: float = 0.0
    radio_s: float = 0.0
    awake_s: float = 0.0

    def add(self, before: Report, report: Report, span_s: float) -> None:
        """Take what a mote's counts rose by between two reports that came `span_s` apart."""
        if report.radio_s is None or report.awake_s is None:
            self.span_s = self.radio_s = self.awake_s = 0.0
            return
        if before.radio_s is None or before.awake_s is None or before.boot != report.boot:
            return
        memory_s = MEMORY_INTERVALS * report.interval_s
        radio_s, awake_s = report.radio_s - before.radio_s, report.awake_s - before.awake_s
        # A count that fell has started again. One may outrun the span, if the report before was held up.
        if span_s < memory_s and all(0 <= rise_s < memory_s for rise_s in (radio_s, awake_s)):
            kept = math.exp(-span_s / memory_s)
            self.span_s = kept * self.span_s + span_s
            self.radio_s = kept * self.radio_s + radio_s
            self.awake_s = kept * self.awake_s + awake_s

    def shares(self, report: Report) -> tuple[float, float] | None:
        """Of the time with the radio on, and of that awake, once enough has been reported."""
        if self.span_s < LEAST_INTERVALS * report.interval_s:
            return None
        radio_share = min(1.0, self.radio_s / self.span_s)
        return radio_share, min(1.0, max(radio_share, self.awake_s / self.span_s))

    def current_ma(self, report: Report) -> float | None:
        """The chip's mean current. One without a model of its own is taken for an ESP32."""
        shares = self.shares(report)
        return CURRENTS.get(report.chip or "", ESP32).mean_ma(*shares) if shares else None
