"""The motes that have reported, and what the user has said about them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import astuple, dataclass, field
from heapq import nsmallest
from typing import Literal

from motewatch.core.context import Context
from motewatch.core.topology.battery import STEP_SHARE, WINDOW, Battery
from motewatch.core.topology.spending import Spending
from motewatch.messages import BadMessageError, Report
from motewatch.records import Record, Sample, Saved

Heard = dict[str, tuple[float, float | None]]
"""Delivery ratio and RSSI, by sender."""

ROUNDS_PER_REPORT = 2
WARM_UP_INTERVALS = 3
SETTLING_INTERVALS = 8
INTERRUPTED_INTERVALS = 2.5
LATE_ROUNDS, LATE_S = 1.5, 2
"""A relayed report that is later than this, with or without rounds, has waited for a way."""
SHIFT_DB = 10
NAMES_IN_TEXT = 10


@dataclass(slots=True)
class Mote:
    """`report` is the newest one, less its neighbours. `cover` names what explains the mote's silence.

    With that report, the signals of the `shifted` neighbours have leapt and the `appeared` are new.
    Until `settled_from_s` the mote is still finding its links, as it first did until `placed_from_s`.
    If that is because it came back, `left_s` is when it was last seen before, and `left_peers` whom it heard.
    """

    id: str
    report: Report
    heard: Heard = field(default_factory=dict)
    battery: Battery = field(default_factory=Battery)
    spending: Spending = field(default_factory=Spending)
    spending_as_monitor: Spending = field(default_factory=Spending)
    planned_ma: float | None = None
    state: Literal["online", "waiting", "unreachable", "offline"] = "online"
    cover: str | None = None
    last_seen_s: float = -math.inf
    warm_from_s: float = -math.inf
    next_sample_s: float = -math.inf
    last_refused: tuple[int, int] | None = None
    may_restart_count: bool = False
    counts_reports: bool = False
    just_booted: bool = False
    just_came_back: bool = False
    just_changed_channel: bool = False
    shifted: list[str] = field(default_factory=list)
    appeared: list[str] = field(default_factory=list)
    settled_from_s: float = math.inf
    placed_from_s: float = math.inf
    left_s: float = -math.inf
    left_peers: Collection[str] = ()

    @property
    def interval_s(self) -> float:
        """The time between its reports."""
        return self.report.interval_s

    @property
    def current_ma(self) -> float | None:
        """Its mean current of late, modelled from its time awake."""
        return self.spending.current_ma(self.report)

    @property
    def monitor_ma(self) -> float | None:
        """Its mean current in the time when it last was a monitor, relaying included."""
        return self.spending_as_monitor.current_ma(self.report)

    def is_resettling(self, now_s: float) -> bool:
        """Whether it has come back, and is still finding its links again."""
        return self.left_s > -math.inf and now_s < self.settled_from_s

    def knew_before_break(self, peer_id: str, now_s: float) -> bool:
        """Whether it is silent or has just come back, and heard this peer before that."""
        if now_s - self.last_seen_s > INTERRUPTED_INTERVALS * self.interval_s:
            return peer_id in self.heard
        return self.is_resettling(now_s) and peer_id in self.left_peers

    def follow_spending(self) -> bool:
        """Move `planned_ma` in steps, and return whether it has moved.

        A monitor spends more because it is one. Were it to look thrifty again as a leaf, it would be given
        the role back at once. So what it spent as a monitor stands until it is one again.
        """
        before_ma, spends_ma = self.planned_ma, self.current_ma and max(self.current_ma, self.monitor_ma or 0)
        if not before_ma or not spends_ma or abs(spends_ma - before_ma) > STEP_SHARE * before_ma:
            self.planned_ma = spends_ma
        return self.planned_ma != before_ma


@dataclass(slots=True)
class Label:
    """A mote's name and place on the map."""

    name: str | None = None
    position: tuple[float, float] | None = None


