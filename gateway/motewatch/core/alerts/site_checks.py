"""The alerts about the site as a whole."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from heapq import nsmallest

import networkx as nx

from motewatch.core.alerts.absence import Absence
from motewatch.core.alerts.book import AlertBook, Facts
from motewatch.core.alerts.texts import MAX_LISTED
from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.planning.in_force import Planning
from motewatch.core.topology.liveness import OUTAGE, Liveness
from motewatch.core.topology.motes import Roster
from motewatch.relay import Relay
from motewatch.view import Severity

BROKER_GRACE_S = 10
SURVEY_S = 15
OVERLOAD_MEMORY_INTERVALS = 15
RELAY_KINDS = ("relay_drops", "relay_forged")


class SiteChecks:
    """Runs once a second. What takes a walk over all motes is done after a change, and every `SURVEY_S`."""

    def __init__(
        self,
        context: Context,
        roster: Roster,
        graph: nx.Graph,
        liveness: Liveness,
        absence: Absence,
        planning: Planning,
        relay: Relay,
        book: AlertBook,
    ) -> None:
        self.broker_trouble = ""
        self.shape_changed = True
        self._context = context
        self._roster = roster
        self._graph = graph
        self._liveness = liveness
        self._absence = absence
        self._planning = planning
        self._relay = relay
        self._book = book
        self._survey_at_s = self._overloaded_until_s = -math.inf
        self._apart_from_s: dict[str, float] = {}  # Since when, by each piece's first mote.
        self._split_off: set[str] = set()
        self._later_outages = self._outage_size = 0
        self._mixed_from_s: float | None = None
        self._lasting: dict[str, tuple[float, Facts]] = {}
        self._first_reports: Deadlines[str] = Deadlines()
        self._never_seen: set[str] | None = None
        self._relay_keys = {key for key in book.all_keys() if key[0] in RELAY_KINDS}

    def expect(self, mote_ids: Collection[str]) -> None:
        """Wait for the first reports of these enrolled motes."""
        resumed = self._never_seen is None and ("never_seen", "", "") in self._book
        wait_s = 0 if resumed else self._context.settings.alerts.never_seen_s + self._relay.joining_s
        self._never_seen = self._never_seen or set()
        for mote_id in mote_ids:
            self._first_reports.set(mote_id, self._context.now_s + wait_s)
        self.shape_changed = True

    def tick(self) -> None:
        """Open and clear what is due."""
        self._check_broker()
        self._check_planner()
        self._check_relays()
        # What reports change without changing the network's shape is looked at now and then.
        is_survey = self._context.now_s >= self._survey_at_s
        if is_survey:
            self._survey_at_s = self._context.now_s + SURVEY_S
            self._check_load()
            self.shape_changed |= bool(self._mixed_from_s or self._never_seen or self._apart_from_s)
        if self._context.broker_connected:
            self._check_outage(is_survey)
            self._check_enrolled()
        if self.shape_changed:
            self.shape_changed = False
            self._check_channels()
            split = None if self._mixed_from_s else self._split()
            self._hold("network_split", split, self._context.settings.alerts.settle_s)
        for kind, (due_s, facts) in self._lasting.items():
            if self._context.now_s >= due_s or (kind, "", "") in self._book:
                self._set(kind, facts)

    def check_storage(self, readings_error: str | None) -> None:
        """Say whether writes fail."""
        error = self._context.journal.error
        text = f"Nothing can be saved, so motes keep their alerts and send them again: {error}"
        if not error:
            text = f"Readings cannot be saved, so motes keep theirs until they can: {readings_error}"
        self._set("storage", Facts("critical", text) if error or readings_error else None)

    def _set(self, kind: str, facts: Facts | None) -> None:
        self._book.set((kind, "", ""), facts)

    def _hold(self, kind: str, facts: Facts | None, hold_s: float) -> None:
        """Open an alert once its cause has lasted `hold_s`."""
        if facts is None:
            self._lasting.pop(kind, None)
            self._set(kind, None)
        else:
            due_s, _ = self._lasting.get(kind, (math.inf, None))
            self._lasting[kind] = (min(due_s, self._context.now_s + hold_s), facts)

    def _about(self, severity: Severity, text: str, mote_ids: Collection[str]) -> Facts:
        listed = tuple(nsmallest(MAX_LISTED, mote_ids))
        return Facts(severity, f"{text}: {self._roster.titles_of(mote_ids)}.", listed, observed=len(mote_ids))

    def _check_broker(self) -> None:
        facts = None
        if not self._context.broker_connected:
            reason = f" ({self.broker_trouble})" if self.broker_trouble else ""
            facts = Facts("critical", f"The gateway cannot reach the broker{reason}. Motes keep their roles.")
        self._hold("broker_down", facts, BROKER_GRACE_S)

    def _check_planner(self) -> None:
        advice = self._planning.advice
        self._set("capacity", Facts("warning", advice) if advice else None)
        facts = None
        if self._planning.error:
            facts = Facts(
                "critical", f"No valid plan was made, so the last one stays: {self._planning.error}"
            )
        elif error := self._planning.schedule.error:
            facts = Facts("warning", f"The search for lighter plans keeps failing: {error}")
        self._set("planner", facts)

    def _check_relays(self) -> None:
        found = self._relay.problems(self._roster.title_of)
        if not (found or self._relay_keys):
            return
        problems = {(kind, mote_id, ""): text for (kind, mote_id), text in found.items()}
        for key in sorted(self._relay_keys - problems.keys()):
            self._book.set(key, None)
        for key, text in problems.items():
            self._book.set(key, Facts("critical" if key[0] == "relay_forged" else "warning", text))
        self._relay_keys = set(problems)

    def _check_outage(self, is_survey: bool) -> None:
        silent = self._liveness.covered[OUTAGE]
        if self._later_outages != self._liveness.later_outages:
            self._later_outages = self._liveness.later_outages
            self._set("outage", None)
        if is_survey or self.shape_changed or len(silent) != self._outage_size:
            self._outage_size = len(silent)
            self._set("outage", self._absence.of_site())

    def _check_load(self) -> None:
        relayed = [m for m in self._roster.motes.values() if m.report.relayed and m.state != "offline"]
        slowest = max(relayed, key=lambda mote: mote.report.pace, default=None)
        if slowest and slowest.report.pace:
            slowdown = 2**slowest.report.pace
            # Motes try the full pace again now and then, which does not end the overload.
            self._overloaded_until_s = self._context.now_s + OVERLOAD_MEMORY_INTERVALS * slowest.interval_s
            (uplink_id, count), *_ = Counter(mote.report.via or "" for mote in relayed).most_common(1)
            text = (
                "The site sends more than its uplinks can carry, so relayed motes report and read "
                f"{slowdown} times less often. Add an uplink among the {count} motes that depend on "
                f"{self._roster.title_of(uplink_id)}, or have app.py read less."
            )
            self._set("overloaded", Facts("warning", text, observed=slowdown))
        elif self._context.now_s >= self._overloaded_until_s:
            self._set("overloaded", None)

    def _check_channels(self) -> None:
        facts = self._channels()
        # A relayed report may have waited, and tell of a channel that its mote has left.
        motes = self._roster.motes.values() if facts else ()
        waited_s = max((2 * mote.interval_s for mote in motes if mote.report.relayed), default=0)
        self._hold("mixed_channels", facts, self._context.settings.alerts.settle_s + waited_s)

    def _check_enrolled(self) -> None:
        overdue = list(self._first_reports.pop_due(self._context.now_s))
        if self._never_seen is None or not (overdue or self.shape_changed):
            return
        roster = self._roster
        candidates = self._never_seen.union(overdue)
        self._never_seen = {m for m in candidates if m in roster.enrolled and m not in roster.motes}
        advice = self._never_seen and self._absence.channel_advice()
        text = f"Enrolled but never seen; {advice or 'check power, Wi-Fi settings and the serial log'}"
        self._set("never_seen", self._about("warning", text, self._never_seen) if self._never_seen else None)

    def _split(self) -> Facts | None:
        pieces = list(nx.connected_components(self._graph))
        firsts = [min(piece) for piece in pieces] if len(pieces) > 1 else []
        since_s = self._apart_from_s = {m: self._apart_from_s.get(m, self._context.now_s) for m in firsts}
        announced = self._split_off if ("network_split", "", "") in self._book else set()
        self._split_off = set()
        if not firsts:
            return None
        # A piece that has not reported since may have lost its way with the mote that joined it to the rest.
        if ("network_split", "", "") not in self._book:
            motes = self._roster.motes
            pieces = [p for p in pieces if max(motes[m].last_seen_s for m in p) >= since_s[min(p)]]
        # One that is announced stays so through a gap in its reports, or the alert would come and go.
        pieces = [
            p for p in pieces if not self._has_own_alert(p) and (p <= announced or not self._is_unsettled(p))
        ]
        if len(pieces) < 2:
            return None
        pieces.remove(max(pieces, key=len))
        text = f"The network is in {len(pieces) + 1} pieces; not linked to the largest"
        self._split_off = set().union(*pieces)
        return self._about("warning", text, self._split_off)

    def _is_unsettled(self, piece: set[str]) -> bool:
        """Whether a piece is silent, or still finding its links."""
        motes = [self._roster.motes[mote_id] for mote_id in piece]
        if all(not self._liveness.is_responsive(m) for m in motes) and any(
            m.state != "waiting" for m in motes
        ):
            return True
        return all(self._is_joining(m.id) or any(map(self._is_joining, m.heard)) for m in motes)

    def _has_own_alert(self, piece: set[str]) -> bool:
        kinds = ("mote_isolated", "deaf")
        return len(piece) == 1 and any((kind, min(piece), "") in self._book for kind in kinds)

    def _is_joining(self, mote_id: str) -> bool:
        """Whether a mote's first report is still to come, or it finds links slowly and has only begun."""
        mote = self._roster.motes.get(mote_id)
        if mote is None:
            return mote_id in self._first_reports
        is_slow = mote.report.relayed or mote.report.power == "battery"
        return is_slow and self._context.now_s < mote.settled_from_s

    def _channels(self) -> Facts | None:
        placed = [m for m in self._roster.motes.values() if m.report.channel and m.state != "offline"]
        if len({mote.report.channel for mote in placed}) < 2:
            self._mixed_from_s = None
            return None
        self._mixed_from_s = self._mixed_from_s or self._context.now_s
        # One that has not reported since may be following the others right now.
        is_open = ("mixed_channels", "", "") in self._book
        by_channel: defaultdict[int, list[str]] = defaultdict(list)
        for mote in placed:
            if is_open or mote.last_seen_s > self._mixed_from_s:
                by_channel[mote.report.channel or 0].append(mote.id)
        # Only access points split a site. A relayed mote follows, though it may be heard next door meanwhile.
        motes = self._roster.motes
        if sum(any(not motes[m].report.relayed for m in mote_ids) for mote_ids in by_channel.values()) < 2:
            return None
        usual = max(by_channel, key=lambda channel: len(by_channel[channel]))
        del by_channel[usual]
        text = (
            "Motes on different channels cannot hear each other; put all access points on one. "
            f"Most are on channel {usual}, but these on {', '.join(map(str, sorted(by_channel)))}"
        )
        return self._about("warning", text, [m for mote_ids in by_channel.values() for m in mote_ids])
