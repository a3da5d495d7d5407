# One regular beacon a period, and extra ones whenever a doubt, a newcomer or a survey calls for more samples.
import struct
from array import array

from micropython import const

from .neighbors import ASKING, DOZING, LEARNING, MANY_PROBES, ROAMING, URGENT, WATCHING
from .radio import BEACON
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock
    from .neighbors import Neighbor, Neighbors
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous

# Period, index in it, beacons of the period before, flags, channel, route cost, hops, parent, and position
# in the schedule.
_HEAD = ">BBBBBHB3sI"
_HEAD_BYTES = const(15)
# After the neighbour's last three address bytes: see Neighbor.echo.
_ECHO = ">BBBbBBB"
_ECHO_BYTES = const(10)
_MAX_ECHOES = const(21)
_MAX_BEACONS = const(24)  # A period; half of what counts as a flood.
_MAX_PROMPT_BEACONS = const(8)
_EXTRAS_AT_MS = const(900)
_ROAMING_MS = const(150_000)


class Beacons:
    def __init__(
        self, radio: "Radio", clock: "Clock", schedule: "Continuous", neighbors: "Neighbors", router: "Router"
    ) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._neighbors, self._router = neighbors, router
        self._period = self._index = self._probes = self._prompts = self._sent_at_ms = self._first_echo = 0
        self._sent_before = 0
        self._probe_at_ms = self._answer_at_ms = 0  # 0: none is due.
        self._regular_is_due = self._hurry = False
        self.roaming_periods = 2 + _ROAMING_MS // schedule.period_ms
        self.flags = 0

    def begin_period(self, is_learning: bool) -> None:
        self._regular_is_due = True
        self._probes = self._prompts = self._probe_at_ms = 0
        self._hurry = is_learning or self._schedule.surveying
        for n in self._neighbors.table.values():
            # A doubt that was strong in the last round goes on, even if we miss this round's call.
            if (n.echo and n.echo[0] & URGENT and not n.quiet) or n.is_in_doubt():
                self._schedule.hold(LONGEST_WINDOW_MS)

    def end_period(self) -> None:
        self._regular_is_due = False
        self._probe_at_ms = 0
        if self._schedule.in_rounds:
            self._answer_at_ms = 0

    def _earliest_ms(self, at_ms: int) -> int:
        # Extra beacons keep out of the way of regular ones, and of the rush of reports after them.
        schedule = self._schedule
        if schedule.in_rounds and -schedule.guard_ms <= at_ms - schedule.start_ms < _EXTRAS_AT_MS:
            return schedule.start_ms + _EXTRAS_AT_MS + self._clock.jitter_ms(schedule.probe_gap_ms)
        return max(1, at_ms)

    def answer(self, promptly: bool) -> None:
        # Spread out, because those who answer one call may not hear each other.
        at_ms = self._clock.now_ms + self._clock.jitter_ms(
            25 if promptly else self._schedule.probe_gap_ms // 2
        )
        if promptly and self._prompts < _MAX_PROMPT_BEACONS:
            self._prompts += 1
        elif promptly:
            return
        else:
            at_ms = self._earliest_ms(max(at_ms, self._sent_at_ms + self._schedule.probe_gap_ms // 2))
        self._answer_at_ms = min(self._answer_at_ms or at_ms, at_ms)

    def _plan_probe(self) -> None:
        gap_ms = self._schedule.probe_gap_ms
        at_ms = self._earliest_ms(self._clock.now_ms + gap_ms * 3 // 4 + self._clock.jitter_ms(gap_ms // 2))
        self._probe_at_ms = at_ms
        self._schedule.hold(at_ms - self._schedule.start_ms + gap_ms * 3 // 5)

    def _wants_probe(self) -> bool:
        if self._hurry and self._probes < MANY_PROBES:
            return True
        return any([self._neighbors.probes_for(n) > self._probes for n in self._neighbors.table.values()])

    def poll(self) -> int:
        # Sends what is due, and returns when to call again.
        now_ms, schedule = self._clock.now_ms, self._schedule
        regular_at_ms = schedule.start_ms + schedule.beacon_ms
        if self._regular_is_due and now_ms >= regular_at_ms:
            self._regular_is_due = False
            self._period, self._sent_before, self._index = (self._period + 1) & 255, self._index, 0
            self._send(True)
            if self._wants_probe():
                self._plan_probe()
        elif 0 < self._probe_at_ms <= now_ms:
            self._probe_at_ms = 0
            if self._wants_probe():
                self._send(True)
                self._probes += 1
                if self._wants_probe():
                    self._plan_probe()
        elif 0 < self._answer_at_ms <= now_ms:
            self._send(False)
        due_ms = regular_at_ms if self._regular_is_due else now_ms + schedule.period_ms
        return min(due_ms, self._probe_at_ms or due_ms, self._answer_at_ms or due_ms)

    def _send(self, may_ask: bool) -> None:
        # An answer never asks, or two motes in doubt would go on for ever.
        self._answer_at_ms = 0
        if self._index >= _MAX_BEACONS:
            return
        router, echoes = self._router, self._echoes(may_ask)
        self._sent_at_ms = self._clock.update()
        head = struct.pack(
            _HEAD,
            self._period,
            self._index,
            self._sent_before,
            self.flags,
            self._radio.channel,
            router.advertised_cost(),
            router.hops,
            (router.parent or bytes(6))[3:],
            self._schedule.position_ms(),
        )
        self._index += 1
        router.is_news = False
        self._radio.send(BEACON, head + echoes)

    def _echoes(self, may_ask: bool) -> bytes:
        wanted = [(mac, n) for mac, n in self._neighbors.table.items() if n.is_child or n.is_linked()]
        if len(wanted) > _MAX_ECHOES:
            first = self._first_echo = (self._first_echo + _MAX_ECHOES) % len(wanted)
            wanted = (wanted[first:] + wanted[:first])[:_MAX_ECHOES]
        echoes = []
        for mac, n in wanted:
            probes = self._neighbors.probes_for(n)
            flags = n.attack[0] | WATCHING * bool(n.watch) | ASKING * (may_ask and probes > self._probes)
            flags |= URGENT * n.is_in_doubt()
            fields = (
                n.expected,
                n.heard,
                n.rssi,
                min(255, self._neighbors.silence(n)),
                int(n.usual() * 255),
                min(255, n.attack[1]),
            )
            echoes.append(mac[3:] + struct.pack(_ECHO, flags, *fields))
        return b"".join(echoes)

    def receive(self, neighbor: "Neighbor", body: bytes) -> tuple | None:
        # Returns the sender's channel and its position in the schedule.
        if len(body) < _HEAD_BYTES:
            return None
        head = struct.unpack(_HEAD, body[:_HEAD_BYTES])
        period, index, sent_before, flags, channel, neighbor.cost, neighbor.hops, parent, position_ms = head
        own_id, schedule = self._radio.mac[3:], self._schedule
        neighbor.flags = flags
        if neighbor.is_child or parent == own_id:
            neighbor.is_child = parent == own_id
        if neighbor.excused or flags & ROAMING:
            neighbor.excused = self.roaming_periods if flags & ROAMING else 0
        if self._neighbors.deaf or flags & self.flags & DOZING:
            neighbor.period = None
        neighbor.count_beacon(period, index, sent_before * self._neighbors.heard_out, schedule.surveying)
        if neighbor.is_child:
            schedule.hold(WINDOW_MS)
        if flags & LEARNING and not self._hurry:
            self._hurry = True
            if not (self._regular_is_due or self._probe_at_ms):
                self._plan_probe()
        for at in range(_HEAD_BYTES, len(body) - _ECHO_BYTES + 1, _ECHO_BYTES):
            if body.startswith(own_id, at):
                echo = array("h", struct.unpack(_ECHO, body[at + 3 : at + _ECHO_BYTES]))
                neighbor.echo = neighbor.echo or echo
                neighbor.echo[:] = echo  # In place: a new object for each beacon would shred the heap.
                if echo[0] & ASKING:
                    # Long enough for the next two calls, of which one may be lost.
                    phase_ms = max(_EXTRAS_AT_MS, self._clock.now_ms - schedule.start_ms)
                    schedule.hold(
                        LONGEST_WINDOW_MS if echo[0] & URGENT else phase_ms + 2 * schedule.probe_gap_ms
                    )
                    self.answer(False)
                break
        else:
            # A full beacon may only have had no room for us.
            if len(body) < _HEAD_BYTES + _MAX_ECHOES * _ECHO_BYTES:
                neighbor.echo = None
        return channel, position_ms
