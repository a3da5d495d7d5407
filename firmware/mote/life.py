# The mote's life, as one state machine. docs/reference/firmware.md draws it.
# The state follows from what the other parts know, and only this part tells them what a change means.
from binascii import hexlify

from micropython import const

from .alerts import REJOINED
from .frames import CROWDED, NEW_HERE, ON_TIME, ROAMING, ROUSING, Frame, short_address
from .schedule import WINDOW_MS
from .search import LAST_CHANNEL

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .alerts import Alerts
    from .beacon_codec import Head
    from .beacons import Beacons
    from .clock import Clock
    from .health import Health
    from .neighbor import Neighbor
    from .neighbors import Neighbors
    from .radio import Radio
    from .router import Router
    from .schedule import Continuous
    from .search import Search
    from .wifi import Wifi

LOST = "lost"  # No route; between searches.
SEARCHING = "searching"  # Calling on the channels.
JOINING = "joining"  # The Wi-Fi driver has the radio.
LEARNING = "learning"  # Has a route, and measures its links with extra beacons.
IN_STEP = "in step"

_LEARNING_PERIODS = const(4)
_PERIODS_BEFORE_REPORT = const(2)  # An earlier report would take all its links out of the plan.
_PATIENCE_PERIODS = const(2)  # Without a route, before the first search.
_ROAMING_NOTICE_PERIODS = const(4)
_RETURN_PERIODS = const(15)  # What neighbours that were lost with us may take to come back.
# A mote that has found its way stays awake for the rest of that round and the next, for those further out.
_GUIDING_PERIODS = const(2)
_LONG_LOSS_PERIODS = const(4)
_CALLER_WINDOW_MS = const(500)  # After the usual window.
_ANSWER_MS = const(300)


