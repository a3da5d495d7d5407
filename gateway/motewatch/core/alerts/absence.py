"""What is known about why motes are silent, and who else is cut off with them."""

import math
from collections import Counter
from collections.abc import Collection
from heapq import nsmallest

from motewatch.core.alerts.book import Facts
from motewatch.core.alerts.findings import Findings
from motewatch.core.alerts.texts import MAX_LISTED
from motewatch.core.context import Context
from motewatch.core.topology.liveness import OUTAGE, Liveness
from motewatch.core.topology.motes import Mote, Roster

LAST_COMMON_CHANNEL = 11
CHANNEL_REVIEW_S = 10
HEARD_PDR = 0.8
FADED_AFTER_INTERVALS = 3
"""By then the neighbours of a dead mote no longer list it as well heard."""
_ADVICE_ON_ONE = {
    "low_battery": "its battery was down to {charge_pct:.0f} %, so charge or replace it",
    "brownout": "it has browned out before, so replace its battery or supply",
    "crash": "it has crashed before, and if that is the cause it tries again within half an hour",
}
_ADVICE_ON_MOST = {
    "low_battery": "most had low batteries, so charge or replace those",
    "brownout": "most have browned out before, so replace their batteries or supply",
    "crash": "most have crashed before, and if that is the cause they try again within half an hour",
}


class Absence:
    """Words the alerts about silent motes. "Check its power" is the advice of last resort."""

    def __init__(self, context: Context, roster: Roster, liveness: Liveness, findings: Findings) -> None:
        self._context = context
        self._roster = roster
        self._motes = roster.motes
        self._liveness = liveness
        self._findings = findings
        self._channel_advice: tuple[float, str | None] = (-math.inf, None)

    def of_mote(self, mote: Mote) -> Facts | None:
        """The alert about one mote, unless a wider one covers it."""
        if mote.state != "offline" or mote.cover is not None:
            return None
        text = f"{self._roster.title_of(mote.id)} is offline; {self._advice_on(mote)}."
        behind = self._liveness.covered.get(mote.id, set()) | self._cut_off_by({mote.id})
        if behind:
            text += f" Cut off behind it: {self._roster.titles_of(behind)}."
        return Facts("critical", text, tuple(nsmallest(MAX_LISTED, behind)))

    def of_site(self) -> Facts | None:
        """The alert about an outage, with the motes that will soon turn out to be part of it."""
        if not self._liveness.covered[OUTAGE]:
            return None
        silent = self._liveness.silent_together()
        advice = self._advice_on_all([self._motes[mote_id] for mote_id in silent])
        silent |= self._cut_off_by(silent)
        text = f"Motes fell silent together ({len(silent)} of {len(self._motes)}); {advice}"
        listed = tuple(nsmallest(MAX_LISTED, silent))
        return Facts("critical", f"{text}: {self._roster.titles_of(silent)}.", listed, observed=len(silent))

    def channel_advice(self) -> str | None:
        """The remedy, if the motes with their own connection are where relayed ones may not look."""
        if self._context.now_s > self._channel_advice[0] + CHANNEL_REVIEW_S:
            self._channel_advice = (self._context.now_s, self._advice_on_channel())
        return self._channel_advice[1]

    def _advice_on_channel(self) -> str | None:
        channels = {
            mote.report.channel
            for mote in self._motes.values()
            if mote.state == "online" and not mote.report.relayed and mote.report.channel
        }
        if not channels or min(channels) <= LAST_COMMON_CHANNEL:
            return None
        channel = min(channels)
        if any(m.report.relayed and m.report.channel == channel for m in self._motes.values()):
            return None
        return (
            f"the access point is on channel {channel}, where motes without Wi-Fi look only if the site's "
            f"channel is 12 or 13. Move it to one from 1 to {LAST_COMMON_CHANNEL}, "
            f"or set motes.channel = {channel} and flash them again"
        )

    def _last_trouble(self, mote: Mote) -> str | None:
        charge_pct = None if mote.report.mains else mote.report.battery_pct
        if charge_pct is not None and charge_pct < self._context.settings.alerts.low_battery_pct:
            return "low_battery"
        kinds = {finding.kind for finding in self._findings.of(mote.id)}
        return next((kind for kind in ("brownout", "crash") if kind in kinds), None)

    def _advice_on(self, mote: Mote) -> str:
        if mote.report.relayed and (advice := self.channel_advice()):
            return advice
        if witnesses := self._witnesses(mote):
            way = "its relays" if mote.report.relayed else "its Wi-Fi and its login"
            return f"it is running, as {self._roster.titles_of(witnesses)} can still hear it, so check {way}"
        if trouble := self._last_trouble(mote):
            return _ADVICE_ON_ONE[trouble].format(charge_pct=mote.report.battery_pct)
        return "check its power" if mote.report.relayed else "check its power and Wi-Fi"

    def _advice_on_all(self, silent: list[Mote]) -> str:
        are_relayed = all(mote.report.relayed for mote in silent)
        if are_relayed and (advice := self.channel_advice()):
            return advice
        way = "their relays" if are_relayed else "the access point and its way to the broker"
        if any(map(self._witnesses, silent[:MAX_LISTED])):
            return f"other motes still hear them, so check {way}"
        for trouble, count in Counter(map(self._last_trouble, silent)).items():
            if trouble and count > len(silent) / 2:
                return _ADVICE_ON_MOST[trouble]
        return "check their power" if are_relayed else f"check their power, {way}"

    def _witnesses(self, mote: Mote) -> list[str]:
        """The neighbours that have heard it well long after its last report."""
        since_s = mote.last_seen_s + FADED_AFTER_INTERVALS * mote.interval_s
        peers = (self._motes.get(peer_id) for peer_id in mote.heard)
        return [
            peer.id
            for peer in peers
            # Two sleeping motes may meet only in a survey, so a sleeper's word can be old.
            if peer and peer.last_seen_s > since_s and not peer.report.sleeps
            if peer.report.channel == mote.report.channel
            if peer.heard.get(mote.id, (0, None))[0] >= HEARD_PDR
        ]

    def _cut_off_by(self, silent: Collection[str]) -> set[str]:
        """The relayed motes that have no way left, and have not shown otherwise."""
        cut_off: set[str] = set()
        served: set[str] = set()
        for silent_id in silent:
            dead = self._motes[silent_id]
            for peer_id in dead.heard:
                if peer_id not in cut_off and peer_id not in served:
                    piece, is_served = self._piece_around(peer_id, silent, dead.last_seen_s + dead.interval_s)
                    (served if is_served else cut_off).update(piece)
        return cut_off

    def _piece_around(self, start_id: str, silent: Collection[str], since_s: float) -> tuple[set[str], bool]:
        """The relayed motes that can reach this one, and whether a mote among or beside them is alive."""
        piece: set[str] = set()
        waiting, min_pdr = [start_id], self._context.settings.links.min_pdr
        while waiting:
            mote = self._motes.get(waiting.pop())
            if mote is None or mote.id in piece or mote.id in silent or mote.state == "offline":
                continue
            if not mote.report.relayed or mote.last_seen_s > since_s:
                return piece, True
            piece.add(mote.id)
            waiting += [peer_id for peer_id, (pdr, _) in mote.heard.items() if pdr >= min_pdr / 2]
        return piece, False
