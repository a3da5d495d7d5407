"""Brings each mote to the network key's current step, and says when the site may take the next."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from motewatch.core.alerts.book import AlertBook, Facts
from motewatch.core.alerts.texts import MAX_LISTED
from motewatch.core.context import Context
from motewatch.core.topology.liveness import OUTAGE
from motewatch.core.topology.motes import Mote, Roster
from motewatch.messages import MoteAlert
from motewatch.network_key import NetworkKey, Stage
from motewatch.relay.channel import Channel
from motewatch.relay.envelopes import Envelope
from motewatch.relay.tickets import ticket_for
from motewatch.view import KeyRotationView

ANSWER, ORDER = 8, 135
"""Kinds of envelope."""
PATIENCE_INTERVALS = 60
"""After these a step goes on without a mote, or a captured relay could keep the old key alive."""
TICKETS_PER_UPLINK = 6
"""In a second, or to sleeping motes in a round. A relay holds 16 parcels."""
FIRST_HEARING_S = 600
"""For so long after it connects, the gateway also waits for motes that it does not know yet."""
HELPERS = 4
"""How many neighbours of a caller are given its ticket in a minute."""
EXCUSED_S = 600
EXCUSED_INTERVALS = 5
MAX_RETRY_DOUBLINGS = 3

_STEP_BYTES = _MAC_BYTES = 6
_ALERT = ("key_rotation", "", "")


@dataclass
class _Holder:
    """What a mote's `boot` has answered, and how it was asked."""

    boot: int = -1
    step: int = -1
    tries: int = 0
    retry_at_s: float = -math.inf
    excused_until_s: float = -math.inf


