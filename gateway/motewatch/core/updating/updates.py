"""What the rest of the core asks of updates and restarts, and what it is told of them."""

from collections.abc import Collection

import networkx as nx

from motewatch.core.alerts.book import AlertBook, Facts
from motewatch.core.alerts.texts import MAX_LISTED
from motewatch.core.commands import NotFoundError
from motewatch.core.context import Context
from motewatch.core.topology.liveness import Liveness
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.updating.contacts import ANSWER, Contacts
from motewatch.core.updating.jobs import NEEDS_FLASH, Jobs, may_be_ours
from motewatch.core.updating.ledger import Job, Known, Ledger
from motewatch.core.updating.trials import Trials
from motewatch.errors import InputError
from motewatch.records import Saved
from motewatch.relay.channel import Channel
from motewatch.relay.envelopes import Envelope
from motewatch.updates.release import Release, rhythm_of
from motewatch.view import UpdateView

RESTART_INTERVALS = 4
_ALERT = ("update_failed", "", "")


class Updates:
    """All follows from the ledger and from what motes answer, so any message may be lost."""

    def __init__(
        self,
        context: Context,
        saved: Saved,
        roster: Roster,
        graph: nx.Graph,
        liveness: Liveness,
        channel: Channel,
        book: AlertBook,
        wifi_password: str,
    ) -> None:
        self._context, self._roster, self._liveness = context, roster, liveness
        self._channel, self._book = channel, book
        self._ledger = ledger = Ledger(context, saved, wifi_password)
        self._contacts = Contacts(context, roster, channel)
        self.trials = Trials(context, roster, graph, liveness, ledger, self._contacts)
        self.jobs = Jobs(context, roster, channel, ledger, self._contacts, self.trials)
        self._restarting = {mote_id for mote_id, known in ledger.known.items() if known.restart_boot}
        self._reviewed = ledger.revision
        channel.listen(ANSWER, self._on_answer)

    def start(self, release: Release, mote_ids: Collection[str] | None) -> None:
        """Begin a job for these motes, or with None for the whole site."""
        everyone = (m for m in self._roster.enrolled if may_be_ours(self._roster.motes.get(m)))
        ids = sorted(everyone if mote_ids is None else set(mote_ids))
        if not ids:
            raise InputError("there is no mote to update; add one with `motewatch flash`")
        for mote_id in ids:
            self._require_idle(mote_id)
        self._book.withdraw(_ALERT)
        self._ledger.add_job(Job(release), ids)
        for mote_id in ids:
            self._contacts.forget(mote_id)
        self.tick()

    def cancel(self) -> None:
        """Stop all that has not been installed yet. Trials run on."""
        for number in list(self._ledger.jobs):
            self._ledger.stop(number, "the update was cancelled")

    def restart(self, mote_id: str) -> None:
        self._require_idle(mote_id)
        mote = self._roster.motes.get(mote_id)
        if mote is None or mote.state == "offline":
            raise InputError(f"{self._roster.title_of(mote_id)} is not reporting, so it cannot be told")
        if self._channel.encrypts(mote_id) is False:
            raise InputError(f"{self._roster.title_of(mote_id)} cannot be restarted from here: {NEEDS_FLASH}")
        self._ledger.known.setdefault(mote_id, Known()).restart_boot = mote.report.boot
        self._ledger.mark("mote", mote_id)
        self._restarting.add(mote_id)
        self._liveness.excuse(mote, self._contacts.patience_s(mote) + RESTART_INTERVALS * mote.interval_s)
        self.tick()

    def on_report(self, mote: Mote) -> None:
        """Ask each new boot for its version."""
        known = self._ledger.known.get(mote.id)
        if not (known and known.boot == mote.report.boot) and self.jobs.is_reachable(mote):
            self._contacts.ask_about(mote, at_leisure=True)

    def tick(self) -> None:
        self._contacts.tick()
        self.trials.tick()
        for mote_id in sorted(self._restarting):
            self._advance_restart(self._roster.motes[mote_id])
        self.jobs.tick()
        if self._reviewed != self._ledger.revision:
            self._reviewed = self._ledger.revision
            self._book.set(_ALERT, self._failures())

    def follow_clock(self, step_s: float) -> None:
        """Move the dates of what is under way with a wall clock that was set."""
        for errand in self._ledger.pending.values():
            errand.at += step_s
            errand.restart_at += step_s

    def forget(self, mote_id: str) -> None:
        self._ledger.forget(mote_id)
        self._contacts.forget(mote_id)
        self._restarting.discard(mote_id)

    def version_of(self, mote_id: str) -> str | None:
        known = self._ledger.known.get(mote_id)
        return known.version or None if known and not self.needs_flash(mote_id) else None

    def needs_flash(self, mote_id: str) -> bool:
        """Whether a mote runs the firmware of before updates."""
        return self._channel.encrypts(mote_id) is False and may_be_ours(self._roster.motes.get(mote_id))

    def is_restarting(self, mote_id: str) -> bool:
        return mote_id in self._restarting

    def view_of(self, mote_id: str) -> UpdateView | None:
        errand = self._ledger.errands.get(mote_id)
        if errand is None:
            return None
        changes = errand.installed if errand.state == "updated" else errand.changes
        progress = errand.progress if errand.state == "sending" else None
        detail = errand.detail or (errand.objection if errand.state == "trial" else "")
        return UpdateView(errand.state, errand.is_pending, tuple(changes), progress, detail, errand.at)

    def _require_idle(self, mote_id: str) -> None:
        if mote_id not in self._roster:
            raise NotFoundError(f"the site has no mote {mote_id!r:.40}")
        errand = self._ledger.pending.get(mote_id)
        if errand and errand.is_under_trial:
            raise InputError(f"{self._roster.title_of(mote_id)} has an update on trial; wait for its outcome")

    def _on_answer(self, envelope: Envelope, payload: bytes) -> None:
        mote_id = envelope.mote_id
        mote = self._roster.motes.get(mote_id)
        if mote is None:
            return
        self._contacts.take_answer(mote, envelope.boot, payload)
        contact, known = self._contacts.of(mote), self._ledger.known.setdefault(mote_id, Known())
        if contact.standing and contact.about and contact.shared and known.boot != contact.boot:
            known.boot, known.version = contact.boot, contact.about.version
            known.rhythm = list(rhythm_of(contact.shared))
            self._ledger.mark("mote", mote_id, urgent=False)
            self.trials.check_late_failure(mote_id, contact.standing, contact.about)
        self.jobs.advance(mote_id)

    def _advance_restart(self, mote: Mote) -> None:
        known, standing = self._ledger.known[mote.id], self._contacts.of(mote).standing
        if mote.report.boot != known.restart_boot or mote.state == "offline":
            known.restart_boot = None
            self._ledger.mark("mote", mote.id)
            self._restarting.discard(mote.id)
        elif self.jobs.is_reachable(mote) and not (standing and standing.will_restart):
            self._contacts.order(mote, restart_at_ms=0)

    def _failures(self) -> Facts | None:
        failed = {m: errand for m, errand in self._ledger.errands.items() if errand.state == "failed"}
        if not failed:
            return None
        first = min(failed, key=lambda mote_id: failed[mote_id].at)
        more = f" It failed on {len(failed) - 1} more." if len(failed) > 1 else ""
        text = f"The update of {self._roster.title_of(first)} failed: {failed[first].detail}.{more}"
        return Facts("warning", text, tuple(sorted(failed)[:MAX_LISTED]), observed=len(failed))
