# One regular beacon a period, and extra ones whenever a doubt, a newcomer or a survey calls for more samples.
# An extra beacon is a probe if it asks for an answer, and otherwise an answer.
# Motes with slots trade theirs on the grid instead.
from micropython import const

from .beacon_codec import MAX_ECHOES, Head, find_echo, is_full, pack_echo
from .frames import (
    AHEAD,
    ASKING,
    BEACON,
    ECHO_QUIET,
    EXCUSED,
    FULL_RATIO,
    INVITED,
    NEW_HERE,
    OFF_GRID,
    ON_TIME,
    ROAMING,
    SLOTTED,
    URGENT,
    WATCHING,
    short_address,
)
from .neighbor import BYTE_MASK, FEW_PROBES, MANY_PROBES, SLOT_SHIFT, TURN_SHIFT
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock
    from .grid import Grid
    from .neighbor import Neighbor
    from .neighbors import Neighbors
    from .pace import Pace
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous

_MAX_BEACONS = const(24)  # A period; half of what counts as a flood.
_MAX_PROMPT_BEACONS = const(8)
_HEARD_PROBES = const(100)  # From all neighbours together, while they learn or survey.
_PROMPT_SPREAD_MS = const(25)
_EXTRAS_AT_MS = const(900)
_ROAMING_MS = const(150_000)
_ROAMING_SPARE_PERIODS = const(2)
_PROBES_PER_GRID_TIME = const(2)  # Samples that far apart share no burst.
_LINGER_MS = const(30)  # After a beacon in a slot, for a neighbour that we do not listen for to speak up.
_LONGEST_DELAY_MS = const(45)
_URGENT_ROUNDS = const(3)
_NOT_DUE = const(0)
_NOBODY = b"\0\0\0"


