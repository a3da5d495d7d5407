"""What the gateway keeps in mind about one mote's readings."""

from dataclasses import dataclass, field, replace

from motewatch.readings.mote_clock import TOLERANCE_S, MoteClock
from motewatch.readings.series import Series
from motewatch.readings.values import MAX_FIELDS, Declared
from motewatch.records import Record
from motewatch.view import FieldType, FieldView, Reading, Value

MAX_SERIES = 4
FIELD_LIFE_S = 7 * 86_400
MAX_SHOWN_TEXT = 100
_TYPES: dict[type, FieldType] = {bool: "boolean", int: "number", float: "number", str: "text"}


@dataclass(slots=True)
class Ledger:
    """`latest` has each field's last value, the times of its reading, and its type. `series` are the newest
    few. `unwritten` readings and the count of `lost` ones wait for the next write.
    """

    latest: dict[str, tuple[Value, float | None, float, FieldType]] = field(default_factory=dict)
    declared: Declared = field(default_factory=dict)
    declared_in_boot: int | None = None
    series: dict[int, Series] = field(default_factory=dict)
    unwritten: list[Reading] = field(default_factory=list)
    lost: int = 0
    _stamps: list[tuple[int, MoteClock, float]] = field(default_factory=list)

    def series_of(self, series_id: int) -> Series:
        """A series, which is begun if new. It starts from the last one's rate: the board is the same."""
        if series_id not in self.series:
            rates = [series.clock.rate for series in self.series.values() if series.clock.rate]
            self.series[series_id] = Series(MoteClock(rates[-1] if rates else None))
            if len(self.series) > MAX_SERIES:
                del self.series[next(iter(self.series))]
        return self.series[series_id]

    def add(self, reading: Reading, clock: MoteClock | None = None, stamp_s: float = 0) -> None:
        """Take a reading, and if a mote's clock has dated it, that clock and what it read."""
        if clock and reading.at is not None:
            self._stamps.append((len(self.unwritten), clock, stamp_s))
        self.unwritten.append(reading)
        stale_at = reading.received_at - FIELD_LIFE_S
        self.latest = {name: entry for name, entry in self.latest.items() if entry[2] > stale_at}
        for name, value in reading.values.items():
            if name in self.latest or len(self.latest) < MAX_FIELDS:
                shown = value[:MAX_SHOWN_TEXT] if isinstance(value, str) else value
                earlier = self.latest[name][3] if name in self.latest else "number"
                self.latest[name] = (shown, reading.at, reading.received_at, _TYPES.get(type(value), earlier))

    def correct_times(self) -> None:
        """Date the unwritten readings anew, by what their clocks have learnt since."""
        for place, clock, stamp_s in self._stamps:
            reading, at = self.unwritten[place], clock.time_of(stamp_s)
            if at is not None and reading.at is not None and abs(at - reading.at) > TOLERANCE_S / 2:
                self.unwritten[place] = replace(reading, at=round(min(at, reading.received_at), 1))

    def may_be_corrected(self, now_at: float) -> bool:
        """Whether the unwritten readings had better wait for the next few messages."""
        return any(now_at - self.unwritten[0].received_at < clock.patience_s for _, clock, _ in self._stamps)

    def take_unwritten(self) -> list[Reading]:
        readings, self.unwritten, self._stamps = self.unwritten, [], []
        return readings

    def follow_clock(self, step_s: float) -> None:
        """The gateway's clock was set."""
        for series in self.series.values():
            series.forget_time()
            series.last_at = None
        self.unwritten = [
            Reading(reading.at and reading.at + step_s, reading.received_at + step_s, reading.values)
            for reading in self.take_unwritten()
        ]

    def views(self) -> tuple[FieldView, ...]:
        """The latest values, by name."""
        return tuple(
            FieldView(name, *self.latest[name], *self.declared.get(name, ())) for name in sorted(self.latest)
        )

    def record(self) -> Record:
        return {
            "latest": self.latest.copy(),
            "declared": self.declared,
            "declared_in_boot": self.declared_in_boot,
            "series": [[series_id, series.record()] for series_id, series in self.series.items()],
        }

    @classmethod
    def restore(cls, record: Record) -> "Ledger":
        series = {series_id: Series.restore(fields) for series_id, fields in record["series"]}
        return cls(record["latest"], record["declared"], record["declared_in_boot"], series)
