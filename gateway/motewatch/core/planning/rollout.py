"""Brings a plan to the motes so that no link goes unwatched on the way."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field, replace

from motewatch.core.actions import Publish
from motewatch.core.context import Context
from motewatch.core.deadlines import Deadlines
from motewatch.core.planning.slots import Slots
from motewatch.core.topology.liveness import Liveness
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.topology.network import Network, pair_of
from motewatch.messages import MAX_EPOCH, Assignment, encode_assignment
from motewatch.records import Record, Saved
from motewatch.relay import Relay
from mwccvc import Plan, Result

EPOCH_ORIGIN_S = 1_767_225_600  # The start of 2026.
MAX_LINKS_ON_A_MOTE = 64
MAX_IN_FLIGHT = 8
FIRST_ACK_S = 2
MAX_RESEND_GAP_S = 3600
DIRECT_ACK_INTERVALS = 2
RELAYED_ACK_INTERVALS = 8
NO_LINKS: frozenset[str] = frozenset()


@dataclass(slots=True)
class Posting:
    """One mote's part in the plan, and how far it has got.

    `sent` holds the assignments that may be in force on the mote, the newest last. `confirmed` are the links
    that it surely watches: acknowledged, and in every assignment since. `held` are links that it keeps for
    their new owners, each with the time at which it lets go regardless.
    """

    is_monitor: bool = False
    target: frozenset[str] = NO_LINKS
    route: tuple[str | None, str | None] = (None, None)
    slot: int | None = None
    sent: list[Assignment] = field(default_factory=list)
    confirmed: frozenset[str] = NO_LINKS
    held: dict[str, float] = field(default_factory=dict)
    acknowledged: bool = False
    trusted_until_s: float = math.inf
    resend_s: float = -math.inf
    resends: int = 0


class Rollout:
    """Sends assignments. `on_release(mote_id, peers)` gets the links that a mote is told to drop."""

    def __init__(
        self,
        context: Context,
        roster: Roster,
        network: Network,
        liveness: Liveness,
        relay: Relay,
        on_release: Callable[[str, Collection[str]], None],
    ) -> None:
        self.postings: dict[str, Posting] = {}
        self._context = context
        self._motes = roster.motes
        self._network = network
        self._liveness = liveness
        self._relay = relay
        self._slots = Slots(roster.motes, network, relay.channel.encrypts)
        self._on_release = on_release
        self._holders: set[str] = set()
        self._deadlines: Deadlines[str] = Deadlines()
        # Epochs start from the clock, so that they still rise when the database is lost or out of date.
        self._epoch_floor = int(min(max(context.wall_s - EPOCH_ORIGIN_S, 0), MAX_EPOCH / 2))
        context.journal.register("assignments", self._record, self.postings.keys)

    def restore(self, saved: Saved) -> Plan:
        """Take up the assignments from before a restart, and return the plan that they stand for."""
        for mote_id, record in saved["assignments"].items():
            sent = Assignment(**record["sent"] | {"links": frozenset(record["sent"]["links"])})
            target = frozenset(record["target"])
            self.postings[mote_id] = Posting(
                record["monitor"], target, (sent.parent, sent.fallback), sent.slot, [sent]
            )
            if sent.links != target:
                self._holders.add(mote_id)
        owners = {pair_of(m, peer): m for m, p in self.postings.items() for peer in sorted(p.target)}
        return Plan([mote_id for mote_id, p in self.postings.items() if p.is_monitor], owners)

    def apply(self, plan: Result) -> None:
        """Start towards a new plan."""
        watches: defaultdict[str, set[str]] = defaultdict(set)
        for (a, b), owner in plan.assignment.items():
            watches[owner].add(b if owner == a else a)
        for mote_id in self._network.graph:
            if mote_id not in self.postings:
                self.postings[mote_id] = Posting()
        changed = set(self._holders)
        for mote_id, posting in self.postings.items():
            is_monitor, target = mote_id in plan.monitors, watches.get(mote_id, NO_LINKS)
            if target != posting.target or is_monitor != posting.is_monitor or not posting.sent:
                posting.is_monitor, posting.target = is_monitor, frozenset(target)
                self._context.journal.mark("assignments", mote_id)
                changed.add(mote_id)
        for mote_id in sorted(changed | self._take_routes(plan.monitors)):
            self._refresh(mote_id)

    def reroute(self, monitors: Collection[str]) -> None:
        """Send the routes and slots that have changed."""
        for mote_id in sorted(self._take_routes(monitors) | self._take_slots()):
            self._refresh(mote_id)

    def on_report(self, mote: Mote) -> None:
        """Take the epoch in a mote's report as its acknowledgement, or as a sign of a lost assignment."""
        posting = self.postings.get(mote.id)
        if posting is None or not posting.sent:
            return
        epoch = mote.report.epoch
        if posting.acknowledged and epoch == posting.sent[-1].epoch:
            return
        lost_it = posting.acknowledged
        epochs = [assignment.epoch for assignment in posting.sent]
        posting.acknowledged = epoch == epochs[-1]
        if epoch in epochs:
            del posting.sent[: epochs.index(epoch)]
            posting.confirmed = frozenset.intersection(*(assignment.links for assignment in posting.sent))
            posting.trusted_until_s = math.inf
            self._release_links_taken_by(mote.id, posting)
        else:
            posting.confirmed = NO_LINKS
        if posting.acknowledged:
            posting.resends = 0
        elif epoch not in epochs and epoch > epochs[-1] and self._context.now_s >= posting.resend_s:
            posting.resends += 1
            self._send(mote, posting, replace(posting.sent[-1], epoch=self._next_epoch(mote, posting)))
        elif lost_it or self._context.now_s >= posting.resend_s:
            posting.resends += 1
            self._context.counters["resends"] += 1
            self._publish(mote, posting)

    def republish(self) -> None:
        """Send every assignment again, as the broker may have lost them, and time the handovers anew."""
        for mote_id, posting in self.postings.items():
            posting.held.clear()
            self._publish(self._motes[mote_id], posting)
        for mote_id in sorted(self._holders):
            self._refresh(mote_id)

    def tick(self) -> None:
        """End the handovers that are acknowledged or have waited long enough."""
        for mote_id in self._deadlines.pop_due(self._context.now_s):
            self._refresh(mote_id)

    def watches(self, mote_id: str, peer_id: str) -> bool:
        """Whether a mote's newest assignment has its link to a peer."""
        posting = self.postings.get(mote_id)
        return posting is not None and bool(posting.sent) and peer_id in posting.sent[-1].links

    def forget(self, mote_id: str) -> None:
        """Drop a mote and clear its retained messages."""
        self.postings.pop(mote_id, None)
        self._holders.discard(mote_id)
        self._deadlines.cancel(mote_id)
        self._context.journal.mark("assignments", mote_id)
        for channel in ("assignment", "status"):
            self._context.publish_eventually(Publish(self._context.topics.mote(mote_id, channel), b"", True))

    def _take_routes(self, monitors: Collection[str]) -> set[str]:
        graph = self._network.graph
        routes = self._relay.routes(graph, {m for m in monitors if m in graph})
        changed = set()
        for mote_id, posting in self.postings.items():
            found = routes.get(mote_id)
            route = (found.parent, found.fallback) if found else (None, None)
            if route[0] == posting.route[0] and posting.slot:
                continue  # It finds a fallback by itself, which costs less than telling it.
            # After a restart the relay knows no route until the mote has reported.
            if route != posting.route and (found or self._motes[mote_id].state != "waiting"):
                posting.route = route
                changed.add(mote_id)
        return changed

    def _take_slots(self) -> set[str]:
        in_place = {mote_id: posting.slot for mote_id, posting in self.postings.items() if posting.slot}
        slots = self._slots.review(in_place, self._context.now_s)
        changed = {
            mote_id for mote_id, posting in self.postings.items() if slots.get(mote_id) != posting.slot
        }
        for mote_id in changed:
            self.postings[mote_id].slot = slots.get(mote_id)
        return changed

    def _release_links_taken_by(self, mote_id: str, posting: Posting) -> None:
        for holder_id in sorted(posting.target & self._holders):
            held = self.postings[holder_id].held
            # Letting go of all links at once, and at the next tick, saves messages and writes.
            if mote_id in held and not any(self._is_awaited(peer_id, holder_id) for peer_id in held):
                self._deadlines.set(holder_id, self._context.now_s)

    def _is_awaited(self, owner_id: str, peer_id: str) -> bool:
        owner = self.postings.get(owner_id)
        return owner is not None and peer_id in owner.target and peer_id not in owner.confirmed

    def _refresh(self, mote_id: str) -> None:
        mote, posting = self._motes[mote_id], self.postings[mote_id]
        last = posting.sent[-1] if posting.sent else None
        posting.held = self._links_to_hold(mote, posting, last.links) if last else {}
        if posting.held:
            self._holders.add(mote_id)
            self._deadlines.set(mote_id, min(posting.held.values()))
        else:
            self._holders.discard(mote_id)
            self._deadlines.cancel(mote_id)
        wanted = Assignment(
            last.epoch if last else 0,
            "monitor" if posting.is_monitor or posting.held else "leaf",
            posting.target.union(posting.held),
            *posting.route,
            posting.slot,
        )
        if wanted != last:
            posting.resends = 0
            self._send(mote, posting, replace(wanted, epoch=self._next_epoch(mote, posting)))
            if last is not None:
                self._on_release(mote_id, last.links - wanted.links)

    def _links_to_hold(self, mote: Mote, posting: Posting, links: frozenset[str]) -> dict[str, float]:
        now_s = self._context.now_s
        held = {}
        for peer_id in sorted(links - posting.target):
            if not self._is_awaited(peer_id, mote.id):
                continue
            owner = self._motes[peer_id]
            until_s = posting.held.get(peer_id, math.nan)
            # A silent owner is not timed out here: if it is dead, the link leaves the plan with it.
            if math.isnan(until_s) or (until_s <= now_s and not self._liveness.is_responsive(owner)):
                until_s = now_s + self._ack_timeout_s(owner)
            until_s = min(until_s, posting.trusted_until_s)
            if until_s > now_s:
                held[peer_id] = until_s
        capacity = self._network.capacity_of(mote.id)
        room = min(2 * capacity, max(capacity, MAX_LINKS_ON_A_MOTE)) - len(posting.target)
        newest = sorted(held, key=held.__getitem__, reverse=True)[: max(room, 0)]
        return {peer_id: held[peer_id] for peer_id in newest}

    def _ack_timeout_s(self, mote: Mote) -> float:
        intervals = RELAYED_ACK_INTERVALS if mote.report.relayed else DIRECT_ACK_INTERVALS
        return self._context.settings.planning.handover_timeout_s + intervals * mote.interval_s

    def _next_epoch(self, mote: Mote, posting: Posting) -> int:
        used = (posting.sent[-1].epoch if posting.sent else 0, mote.report.epoch)
        highest = max(self._epoch_floor, *used)
        if highest < MAX_EPOCH:
            return highest + 1
        return next(epoch for epoch in (used[0] % MAX_EPOCH + 1, 1, 2, 3) if epoch not in used)

    def _send(self, mote: Mote, posting: Posting, assignment: Assignment) -> None:
        if not posting.sent:
            # A mote that never acknowledges is not known to watch anything, so it holds no link for others.
            wait_s = self._ack_timeout_s(mote) if mote.report.relayed else FIRST_ACK_S
            posting.trusted_until_s = self._context.now_s + wait_s
        posting.sent = [*posting.sent[1 - MAX_IN_FLIGHT :], assignment]
        posting.confirmed &= assignment.links
        posting.acknowledged = False
        self._context.counters["assignments"] += 1
        self._context.journal.mark("assignments", mote.id, urgent=True)
        self._publish(mote, posting)

    def _publish(self, mote: Mote, posting: Posting) -> None:
        context = self._context
        gap_s = max(FIRST_ACK_S, mote.interval_s * (3 if mote.report.relayed else 0.5))
        posting.resend_s = context.now_s + min(gap_s * 2 ** min(posting.resends, 20), MAX_RESEND_GAP_S)
        message = Publish(
            context.topics.mote(mote.id, "assignment"), encode_assignment(posting.sent[-1]), True
        )
        context.publish(message)
        if context.broker_connected and mote.state != "offline" and not posting.acknowledged:
            context.publish(*self._relay.on_publish(message, context.now_s))

    def _record(self, mote_id: str) -> Record | None:
        posting = self.postings.get(mote_id)
        if posting is None:
            return None
        sent = asdict(posting.sent[-1]) | {"links": sorted(posting.sent[-1].links)}
        return {"monitor": posting.is_monitor, "target": sorted(posting.target), "sent": sent}
