# A mote with no route calls on the channels until a neighbour with a route answers.
# Always-on motes answer at any time, so a sweep of a second finds them. Sleeping ones answer only in their
# window, so finding them takes a search of a whole round. Those are few, which bounds their cost.
# That window may be as short as 80 ms. So before each call the mote rouses all channels, without listening.
from micropython import const

from .frames import HELLO, ROUSING

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .clock import Clock
    from .radio import Radio
    from .schedule import Continuous

LAST_CHANNEL = const(13)

_LAST_COMMON_CHANNEL = const(11)  # The rest are not allowed everywhere, so only on a site that uses them.
_HOME_EVERY = const(4)  # The last known channel is the likeliest.
_DWELL_MS = const(80)
_ROUSED_DWELL_MS = const(45)  # With the rousing, no longer than a window.
_DWELL_SPREAD_MS = const(10)
_ON_AIR_MS = const(2)  # Until a frame has left, and the radio may go elsewhere.
_MANY_PLAIN_CALLS = const(8)
_QUICK_SEARCHES = (0, 2, 4)  # In periods since the first.
# From which period on, and how often. One in 12 still brings a mote back within 15; then the battery wins.
_SEARCH_RATES = ((2048, 32), (128, 12), (0, 8))


class Search:
    def __init__(self, radio: "Radio", clock: "Clock", schedule: "Continuous", site_channel: int) -> None:
        self._radio, self._clock, self._schedule = radio, clock, schedule
        self._site_channel = site_channel
        self._channels: list = []
        self._roused: list = []
        self._calls = self._until_ms = self._due_ms = self._plain_calls = 0
        self.running = False
        self.is_thorough = False  # The last one would have heard any neighbour.

    def begin(self, periods_lost: int, is_root: bool) -> None:
        # A root has motes to serve, so it leaves them only now and then.
        schedule = self._schedule
        first, every = max([rate for rate in _SEARCH_RATES if rate[0] <= periods_lost])
        is_due = not (periods_lost - first) % every or (periods_lost in _QUICK_SEARCHES and not is_root)
        if self.running or (is_root and not is_due):
            return
        is_long = is_due and schedule.in_rounds
        self._channels, self._plain_calls = self._sweep(), 0
        self._roused = sorted(set(self._channels)) if is_long else []
        duration_ms = schedule.period_ms if is_long else len(self._channels) * _DWELL_MS
        self._until_ms = self._clock.update() + duration_ms
        self.running, self.is_thorough, self._due_ms, self._calls = (
            True,
            is_long or not schedule.in_rounds,
            0,
            0,
        )
        schedule.stay_for(duration_ms)

    def _sweep(self) -> list:
        home, channels = self._radio.channel, [self._radio.channel]
        is_allowed = max(home, self._site_channel) > _LAST_COMMON_CHANNEL
        for channel in range(1, (LAST_CHANNEL if is_allowed else _LAST_COMMON_CHANNEL) + 1):
            if channel != home:
                channels += [channel] if len(channels) % _HOME_EVERY else [home, channel]
        return channels

    def note_hello(self, is_rousing: bool) -> None:
        # A searcher that never rouses has the first firmware, which would take our rousing for a flood.
        self._plain_calls = 0 if is_rousing else self._plain_calls + 1
        if self._plain_calls > _MANY_PLAIN_CALLS:
            self._roused = []

    def poll(self) -> int:
        # Returns when to call again.
        now_ms = self._clock.now_ms
        if now_ms >= self._until_ms:
            self.stop()
            return now_ms
        if now_ms >= self._due_ms:
            self._call()
        return self._due_ms

    def _call(self) -> None:
        radio, clock = self._radio, self._clock
        for channel in self._roused:
            radio.visit(channel)
            radio.send(HELLO, ROUSING)
            clock.wait_until(clock.update() + _ON_AIR_MS)
        radio.visit(self._channels[self._calls % len(self._channels)])
        radio.send(HELLO, b"")
        self._calls += 1
        dwell_ms = _ROUSED_DWELL_MS if self._roused else _DWELL_MS
        self._due_ms = clock.update() + dwell_ms - clock.jitter_ms(_DWELL_SPREAD_MS)

    def stop(self) -> None:
        self.running = False
        self._radio.go_home()
