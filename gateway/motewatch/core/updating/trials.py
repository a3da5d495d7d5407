"""From the order to install to the verdict: what a mote must show before it may keep an update."""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from motewatch.core.context import Context
from motewatch.core.topology.liveness import Liveness
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.updating.contacts import About, Contact, Contacts, Standing
from motewatch.core.updating.ledger import Errand, Job, Ledger
from motewatch.updates.package import ID_BYTES
from motewatch.updates.release import BROKER, WIFI, rhythm_of

TRIAL_INTERVALS = 30
LEAST_TRIAL_S = 45
PROOF_SHARE = 1 / 3
"""Of the trial, before which the gateway does not end it: code may crash later."""
MAX_TRIES = 3
"""For a trial that fails through a loss of power, or while the gateway is away."""
AWAY_S = 10
APP_FAILED = "its app raised"
CANNOT_INSTALL = "its firmware did not install the update"

_PROBE = bytes(range(256))
"""Takes the place of the package, in two chunks, to show that new firmware can receive another."""
_CAUSES = {
    "refused": "it could not unpack the update",
    "power": "it lost power on trial",
    "hung": "it hung on trial, and went back",
    "reset": "it crashed or reset on trial, and went back",
    "late": "it did not reach the gateway on trial, and went back",
}


def interval_s_of(settings: Mapping[str, Any]) -> float:
    """The time in which a mote with these settings gives a sign of life and measures its links."""
    power, period_s = rhythm_of(settings)
    return max(settings["report_s"], period_s * (2 if power == "battery" else 3))