class Beacons:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        pace: "Pace",
    ) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._neighbors, self._router, self._pace = neighbors, router, pace
        self._address = short_address(radio.mac)
        self._own, self._heard = Head(), Head()
        self._probes = self._prompts = self._sent_at_ms = self._first_echo = 0
        self._probe_at_ms = self._answer_at_ms = self._exact_at_ms = _NOT_DUE
        self._regular_is_due = self._hurry = self._is_off_grid = self._heard_all = self._sleeps = False
        self._packing_ms = 0  # How long a beacon takes to make.
        self._invited: list = []
        self._own.round_ms = schedule.period_ms * schedule.in_rounds
        self.roaming_periods = _ROAMING_SPARE_PERIODS + _ROAMING_MS // schedule.period_ms

    def begin_period(self, is_learning: bool, invited: list) -> None:
        self._regular_is_due, self._invited = True, invited
        self._probes = self._prompts = 0
        self._probe_at_ms = _NOT_DUE
        self._hurry = is_learning or self._schedule.surveying
        for neighbor in self._neighbors.table.values():
            # A strong doubt goes on although we miss its calls, since that may be what it is about.
            if (neighbor.echoes(URGENT) and neighbor.quiet <= _URGENT_ROUNDS) or neighbor.is_in_doubt():
                self._stay_for_probes(neighbor)

    def _grid_with(self, neighbor: "Neighbor") -> "Grid | None":
        return self._schedule.grid if self._schedule.is_slotted and neighbor.flags & SLOTTED else None

    def _stay_for_probes(self, neighbor: "Neighbor") -> None:
        if grid := self._grid_with(neighbor):
            grid.note_asking(neighbor, True)
        else:
            self._schedule.hold(LONGEST_WINDOW_MS)

    def end_period(self, sleeps: bool) -> None:
        schedule = self._schedule
        self._sleeps, self._heard_all = (
            sleeps,
            not schedule.has_napped and schedule.end_ms >= LONGEST_WINDOW_MS,
        )
        schedule.follow_move(self._neighbors.table.values())
        self._regular_is_due = False
        self._probe_at_ms = self._exact_at_ms = _NOT_DUE
        if self._schedule.in_rounds:
            self._answer_at_ms = _NOT_DUE

    def _earliest_ms(self, at_ms: int) -> int:
        # Extra beacons keep out of the way of regular ones, and of the rush of reports after them.
        schedule = self._schedule
        if schedule.in_rounds and -schedule.guard_ms <= at_ms - schedule.start_ms < _EXTRAS_AT_MS:
            return schedule.start_ms + _EXTRAS_AT_MS + self._clock.jitter_ms(schedule.probe_gap_ms)
        return max(1, at_ms)

    def answer_promptly(self) -> None:
        self.answer_in(0)

    def answer_in(self, wait_ms: int) -> None:
        # Answers are spread out, because those who answer one call may not hear each other.
        at_ms = self._clock.now_ms + wait_ms + self._clock.jitter_ms(_PROMPT_SPREAD_MS)
        if self._prompts < _MAX_PROMPT_BEACONS and not _NOT_DUE < self._answer_at_ms <= at_ms:
            self._prompts += 1
            self._answer_by(at_ms)

    def _answer_probe(self, neighbor: "Neighbor") -> None:
        schedule, gap_ms = self._schedule, self._schedule.probe_gap_ms
        if neighbor.echoes(URGENT):
            self._stay_for_probes(neighbor)
        if grid := self._grid_with(neighbor):
            grid.note_asking(neighbor, False)
            return
        # Long enough for the next two probes, of which one may be lost.
        schedule.hold(max(_EXTRAS_AT_MS, schedule.phase_ms()) + 2 * gap_ms)
        at_ms = self._clock.now_ms + self._clock.jitter_ms(gap_ms // 2)
        self._answer_by(self._earliest_ms(max(at_ms, self._sent_at_ms + gap_ms // 2)))

    def _answer_by(self, at_ms: int) -> None:
        self._answer_at_ms = min(self._answer_at_ms or at_ms, at_ms)

    def _plan_probe(self) -> None:
        gap_ms = self._schedule.probe_gap_ms
        at_ms = self._earliest_ms(self._clock.now_ms + gap_ms * 3 // 4 + self._clock.jitter_ms(gap_ms // 2))
        self._probe_at_ms = at_ms
        self._schedule.hold(at_ms - self._schedule.start_ms + gap_ms * 3 // 5)  # For the answer.

    def _wants_probe(self) -> bool:
        # Each neighbour spends time on each of them, so among many they are fewer.
        hurried_probes = max(FEW_PROBES, min(MANY_PROBES, _HEARD_PROBES // (len(self._neighbors.table) + 1)))
        if self._hurry and self._probes < hurried_probes:
            return True
        return any([self._asks(n) for n in self._neighbors.table.values() if not self._grid_with(n)])

    def _asks(self, neighbor: "Neighbor") -> bool:
        grid = self._grid_with(neighbor)
        done = grid.sent * _PROBES_PER_GRID_TIME if grid else self._probes
        return self._neighbors.probes_for(neighbor, bool(grid)) > done

    def is_imminent(self, busy_ms: int) -> bool:
        # Whether other work that takes this long would make us miss our slot.
        return 0 < self._exact_at_ms <= self._clock.now_ms + busy_ms

    def _poll_grid(self) -> int:
        schedule, grid = self._schedule, self._schedule.grid
        while grid and schedule.is_slotted:
            now_ms, neighbors = (
                self._clock.now_ms,
                list(filter(self._grid_with, self._neighbors.table.values())),
            )
            at_ms = grid.next_at_ms(schedule.start_ms, now_ms, schedule.slot, neighbors, self._asks)
            if not at_ms:
                break
            if now_ms < at_ms - self._packing_ms:
                self._exact_at_ms = at_ms - self._packing_ms
                return self._exact_at_ms
            self._send(may_ask=True)
            grid.sent += 1
        return _NOT_DUE

    def poll(self, flags: int, busy_ms: int) -> int:
        # Sends what is due, with these flags, and returns when to call again.
        schedule, own = self._schedule, self._own
        regular_at_ms = schedule.start_ms + schedule.beacon_ms - self._packing_ms * schedule.is_slotted
        has_time = schedule.is_on_time or not self._router.parent
        if schedule.is_slotted and not has_time:
            # Our clock may be ahead, and the next frame may say so.
            regular_at_ms += min(schedule.guard_ms // 2, _LONGEST_DELAY_MS)
        if self.is_imminent(busy_ms):
            self._clock.wait_until(self._exact_at_ms)
        now_ms, own.flags, self._exact_at_ms = self._clock.now_ms, flags, _NOT_DUE
        if self._regular_is_due and now_ms >= regular_at_ms:
            self._send_regular()
        elif _NOT_DUE < self._probe_at_ms <= now_ms:
            self._probe_at_ms = _NOT_DUE
            if self._wants_probe():
                self._send_off_grid(may_ask=True)
                self._probes += 1
                if self._wants_probe():
                    self._plan_probe()
        elif _NOT_DUE < self._answer_at_ms <= now_ms:
            self._send_off_grid(may_ask=False)  # Or two motes in doubt would go on for ever.
        due_ms = regular_at_ms if self._regular_is_due else self._poll_grid() or now_ms + schedule.period_ms
        if self._regular_is_due and schedule.is_slotted and has_time:
            self._exact_at_ms = regular_at_ms
        due_ms -= busy_ms * bool(self._exact_at_ms)
        return min(due_ms, self._probe_at_ms or due_ms, self._answer_at_ms or due_ms)

    def _send_regular(self) -> None:
        schedule, own = self._schedule, self._own
        own.period = (own.period + 1) & BYTE_MASK
        # Those who nap would take extra beacons off the grid for lost ones.
        own.sent_before, own.index = own.index * (not (self._is_off_grid and schedule.is_slotted)), 0
        self._regular_is_due = self._is_off_grid = False
        parent = self._neighbors.table.get(self._router.parent or b"")
        schedule.hops = self._router.hops
        own.turn = schedule.turn = (
            schedule.turn_below(parent.hops, parent.turn(), schedule.slot) if parent else 0
        )
        self._send(may_ask=True)
        if schedule.grid:
            schedule.grid.told_start_ms = schedule.start_ms
        schedule.hold_for(_LINGER_MS)
        if self._wants_probe():
            self._plan_probe()

    def _send_off_grid(self, may_ask: bool) -> None:
        self._is_off_grid = True
        self._send(may_ask)

    def _send(self, may_ask: bool) -> None:
        self._answer_at_ms = _NOT_DUE
        own, router, schedule = self._own, self._router, self._schedule
        if own.index >= _MAX_BEACONS:
            return
        before_ms = self._clock.update()
        echoes = self.pack_echoes(may_ask)
        self._sent_at_ms = self._clock.update()
        self._packing_ms = self._sent_at_ms - before_ms
        own.channel, own.position_ms = self._radio.channel, schedule.position_ms(self._sent_at_ms)
        own.root_age, own.gateway_age = router.ages(self._sent_at_ms)
        own.pace_level, own.pace_periods = self._pace.level, self._pace.periods_left
        own.cost, own.hops = router.advertised_cost(), schedule.hops if schedule.is_slotted else router.hops
        own.parent, own.slot = short_address(router.parent) if router.parent else _NOBODY, schedule.slot
        own.flags |= AHEAD * (self._regular_is_due and schedule.in_rounds)
        if schedule.is_slotted:
            own.flags |= (
                SLOTTED | OFF_GRID * self._is_off_grid | ON_TIME * (schedule.is_on_time or not own.cost)
            )
        router.take_news()
        self._radio.send(BEACON, own.pack(echoes))
        own.index += 1

    def pack_echoes(self, may_ask: bool) -> bytes:
        table, invited = self._neighbors.table, self._invited
        wanted = [(mac, n) for mac, n in table.items() if n.is_child or n.is_linked() or mac in invited]
        if len(wanted) > MAX_ECHOES:
            first = self._first_echo = (self._first_echo + MAX_ECHOES) % len(wanted)
            wanted = (wanted[first:] + wanted[:first])[:MAX_ECHOES]
        return b"".join([pack_echo(mac, self._echo_of(mac, neighbor, may_ask)) for mac, neighbor in wanted])

    def _echo_of(self, mac: bytes, neighbor: "Neighbor", may_ask: bool) -> tuple:
        flags, attack_frames = neighbor.attack()
        flags |= WATCHING * neighbor.is_watched() | URGENT * neighbor.is_in_doubt()
        flags |= EXCUSED * (neighbor.excused > 0)
        # On the grid we also send for its sake. Once it has heard us, that needs no answer.
        may_ask = may_ask and (neighbor.quiet > 1 or neighbor.is_in_doubt() or not self._grid_with(neighbor))
        flags |= INVITED * (mac in self._invited) | ASKING * (may_ask and self._asks(neighbor))
        return (
            flags,
            neighbor.expected,
            neighbor.heard,
            neighbor.rssi,
            min(BYTE_MASK, self._neighbors.silence(neighbor)),
            int(neighbor.usual() * FULL_RATIO),
            min(BYTE_MASK, attack_frames),
        )

    def receive(self, neighbor: "Neighbor", body: bytes) -> Head | None:
        # The head holds until the next call.
        head, schedule = self._heard, self._schedule
        if not head.unpack(body):
            return None
        neighbor.note_beacon(
            head.flags | head.slot << SLOT_SHIFT | head.turn << TURN_SHIFT,
            head.cost,
            head.hops,
            head.parent == self._address,
        )
        neighbor.excuse(self.roaming_periods if head.flags & ROAMING else 0)
        self._count(neighbor, head)
        self._pace.hear(head.pace_level, head.pace_periods)
        if neighbor.is_child and not self._grid_with(neighbor):
            schedule.hold(WINDOW_MS)
        if head.flags & NEW_HERE and not self._hurry:
            self._hurry = True
            if not (self._regular_is_due or self._probe_at_ms):
                self._plan_probe()
        echo = find_echo(body, self._address)
        if echo or not is_full(body):  # A full beacon may only have had no room for us.
            neighbor.note_echo(echo)
        if echo and neighbor.echoes(ASKING):
            self._answer_probe(neighbor)
        elif head.flags & SLOTTED and not head.index and self._is_overlooked(neighbor):
            self.answer_promptly()
        return head

    def _count(self, neighbor: "Neighbor", head: Head) -> None:
        # Its extra beacons count only as far as we were sure to be listening.
        schedule, grid = self._schedule, self._schedule.grid
        extras = grid.attended.get(neighbor, 0) if grid and not head.flags & OFF_GRID else 0
        is_early = head.flags & AHEAD or head.position_ms % schedule.period_ms < _EXTRAS_AT_MS
        if head.index > extras and self._sleeps and is_early and not (grid and neighbor in grid.starts_ms):
            neighbor.skip_gap()  # Those before it went out while we slept.
        elif head.index <= extras or not schedule.has_napped:
            extras_before = grid.attended_before.get(neighbor, 0) if grid else 0
            heard_all = not self._sleeps or (self._heard_all and not head.flags & SLOTTED)
            sent_before = head.sent_before if heard_all else min(head.sent_before, 1 + extras_before)
            self._neighbors.count_beacon(neighbor, head.period, head.index, sent_before, schedule.surveying)

    def _is_overlooked(self, neighbor: "Neighbor") -> bool:
        # A mote with a slot listens only for those whose time it knows.
        if not neighbor.echo:
            return neighbor.is_watched() or neighbor is self._neighbors.table.get(self._router.parent or b"")
        return not self._schedule.is_slotted and neighbor.echo[ECHO_QUIET] > 0
