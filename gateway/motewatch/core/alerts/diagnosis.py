"""Works out the alerts about motes and links, so that one cause makes one alert."""

from dataclasses import replace
from heapq import nsmallest

from motewatch.core.alerts.absence import Absence
from motewatch.core.alerts.book import AlertBook, AlertKey, Facts
from motewatch.core.alerts.findings import HEALTH_KINDS, Finding, Findings
from motewatch.core.alerts.moves import Moves
from motewatch.core.alerts.texts import MAX_LISTED, alert_kind_of, describe, finding_kinds_of
from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.topology.motes import WARM_UP_INTERVALS, Mote, Roster
from motewatch.core.topology.network import Link, Network, Pair, pair_of
from motewatch.messages import EVENT_KINDS, HISTORY_KINDS, LINK_KINDS, MoteAlert
from motewatch.view import Severity

BATTERY_HYSTERESIS_PCT = 5
ABSENCE_REVIEW_S = 30
NEW_LINK_PDR = 0.7
USUAL_SHARE = 0.75
_OWN_KINDS = ("deaf", "mote_alert", "readings_lost", *EVENT_KINDS)
_MOVE_KINDS = (*HEALTH_KINDS, "rssi")
_OTHER_LINK_KINDS = tuple(kind for kind in LINK_KINDS if kind not in HEALTH_KINDS)