class KeyRotation:
    """The step is stored with the site's keys. All else is asked again after a restart."""

    def __init__(self, context: Context, roster: Roster, channel: Channel, book: AlertBook) -> None:
        self._context, self._roster, self._channel, self._book = context, roster, channel, book
        self._network = NetworkKey(b"")
        self._holders: dict[str, _Holder] = {}
        self._lately: defaultdict[str, list[float]] = defaultdict(list)
        self._waiting_from_s = self._connected_at_s = context.now_s
        self.finished_step: int | None = None
        """The current step, once nobody is waited for any more."""
        channel.listen(ANSWER, self._on_answer)

    def follow(self, network: NetworkKey, mote_ids: Collection[str]) -> None:
        """Take the site's key as it is on disk, and the motes that are to hold it."""
        self._holders = {mote_id: self._holders.get(mote_id) or _Holder() for mote_id in mote_ids}
        if network.step != self._network.step:
            self._waiting_from_s, self.finished_step = self._context.now_s, None
            for holder in self._holders.values():
                holder.tries, holder.retry_at_s = 0, -math.inf
        self._network = network

    def on_report(self, mote: Mote, *, was_offline: bool) -> None:
        """A report shows that the way to a mote is open."""
        holder, now_s = self._holders.get(mote.id), self._context.now_s
        if not (holder and self._network.step and self._channel.encrypts(mote.id)):
            return
        if was_offline and holder.step < self._network.step:
            holder.excused_until_s = math.inf
        if holder.step >= self._network.step and holder.boot == mote.report.boot:
            return
        if now_s >= holder.retry_at_s and self._send_ticket(mote.id, mote):
            # Among sleeping motes it may take a round for each hop.
            intervals = 1 + len(self._channel.trails[mote.id].path) * mote.report.sleeps / 2
            doubled = 2 ** min(holder.tries, MAX_RETRY_DOUBLINGS)
            holder.retry_at_s = now_s + (intervals * doubled - 0.5) * mote.interval_s
            holder.tries += 1

    def excuses(self, mote_id: str, alert: MoteAlert) -> bool:
        """Whether frames seem forged only because one end of the link has been away, and has an old key."""
        is_forgery = alert.kind == "forged" and alert.state == "open" and self._network.step > 0
        return is_forgery and any(self._may_be_behind(end) for end in (mote_id, alert.peer or ""))

    def tick(self) -> None:
        if not self._context.broker_connected:
            self._waiting_from_s = self._connected_at_s = self._context.now_s
        elif self._network.step and self.finished_step is None:
            waiting, _, outdated = self._behind()
            holding_up = outdated if self._network.stage == Stage.ANNOUNCING else []
            patience_s = max(map(self._patience_s, waiting), default=0)
            if holding_up:
                self._waiting_from_s = self._context.now_s
            elif self._context.now_s >= self._waiting_from_s + patience_s:
                self.finished_step = self._network.step
            self._book.set(_ALERT, self._trouble(holding_up))

    def _patience_s(self, mote_id: str) -> float:
        mote = self._roster.motes.get(mote_id)
        return PATIENCE_INTERVALS * mote.interval_s if mote else FIRST_HEARING_S

    def view(self) -> KeyRotationView | None:
        if not self._network.step:
            return None
        is_done = self._network.stage == Stage.RETIRING and self.finished_step is not None
        stage = "done" if is_done else self._network.stage.name.lower()
        behind = map(tuple, (*self._behind(), self._ahead()))
        return KeyRotationView(self._network.step, stage, len(self._holders), *behind)

    def _behind(self) -> tuple[list[str], list[str], list[str]]:
        """The motes without this step: those to wait for, those that are away, those that cannot take it."""
        groups: tuple[list[str], list[str], list[str]] = ([], [], [])
        waiting, away, outdated = groups
        is_early = self._context.now_s < self._connected_at_s + FIRST_HEARING_S
        for mote_id in sorted(m for m, holder in self._holders.items() if holder.step < self._network.step):
            mote = self._roster.motes.get(mote_id)
            if (mote.state == "offline" and mote.cover != OUTAGE) if mote else not is_early:
                away.append(mote_id)
            else:
                (outdated if self._channel.encrypts(mote_id) is False else waiting).append(mote_id)
        return groups

    def _ahead(self) -> list[str]:
        """The motes with a later key than the site's, which must then come from an older backup."""
        last_step = self._network.advanced().advanced().step
        return sorted(mote_id for mote_id, holder in self._holders.items() if holder.step > last_step)

    def _trouble(self, outdated: list[str]) -> Facts | None:
        if ids := outdated:
            text = "The network key cannot be replaced until you flash or revoke {}: the firmware is too old."
        elif ids := self._ahead():
            text = "The key of {} is later than the site's. Set the clock, and run `motewatch rotate-key`."
        else:
            return None
        return Facts("warning", text.format(self._roster.titles_of(ids)), tuple(ids[:MAX_LISTED]))

    def _may_be_behind(self, mote_id: str) -> bool:
        holder, mote = self._holders.get(mote_id), self._roster.motes.get(mote_id)
        if holder is None:
            return False
        is_away = (mote is None or mote.state == "offline") and holder.step < self._network.step
        return is_away or self._context.now_s < holder.excused_until_s

    def _on_answer(self, envelope: Envelope, payload: bytes) -> None:
        """A mote's step; and after it the address of one that it hears calling with another key."""
        if len(payload) not in (0, _STEP_BYTES, _STEP_BYTES + _MAC_BYTES):
            raise ValueError("an answer of a wrong length")
        mote_id, boot = envelope.mote_id, envelope.boot
        holder, mote = self._holders.get(mote_id), self._roster.motes.get(mote_id)
        if holder is None or mote is None:
            return
        step, caller_id = int.from_bytes(payload[:_STEP_BYTES]), payload[_STEP_BYTES:].hex()
        holder.boot, holder.step = boot, max(step, holder.step) if boot == holder.boot else step
        if holder.step >= self._network.step:
            holder.tries, holder.retry_at_s = 0, -math.inf
            if holder.excused_until_s == math.inf:
                excused_s = max(EXCUSED_S, EXCUSED_INTERVALS * mote.interval_s)
                holder.excused_until_s = self._context.now_s + excused_s
        if holder.step > self._network.step and self.finished_step is not None:
            self._book.set(_ALERT, self._trouble([]))
        if caller_id in self._holders and self._network.step and self._admit(f"for {caller_id}", HELPERS, 60):
            self._send_ticket(caller_id, mote)

    def _send_ticket(self, owner_id: str, to: Mote) -> bool:
        key = self._channel.key_of(owner_id)
        window_s = to.interval_s / 2 if to.report.sleeps else 1
        if key is None or not self._admit(f"by {to.report.via or to.id}", TICKETS_PER_UPLINK, window_s):
            return False
        order = bytes.fromhex(owner_id) + ticket_for(owner_id, key, self._network)
        self._context.publish(*self._channel.send(to.id, ORDER, order))
        return True

    def _admit(self, name: str, most: int, window_s: float) -> bool:
        now_s = self._context.now_s
        ends_s = self._lately[name] = [end_s for end_s in self._lately[name] if end_s > now_s]
        if len(ends_s) >= most:
            return False
        ends_s.append(now_s + window_s)
        return True
