"""Thins a mote's readings to what a chart can show, and keeps their peaks and their gaps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median_low

from motewatch.view import Reading

COLUMNS = 300
GAP_INTERVALS = 1.75
"""A pause is a gap if it is this many times as long as those around it."""
_AROUND = 4


@dataclass(frozen=True, slots=True)
class ChartPoint:
    """The numbers of one column of a chart. One without any breaks the line."""

    at: float
    mean: float | None = None
    low: float | None = None
    high: float | None = None


def charts_of(readings: Iterable[Reading], span_s: float) -> dict[str, list[ChartPoint]]:
    """A line for each field that holds numbers or truth values. Readings without a time are left out."""
    samples: defaultdict[str, list[tuple[float, float | None]]] = defaultdict(list)
    for reading in sorted((each for each in readings if each.at is not None), key=lambda each: each.time):
        at = reading.time
        for name, value in reading.values.items():
            samples[name].append((at, None if isinstance(value, str) else value))
    lines = {name: _line(samples[name], span_s / COLUMNS) for name in sorted(samples)}
    return {name: line for name, line in lines.items() if any(point.mean is not None for point in line)}


def _line(samples: Sequence[tuple[float, float | None]], column_s: float) -> list[ChartPoint]:
    line, start = [], 0
    for _, group in groupby(samples, key=lambda sample: sample[0] // column_s):
        column = list(group)
        if start and _is_gap_before(samples, start, column_s):
            line.append(ChartPoint(samples[start - 1][0]))
        start += len(column)
        at = round((column[0][0] + column[-1][0]) / 2, 1)
        if numbers := [value for _, value in column if value is not None]:
            line.append(ChartPoint(at, sum(numbers) / len(numbers), float(min(numbers)), float(max(numbers))))
        else:
            line.append(ChartPoint(at))
    return line


def _is_gap_before(samples: Sequence[tuple[float, object]], place: int, column_s: float) -> bool:
    """Judged against the slower side, so that an app which reads less often from some day on has a line."""

    def pauses(places: range) -> list[float]:
        return [samples[at][0] - samples[at - 1][0] for at in places if 0 < at < len(samples)]

    sides = [pauses(range(place - _AROUND, place)), pauses(range(place + 1, place + 1 + _AROUND))]
    usual_s = max((median_low(side) for side in sides if side), default=0)
    return samples[place][0] - samples[place - 1][0] > max(column_s, GAP_INTERVALS * usual_s)