class Diagnosis:
    """Alerts follow from the state of the site. Only the motes and links that were touched are looked at."""

    def __init__(
        self,
        context: Context,
        roster: Roster,
        network: Network,
        absence: Absence,
        findings: Findings,
        book: AlertBook,
    ) -> None:
        self._context = context
        self._roster = roster
        self._network = network
        self._absence = absence
        self._findings = findings
        self._book = book
        self._motes_touched: dict[str, None] = {}
        self._links_touched: dict[Pair, None] = {}
        # Motes whose links get no alerts of their own, and from when they may be called isolated.
        self._cut_off = {
            mote_id: context.now_s for kind, mote_id, _ in book.all_keys() if kind == "mote_isolated"
        }
        self._rejoining: Deadlines[str] = Deadlines()
        self._reviews: Deadlines[str] = Deadlines()
        self._moves = Moves(context, roster, network, book, self._is_disturbed, self._touch_with_links)

    def touch_mote(self, mote_id: str) -> None:
        """Have a mote's alerts looked at."""
        self._motes_touched[mote_id] = None

    def touch_link(self, a: str, b: str) -> None:
        """Have the alerts of a link and its ends looked at."""
        self._links_touched[pair_of(a, b)] = None
        self._motes_touched[a] = self._motes_touched[b] = None

    def touch_finding(self, finding: Finding) -> None:
        """Have the alert looked at that a finding bears on."""
        if finding.peer:
            self.touch_link(finding.mote, finding.peer)
        else:
            self.touch_mote(finding.mote)

    def touch_alerts(self) -> None:
        """Have every open alert looked at, as after a change of name."""
        for _, mote_id, peer_id in self._book.all_keys():
            if peer_id:
                self.touch_link(mote_id, peer_id)
            elif mote_id:
                self.touch_mote(mote_id)

    def on_report(self, mote: Mote) -> None:
        """Notice a new channel, signals that have leapt, and a battery that is newly low or no longer."""
        if mote.just_changed_channel:
            self._cut_off_from(mote, self._rejoining_s(mote))
            self.touch_mote(mote.id)
        if mote.just_came_back:
            self._moves.note_return(mote)
        for peer_id in mote.appeared:
            if self._is_surprise(mote, peer_id):
                self._moves.note("new", mote.id, peer_id)
                self._note_losses_while_away(mote)
        for peer_id in mote.shifted:
            self._moves.note_leap(mote, peer_id)
        if self._is_low(mote) != (("low_battery", mote.id, "") in self._book):
            self.touch_mote(mote.id)

    def on_link(self, link: Link) -> None:
        """Notice a link's new state. Once it is out of the plan, its monitor's word is outdated."""
        a, b = link.ends
        if link.state == "failing":
            self._note_failure(a, b)
        if link.state == "down" or b not in self._network.links_of(a):
            for finding in self._findings.on_link(a, b, HEALTH_KINDS):
                self._findings.remove(finding.key)
        self.touch_link(a, b)

    def on_alert(self, mote_id: str, alert: MoteAlert, *, watched: bool) -> None:
        """Take a mote's alert. `watched` says whether the link that it names is assigned to the mote."""
        if not self._findings.is_news(mote_id, alert):
            self._context.dropped["duplicate"] += 1
            return
        self._context.counters["alerts"] += 1
        finding = self._findings.finding_of(mote_id, alert)
        if alert.state == "clear":
            cleared = self._findings.remove(finding.key)
            if cleared is not None and cleared.witnesses:
                self._note(cleared)
            return
        if self._is_old_news(finding):
            return
        if finding.kind in HEALTH_KINDS:
            self._note_failure(mote_id, finding.peer)
        elif finding.kind == "rssi":
            self._moves.note("shifted", mote_id, finding.peer)
        finding.witnesses = self._witnesses(finding)
        if (
            finding.kind in HISTORY_KINDS
            or self._is_mere_weakness(finding)
            or not self._findings.add(finding)
        ):
            self._note(finding)
        elif finding.peer and not watched:
            self._findings.let_lapse(finding)

    def dismiss(self, key: AlertKey) -> None:
        """Close an alert at the user's wish, and drop what the gateway holds for it."""
        kind, mote_id, peer_id = key
        self._book.dismiss(key)
        for finding in self._findings.on_link(mote_id, peer_id, finding_kinds_of(kind)):
            self._findings.remove(finding.key)
        for old_peer_id in sorted(self._moves.accept(mote_id)) if kind == "mote_moved" else ():
            for finding in self._findings.on_link(mote_id, old_peer_id, _MOVE_KINDS):
                self._findings.remove(finding.key)
        if kind in ("link_failing", "mote_isolated"):
            for other_id, link in list(self._network.links_of(mote_id).items()):
                if link.state == "down" and peer_id in (other_id, ""):
                    self._network.remove_link(link)

    def tick(self) -> None:
        """Give their own alerts to the links that did not come back with their mote."""
        self._moves.tick()
        for mote_id in self._reviews.pop_due(self._context.now_s):
            self.touch_mote(mote_id)
        for mote_id in self._rejoining.pop_due(self._context.now_s):
            self._cut_off.pop(mote_id, None)
            self._touch_links_of(mote_id)

    def review(self) -> None:
        """Bring the alerts of all that was touched up to date."""
        while self._motes_touched:
            motes, self._motes_touched = self._motes_touched, {}
            for mote_id in motes:
                self._review_mote(mote_id)
        while self._links_touched:
            links, self._links_touched = self._links_touched, {}
            for a, b in links:
                self._review_link(a, b)

    def _note_failure(self, a: str, b: str) -> None:
        link = self._network.links_of(a).get(b)
        if link and link.is_sound and self._share_a_channel(a, b):
            self._moves.note("failed", a, b)

    def _note_losses_while_away(self, mote: Mote) -> None:
        """A mote may have been off for its move. Then its links failed too long ago to count otherwise."""
        if self._context.now_s < mote.settled_from_s:
            for peer_id in self._network.links_of(mote.id).keys() - mote.heard.keys():
                self._note_failure(mote.id, peer_id)

    def _is_surprise(self, mote: Mote, peer_id: str) -> bool:
        """Whether two motes that have long known their neighbours suddenly hear each other well."""
        peer, now_s = self._roster.motes.get(peer_id), self._context.now_s
        if peer is None or any(end.state != "online" or end.report.crowded for end in (mote, peer)):
            return False
        if mote.knew_before_break(peer_id, now_s) or peer.knew_before_break(mote.id, now_s):
            return False  # They lost sight of each other only because one of them was away.
        if peer.is_resettling(now_s) and mote.id not in peer.heard:
            return False  # The peer cannot tell whether it was heard like this before its break.
        # One that came back cannot have met a mote that was put up meanwhile.
        together_until_s = min(now_s if now_s >= end.settled_from_s else end.left_s for end in (mote, peer))
        is_settled = max(mote.placed_from_s, peer.placed_from_s) <= together_until_s
        is_new = (
            peer_id not in self._network.links_of(mote.id)
            or self._network.links_of(mote.id)[peer_id].samples == 1
        )
        return is_settled and is_new and mote.heard[peer_id][0] >= NEW_LINK_PDR

    def _share_a_channel(self, a: str, b: str) -> bool:
        ends = (self._roster.motes.get(end) for end in (a, b))
        return len({end.report.channel for end in ends if end} - {None}) < 2

    def _is_disturbed(self, a: str, b: str) -> bool:
        link = self._network.links_of(a).get(b)
        return bool(link and (link.state in ("failing", "down") or self._findings.on_link(a, b, _MOVE_KINDS)))

    def _touch_with_links(self, mote_id: str) -> None:
        self.touch_mote(mote_id)
        self._touch_links_of(mote_id)

    def _witnesses(self, finding: Finding) -> list[str]:
        if finding.kind in HEALTH_KINDS:
            return [finding.peer] if finding.peer in self._roster.motes else []
        return list(self._network.links_of(finding.mote)) if finding.kind == "deaf" else []

    def _is_old_news(self, finding: Finding) -> bool:
        """Whether the link's trouble is already told by its being down, or its peer's being offline."""
        if finding.kind not in HEALTH_KINDS:
            return False
        link = self._network.links_of(finding.mote).get(finding.peer)
        peer = self._roster.motes.get(finding.peer)
        return (link is not None and link.state == "down") or (peer is not None and peer.state == "offline")

    def _is_mere_weakness(self, finding: Finding) -> bool:
        """Whether the link has faded, or is weak as ever: a mote that restarts may overrate it by luck."""
        link = self._network.links_of(finding.mote).get(finding.peer)
        if finding.kind not in HEALTH_KINDS or link is None:
            return False
        is_as_ever = finding.kind == "loss" and (finding.observed or 0) >= USUAL_SHARE * link.typical_pdr
        return link.state == "faded" or (is_as_ever and not link.is_sound)

    def _note(self, finding: Finding) -> None:
        subject = pair_of(finding.mote, finding.peer) if finding.peer else (finding.mote, "")
        facts = describe(finding, self._roster.title_of)
        facts = replace(facts, severity="info", text=f"{facts.text} (Not announced.)")
        self._book.note((alert_kind_of(finding.kind), *subject), facts, finding.raised_at)

    def _review_mote(self, mote_id: str) -> None:
        own = {finding.kind: finding for finding in self._findings.of(mote_id) if not finding.witnesses}
        mote = self._roster.motes.get(mote_id)
        if mote is None:
            self._moves.forget(mote_id)
        else:
            self._book.set(("mote_moved", mote_id, ""), self._moves.review(mote))
            if not any(
                self._share_a_channel(mote_id, peer_id)
                for peer_id in self._network.links_of(mote_id) or [mote_id]
            ):
                own.pop("deaf", None)
            isolated = self._follow_isolation(mote, deaf="deaf" in own) and mote.state != "offline"
            told_as_isolated = isolated and ("mote_isolated", mote_id, "") in self._book
            if told_as_isolated or mote.state == "offline":
                own.pop("deaf", None)
            isolation = self._isolation(mote) if isolated and "deaf" not in own else None
            self._book.set(("mote_isolated", mote_id, ""), isolation)
            absence = self._absence.of_mote(mote)
            self._book.set(("mote_offline", mote_id, ""), absence)
            if absence:
                # Other motes' reports may tell more by then.
                self._reviews.set(mote_id, self._context.now_s + ABSENCE_REVIEW_S)
            self._book.set(("low_battery", mote_id, ""), self._low_battery(mote))
        for kind in _OWN_KINDS:
            self._book.set(
                (kind, mote_id, ""), describe(own[kind], self._roster.title_of) if kind in own else None
            )

    def _is_low(self, mote: Mote) -> bool:
        charge_pct = mote.battery.smoothed_pct
        limit_pct = self._context.settings.alerts.low_battery_pct
        if ("low_battery", mote.id, "") in self._book:
            limit_pct += BATTERY_HYSTERESIS_PCT
        return charge_pct is not None and charge_pct < limit_pct and not mote.report.mains

    def _low_battery(self, mote: Mote) -> Facts | None:
        if not self._is_low(mote):
            return None
        limit_pct = self._context.settings.alerts.low_battery_pct
        text = f"The battery of {self._roster.title_of(mote.id)} has fallen below {limit_pct:g} %."
        return Facts("warning", text, expected=limit_pct, observed=round(mote.battery.smoothed_pct or 0, 1))

    def _isolation(self, mote: Mote) -> Facts:
        peers = self._network.links_of(mote.id)
        text = (
            f"All links of {self._roster.title_of(mote.id)} are failing or down; "
            "check its antenna and channel, and look for interference."
        )
        return Facts("critical", text, tuple(nsmallest(MAX_LISTED, peers)))

    def _follow_isolation(self, mote: Mote, *, deaf: bool) -> bool:
        """Whether the mote has lost all its links. They get no alerts of their own until it has rejoined."""
        links = [
            link
            for peer_id, link in self._network.links_of(mote.id).items()
            if link.state != "faded" and peer_id not in self._rejoining and self._share_a_channel(*link.ends)
        ]
        isolated = deaf or (len(links) >= 2 and all(map(self._is_troubled, links)))
        if mote.id in self._cut_off:
            if isolated:
                self._rejoining.cancel(mote.id)
            elif mote.id not in self._rejoining:
                self._rejoining.set(mote.id, self._context.now_s + self._rejoining_s(mote))
            is_due = self._context.now_s >= self._cut_off[mote.id] and not self._moves.is_suspected(mote.id)
            return isolated and (deaf or is_due or ("mote_isolated", mote.id, "") in self._book)
        if not (deaf or (isolated and self._is_shown_isolated(mote))):
            return False
        # Monitors' alerts come before the report in which a mote that was moved names its new neighbours.
        is_certain = deaf or all(link.state != "up" for link in links)
        self._cut_off_from(mote, 0 if is_certain else mote.interval_s / 2)
        return is_certain

    def _rejoining_s(self, mote: Mote) -> float:
        return 2 * WARM_UP_INTERVALS * self._roster.link_interval_s(mote.report)

    def _cut_off_from(self, mote: Mote, wait_s: float) -> None:
        self._cut_off[mote.id] = self._context.now_s + wait_s
        self._reviews.set(mote.id, self._cut_off[mote.id])
        self._rejoining.cancel(mote.id)
        self._touch_links_of(mote.id)

    def _is_troubled(self, link: Link) -> bool:
        return link.state != "up" or bool(self._findings.on_link(*link.ends, HEALTH_KINDS))

    def _is_shown_isolated(self, mote: Mote) -> bool:
        """Whether the mote is known to be alive, and it is not just that its neighbours have died."""
        links = self._network.links_of(mote.id).values()
        just_started = self._context.now_s < mote.warm_from_s
        if mote.state != "online" or just_started or self._findings.is_awaited(mote.id):
            return False
        if self._moves.is_suspected(mote.id):
            return False
        if any(link.state == "failing" and link.noticed_by != mote.id for link in links):
            return False
        return any(self._trouble(*link.ends) for link in links)

    def _touch_links_of(self, mote_id: str) -> None:
        for peer_id in self._network.links_of(mote_id):
            self._links_touched[pair_of(mote_id, peer_id)] = None

    def _review_link(self, a: str, b: str) -> None:
        # What is announced already stays, or one fault would open twice.
        is_move = self._moves.explains(a, b)
        covered = a in self._cut_off or b in self._cut_off or not self._share_a_channel(a, b)
        covered |= is_move and ("link_failing", a, b) not in self._book
        self._book.set(("link_failing", a, b), None if covered else self._trouble(a, b))
        found = {finding.kind: finding for finding in self._findings.on_link(a, b, _OTHER_LINK_KINDS)}
        if is_move and ("link_rssi", a, b) not in self._book:
            found.pop("rssi", None)
        for kind in _OTHER_LINK_KINDS:
            facts = describe(found[kind], self._roster.title_of) if kind in found else None
            self._book.set((alert_kind_of(kind), a, b), facts)

    def _trouble(self, a: str, b: str) -> Facts | None:
        """The worst that is confirmed about a link's health."""
        link = self._network.links_of(a).get(b)
        if link is not None and link.state == "down":
            text = f"The link between {self._roster.title_of(a)} and {self._roster.title_of(b)} is down."
            severity: Severity = "warning" if link.is_sound else "info"
            return Facts(severity, text, cause="down", expected=round(link.typical_pdr, 2))
        confirmed = [f for f in self._findings.on_link(a, b, HEALTH_KINDS) if not f.witnesses]
        worst = min(confirmed, key=lambda finding: HEALTH_KINDS.index(finding.kind), default=None)
        return describe(worst, self._roster.title_of) if worst else None
