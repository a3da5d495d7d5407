# The table of neighbours, and what their silence means given how well we listened ourselves.
from micropython import const

from .crowd import NEEDED, POOR, RANKED, UNRIVALLED, Crowd
from .frames import CROWDED, DOZING, ECHO_QUIET, HELLO, UNSIGNED, Frame
from .neighbor import BYTE_MASK, FEW_PROBES, HEARD_NOW, MANY_PROBES, MAX_SAMPLES, Neighbor

_MAX_NEIGHBORS = const(32)
_MANY_NEIGHBORS = const(20)
_GONE_PERIODS = const(3)  # Of one neighbour, or of two together. Among many, one misses two by chance.
_EXPIRY_PERIODS = const(8)
_MAX_HALVINGS = const(16)
# Delivery ratios.
_LISTED_RATIO = 0.02
_POOR_RATIO = 0.3
_FAIR_RATIO = 0.5
_GOOD_RATIO = 0.75
_RELIABLE_RATIO = 0.9
# Below this ratio a link must be quiet for longer before that means anything, by so many periods per 1.0.
_PROMPT_RATIO = 0.79
_PATIENCE_PERIODS = const(28)
_LAST_CHANCE_PERIODS = const(2)


class Neighbors:
    def __init__(self, own_mac: bytes, least_silence: int) -> None:
        self.table: dict[bytes, Neighbor] = {}
        self.steady = 0  # Periods since we last missed frames through our own fault.
        self.isolated = 0  # Periods in which none of several good neighbours was heard.
        self.overdue = False  # This round's regular beacons are over.
        self._missed = False  # We have missed frames in this period through our own fault.
        self._least_silence = least_silence
        self._crowd = Crowd(own_mac)
        self._parent: bytes | None = None

    def is_crowded(self) -> bool:
        return self._crowd.is_crowded()

    def _worth(self, mac: bytes, neighbor: Neighbor) -> int:
        is_linked = neighbor.is_linked()
        if (
            mac == self._parent
            or neighbor.is_child
            or (is_linked and (neighbor.quiet > 1 or neighbor.doubt > 0))
        ):
            return NEEDED
        if not is_linked and (
            self.ratio(neighbor) < _POOR_RATIO if neighbor.is_measured() else neighbor.quiet > 1
        ):
            return POOR
        return RANKED if neighbor.flags & CROWDED else UNRIVALLED

    def admit(self, mac: bytes) -> Neighbor | None:
        # In a full table the least worthy gives way, but never one that is needed.
        table = self.table
        if mac not in table:
            if len(table) >= _MAX_NEIGHBORS:
                rank = self._crowd.rank
                worth, _, _, last = max(
                    [(self._worth(m, n), not n.is_linked(), rank(m), m) for m, n in table.items()]
                )
                if worth == NEEDED or (worth == UNRIVALLED and table[last].is_linked()):
                    return None
                del table[last]
            table[mac] = Neighbor()
        return table[mac]

    def welcomes(self, mac: bytes, flags: int) -> bool:
        # Whether a beacon is worth the time that checking it takes.
        if mac in self.table or (len(self.table) < _MAX_NEIGHBORS and self._crowd.welcomes(mac, flags)):
            return True
        self._crowd.note_refusal()
        return False

    def sender_of(self, frame: Frame, now_ms: int) -> Neighbor | None:
        # None unless the frame is genuine and fresh.
        neighbor = self.table.get(frame.mac)
        if not neighbor and frame.kind == HELLO and (self.is_crowded() or len(self.table) >= _MAX_NEIGHBORS):
            return Neighbor()  # It gets its answer, but no place.
        if not neighbor and frame.kind != UNSIGNED:
            neighbor = self.admit(frame.mac)
        return neighbor if neighbor and neighbor.accept(frame, now_ms) else None

    def count_beacon(
        self, neighbor: Neighbor, period: int, index: int, sent_before: int, surveying: bool
    ) -> None:
        if self._missed:
            neighbor.skip_gap()
        neighbor.count_beacon(period, index, sent_before, surveying)

    def silence_limit(self, neighbor: Neighbor) -> int:
        ratio = min(neighbor.usual(), neighbor.usual_outbound(1))
        return self._least_silence + max(0, int((_PROMPT_RATIO - ratio) * _PATIENCE_PERIODS))

    def silence(self, neighbor: Neighbor) -> int:
        # On a good link a round counts once its beacon is overdue, so the alert can leave in its window.
        is_early = self.overdue and not self._missed and neighbor.pdr > _RELIABLE_RATIO
        return neighbor.quiet + is_early if neighbor.quiet > 0 else 0

    def probes_for(self, neighbor: Neighbor, on_grid: bool) -> int:
        # How many extra beacons to trade with this neighbour in this period.
        wanted, quiet = max(0, neighbor.doubt), neighbor.quiet
        if quiet != HEARD_NOW and neighbor.is_linked():
            if on_grid and neighbor.echo:
                quiet = max(quiet, neighbor.echo[ECHO_QUIET] + 1)  # We may just have missed its call.
            periods_left = self.silence_limit(neighbor) - quiet if quiet else BYTE_MASK
            if periods_left <= _LAST_CHANCE_PERIODS:
                return MANY_PROBES * (periods_left >= 0)
            if quiet > 1 and not on_grid:
                return wanted or FEW_PROBES
            wanted = wanted or FEW_PROBES * (quiet > 0 and neighbor.pdr > _GOOD_RATIO)
        # A slight doubt is not worth waking for, nor the time of many neighbours.
        is_costly = on_grid or neighbor.flags & DOZING or len(self.table) > _MANY_NEIGHBORS
        return 0 if wanted < MANY_PROBES and is_costly else wanted

    def ratio(self, neighbor: Neighbor) -> float:
        # Fades only after the silence alert, so the alert comes before the link leaves the plan.
        overdue = neighbor.quiet - self.silence_limit(neighbor) if neighbor.quiet > 0 else 0
        # A young link is reported cautiously, so that luck does not bring it into the plan.
        usual = neighbor.usual()
        ratio = usual + (neighbor.pdr - usual) * neighbor.samples / MAX_SAMPLES
        return ratio * 0.5 ** min(overdue, _MAX_HALVINGS) if overdue > 0 else ratio

    def listing(self) -> list:
        # (ratio, address, signal strength) for a report, the best first.
        # Built once: it is the most that is ever allocated at a time, perhaps beside full queues.
        listed = self.table.items()
        rows = [(self.ratio(n), mac, n.rssi) for mac, n in listed if n.is_measured() and not n.is_stranded()]
        rows.sort(reverse=True)
        while rows and rows[-1][0] < _LISTED_RATIO:
            rows.pop()
        return rows

    def seem_exchanged(self) -> bool:
        # Whether good neighbours have gone while new ones are heard, as when the mote is carried elsewhere.
        everyone = self.table.values()
        if not any([n.quiet <= 0 and n.pdr >= _GOOD_RATIO and not n.is_measured() for n in everyone]):
            return False
        gone = [n.quiet for n in everyone if n.quiet > 1 and n.pdr >= _GOOD_RATIO and n.is_linked()]
        return sum(gone) >= _GONE_PERIODS >= min(gone)

    def miss_period(self) -> None:
        # This period gives no verdict on loss or silence.
        self._missed = True

    def excuse_all(self, periods: int, was_away: bool) -> None:
        self.miss_period()
        for neighbor in self.table.values():
            neighbor.excuse(periods)
            if was_away:
                neighbor.forgive()

    def forget_routes(self) -> None:
        for neighbor in self.table.values():
            neighbor.forget_route()

    def assume_isolated(self, periods: int) -> None:
        self.isolated = periods

    def mark_overdue(self) -> None:
        self.overdue = True

    def end_period(self, slept_through: list, parent: bytes | None, offers_route: bool) -> None:
        was_isolated = self.isolated > 1
        self._follow_isolation()
        is_isolated, recovered = self.isolated > 1, was_isolated and not self.isolated
        self.steady = 0 if self._missed or is_isolated else min(self.steady + 1, BYTE_MASK)
        for mac, neighbor in list(self.table.items()):
            was_due, quiet = not (self._missed or mac in slept_through), neighbor.quiet
            if not (was_due or self._missed or neighbor.is_linked()):
                neighbor.close_gap()
            if recovered or is_isolated or not was_due:
                neighbor.skip_gap()
            if recovered:
                neighbor.forgive()
            neighbor.end_period(was_due and not recovered, offers_route)
            if neighbor.quiet > max(quiet, _EXPIRY_PERIODS) and self._has_expired(neighbor):
                del self.table[mac]
        self._parent = parent
        for mac in self._crowd.end_period(self.table, self._worth):
            del self.table[mac]
        self._missed = self.overdue = False

    def _has_expired(self, neighbor: Neighbor) -> bool:
        return not neighbor.is_watched() and neighbor.quiet > self.silence_limit(neighbor) + _EXPIRY_PERIODS

    def _follow_isolation(self) -> None:
        everyone = self.table.values()
        if any([neighbor.quiet == HEARD_NOW for neighbor in everyone]):
            self.isolated = 0
        elif not self._missed:
            # Only links count. A faint neighbour that began with luck would else never be seen to miss.
            good = [n for n in everyone if n.is_linked() and n.pdr >= _FAIR_RATIO and not n.excused]
            self.isolated += self.isolated > 0 or len(good) > 1
