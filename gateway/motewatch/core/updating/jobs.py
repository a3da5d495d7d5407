"""Takes each mote of a job up to its restart: one mote first, and all at once for what the site shares."""

from motewatch.core.context import Context
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.updating.contacts import PARCELS, SPARE_ROUNDS, Contacts, Standing
from motewatch.core.updating.ledger import Errand, Job, Ledger
from motewatch.core.updating.trials import Trials
from motewatch.relay.channel import Channel
from motewatch.updates.package import ID_BYTES
from motewatch.updates.release import BROKER, WIFI, Difference, Holdings, rhythm_of

NEEDS_FLASH = "its firmware takes no updates, so it needs one last `motewatch flash`"
SWITCH_NOTICE_S = 20
FIRST_MAX_MISSES = 3


def may_be_ours(mote: Mote | None) -> bool:
    """Whether a mote may run some version of this firmware, which always tells its boot and channel."""
    return mote is None or bool(mote.report.boot and mote.report.channel)


class Jobs:
    def __init__(
        self,
        context: Context,
        roster: Roster,
        channel: Channel,
        ledger: Ledger,
        contacts: Contacts,
        trials: Trials,
    ) -> None:
        self._context, self._roster, self._channel = context, roster, channel
        self._ledger, self._contacts, self._trials = ledger, contacts, trials
        self._has_site_switched: dict[int, bool] = {}
        self.broker_addresses: dict[str, tuple[str, int]] = {}
        """Where the motes that were compared look for the broker."""

    def is_reachable(self, mote: Mote) -> bool:
        return mote.state == "online" and bool(self._channel.encrypts(mote.id))

    def tick(self) -> None:
        self._has_site_switched.clear()
        for number, job in list(self._ledger.jobs.items()):
            errands = self._ledger.of_job(number)
            self._choose_first(number, job, errands)
            for mote_id in sorted(errands, key=self._turn_of):
                self.advance(mote_id)
            if any(errand.state == "ready" for errand in errands.values()):
                self._consider_switch(number, job)

    def _turn_of(self, mote_id: str) -> tuple[bool, int, float]:
        """Short talk goes before chunks. Far motes take longest, so near ones fill their gaps."""
        errand = self._ledger.pending[mote_id]
        return errand.state == "sending", -self._contacts.hops(mote_id), -errand.progress

    def advance(self, mote_id: str) -> None:
        """Do what is due for one mote."""
        errand, mote = self._ledger.pending.get(mote_id), self._roster.motes.get(mote_id)
        if errand is None:
            return
        job = self._ledger.jobs[errand.job]
        if errand.is_under_trial:
            if mote and self.is_reachable(mote):
                self._trials.advance(mote, errand, job)
            self._trials.check_overdue(mote_id, errand)
            is_first = job.first == mote_id and _is_unproven(errand, job)
            is_decisive = is_first or (errand.is_switch and not job.switch_passed)
            if errand.state == "failed" and is_decisive:
                self._ledger.stop(errand.job, f"the update failed on {self._roster.title_of(mote_id)}")
        elif self._channel.encrypts(mote_id) is False:
            text = NEEDS_FLASH if may_be_ours(mote) else "it does not run motewatch's firmware"
            self._ledger.set_state(mote_id, "refused", text)
        elif mote is None or mote.state == "offline":
            self._ledger.set_state(mote_id, "waiting", "until it reports")
        elif self.is_reachable(mote):
            self._prepare(mote, errand, job)

    def _prepare(self, mote: Mote, errand: Errand, job: Job) -> None:
        """Everything up to the order to install."""
        contact = self._contacts.of(mote)
        if contact.holdings is None:
            errand.difference = None
            self._ledger.set_state(mote.id, "waiting")
            self._contacts.ask_holdings(mote)
            return
        if errand.difference is None:
            errand.difference = self._compare(mote, errand, job, contact.holdings)
        difference, charge_pct = errand.difference, mote.battery.smoothed_pct
        least_pct = self._context.settings.alerts.low_battery_pct
        is_switch = self._needs_switch(errand, job, contact.holdings)
        # The others get their packages while the first is on trial, and install them after it.
        is_behind_first = not is_switch and job.first != mote.id and _is_unproven(errand, job)
        first = self._ledger.pending.get(job.first or "")
        reason = f"{self._roster.title_of(job.first) if job.first else 'one mote'} goes first"
        if not difference.changes:
            self._ledger.set_state(mote.id, "updated" if errand.installed else "current")
        elif again := set(difference.changes).intersection(errand.installed):
            self._ledger.set_state(mote.id, "failed", f"it has not kept its new {min(again)}")
        elif charge_pct is not None and charge_pct < least_pct and not mote.report.mains:
            self._ledger.set_state(mote.id, "refused", f"its battery is below {least_pct:g} %")
        elif contact.standing is None:
            self._contacts.order(mote)
        elif is_behind_first and not (first and first.state == "trial"):
            self._ledger.set_state(mote.id, "waiting", reason)
        elif self._deliver(mote, errand, difference, contact.standing):
            if is_switch:
                self._ledger.set_state(mote.id, "ready", "the site changes over together")
            elif is_behind_first:
                self._ledger.set_state(mote.id, "waiting", reason)
            else:
                self._trials.begin(mote, errand)

    def _compare(self, mote: Mote, errand: Errand, job: Job, holdings: Holdings) -> Difference:
        """What a mote gets next. If the site must change over together, all else comes before that."""
        if holdings.settings["wifi_ssid"]:
            host, port = (holdings.settings[name] for name in BROKER)
            if isinstance(host, str) and isinstance(port, float):
                self.broker_addresses[mote.id] = (host, int(port))
        difference = job.release.difference(holdings)
        if not self._is_in_step(errand, job, holdings):
            own = job.release.difference(holdings, shared=False)
            difference = own if own.changes else difference
        errand.changes, errand.progress = difference.changes, 0
        return difference

    def _deliver(self, mote: Mote, errand: Errand, difference: Difference, standing: Standing) -> bool:
        """Returns whether the mote has the whole package, and room to unpack it."""
        package = difference.package
        saved_bytes = standing.saved_bytes if standing.package_id == package[:ID_BYTES].hex() else 0
        lacking_bytes = difference.flash_bytes(saved_bytes) - standing.free_bytes
        if lacking_bytes > 0:
            self._ledger.set_state(mote.id, "refused", f"its file system lacks {lacking_bytes // 1024} kB")
        elif standing.error:
            self._ledger.set_state(mote.id, "refused", f"it cannot write to its flash ({standing.error})")
        elif saved_bytes < len(package):
            errand.progress = saved_bytes / len(package)
            self._ledger.set_state(mote.id, "sending")
            self._contacts.send_chunks(mote, package, saved_bytes)
        else:
            return True
        return False

    def _choose_first(self, number: int, job: Job, errands: dict[str, Errand]) -> None:
        def is_fit(mote_id: str) -> bool:
            errand, mote = errands[mote_id], self._roster.motes.get(mote_id)
            if errand.is_under_trial or mote is None:
                return errand.is_under_trial and mote_id == job.first
            misses = self._contacts.of(mote).misses
            is_asked = errand.difference is None and not misses
            is_new = errand.difference is not None and errand.state != "ready" and _is_unproven(errand, job)
            return mote.state in ("online", "waiting") and misses < FIRST_MAX_MISSES and (is_asked or is_new)

        def rank(mote: Mote) -> tuple[int, float]:
            # Only a mote with its own connection can try a new way to the broker, on which others depend.
            # Otherwise one is best that runs the relay's code, yet is quick to reach and carries nobody.
            is_network = not {*WIFI, *BROKER}.isdisjoint(set(errands[mote.id].changes) - set(job.proven))
            if mote.report.relayed:
                return 1 + is_network, self._contacts.hops(mote.id) + 0.75 * (mote.id in relays)
            return not is_network and errands[mote.id].difference is not None, 2 + 0.75 * (mote.id in relays)

        if job.first in errands and is_fit(job.first):
            return
        motes = [self._roster.motes[mote_id] for mote_id in errands if is_fit(mote_id)]
        relays = {mote.report.parent for mote in self._roster.motes.values()} if motes else set()
        best = min(motes, key=rank, default=None)
        first = best.id if best and errands[best.id].difference else None  # Else it is still being asked.
        if first != job.first:
            job.first = first
            self._ledger.mark("job", number)

    def _needs_switch(self, errand: Errand, job: Job, holdings: Holdings) -> bool:
        settings = holdings.settings | (errand.difference.settings if errand.difference else {})
        return rhythm_of(settings) != rhythm_of(holdings.settings) and not self._is_in_step(
            errand, job, holdings
        )

    def _is_in_step(self, errand: Errand, job: Job, holdings: Holdings) -> bool:
        """Whether a mote can take the release's shared settings without leaving the others."""
        wanted = rhythm_of(holdings.settings | job.release.settings)
        if wanted == rhythm_of(holdings.settings):
            return True
        if errand.job not in self._has_site_switched:
            live = self._live_motes()
            is_open = not job.switch_passed and any(
                other.is_switch and other.is_under_trial for other in self._ledger.pending.values()
            )
            self._has_site_switched[errand.job] = not is_open and 2 * len(self._behind(job)) <= len(live)
        return self._has_site_switched[errand.job]

    def _live_motes(self) -> list[Mote]:
        return [mote for mote in self._roster.motes.values() if mote.state != "offline" and may_be_ours(mote)]

    def _behind(self, job: Job) -> set[str]:
        """The live motes that are not known to have the release's shared settings."""
        wanted, known = list(rhythm_of(job.release.settings)), self._ledger.known
        return {m.id for m in self._live_motes() if m.id not in known or known[m.id].rhythm != wanted}

    def _consider_switch(self, number: int, job: Job) -> None:
        """Once every live mote holds its package, name one time for all."""
        errands = self._ledger.of_job(number)
        motes = [mote for mote in self._live_motes() if mote.id in errands]
        if any(errand.is_under_trial for errand in self._ledger.pending.values()) or not all(
            errands[mote.id].state == "ready"
            and self._contacts.of(mote).holdings
            and errands[mote.id].difference
            for mote in motes
        ):
            return
        if motes and (left := self._behind(job) - errands.keys()):
            reason = f"{', '.join(errands[motes[0].id].changes)} must change on all motes at once"
            for mote in motes:
                self._ledger.set_state(
                    mote.id, "refused", f"{reason}, which would leave out {self._roster.titles_of(left)}"
                )
            return
        round_s = max(map(self._contacts.round_s, motes), default=0)
        # Time for each order to wait for its turn, to go down, and to be sent once more.
        rounds = len(motes) / PARCELS + 2 * (max(map(self._contacts.hops, errands), default=0) + SPARE_ROUNDS)
        job.switch_passed, job.first = False, None
        self._ledger.mark("job", number)
        for mote in motes:
            delay_s = SWITCH_NOTICE_S + rounds * (round_s or 1)
            self._trials.begin(mote, errands[mote.id], delay_s, is_switch=True)


def _is_unproven(errand: Errand, job: Job) -> bool:
    return not set(errand.changes) <= set(job.proven)
