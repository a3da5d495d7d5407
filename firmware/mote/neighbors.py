# Who this mote hears, and how well. Time is counted in beacon periods.
from math import sqrt

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from array import array

    from .watch import LinkWatch

NO_ROUTE = const(0xFFFF)
# Flags of a beacon.
DOZING = const(1)  # A sleeping leaf: other leaves hear it only in a survey.
LEARNING = const(2)  # New here: please send extra beacons.
ROAMING = const(4)  # About to leave the channel for a while.
# Flags of an echo, which tells one neighbour how its frames arrive. Bits 0 to 2 are the attacks seen.
WATCHING = const(8)
ASKING = const(16)
URGENT = const(32)
# Beacons a period that a doubt is worth.
FEW_PROBES = const(2)
MANY_PROBES = const(8)
FLOOD_FRAMES = const(48)

_MAX_NEIGHBORS = const(32)
_MAX_SAMPLES = const(128)
_YOUNG_SAMPLES = const(24)
_LISTED_SAMPLES = const(5)
_MAX_GAP = const(16)
_ATTACK_PERIODS = const(6)
_EXPIRY_PERIODS = const(8)


class Neighbor:
    # An attribute takes heap once it is set, and the 18th takes a lot. These stay unset for most neighbours,
    # so they are written only when they change.
    excused = 0  # Periods of silence that will not count.
    penalty = unicast_at_ms = 0
    is_child = False
    reachable = True
    hop_id = -1
    forged = replayed = 0  # In this period.
    attack = (0, 0, 0)  # Bits, frames, periods left to show it.

    def __init__(self) -> None:
        self.boot = self.seq = 0
        self.period: int | None = None  # Its last beacon's period and index; None: count no gap.
        self.index = 0
        self.expected = self.heard = 0  # Running counts, modulo 256.
        self.samples = self.rssi = 0
        self.pdr = 0.0
        self.quiet = 0  # Whole periods without a frame; -1 once it was heard in this one.
        self.flags = self.hops = 0
        self.cost = NO_ROUTE
        self.load = 0  # In this period, in 16ths of a frame.
        # What it last said about us: flags, expected, heard, rssi, quiet, usual ratio of 255, attack frames.
        self.echo: array | None = None
        self.watch: LinkWatch | None = None

    def count_beacon(self, period: int, index: int, sent_before: int, surveying: bool) -> None:
        # `sent_before` is its count of beacons in the period before, or 0 if we slept through some.
        if self.period is not None:
            skipped = (period - self.period) & 255
            trailing = max(0, sent_before - self.index - 1) if skipped == 1 else 0
            lost = min(_MAX_GAP, skipped - 1 + index + trailing if skipped else index - self.index - 1)
            self.expected = (self.expected + lost + 1) & 255
            self.heard = (self.heard + 1) & 255
            if surveying or self.samples < _YOUNG_SAMPLES:
                self._sample(lost, True)
            elif skipped:
                # Only the one regular beacon of each period gives an unbiased ratio.
                self._sample(min(_MAX_GAP, skipped - 1 + (index > 0)), index == 0)
        self.period, self.index = period, index

    def _sample(self, lost: int, heard: bool) -> None:
        for sample in range(lost + heard):
            self.samples = min(self.samples + 1, _MAX_SAMPLES)
            self.pdr += ((sample == lost) - self.pdr) / self.samples

    def usual(self) -> float:
        # The delivery ratio less its standard error, so that a lucky start is no standard to fail.
        return max(0.05, self.pdr - sqrt((self.pdr * (1 - self.pdr) + 0.05) / (self.samples + 1)))

    def is_linked(self) -> bool:
        return bool(self.watch or (self.echo and self.echo[0] & WATCHING))

    def is_in_doubt(self) -> bool:
        return bool(self.watch and self.watch.probes == MANY_PROBES)

    def close_attack_counts(self) -> None:
        frames = self.load >> 4
        bits = (self.forged > 0) | (self.replayed > 0) << 1 | (frames > FLOOD_FRAMES) << 2
        if bits:
            count = frames if bits & 4 else max(self.forged, self.replayed)
            self.attack = (bits | self.attack[0], count, _ATTACK_PERIODS)
            self.forged = self.replayed = 0
        elif self.attack[0]:
            bits, count, periods = self.attack
            self.attack = (bits, count, periods - 1) if periods else (0, 0, 0)
        self.load = 0