class Roster:
    """Every mote of the site."""

    def __init__(self, context: Context, saved: Saved) -> None:
        self._context = context
        self.motes = {key: self._restore(key, record) for key, record in saved["motes"].items()}
        self.labels = {
            key: Label(record["name"], record["position"] and tuple(record["position"]))
            for key, record in saved["labels"].items()
        }
        self.enrolled: dict[str, str | None] = {}
        self.revoked: frozenset[str] = frozenset()
        context.journal.register("motes", self._mote_record, self.motes.keys)
        context.journal.register("labels", self._label_record, self.labels.keys)

    def __contains__(self, mote_id: str) -> bool:
        return mote_id in self.motes or mote_id in self.enrolled

    def admit(self, mote_id: str, report: Report) -> Mote:
        """The sender of a report, added if new. Raises `BadMessageError` if the report is not to be used."""
        mote = self.motes.get(mote_id)
        if mote is not None:
            self._check_order(mote, report)
            return mote
        if len(self.motes) >= self._context.settings.limits.max_motes and mote_id not in self.enrolled:
            raise BadMessageError("too_many_motes")
        mote = self.motes[mote_id] = Mote(mote_id, report)
        self._context.journal.mark("motes", mote_id)
        return mote

    def update(self, mote: Mote, report: Report, is_monitor: bool = False) -> None:
        """Take a mote's news about itself and its neighbours."""
        now_s = self._context.now_s
        booted = report.boot != mote.report.boot
        # It takes a few beacons until the mote and its neighbours have found each other again. One that boots
        # for each report, as from deep sleep, would never be done with that.
        gap_s = now_s - mote.last_seen_s if report.relayed and mote.last_seen_s > -math.inf else 0
        was_away = INTERRUPTED_INTERVALS * mote.interval_s < gap_s
        is_back = (
            (booted and (mote.counts_reports or not mote.just_booted)) or mote.state == "offline" or was_away
        )
        link_interval_s = self.link_interval_s(report)
        if is_back:
            mote.warm_from_s = now_s + WARM_UP_INTERVALS * link_interval_s
        mote.just_changed_channel = report.channel != mote.report.channel
        if is_back and now_s >= mote.settled_from_s:
            mote.left_s, mote.left_peers = mote.last_seen_s, tuple(mote.heard)
        is_new_here = mote.just_changed_channel or mote.settled_from_s == math.inf
        if is_back or is_new_here:
            mote.settled_from_s = now_s + SETTLING_INTERVALS * link_interval_s
        if is_new_here:
            mote.placed_from_s = mote.settled_from_s
        mote.just_booted = booted
        usual_delay_s = LATE_ROUNDS * self._context.round_s if report.power == "battery" else LATE_S
        mote.just_came_back = is_back or mote.interval_s + usual_delay_s < gap_s
        mote.counts_reports |= not booted and report.seq != mote.report.seq
        heard = _heard_in(report, mote.id)
        mote.appeared = sorted(heard.keys() - mote.heard.keys())
        mote.heard, mote.shifted = heard, [] if mote.just_changed_channel else _shifted(mote.heard, heard)
        mote.spending.add(mote.report, report, now_s - mote.last_seen_s)
        if is_monitor and now_s >= mote.settled_from_s:  # Finding its links costs any mote dearly.
            mote.spending_as_monitor.add(mote.report, report, now_s - mote.last_seen_s)
        report.neighbors = []
        mote.report = report
        mote.last_refused = None
        mote.may_restart_count = False
        if now_s >= mote.next_sample_s:
            mote.next_sample_s = now_s + self._context.settings.history.sample_s
            sample = Sample(mote.id, self._context.wall_s, report.battery_pct, report.battery_mv, mote.heard)
            self._context.journal.add_sample(sample)
            self._context.journal.mark("motes", mote.id)

    def sleepers_interval_s(self, report: Report) -> float:
        """The interval of the sleeping motes, if this report is from a battery site, and else 0."""
        return ROUNDS_PER_REPORT * self._context.round_s if report.power == "battery" else 0

    def link_interval_s(self, report: Report) -> float:
        """The interval in which a mote learns about its links: among sleepers theirs, if that is longer."""
        return max(report.interval_s, self.sleepers_interval_s(report))

    def label(self, mote_id: str) -> Label:
        """A mote's label, to be changed."""
        self._context.journal.mark("labels", mote_id, urgent=True)
        return self.labels.setdefault(mote_id, Label())

    def name_of(self, mote_id: str) -> str | None:
        """The name that the user gave a mote, on the page or when enrolling it."""
        label = self.labels.get(mote_id)
        return (label.name if label else None) or self.enrolled.get(mote_id)

    def title_of(self, mote_id: str) -> str:
        """A mote as a sentence names it."""
        return self.name_of(mote_id) or mote_id

    def titles_of(self, mote_ids: Iterable[str]) -> str:
        """Motes as a sentence lists them."""
        ids = list(mote_ids)
        titles = ", ".join(map(self.title_of, nsmallest(NAMES_IN_TEXT, ids)))
        return titles if len(ids) <= NAMES_IN_TEXT else f"{titles} and {len(ids) - NAMES_IN_TEXT} more"

    def forget(self, mote_id: str) -> None:
        """Remove a mote, its label and its history."""
        self.motes.pop(mote_id, None)
        self.labels.pop(mote_id, None)
        self._context.journal.mark("motes", mote_id, urgent=True)
        self._context.journal.mark("labels", mote_id)
        self._context.journal.forget_history(mote_id)

    def _check_order(self, mote: Mote, report: Report) -> None:
        if report.seq is None or mote.report.seq is None:
            return
        number, newest = (report.boot, report.seq), (mote.report.boot, mote.report.seq)
        if number == newest:
            if self._is_repeat(mote, report):
                raise BadMessageError("duplicate")
            return
        if number > newest or (mote.may_restart_count and not report.relayed):
            return
        # A mote that has lost its counters shows as rising old numbers while no new ones come.
        rising = mote.last_refused is not None and number > mote.last_refused
        if rising and self._context.now_s - mote.last_seen_s > 1.5 * mote.interval_s:
            return
        mote.last_refused = number
        raise BadMessageError("late")

    def _is_repeat(self, mote: Mote, report: Report) -> bool:
        """Whether a report with the last one's number brings no news. Some clients never raise theirs."""
        if mote.counts_reports:
            return report.epoch == mote.report.epoch
        return (
            self._context.now_s - mote.last_seen_s < mote.interval_s / 2
            and _heard_in(report, mote.id) == mote.heard
            and report.model_copy(update={"neighbors": []}) == mote.report
        )

    def _mote_record(self, mote_id: str) -> Record | None:
        mote = self.motes.get(mote_id)
        if mote is None:
            return None
        return {
            "report": mote.report.model_dump(exclude_defaults=True),
            "battery": [mote.battery.smoothed_pct, mote.battery.planned_pct],
            "spending": [round(sum_s, 2) for sum_s in astuple(mote.spending)],
            "spending_as_monitor": [round(sum_s, 2) for sum_s in astuple(mote.spending_as_monitor)],
            "planned_ma": mote.planned_ma,
            "offline": mote.state == "offline",
            "cover": mote.cover,
            "last_seen_at": mote.last_seen_s + self._context.wall_offset_s,
        }

    def _restore(self, mote_id: str, record: Record) -> Mote:
        smoothed_pct, planned_pct = record["battery"]
        return Mote(
            mote_id,
            Report.model_validate(record["report"]),
            battery=Battery(smoothed_pct, planned_pct, (smoothed_pct,) * WINDOW),
            spending=Spending(*record.get("spending", ())),
            spending_as_monitor=Spending(*record.get("spending_as_monitor", ())),
            planned_ma=record.get("planned_ma"),
            state="offline" if record["offline"] else "waiting",
            cover=record["cover"],
            last_seen_s=min(record["last_seen_at"] - self._context.wall_offset_s, self._context.now_s),
        )

    def _label_record(self, mote_id: str) -> Record | None:
        label = self.labels.get(mote_id)
        return {"name": label.name, "position": label.position} if label else None


def _shifted(before: Heard, after: Heard) -> list[str]:
    return [
        peer_id
        for peer_id, (_, rssi) in after.items()
        if rssi is not None and (earlier := before.get(peer_id)) and earlier[1] is not None
        if abs(rssi - earlier[1]) >= SHIFT_DB
    ]


def _heard_in(report: Report, mote_id: str) -> Heard:
    return {n["id"]: (n["pdr"], n.get("rssi")) for n in report.neighbors if n["id"] != mote_id}