class Life:
    def __init__(
        self,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        neighbors: "Neighbors",
        router: "Router",
        beacons: "Beacons",
        search: "Search",
        wifi: "Wifi | None",
        alerts: "Alerts",
        log: "Callable",
        health: "Health",
    ) -> None:
        self._radio, self._clock, self._schedule, self._neighbors = radio, clock, schedule, neighbors
        self._router, self._beacons, self._search, self._wifi = router, beacons, search, wifi
        self._alerts, self._log, self._health = alerts, log, health
        self._periods_lost = (
            health.periods_lost()
        )  # Since the first search; negative while it can still wait.
        self._periods_learnt = self._guiding_periods = 0
        self._channel = radio.channel
        self._was_on_wifi = self._has_news = False
        self.state = LOST

    def review(self) -> str:
        if self._search.running:
            self.state = SEARCHING
        elif self._wifi and self._wifi.joining:
            self.state = JOINING
        elif not self._router.has_route():
            self.state = LOST
        else:
            self.state = LEARNING if self._periods_learnt < _LEARNING_PERIODS else IN_STEP
        if self.state in (SEARCHING, JOINING):
            self._neighbors.miss_period()
        return self.state

    def knows_neighbors(self) -> bool:
        return self._periods_learnt >= _PERIODS_BEFORE_REPORT

    def is_learning(self) -> bool:
        return self._can_measure() and self._periods_learnt < _LEARNING_PERIODS

    def _can_measure(self) -> bool:
        # Without the gateway's time, the schedules of a battery site drift apart.
        return self._router.reaches_gateway() if self._schedule.in_rounds else self._router.has_route()

    def _is_adrift(self) -> bool:
        # Nothing tells it where the site is. An uplink that has lost its access point has only its own word.
        router, wifi = self._router, self._wifi
        return router.needs_parent() and not router.parent and not (wifi and wifi.joined)

    def will_search(self) -> bool:
        return self._is_adrift() and self._periods_lost >= 0

    def has_listened_well(self) -> bool:
        # Whether any neighbour would have been heard in this period. One that is adrift must search for that.
        if self.review() == SEARCHING or self.will_search():
            return self._search.is_thorough
        return not self._is_adrift()

    def is_long_lost(self) -> bool:
        return self._is_adrift() and self._periods_lost >= _PATIENCE_PERIODS

    def beacon_flags(self) -> int:
        # ROAMING tells neighbours not to blame the link for the silence that may follow.
        neighbors, wifi = self._neighbors, self._wifi
        may_leave = wifi and wifi.attempts_within(_ROAMING_NOTICE_PERIODS * self._schedule.period_ms)
        flags = NEW_HERE * (self.state == LEARNING) | CROWDED * neighbors.is_crowded()
        return flags | ROAMING if may_leave or (self.state == LOST and self._is_adrift()) else flags

    def begin_period(self) -> None:
        wifi = self._wifi
        if self.review() not in (SEARCHING, JOINING):
            if not (wifi and wifi.joined) and not self._radio.is_home():
                self._neighbors.miss_period()
                self._radio.go_home()
            if self.will_search():
                self._neighbors.forget_routes()
                self._search.begin(self._periods_lost, self._router.has_route())
        if self._guiding_periods:
            self._schedule.stay_for(self._schedule.period_ms)
        if self._schedule.in_rounds and not self._can_measure():
            self._neighbors.miss_period()
        self.review()

    def close_window(self) -> None:
        self.review()
        if self._search.running and self._schedule.in_rounds:
            self._search.stop()

    def end_period(self) -> None:
        self._periods_lost = self._periods_lost + 1 if self._is_adrift() else -_PATIENCE_PERIODS
        self._guiding_periods = max(0, self._guiding_periods - 1)
        if self.is_learning():
            self._periods_learnt += 1
            self._has_news = self._has_news or self._periods_learnt == _PERIODS_BEFORE_REPORT + 1
        elif self._neighbors.seem_exchanged():
            self._learn_again()
        self.review()

    def _learn_again(self) -> None:
        self._periods_learnt = min(self._periods_learnt, _PERIODS_BEFORE_REPORT)

    def take_news(self) -> bool:
        # Whether, since the last call, it has found its way or measured new neighbours.
        has_news, self._has_news = self._has_news, False
        return has_news

    def on_hello(self, frame: Frame, neighbor: "Neighbor") -> None:
        self._search.note_hello(frame.body == ROUSING)
        # One that names nobody comes from a mote that searches.
        is_searching = frame.body in (b"", ROUSING)
        if is_searching:
            neighbor.forget_route()
        if self._router.has_route() and (is_searching or frame.body == short_address(self._radio.mac)):
            if frame.body != ROUSING:
                self._beacons.answer_promptly()
            self._schedule.hold_for(_ANSWER_MS)
            if is_searching:
                self._schedule.hold(WINDOW_MS + _CALLER_WINDOW_MS)

    def on_wifi(self) -> None:
        is_on_wifi = bool(self._wifi and self._wifi.joined)
        if is_on_wifi != self._was_on_wifi:
            self._was_on_wifi = is_on_wifi
            self._neighbors.miss_period()
            if not is_on_wifi:
                self._beacons.answer_promptly()  # To say that it will be roaming.
        self._follow_channel()
        self.review()

    def _follow_channel(self) -> bool:
        is_new = self._channel != self._radio.channel
        if is_new:
            self._channel = self._radio.channel
            self._await_neighbors(False)
            self._health.on_new_channel()
        return is_new

    def _await_neighbors(self, was_away: bool) -> None:
        self._neighbors.excuse_all(max(_RETURN_PERIODS, self._beacons.roaming_periods), was_away)

    def is_elsewhere(self, mac: bytes, channel: int) -> bool:
        # Close by, frames also come through from the next channel. They count only if we would go there.
        may_move = self._search.running or (mac == self._router.parent and not self._was_on_wifi)
        return abs(channel - self._radio.channel) == 1 and not may_move

    def on_parent(self, mac: bytes, head: "Head", at_ms: int) -> None:
        schedule, was_searching = self._schedule, self._search.running
        if not 0 < head.channel <= LAST_CHANNEL:
            return
        if was_searching or (head.channel != self._radio.channel and not self._was_on_wifi):
            self._radio.note_home(head.channel)
            self._search.stop()  # Which also tunes to it.
        start_ms = schedule.start_ms
        has_leapt = schedule.follow(head.position_ms, at_ms, head.flags & ON_TIME > 0)
        is_new_channel = self._follow_channel()
        if was_searching or is_new_channel or not self._periods_learnt:
            self._on_found(mac, is_new_channel, has_leapt)
        elif has_leapt:
            # Our children still keep the old time: tell them in their window.
            wait_ms = max(0, start_ms - self._clock.now_ms) + schedule.guard_ms
            self._beacons.answer_in(wait_ms)
            schedule.stay_for(wait_ms + _ANSWER_MS)

    def _on_found(self, mac: bytes, is_new_channel: bool, has_leapt: bool) -> None:
        periods_lost, self._periods_lost = self._periods_lost, -_PATIENCE_PERIODS
        if self._guiding_periods:
            return
        self._log("joined through %s, channel %d" % (hexlify(mac).decode(), self._radio.channel))
        if self._periods_learnt:
            self._await_neighbors(True)
            self._learn_again()
            self._has_news = True
            if is_new_channel:
                self._alerts.add(REJOINED, detail="they were on channel %d" % self._radio.channel)
            elif has_leapt:
                self._alerts.add(REJOINED, detail="its clock had lost their schedule")
        if is_new_channel or not self._periods_learnt or periods_lost >= _LONG_LOSS_PERIODS:
            self._guiding_periods = _GUIDING_PERIODS
            self._schedule.stay_for(self._schedule.period_ms)
        else:
            self._schedule.close_soon()