class Neighbors:
    def __init__(self, least_silence: int) -> None:
        self.table: dict[bytes, Neighbor] = {}
        self.deaf = False  # We missed frames in this period through our own fault.
        self.steady = 0  # Periods since then.
        self.isolated = 0  # Periods in which none of several good neighbours was heard.
        self.dozing = False
        self.overdue = False  # This round's regular beacons are over.
        self.heard_out = False  # We listened for as long as anyone sent in the period before.
        self._least_silence = least_silence

    def admit(self, mac: bytes, force: bool = False) -> Neighbor | None:
        table = self.table
        if mac not in table:
            if len(table) >= _MAX_NEIGHBORS:
                ratio, worst = min([(2 if n.is_linked() else self.ratio(n), m) for m, n in table.items()])
                if ratio < (2 if force else 0.3) and (force or table[worst].samples >= _LISTED_SAMPLES):
                    del table[worst]
                elif not force:
                    return None
            table[mac] = Neighbor()
        return table[mac]

    def accept(self, frame: tuple, now_ms: int) -> Neighbor | None:
        # The sender of a genuine, fresh frame. All others only leave a mark on the neighbour they name.
        mac, rssi, kind, boot, seq, _ = frame
        # One that calls or sends through us (any type but a beacon) gets a place even in a full table.
        neighbor = self.table.get(mac) or (self.admit(mac, kind > 1) if kind else None)
        if not neighbor:
            return None
        if not kind:
            neighbor.forged += 1
        elif boot > neighbor.boot or (boot == neighbor.boot and seq > neighbor.seq):
            if boot != neighbor.boot:
                neighbor.period = neighbor.echo = None
                if neighbor.hop_id >= 0:
                    neighbor.hop_id = -1
            neighbor.boot, neighbor.seq, neighbor.rssi, neighbor.quiet = boot, seq, rssi, -1
            if kind >= 3:
                neighbor.unicast_at_ms = now_ms
            if not neighbor.reachable:
                neighbor.reachable = True
            neighbor.load += 16 if kind == 1 else 1  # Relaying is many frames by nature.
            return neighbor
        elif (
            (boot, seq) != (neighbor.boot, neighbor.seq) or kind < 3 or now_ms - neighbor.unicast_at_ms > 100
        ):
            neighbor.replayed += 1  # But the radio itself may repeat a unicast frame at once.
        neighbor.load += 16
        return None

    def silence_limit(self, neighbor: Neighbor) -> int:
        # A poor link must be quiet for longer before that means anything.
        ratio = min(neighbor.usual(), neighbor.echo[5] / 255 if neighbor.echo else 1)
        return self._least_silence + max(0, int((0.79 - ratio) * 28))

    def silence(self, neighbor: Neighbor) -> int:
        # On a good link a round counts once its beacon is overdue, so the alert can leave in its window.
        is_early = self.overdue and not self.deaf and neighbor.pdr > 0.9
        return neighbor.quiet + is_early if neighbor.quiet > 0 else 0

    def probes_for(self, neighbor: Neighbor) -> int:
        # How many extra beacons to trade with this neighbour in this period.
        wanted, quiet = neighbor.watch.probes if neighbor.watch else 0, neighbor.quiet
        if quiet >= 0 and neighbor.is_linked():
            if quiet:
                periods_left = self.silence_limit(neighbor) - quiet
                if periods_left <= 2:
                    return MANY_PROBES * (periods_left >= 0)
                if quiet > 1 or self.dozing:
                    return wanted or FEW_PROBES
                wanted = wanted or FEW_PROBES * (neighbor.pdr > 0.75)
            elif self.dozing and neighbor.echo and neighbor.echo[4]:
                return MANY_PROBES  # It missed us before, and we have just missed what may be its call.
        # A slight doubt is not worth keeping a leaf awake.
        return 0 if wanted < MANY_PROBES and neighbor.flags & DOZING else wanted

    def ratio(self, neighbor: Neighbor) -> float:
        # Fades only after the silence alert, so the alert comes before the link leaves the plan.
        overdue = neighbor.quiet - self.silence_limit(neighbor) if neighbor.quiet > 0 else 0
        # A young link is reported cautiously, so that luck does not bring it into the plan.
        ratio = neighbor.usual() + (neighbor.pdr - neighbor.usual()) * neighbor.samples / _MAX_SAMPLES
        return ratio * 0.5 ** min(overdue, 16) if overdue > 0 else ratio

    def listing(self) -> list:
        rows = [(self.ratio(n), mac, n.rssi) for mac, n in self.table.items() if n.samples >= _LISTED_SAMPLES]
        rows.sort(reverse=True)
        return [row for row in rows[:_MAX_NEIGHBORS] if row[0] >= 0.02]

    def excuse_all(self, periods: int) -> None:
        self.deaf = True
        for neighbor in self.table.values():
            neighbor.excused = periods

    def end_period(self) -> None:
        everyone = list(self.table.items())
        recovered = self.isolated > 1
        if any([neighbor.quiet < 0 for _, neighbor in everyone]):
            self.isolated = 0
        elif not self.deaf and (self.isolated or sum([n.pdr >= 0.5 for _, n in everyone]) > 1):
            self.isolated += 1
        recovered = recovered and not self.isolated
        self.steady = 0 if self.deaf or self.isolated > 1 else min(self.steady + 1, 255)
        for mac, neighbor in everyone:
            neighbor.close_attack_counts()
            if neighbor.penalty:
                neighbor.penalty >>= 1
            if self.deaf or recovered or self.isolated > 1 or (self.dozing and neighbor.flags & DOZING):
                neighbor.period = None
            if neighbor.quiet < 0 or recovered:
                neighbor.quiet = 0
            elif neighbor.excused:
                neighbor.excused -= 1
            elif not (self.deaf or (self.dozing and neighbor.flags & DOZING)):
                neighbor.quiet = min(neighbor.quiet + 1, 255)
                if not neighbor.watch and neighbor.quiet > self.silence_limit(neighbor) + _EXPIRY_PERIODS:
                    del self.table[mac]
        self.deaf = self.overdue = False