class Trials:
    """Follows the errands that are `restarting` or on `trial`."""

    def __init__(
        self,
        context: Context,
        roster: Roster,
        graph: nx.Graph,
        liveness: Liveness,
        ledger: Ledger,
        contacts: Contacts,
    ) -> None:
        self._context, self._roster, self._graph, self._liveness = context, roster, graph, liveness
        self._ledger, self._contacts = ledger, contacts
        self._listening_from_s = self._ticked_s = context.now_s

    def tick(self) -> None:
        """Called each second while the gateway can hear motes. Notices when it could not."""
        if self._context.now_s - self._ticked_s > AWAY_S:
            self._listening_from_s = self._context.now_s
        self._ticked_s = self._context.now_s

    def _listening_from_at(self) -> float:
        return self._listening_from_s + self._context.wall_offset_s

    def begin(self, mote: Mote, errand: Errand, delay_s: float = 0, *, is_switch: bool = False) -> None:
        """Have a mote install the package that it holds."""
        holdings, difference = self._contacts.of(mote).holdings, errand.difference
        assert holdings and difference
        interval_s = interval_s_of(holdings.settings | difference.settings)
        errand.tries += 1
        errand.trial_s = max(LEAST_TRIAL_S, TRIAL_INTERVALS * interval_s)
        # No two orders to one mote come from the same boot.
        errand.attempt = f"{mote.report.boot} {round(1000 * errand.trial_s)}"
        errand.from_boot, errand.restart_at = mote.report.boot, self._context.wall_s + delay_s
        errand.was_direct, errand.had_links = not mote.report.relayed, self._has_links(mote)
        errand.is_switch, errand.objection = is_switch, ""
        self._ledger.set_state(mote.id, "restarting")
        self._liveness.excuse(mote, delay_s + self._contacts.patience_s(mote) + errand.trial_s * PROOF_SHARE)

    def advance(self, mote: Mote, errand: Errand, job: Job) -> None:
        """Do what is due for a mote that can be spoken to."""
        contact = self._contacts.of(mote)
        if contact.boot == errand.from_boot:
            self._order(mote, errand, contact)
        elif not (contact.about and contact.standing):
            self._contacts.ask_about(mote)
        elif contact.standing.attempt != errand.attempt:
            if errand.tries < MAX_TRIES:
                self._ledger.set_state(mote.id, "waiting")  # Something else may have restarted it.
            else:
                self._rescue(mote, contact.standing)
        elif contact.standing.phase == "trial":
            self._ledger.set_state(mote.id, "trial")
            self._judge(mote, errand, job, contact)
        elif contact.standing.phase not in ("kept", "final"):
            self._on_failure(mote.id, errand, job, contact.about)
        else:
            errand.installed = [*errand.installed, *errand.changes]
            untried = (*WIFI, *BROKER) if mote.report.relayed else ()
            job.proven, errand.tries = sorted(set(errand.changes).difference(untried).union(job.proven)), 0
            self._ledger.mark("job", errand.job)
            self._ledger.set_state(mote.id, "waiting")  # To be compared once more.

    def check_overdue(self, mote_id: str, errand: Errand) -> None:
        """Give up a mote that should long have kept the update or gone back."""
        from_at = max(errand.restart_at, self._listening_from_at())
        if errand.is_under_trial and self._context.wall_s > from_at + 2 * errand.trial_s:
            self._ledger.set_state(mote_id, "failed", "it has not come back")

    def check_late_failure(self, mote_id: str, standing: Standing, about: About) -> None:
        """A mote may go back after the gateway has closed its errand."""
        errand = self._ledger.errands.get(mote_id)
        is_closed = errand and errand.state in ("updated", "failed") and errand.attempt == standing.attempt
        if errand and is_closed and standing.phase == "failed":
            text = f"it went back later: {about.detail}" if errand.state == "updated" else _why(errand, about)
            self._ledger.set_state(mote_id, "failed", text)

    def on_app_error(self, mote_id: str, boot: int, detail: str) -> None:
        errand = self._ledger.pending.get(mote_id)
        if errand and errand.is_under_trial and boot != errand.from_boot and "app" in errand.changes:
            self._object(mote_id, errand, f"{APP_FAILED} {detail}")

    def _order(self, mote: Mote, errand: Errand, contact: Contact) -> None:
        wait_s = errand.restart_at - self._context.wall_s
        if contact.standing is None:
            self._contacts.order(mote)
        elif contact.standing.will_restart and wait_s < -errand.trial_s:
            errand.tries = MAX_TRIES
            self._rescue(mote, contact.standing)
        elif not contact.standing.will_restart:
            at_ms = round(1000 * (self._context.now_s + wait_s - contact.booted_s))
            forgets = "channel" in errand.changes  # Or it would try the new one only after a loss of power.
            self._contacts.order(mote, restart_at_ms=at_ms, install=errand.attempt, forget_channel=forgets)

    def _rescue(self, mote: Mote, standing: Standing) -> None:
        """No trial can show that a firmware installs the next. If it does not, the one before takes over."""
        if standing.phase == "kept":
            self._contacts.order(mote, go_back=CANNOT_INSTALL)
        else:
            advice = "; it has the firmware before that again, so update once more" * (
                standing.phase == "failed"
            )
            self._ledger.set_state(mote.id, "failed", CANNOT_INSTALL + advice)

    def _takes_chunks(self, mote: Mote, standing: Standing | None) -> bool:
        if standing and (standing.package_id, standing.saved_bytes) == (_PROBE[:ID_BYTES].hex(), len(_PROBE)):
            return True
        self._contacts.send_chunks(mote, _PROBE, 0)
        return False

    def _judge(self, mote: Mote, errand: Errand, job: Job, contact: Contact) -> None:
        if errand.objection.startswith(APP_FAILED):
            if contact.standing and not contact.standing.will_restart:
                self._contacts.order(mote, restart_at_ms=0)
            return
        if mote.last_seen_s - contact.booted_s < errand.trial_s * PROOF_SHARE:
            return
        self._object(mote.id, errand, self._objection(mote, errand) or self._site_objection(errand, job))
        if errand.objection:
            return
        if "firmware" in errand.changes and not self._takes_chunks(mote, contact.standing):
            return
        if errand.is_switch and not job.switch_passed:
            job.switch_passed = True
            self._ledger.mark("job", errand.job)
        # Old code can take over at any time, but old settings may no longer lead anywhere.
        is_code = set(errand.changes) <= {"firmware", "app"}
        self._contacts.order(mote, keep_as="kept" if is_code else "final")

    def _object(self, mote_id: str, errand: Errand, objection: str) -> None:
        if objection != errand.objection:
            errand.objection = objection
            self._ledger.mark("errand", mote_id)

    def _objection(self, mote: Mote, errand: Errand) -> str:
        if errand.was_direct and mote.report.relayed:
            return "it reached the gateway only through other motes"
        if errand.had_links and not self._has_links(mote):
            return "it lost its links to other motes"
        return ""

    def _site_objection(self, errand: Errand, job: Job) -> str:
        """Settings that the site shares are kept by all or by none."""
        if not errand.is_switch or job.switch_passed:
            return ""
        missing = [
            mote_id
            for mote_id, other in self._ledger.errands.items()
            if other.job == errand.job and other.is_switch and not self._is_back(mote_id, other)
        ]
        return f"the site did not hold together: {self._roster.titles_of(missing)}" if missing else ""

    def _is_back(self, mote_id: str, errand: Errand) -> bool:
        mote = self._roster.motes[mote_id]
        is_heard = mote.report.boot != errand.from_boot and mote.state == "online"
        return is_heard and not self._objection(mote, errand)

    def _has_links(self, mote: Mote) -> bool:
        return bool(mote.heard and mote.id in self._graph and self._graph.adj[mote.id])

    def _on_failure(self, mote_id: str, errand: Errand, job: Job, about: About) -> None:
        # One that fell out of a site's change has found the others again, and follows them by itself.
        has_dropped_out = errand.is_switch and (about.cause != "late" or job.switch_passed)
        was_alone = about.cause == "late" and not errand.objection and self._listening_from_at() > errand.at
        if (about.cause == "power" or has_dropped_out or was_alone) and errand.tries < MAX_TRIES:
            self._ledger.set_state(mote_id, "waiting")
        else:
            self._ledger.set_state(mote_id, "failed", _why(errand, about))


def _why(errand: Errand, about: About) -> str:
    if errand.objection.startswith(APP_FAILED):
        return f"{errand.objection}, and it went back"
    cause = _CAUSES.get(about.cause, _CAUSES["reset"])
    if about.cause == "late" and errand.objection:
        cause = f"it went back, because {errand.objection}"
    return f"{cause} ({about.detail})" if about.detail and about.cause not in ("power", "hung") else cause
