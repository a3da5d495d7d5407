"""Tells a mote that was moved from several links that fail on their own."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from heapq import nsmallest

from motewatch.core.alerts.book import AlertBook, Facts
from motewatch.core.alerts.findings import EVENT_LIFE_S
from motewatch.core.alerts.texts import MAX_LISTED
from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.topology.network import Network

CHANGED_SHARE = 0.4
"""Of a mote's links, that must fail or shift together."""
TOGETHER_INTERVALS = 6
OLD_LINK_REPORTS = 12
WAIT_INTERVALS = 3
"""After a sign of a new place, before failing links get their own alerts."""
RIVAL_INTERVALS = 1.25
"""Of those, for the reports of the other ends, one of which may have more to show."""
SETTLING_INTERVALS = 12
"""In which trouble on a moved mote's old links is still the move's doing."""


@dataclass(slots=True)
class _Signs:
    """When each link of a mote last failed, shifted in strength, or appeared."""

    failed: dict[str, float] = field(default_factory=dict)
    shifted: dict[str, float] = field(default_factory=dict)
    new: dict[str, float] = field(default_factory=dict)
    leapt: dict[str, float] = field(default_factory=dict)
    """At this end only, so far."""
    waits_until_s: float | None = None

    @property
    def changed(self) -> set[str]:
        """The old neighbours whose links have failed or shifted."""
        return (self.failed.keys() | self.shifted.keys()) - self.new.keys()

    def forget_until(self, time_s: float, peer_ids: Collection[str]) -> None:
        """Drop the old signs, and those about links that are gone."""
        for seen in (self.failed, self.shifted, self.leapt, self.new):
            for peer_id, at_s in list(seen.items()):
                if at_s <= time_s or (seen is not self.new and peer_id not in peer_ids):
                    del seen[peer_id]


@dataclass(slots=True)
class _Move:
    at_s: float
    old_peers: set[str]


