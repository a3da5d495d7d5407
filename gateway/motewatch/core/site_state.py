"""The parts of the core, wired together."""

from collections.abc import Collection, Mapping

from motewatch.core.advice import Adviser
from motewatch.core.alerts.absence import Absence
from motewatch.core.alerts.book import AlertBook
from motewatch.core.alerts.diagnosis import Diagnosis
from motewatch.core.alerts.findings import HEALTH_KINDS, Finding, Findings
from motewatch.core.alerts.recoveries import recovery_of
from motewatch.core.alerts.site_checks import SiteChecks
from motewatch.core.alerts.strangers import Strangers
from motewatch.core.context import Context
from motewatch.core.key_rotation import KeyRotation
from motewatch.core.notices.notifier import Notifier
from motewatch.core.planning.in_force import Planning
from motewatch.core.planning.rollout import Rollout
from motewatch.core.readings import Readings
from motewatch.core.topology.drain import Drains
from motewatch.core.topology.gate import Gate
from motewatch.core.topology.liveness import OUTAGE, Liveness
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.topology.network import Link, Network
from motewatch.core.updating.updates import Updates
from motewatch.messages import Report
from motewatch.records import Record, Saved
from motewatch.relay import Relay
from motewatch.view import AlertView
from mwccvc import Result

PIN_INTERVALS = 10
CLOCK_STEP_S = 2


