"""Tells a dead mote from one that sleeps, or is cut off by an outage or a silent relay."""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, islice

from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.topology.motes import Mote, Roster

OUTAGE = "*"
"""The `cover` of motes that fell silent together; any other cover is the id of a relay."""

OUTAGE_SHARE = 0.1
OUTAGE_LASTS_SHARE = 0.3
TOGETHER_INTERVALS = 1.5
OUTAGE_MIN_MOTES = 3
FREEZE_SHARE = 0.75
RELAY_DELAY_INTERVALS = 2
MAX_HOPS = 32
LEARNING_INTERVALS = 2


class Liveness:
    """A mote is first late, which shows nowhere, and then judged with all that are late at the same time.

    `on_change(mote)` is called when its state or cover changes through silence.
    """

    def __init__(self, context: Context, roster: Roster, on_change: Callable[[Mote], None]) -> None:
        self.covered: defaultdict[str, set[str]] = defaultdict(set)
        self.later_outages = 0  # that began while motes of an earlier one were still silent
        self._context = context
        self._settings = context.settings.alerts
        self._roster = roster
        self._motes = roster.motes
        self._on_change = on_change
        self._deadlines: Deadlines[str] = Deadlines()
        self._give_up_s: dict[str, float] = {}
        self._live, self._late = _Census(), _Census()
        self._just_lost: OrderedDict[str, float] = OrderedDict()
        self._reprieved: set[str] = set()
        self._excused_until_s: dict[str, float] = {}
        for mote in self._motes.values():
            if mote.state != "offline":
                self._live.add(mote)
            if mote.cover is not None:
                self.covered[mote.cover].add(mote.id)
        self._outage_size = len(self.covered[OUTAGE])
        self._outage_from_s = -math.inf

    def heard(self, mote: Mote) -> None:
        """Note a report."""
        mote.last_seen_s = self._context.now_s
        mote.state = "online"
        if mote.cover is not None:
            self._set_cover(mote, None)
        self._live.add(mote)
        self._just_lost.pop(mote.id, None)
        self._expect(mote)

    def connected(self, mote: Mote) -> None:
        """Note that a mote has logged in to the broker. That at most doubles the wait for its report.

        Among sleeping motes it waits longer, since after a reset it reports only once it has heard them.
        """
        mote.may_restart_count = True
        learning_s = LEARNING_INTERVALS * self._roster.sleepers_interval_s(mote.report)
        if mote.state == "online" and not mote.report.relayed and learning_s:
            self._expect(mote, mote.last_seen_s + learning_s - self._context.now_s)
        elif mote.state == "online" and mote.id in self._late:
            self._expect(mote, min(0, mote.last_seen_s + self._patience_s(mote) - self._context.now_s))

    def disconnected(self, mote: Mote) -> None:
        """Note a mote's will. That of a relayed mote is about a connection that it no longer uses."""
        if mote.state != "online" or mote.report.relayed or self._context.now_s < self._excuse_end_s(mote):
            return
        due_s = self._context.now_s + self._settings.offline_grace_s
        if mote.id in self._late:
            # The broker timed it out. Wait until any mote that fell silent with it is late as well.
            due_s = max(due_s, mote.last_seen_s + mote.interval_s + self._late_after_s(mote))
        self._give_up_s[mote.id] = min(due_s, self._give_up_s[mote.id])
        self._late.add(mote)
        self._deadlines.set(mote.id, self._give_up_s[mote.id])

    def excuse(self, mote: Mote, duration_s: float) -> None:
        """Hold no silence against a mote for a while: it was told to restart."""
        self._excused_until_s[mote.id] = self._context.now_s + duration_s
        self._expect(mote)

    def end_excuse(self, mote: Mote) -> None:
        """Note that a mote has come back from its restart."""
        self._excused_until_s.pop(mote.id, None)

    def stop_listening(self) -> None:
        """Note that no report can arrive, so that nothing is known about the motes."""
        for mote in self._motes.values():
            if mote.state == "online":
                mote.state = "waiting"

    def start_listening(self) -> None:
        """Begin anew after a time in which no report could arrive."""
        for mote in self._motes.values():
            if mote.state != "offline":
                mote.state = "waiting"
                self._expect(mote, self._reconnect_s(mote))
            elif mote.cover is not None:
                self._judge_again(mote)

    def tick(self) -> None:
        """Act on the motes that are overdue."""
        for mote_id in self._deadlines.pop_due(self._context.now_s):
            mote = self._motes[mote_id]
            if mote.state == "offline" or mote_id in self._late:
                self._judge(mote)
            else:
                self._late.add(mote)
                self._deadlines.set(mote_id, self._give_up_s[mote_id])

    def is_responsive(self, mote: Mote) -> bool:
        """Whether a mote's reports come on time."""
        return mote.state == "online" and mote.id not in self._late

    def silent_together(self) -> set[str]:
        """The motes of the outage, and those that are late with them but not judged yet."""
        late = (self._motes[mote_id] for mote_id in self._late)
        return self.covered[OUTAGE] | {mote.id for mote in late if _fell_silent_at(mote, self._outage_from_s)}

    def forget(self, mote: Mote) -> None:
        """Stop following a mote."""
        self._set_cover(mote, None)
        self._deadlines.cancel(mote.id)
        self._live.discard(mote.id)
        self._late.discard(mote.id)
        self._reprieved.discard(mote.id)
        self._just_lost.pop(mote.id, None)
        self._give_up_s.pop(mote.id, None)
        self.end_excuse(mote)

    def _expect(self, mote: Mote, extra_s: float = 0) -> None:
        start_s = max(self._context.now_s + extra_s, self._excuse_end_s(mote))
        late_s = start_s + self._late_after_s(mote)
        delay_s = RELAY_DELAY_INTERVALS * mote.interval_s if mote.report.relayed else 0
        self._late.discard(mote.id)
        self._reprieved.discard(mote.id)
        self._give_up_s[mote.id] = max(late_s, start_s + delay_s + self._patience_s(mote))
        self._deadlines.set(mote.id, late_s)

    def _excuse_end_s(self, mote: Mote) -> float:
        return self._excused_until_s.get(mote.id, -math.inf)

    def _late_after_s(self, mote: Mote) -> float:
        delay = RELAY_DELAY_INTERVALS if mote.report.relayed and mote.report.sleeps else 0
        return (1.1 + delay) * mote.interval_s + 1

    def _patience_s(self, mote: Mote) -> float:
        return self._settings.missed_reports * mote.interval_s + self._settings.offline_grace_s + 1e-3

    def _reconnect_s(self, mote: Mote) -> float:
        return min(self._settings.reconnect_grace_s, 10 + 5 * mote.interval_s)

    def _judge(self, mote: Mote) -> None:
        cover = self._silent_relay_of(mote) or self._outage_around(mote)
        keep = mote.state != "offline" and cover is not None and self._keeps_its_role(mote, cover)
        worse = mote.cover is not None and (cover is None or (mote.state != "offline" and not keep))
        if worse and mote.id not in self._reprieved:
            # Motes come back one by one after an outage, so what excused this one holds a little longer.
            self._reprieved.add(mote.id)
        else:
            self._reprieved.discard(mote.id)
            self._pass_verdict(mote, cover, keep)
        if mote.cover is not None:
            self._judge_again(mote)

    def _judge_again(self, mote: Mote) -> None:
        extra_s = self._reconnect_s(mote) if mote.cover == OUTAGE else 0
        self._deadlines.set(mote.id, self._context.now_s + self._patience_s(mote) + extra_s)

    def _pass_verdict(self, mote: Mote, cover: str | None, keep: bool) -> None:
        before = (mote.state, mote.cover)
        if not keep and mote.state != "offline":
            self._live.discard(mote.id)
            self._late.discard(mote.id)
            if cover is None:
                self._just_lost[mote.id] = self._context.now_s + self._patience_s(mote)
        mote.state = "unreachable" if keep else "offline"
        self._set_cover(mote, cover)
        if (mote.state, mote.cover) != before:
            self._on_change(mote)

    def _keeps_its_role(self, mote: Mote, cover: str) -> bool:
        if len(self._late) >= FREEZE_SHARE * len(self._live):
            return True
        if cover == OUTAGE:
            return self._late.direct >= FREEZE_SHARE * self._live.direct
        return mote.cover is None or self._motes[cover].state != "offline"

    def _silent_relay_of(self, mote: Mote) -> str | None:
        """The silent mote nearest the gateway on this one's way there, else the outage that it is part of."""
        if not mote.report.relayed:
            return None
        way: list[str | None] = []
        step: Mote | None = mote
        while step is not None and step.report.relayed and len(way) < MAX_HOPS:
            way.append(step.report.parent)
            step = self._motes.get(step.report.parent or "")
        if mote.id in way:
            way = []
        for relay_id in (mote.report.via, *reversed(way)):
            relay = self._motes.get(relay_id or "")
            silent = relay is not None and (relay.id in self._late or relay.state == "offline")
            if relay is not None and silent and relay is not mote and relay.cover != mote.id:
                return relay.cover if relay.cover == OUTAGE and relay.state == "offline" else relay.id
        return None

    def _outage_around(self, mote: Mote) -> str | None:
        members = self.covered[OUTAGE]
        if mote.id in members:
            return OUTAGE if len(members) >= max(2, OUTAGE_LASTS_SHARE * self._outage_size) else None
        if members and _fell_silent_at(mote, self._outage_from_s):
            return OUTAGE
        while self._just_lost and next(iter(self._just_lost.values())) < self._context.now_s:
            self._just_lost.popitem(last=False)
        # Uplinks that fall silent take a site with them, so they are counted among their own kind.
        everyone = (len(self._live) if mote.report.relayed else self._live.direct) + len(self._just_lost)
        needed = math.ceil(max(2, min(everyone, OUTAGE_MIN_MOTES), OUTAGE_SHARE * everyone))
        causes = (other for other in self._companions(mote) if not self._silent_relay_of(other))
        if not _has(self._companions(mote), needed) or not _has(causes, 2):
            return None
        if not members:
            self._outage_size = 0
        elif mote.last_seen_s - max(self._motes[m].last_seen_s for m in members) > self._patience_s(mote):
            self.later_outages += 1
        self._outage_from_s = mote.last_seen_s
        for other in list(self._companions(mote)):
            if other.id in self._just_lost and other.cover is None:
                self._pass_verdict(other, OUTAGE, keep=False)
                self._judge_again(other)
        return OUTAGE

    def _companions(self, mote: Mote) -> Iterator[Mote]:
        """The motes that fell silent when this one did."""
        for other_id in chain(self._just_lost, self._late):
            other = self._motes[other_id]
            reach_s = TOGETHER_INTERVALS * max(mote.interval_s, other.interval_s)
            if abs(other.last_seen_s - mote.last_seen_s) <= reach_s:
                yield other

    def _set_cover(self, mote: Mote, cover: str | None) -> None:
        if mote.cover is not None:
            self.covered[mote.cover].discard(mote.id)
        mote.cover = cover
        if cover is not None:
            self.covered[cover].add(mote.id)
        self._outage_size = max(self._outage_size, len(self.covered[OUTAGE]))


def _has(items: Iterator[Mote], count: int) -> bool:
    return len(list(islice(items, count))) == count


def _fell_silent_at(mote: Mote, time_s: float) -> bool:
    return abs(mote.last_seen_s - time_s) <= TOGETHER_INTERVALS * mote.interval_s


class _Census:
    """A set of motes that knows how many of them have their own connection to the broker."""

    def __init__(self) -> None:
        self.direct = 0
        self._is_direct: dict[str, bool] = {}

    def __contains__(self, mote_id: str) -> bool:
        return mote_id in self._is_direct

    def __iter__(self) -> Iterator[str]:
        return iter(self._is_direct)

    def __len__(self) -> int:
        return len(self._is_direct)

    def add(self, mote: Mote) -> None:
        is_direct = not mote.report.relayed
        self.direct += is_direct - self._is_direct.get(mote.id, False)
        self._is_direct[mote.id] = is_direct

    def discard(self, mote_id: str) -> None:
        self.direct -= self._is_direct.pop(mote_id, False)
