"""One mote's readings from a power-on to the next: each taken once, in order, and with its time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from motewatch.readings.mote_clock import TOLERANCE_S, MoteClock
from motewatch.readings.pages import Entry, Page
from motewatch.records import Record

_CLOCK_SET_S, _CLOCK_SET_SHARE = 3600, 0.05
"""A reading that seems this much older than the one before it was taken before somebody set a clock."""


class Dated(NamedTuple):
    """A reading's number, its time if that is known, and itself unless it is damaged."""

    number: int
    at: float | None
    entry: Entry | None


@dataclass(slots=True)
class Series:
    """`received`, `stored` and `answered` are the last numbers to come, reach the disk, and get a receipt.

    `boot` is the mote's last one that was heard, and `page_s` the time that its last page covered.
    """

    clock: MoteClock = field(default_factory=MoteClock)
    received: int = 0
    stored: int = 0
    answered: int = 0
    boot: int = 0
    page_s: float | None = None
    last_stamp_s: float | None = None
    last_at: float | None = None

    def missing_before(self, page: Page) -> int:
        return max(0, page.first - 1 - self.received)

    def listen(self, page: Page, boot: int, now_at: float, waited_s: float = 0) -> None:
        """Learn the time from any page, also from one that is not taken."""
        if page.sent_s is None:
            return
        is_new = page.first + len(page.entries) - 1 > self.received
        is_set_back = is_new and page.sent_s < (self.last_stamp_s or 0)
        if is_set_back or self.clock.has_leapt(page.sent_s, now_at, waited_s):
            self.forget_time()
        elif boot != self.boot:
            self.clock.doubt()
        self.boot = boot
        self.clock.note(page.sent_s, now_at, waited_s)

    def forget_time(self) -> None:
        self.clock = MoteClock(self.clock.rate)

    def take(self, page: Page, now_at: float) -> list[Dated]:
        """The readings of a page that are new. Any before them are given up."""
        taken = []
        for number, entry in enumerate(page.entries, page.first):
            if number > self.received:
                self.received = number
                taken.append(Dated(number, entry and self._date(entry, page, now_at), entry))
        return taken

    def _date(self, entry: Entry, page: Page, now_at: float) -> float | None:
        if self.last_stamp_s is not None and entry.stamp_s > self.last_stamp_s:
            self.page_s = (entry.stamp_s - self.last_stamp_s) * len(page.entries)
        self.last_stamp_s = entry.stamp_s
        if page.sent_s is None:
            at = self.clock.sure_time_of(entry.stamp_s, now_at)
        else:
            at = self.clock.time_of(entry.stamp_s) if entry.stamp_s <= page.sent_s + TOLERANCE_S else None
        if at is None:
            return None
        if self.last_at is not None:
            if self.last_at - at > _CLOCK_SET_S + _CLOCK_SET_SHARE * abs(now_at - self.last_at):
                return None
            if self.last_at - TOLERANCE_S < at < self.last_at:
                at = self.last_at  # A better fix of the clock must not turn quick readings round.
        self.last_at = min(at, now_at)
        return self.last_at

    def record(self) -> Record:
        last = {"last_stamp_s": self.last_stamp_s, "last_at": self.last_at}
        return {"clock": self.clock.record(), "received": self.received, "boot": self.boot} | last

    @classmethod
    def restore(cls, record: Record) -> "Series":
        fields: Record = record | {"clock": MoteClock.restore(record["clock"])}
        return cls(**fields, stored=record["received"], answered=record["received"])
