"""What motes have said in their alerts, kept until they take it back or it is out of date."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, field

from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.topology.network import SOUND_PDR
from motewatch.messages import EVENT_KINDS, HISTORY_KINDS, LINK_KINDS, BadMessageError, MoteAlert
from motewatch.records import Record, Saved

HEALTH_KINDS = ("silence", "loss")
STATE_KINDS = (*LINK_KINDS, "deaf")
MAX_FINDINGS = 128
MAX_REMEMBERED = 64
EVENT_LIFE_S = 86_400
FADING_INTERVALS = 1.5
LINGER_INTERVALS = 10
DEFAULT_INTERVAL_S = 30


@dataclass(slots=True)
class Finding:
    """An open alert of one mote. `peer` and `direction` may be empty.

    A death looks like a bad link, so some findings count only once one of their `witnesses` has reported.
    """

    mote: str
    kind: str
    peer: str
    direction: str
    boot: int
    raised_at: float
    expected: float | None = None
    observed: float | None = None
    detail: str | None = None
    witnesses: list[str] = field(default_factory=list)
    lapses_at: float | None = None

    @property
    def key(self) -> tuple[str, ...]:
        """What a later alert must share to replace or clear this one."""
        return (self.mote, self.kind, self.peer, self.direction)


class Findings:
    """`on_change(finding)` is called when a finding comes, is confirmed or goes."""

    def __init__(
        self, context: Context, roster: Roster, saved: Saved, on_change: Callable[[Finding], None]
    ) -> None:
        self._context = context
        self._roster = roster
        self._motes = roster.motes
        self._on_change = on_change
        self._by_mote: dict[str, dict[tuple[str, ...], Finding]] = {}
        self._remembered: dict[str, list[list]] = {}
        self._awaiting: defaultdict[str, dict[tuple[str, ...], Finding]] = defaultdict(dict)
        self._lapses: Deadlines[tuple[str, ...]] = Deadlines()
        for mote_id, record in saved["findings"].items():
            self._remembered[mote_id] = record["remembered"]
            for fields in record["open"]:
                self._insert(Finding(**fields))
        context.journal.register("findings", self._record, self._remembered.keys)

    def __iter__(self) -> Iterator[Finding]:
        return (finding for findings in self._by_mote.values() for finding in findings.values())

    def of(self, mote_id: str, peer_id: str = "") -> list[Finding]:
        """What a mote says about its link to a peer, or about itself."""
        return [finding for finding in self._by_mote.get(mote_id, {}).values() if finding.peer == peer_id]

    def on_link(self, a: str, b: str, kinds: Collection[str] = LINK_KINDS) -> list[Finding]:
        """What either end says about a link."""
        return [finding for finding in self.of(a, b) + self.of(b, a) if finding.kind in kinds]

    def is_awaited(self, mote_id: str) -> bool:
        """Whether a finding waits for this mote to show that it is alive."""
        return mote_id in self._awaiting

    def is_news(self, mote_id: str, alert: MoteAlert) -> bool:
        """Remember an alert, and return whether it is neither a repeat nor overtaken by a later one."""
        if mote_id not in self._motes and len(self._remembered) >= self._context.settings.limits.max_motes:
            raise BadMessageError("too_many_motes")
        remembered = self._remembered.setdefault(mote_id, [])
        if alert.seq is None:
            return True
        subject = f"{alert.kind} {alert.peer or ''} {alert.direction or ''}"
        for boot, seq, earlier_subject in remembered:
            if earlier_subject == subject and boot == alert.boot and seq >= alert.seq:
                return False
        remembered.append([alert.boot, alert.seq, subject])
        del remembered[:-MAX_REMEMBERED]
        self._context.journal.mark("findings", mote_id)
        return True

    def forget_numbers(self, mote_id: str) -> None:
        """Let a mote that has lost its counters use the numbers of its earlier alerts again."""
        if self._remembered.get(mote_id):
            self._remembered[mote_id] = []
            self._context.journal.mark("findings", mote_id)

    def finding_of(self, mote_id: str, alert: MoteAlert) -> Finding:
        """An alert as a finding. A kind that the gateway does not know becomes the event `mote_alert`."""
        kind, detail = alert.kind, alert.detail
        if kind not in (*STATE_KINDS, *EVENT_KINDS, *HISTORY_KINDS):
            kind, detail = "mote_alert", f"{kind}: {detail}" if detail else kind
        direction = (alert.direction or "in") if alert.peer else ""
        figures = (alert.expected, alert.observed, detail)
        mote = self._motes.get(mote_id)
        boot = mote.report.boot if mote and alert.seq is None else alert.boot
        return Finding(mote_id, kind, alert.peer or "", direction, boot, self._context.wall_s, *figures)

    def add(self, finding: Finding) -> bool:
        """Keep a finding, in place of its forerunner; returns False if its mote has too many."""
        findings = self._by_mote.get(finding.mote, {})
        earlier = findings.get(finding.key)
        if earlier is None and len(findings) >= MAX_FINDINGS:
            return False
        if earlier is not None:
            finding.witnesses = earlier.witnesses and finding.witnesses
            self.remove(earlier.key)
        if finding.kind not in STATE_KINDS:
            finding.lapses_at = self._context.wall_s + EVENT_LIFE_S
        self._insert(finding)
        self._changed(finding)
        return True

    def remove(self, key: tuple[str, ...]) -> Finding | None:
        """Drop a finding, and return it if there was one."""
        finding = self._by_mote.get(key[0], {}).pop(key, None)
        if finding is not None:
            self._stop_waiting(finding)
            self._lapses.cancel(key)
            self._changed(finding)
        return finding

    def let_lapse(self, finding: Finding) -> None:
        """End a finding that its mote will never clear, late enough for a new monitor to raise it again."""
        if finding.lapses_at is None:
            mote = self._motes.get(finding.mote)
            interval_s = self._roster.link_interval_s(mote.report) if mote else DEFAULT_INTERVAL_S
            life_s = LINGER_INTERVALS * interval_s
            finding.lapses_at = self._context.wall_s + life_s
            self._lapses.set(finding.key, self._context.now_s + life_s)
            self._context.journal.mark("findings", finding.mote)

    def on_report(self, mote: Mote) -> None:
        """Confirm what waited for this mote, and let lapse what it said before its last reboot."""
        if mote.id in self._awaiting and self._context.now_s >= mote.warm_from_s:
            for finding in list(self._awaiting[mote.id].values()):
                self._confirm(finding, mote)
        for finding in list(self._by_mote.get(mote.id, {}).values()):
            # A deaf mote resets itself in the hope of a cure.
            if finding.boot != mote.report.boot and (finding.kind != "deaf" or mote.heard):
                self.let_lapse(finding)
            if finding.lapses_at is not None and self._is_heard_again(finding):
                self.remove(finding.key)

    def tick(self) -> None:
        """Drop the findings that have lapsed."""
        for key in self._lapses.pop_due(self._context.now_s):
            self.remove(key)

    def forget(self, mote_id: str) -> None:
        """Drop all that a mote said, and all that was said about its links."""
        for finding in [finding for finding in self if mote_id in (finding.mote, finding.peer)]:
            self.remove(finding.key)
        self._by_mote.pop(mote_id, None)
        self._remembered.pop(mote_id, None)
        self._context.journal.mark("findings", mote_id)

    def _is_heard_again(self, finding: Finding) -> bool:
        """Whether a report shows that a silence is over. Else the ratio would have faded by then."""
        ends = (finding.peer, finding.mote) if finding.direction == "in" else (finding.mote, finding.peer)
        receiver = self._motes.get(ends[1])
        if finding.kind != "silence" or receiver is None:
            return False
        age_s = receiver.last_seen_s + self._context.wall_offset_s - finding.raised_at
        is_later = age_s > FADING_INTERVALS * self._roster.link_interval_s(receiver.report)
        return is_later and receiver.heard.get(ends[0], (0, None))[0] >= SOUND_PDR

    def _confirm(self, finding: Finding, witness: Mote) -> None:
        # The witness's absence explains it, unless its mote is still watching and has not taken it back.
        was_away = finding.raised_at - self._context.wall_offset_s < witness.warm_from_s
        if was_away and finding.lapses_at is not None:
            self.remove(finding.key)
            return
        self._stop_waiting(finding)
        finding.witnesses = []
        self._changed(finding)

    def _insert(self, finding: Finding) -> None:
        self._by_mote.setdefault(finding.mote, {})[finding.key] = finding
        for witness in finding.witnesses:
            self._awaiting[witness][finding.key] = finding
        if finding.lapses_at is not None:
            life_s = min(finding.lapses_at - self._context.wall_s, EVENT_LIFE_S)
            self._lapses.set(finding.key, self._context.now_s + life_s)

    def _stop_waiting(self, finding: Finding) -> None:
        for witness in finding.witnesses:
            del self._awaiting[witness][finding.key]
            if not self._awaiting[witness]:
                del self._awaiting[witness]

    def _changed(self, finding: Finding) -> None:
        self._context.journal.mark("findings", finding.mote)
        self._on_change(finding)

    def _record(self, mote_id: str) -> Record | None:
        if mote_id not in self._remembered:
            return None
        findings = self._by_mote.get(mote_id, {}).values()
        return {"remembered": list(self._remembered[mote_id]), "open": [asdict(f) for f in findings]}