class Moves:
    """Many links of one mote change at once, and some get stronger, weaker or are new.

    `is_troubled(a, b)` tells whether anything is wrong with a link; `on_due(mote_id)` asks for a review.
    """

    def __init__(
        self,
        context: Context,
        roster: Roster,
        network: Network,
        book: AlertBook,
        is_troubled: Callable[[str, str], bool],
        on_due: Callable[[str], None],
    ) -> None:
        self._context = context
        self._roster = roster
        self._network = network
        self._is_troubled = is_troubled
        self._on_due = on_due
        self._signs: dict[str, _Signs] = {}
        self._moves: dict[str, _Move] = {}
        self._reviews: Deadlines[str] = Deadlines()
        self._returns: Deadlines[str] = Deadlines()
        for alert in book.views():
            if alert.kind == "mote_moved" and alert.mote:
                at_s = min(context.now_s, alert.opened_at - context.wall_offset_s)
                self._moves[alert.mote] = _Move(at_s, set(alert.motes))
                self._reviews.set(alert.mote, context.now_s)

    def note(self, sign: str, a: str, b: str) -> None:
        """Note that a link has "failed", "shifted" or is "new"."""
        for mote_id, peer_id in ((a, b), (b, a)):
            if mote_id in self._roster.motes:
                getattr(self._signs.setdefault(mote_id, _Signs()), sign).setdefault(
                    peer_id, self._context.now_s
                )
                self._on_due(mote_id)

    def note_leap(self, mote: Mote, peer_id: str) -> None:
        """Note a leap in a report's signal. That is one frame's, so it counts once both ends have seen it."""
        self._signs.setdefault(mote.id, _Signs()).leapt[peer_id] = self._context.now_s
        self._reviews.set(mote.id, self._context.now_s + mote.interval_s / 2)
        if peer_id in self._signs and mote.id in self._signs[peer_id].leapt:
            self.note("shifted", mote.id, peer_id)

    def note_return(self, mote: Mote) -> None:
        """A mote reports again. What it had queued comes first, and its new neighbours only after that."""
        self._returns.set(mote.id, self._context.now_s + RIVAL_INTERVALS * mote.interval_s)

    def explains(self, a: str, b: str) -> bool:
        """Whether trouble on this link belongs to a move, or may yet turn out to."""
        return any(
            (mote_id in self._moves and peer_id in self._moves[mote_id].old_peers)
            or self.is_suspected(mote_id)
            for mote_id, peer_id in ((a, b), (b, a))
        )

    def is_suspected(self, mote_id: str) -> bool:
        """Whether the verdict on a mote is still out."""
        signs = self._signs.get(mote_id)
        return mote_id in self._returns or bool(signs and (signs.waits_until_s or 0) > self._context.now_s)

    def tick(self) -> None:
        """Ask for the reviews that time has made due."""
        for deadlines in (self._returns, self._reviews):
            for mote_id in deadlines.pop_due(self._context.now_s):
                self._on_due(mote_id)

    def review(self, mote: Mote) -> Facts | None:
        """The mote's alert, if it has been moved."""
        if mote.id in self._signs:
            self._weigh(mote, self._signs[mote.id])
        move = self._moves.get(mote.id)
        if move is None:
            return None
        age_s = self._context.now_s - move.at_s
        if age_s >= SETTLING_INTERVALS * mote.interval_s:
            move.old_peers = {peer_id for peer_id in move.old_peers if self._is_troubled(mote.id, peer_id)}
        if not move.old_peers or age_s >= EVENT_LIFE_S:
            self.accept(mote.id)
            return None
        self._reviews.set(mote.id, self._context.now_s + mote.interval_s)
        text = (
            f"{self._roster.title_of(mote.id)} seems to have been moved, which affects its links to "
            f"{self._roster.titles_of(move.old_peers)}. Put it back, or dismiss this to accept its new place."
        )
        return Facts(
            "warning", text, tuple(nsmallest(MAX_LISTED, move.old_peers)), observed=len(move.old_peers)
        )

    def accept(self, mote_id: str) -> set[str]:
        """End a move: the links that it broke are no longer expected. Returns its old peers."""
        move = self._moves.pop(mote_id, None)
        for peer_id in sorted(move.old_peers) if move else ():
            link = self._network.links_of(mote_id).get(peer_id)
            if link is not None and link.state == "down":
                self._network.remove_link(link)
        return move.old_peers if move else set()

    def forget(self, mote_id: str) -> None:
        """Drop what is held about a mote that is gone."""
        self._signs.pop(mote_id, None)
        self._moves.pop(mote_id, None)

    def _weigh(self, mote: Mote, signs: _Signs) -> None:
        now_s, links = self._context.now_s, self._network.links_of(mote.id)
        signs.forget_until(now_s - TOGETHER_INTERVALS * mote.interval_s, links)
        changed = signs.changed
        if not (changed or signs.new or signs.leapt):
            del self._signs[mote.id]
            return
        self._reviews.set(mote.id, now_s + mote.interval_s / 4)
        # One link alone says nothing about which of its ends has moved.
        if not changed or not (signs.shifted or signs.new) or len(changed) + len(signs.new) < 2:
            return
        if signs.waits_until_s is None:
            signs.waits_until_s = now_s + WAIT_INTERVALS * mote.interval_s
        is_early = now_s < signs.waits_until_s - (WAIT_INTERVALS - RIVAL_INTERVALS) * mote.interval_s
        old_peers = changed | {
            p for p, link in links.items() if link.is_planned and link.samples >= OLD_LINK_REPORTS
        }
        old_peers -= signs.new.keys()
        if not is_early and self._is_moved(mote, signs):
            earlier = self._moves.get(mote.id)
            self._moves[mote.id] = _Move(now_s, old_peers | (earlier.old_peers if earlier else set()))
            del self._signs[mote.id]
            for peer_id in old_peers | signs.new.keys():
                self._withdraw(peer_id, mote.id)

    def _is_moved(self, mote: Mote, signs: _Signs) -> bool:
        # A neighbour's death looks like a failed link too, until that neighbour has reported again.
        # And one whose radio has failed loses more links than this one.
        proved = signs.shifted.keys() | {
            peer_id
            for peer_id, at_s in signs.failed.items()
            if self._roster.motes[peer_id].last_seen_s > at_s and self._is_troubled(mote.id, peer_id)
            if len(self._signs.get(peer_id, _Signs()).failed) <= len(signs.changed)
        }
        links = self._network.links_of(mote.id)
        sound = {peer_id for peer_id, link in links.items() if link.is_planned and link.is_sound}
        weighed = signs.changed | (sound - signs.new.keys())
        shifted, new = (
            sum(self._is_the_mover(mote.id, p) for p in seen) for seen in (signs.shifted, signs.new)
        )
        is_elsewhere = shifted >= 2 or new >= 1
        least = max(min(2, len(weighed)), CHANGED_SHARE * len(weighed))
        return is_elsewhere and len(proved & signs.changed) >= least

    def _is_the_mover(self, mote_id: str, peer_id: str) -> bool:
        """A new or shifted link is the doing of the end about which more has changed."""
        counts = [
            len(signs.changed) + len(signs.new)
            for signs in (self._signs[mote_id], self._signs.get(peer_id) or _Signs())
        ]
        return peer_id not in self._moves and counts[0] > counts[1]

    def _withdraw(self, mote_id: str, moved_id: str) -> None:
        """What a move explains is no sign about the other end."""
        if signs := self._signs.get(mote_id):
            for seen in (signs.failed, signs.shifted, signs.new):
                seen.pop(moved_id, None)