class SiteState:
    """All that the gateway knows, and what a change in one part means for the others."""

    def __init__(
        self,
        context: Context,
        relay: Relay,
        saved: Saved,
        saved_readings: Mapping[str, Record],
        wifi_password: str,
    ) -> None:
        self.context = context
        self.relay = relay
        self.gate = Gate(context)
        self.book = AlertBook(context, saved, self._recovery_of)
        self.roster = roster = Roster(context, saved)
        self.network = network = Network(context, roster, saved, self._on_link, self._is_reported)
        self.drains = Drains(context, saved)
        self.adviser = Adviser(roster, network, self.drains)
        self.notifier = Notifier(context, saved, roster, network, self.book)
        self.liveness = liveness = Liveness(context, roster, self._on_silence)
        self.findings = Findings(context, roster, saved, lambda found: self.diagnosis.touch_finding(found))
        absence = Absence(context, roster, liveness, self.findings)
        self.diagnosis: Diagnosis = Diagnosis(context, roster, network, absence, self.findings, self.book)
        self.rollout = Rollout(context, roster, network, liveness, relay, self._on_release)
        self.planning = Planning(context, network, relay, self._on_plan)
        self.checks = SiteChecks(
            context, roster, network.graph, liveness, absence, self.planning, relay, self.book
        )
        self.strangers = Strangers(context, roster, self.book)
        self.readings = Readings(context, relay, self.gate, saved_readings, self._on_readings_lost)
        self.updates = Updates(
            context, saved, roster, network.graph, liveness, relay.channel, self.book, wifi_password
        )
        self.key_rotation = KeyRotation(context, roster, relay.channel, self.book)
        relay.channel.recall({mote.id: mote.report.boot for mote in roster.motes.values()}, context.now_s)
        roles = self.rollout.restore(saved)
        if "plan" in saved["site"]:
            self.planning.restore(saved["site"]["plan"], roles)
        if any(mote_id not in self.rollout.postings for mote_id in network.graph):
            self.planning.network_changed()

    def take_report(self, mote: Mote, report: Report) -> None:
        """Pass an admitted report through every part."""
        before, cover, version = mote.report, mote.cover, self.network.version
        was_offline = mote.state == "offline"
        if was_offline or cover is not None:
            self._touch_absence(mote)
        # Between relays and a mote's own connection, a report may be overtaken, and so may its alerts.
        is_held_up = (report.relayed or before.relayed) and report.boot == before.boot
        if (report.boot, report.seq or 0) < (before.boot, before.seq or 0) and not is_held_up:
            self.findings.forget_numbers(mote.id)
        if report.boot != before.boot:
            self.liveness.end_excuse(mote)
        posting = self.rollout.postings.get(mote.id)
        self.roster.update(
            mote, report, is_monitor=bool(posting and posting.is_monitor and posting.acknowledged)
        )
        self.liveness.heard(mote)
        if mote.battery.add(report.battery_pct) | mote.follow_spending() or report.mains != before.mains:
            self.planning.weights_changed()
            self.context.journal.mark("motes", mote.id)
        self.drains.on_report(mote)
        self.network.update(mote)
        if _manner(report) != _manner(before):
            self.context.journal.mark("motes", mote.id)
            self.checks.shape_changed |= report.channel != before.channel
        if self.network.version != version or (report.relayed, report.uplink) != (
            before.relayed,
            before.uplink,
        ):
            self.planning.network_changed()
        self.rollout.on_report(mote)
        self.findings.on_report(mote)
        self.diagnosis.on_report(mote)
        self.key_rotation.on_report(mote, was_offline=was_offline)
        self.updates.on_report(mote)

    def forget(self, mote_id: str) -> None:
        """Remove every trace of a mote."""
        self.findings.forget(mote_id)
        self.network.forget(mote_id)
        if mote := self.roster.motes.get(mote_id):
            self._touch_absence(mote)
            self.liveness.forget(mote)
            self.planning.network_changed()
        self.rollout.forget(mote_id)
        self.roster.forget(mote_id)
        self.relay.forget(mote_id)
        self.book.forget(mote_id)
        self.drains.forget(mote_id)
        self.readings.forget(mote_id)
        self.updates.forget(mote_id)
        self.notifier.important.forget(mote_id)
        self.checks.expect([mote_id] if mote_id in self.roster.enrolled else [])

    def follow_clock(self, wall_offset_s: float) -> None:
        """If the wall clock was set, save all again: a restart reads each deadline from its date."""
        step_s = wall_offset_s - self.context.wall_offset_s
        self.context.wall_offset_s = wall_offset_s
        if abs(step_s) < CLOCK_STEP_S:
            return
        self.book.move_dates(step_s)
        self.readings.follow_clock(step_s)
        self.updates.follow_clock(step_s)
        for finding in self.findings:
            finding.raised_at += step_s
            if finding.lapses_at is not None:
                finding.lapses_at += step_s
        self.context.journal.mark_everything()

    def _touch_absence(self, mote: Mote) -> None:
        self.context.journal.mark("motes", mote.id, urgent=True)
        self.diagnosis.touch_mote(mote.id)
        if mote.cover is not None and mote.cover != OUTAGE:
            self.diagnosis.touch_mote(mote.cover)

    def _on_silence(self, mote: Mote) -> None:
        self._touch_absence(mote)
        if mote.state == "offline" and mote.report.relayed:
            self.context.publish(self.relay.on_offline(mote.id))
        if mote.state == "offline" and mote.id in self.network.graph:
            self.network.remove_mote(mote.id)
            self.planning.network_changed()

    def _on_link(self, link: Link) -> None:
        self.diagnosis.on_link(link)
        self.notifier.touch_link(link.ends)
        if not link.is_planned:
            for end in link.ends:
                self.planning.pin(end, PIN_INTERVALS * self.roster.motes[end].interval_s)

    def _on_readings_lost(self, mote_id: str, count: int) -> None:
        count += sum(int(f.observed or 0) for f in self.findings.of(mote_id) if f.kind == "readings_lost")
        detail = (
            f"at least {count}. Its backlog was full or damaged, or this gateway has lost what it had stored."
        )
        self.findings.add(
            Finding(mote_id, "readings_lost", "", "", 0, self.context.wall_s, None, count, detail)
        )

    def _recovery_of(self, alert: AlertView) -> str | None:
        return recovery_of(alert, self.roster, self.network, self.book)

    def _is_reported(self, link: Link) -> bool:
        return bool(self.findings.on_link(*link.ends, HEALTH_KINDS))

    def _on_plan(self, plan: Result) -> None:
        self.rollout.apply(plan)
        self.checks.shape_changed = True

    def _on_release(self, mote_id: str, peer_ids: Collection[str]) -> None:
        for peer_id in sorted(peer_ids):
            for finding in self.findings.of(mote_id, peer_id):
                self.findings.let_lapse(finding)


def _manner(report: Report) -> tuple[object, ...]:
    """What is worth a write when it changes."""
    return (report.boot, report.interval_s, report.channel, report.relayed, report.uplink, report.sleeps)
