# The mote: builds the parts that its role needs, and takes them through each beacon period.
from binascii import hexlify

from micropython import const

from .alerts import Alerts
from .battery import Battery
from .beacons import Beacons
from .clock import AWAKE_AFTER_BOOT_MS, Clock
from .envelopes import Envelopes
from .health import Health
from .keys import KEY_ORDER, Keys
from .life import IN_STEP, JOINING, SEARCHING, Life
from .messages import Assignment
from .neighbors import Neighbors
from .orders import Orders
from .outbox import IDLE_MS, Outbox
from .pace import Pace
from .reception import Reception
from .relay import Relay
from .reports import Reports
from .router import Router
from .schedule import BEACONS_END_MS, WINDOW_MS, Continuous
from .search import Search

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from select import poll

    from .board import Board
    from .boots import Boots
    from .connection import Connection
    from .mqtt import Mqtt
    from .naps import Naps
    from .radio import Radio
    from .sensor import Sensor
    from .watch import Watcher

_LEAD_MS = const(60)  # For a report and a beacon to be made before the first slot.


def _schedule_for(settings: dict, clock: Clock) -> Continuous:
    if settings["power"] != "battery":
        return Continuous(clock, int(settings["beacon_s"] * 1000))
    from .rounds import Rounds

    return Rounds(clock, int(settings["round_s"] * 1000))


class Mote:
    def __init__(
        self, board: "Board", settings: dict, boots: "Boots", radio: "Radio", poller: "poll"
    ) -> None:
        self._board, self._settings, self._boots = board, settings, boots
        self.boot, self.radio, self.id = boots.boot, radio, hexlify(radio.mac).decode()
        has_wifi = bool(settings["wifi_ssid"])
        self.sleeps = (
            settings["power"] == "battery" and board.can_sleep and not (has_wifi or settings["mains"])
        )
        poller.register(radio.espnow, board.select.POLLIN)
        self.clock = clock = Clock(board, self.sleeps)
        self.schedule = schedule = _schedule_for(settings, clock)
        self.assignment = Assignment()
        self.alerts = alerts = Alerts(self.boot)
        self.pace = Pace()
        self.neighbors = neighbors = Neighbors(radio.mac, schedule.least_silence)
        is_first_run = self.boot == settings["boot_floor"] + 1
        self.health = Health(radio, neighbors, alerts, boots, schedule.period_ms, has_wifi, is_first_run)
        self.router = router = Router(neighbors, schedule.period_ms, may_relay=not has_wifi)
        self.beacons = Beacons(radio, clock, schedule, neighbors, router, self.pace)
        self.search = Search(radio, clock, schedule, settings["channel"])
        self.envelopes = envelopes = Envelopes(settings["key"], radio.mac, self.boot)
        self.orders = Orders(envelopes, alerts, self.boot, board.log, self._assign)
        self.relay = relay = Relay(
            radio, clock, schedule, neighbors, router, self.orders.on_envelope, has_wifi
        )
        self.watcher: Watcher | None = None
        self.sensor: Sensor | None = None
        self.connection = connection = self._connect(poller) if has_wifi else None
        self.mqtt: Mqtt | None = connection.mqtt if connection else None
        wifi = connection.wifi if connection else None
        self.life = Life(
            radio,
            clock,
            schedule,
            neighbors,
            router,
            self.beacons,
            self.search,
            wifi,
            alerts,
            board.log,
            self.health,
        )
        self._battery = Battery(board, settings)
        reports, interval_ms = Reports(neighbors, self._describe), int(settings["report_s"] * 1000)
        self.outbox = Outbox(
            clock, schedule, router, relay, envelopes, self.mqtt, alerts, reports, self.pace, interval_ms
        )
        self._keys = Keys(board, settings, radio, clock, envelopes, self.outbox.send, schedule.period_ms)
        self.orders.handlers[KEY_ORDER] = self._keys.on_order
        self._in_period = False
        self._post_at_ms = 0
        self._naps = self._plan_naps() if self.sleeps else None
        self.reception = Reception(
            radio,
            clock,
            schedule,
            neighbors,
            router,
            self.beacons,
            self.search,
            self.life,
            relay,
            self._keys,
            self._naps,
        )

    def _plan_naps(self) -> "Naps":
        from .naps import Naps

        return Naps(self.radio, self.clock, self.schedule, self.neighbors, self.relay)  # type: ignore[arg-type]

    def _connect(self, poller: "poll") -> "Connection":
        from .connection import Connection

        return Connection(
            self._board,
            self._settings,
            self.id,
            self.radio,
            self.clock,
            self.schedule,
            poller,
            self._on_message,
        )

    def start_app(self, delay_ms: int, note_running: "Callable") -> None:
        if self._board.has_app():
            from .sensor import Sensor

            parts = (self._board, self._boots, self.clock, self.alerts, self.outbox, self.orders.handlers)
            self.sensor = Sensor(*parts, delay_ms, note_running)

    @property
    def report_seq(self) -> int:
        return self.outbox.report_seq

    def step(self) -> int:
        # Does what is due, and returns how many milliseconds may pass before the next call.
        clock, schedule = self.clock, self.schedule
        clock.update()
        frames = self.reception.drain() if self.radio.on else 0
        now_ms = clock.update()
        if self._in_period and now_ms >= schedule.start_ms + schedule.end_ms:
            self._end_period()
        if not self._in_period and now_ms >= self._begins_at_ms():
            self._begin_period()
        due_ms = schedule.start_ms + schedule.end_ms if self._in_period else self._begins_at_ms()
        naps = self._naps if self._in_period and schedule.is_slotted else None
        if not self.radio.on:
            return min(due_ms, naps.poll() if naps else due_ms) - clock.now_ms
        if self.sensor and (self.search.running or not self.sleeps):
            due_ms = min(due_ms, self.sensor.poll(now_ms, self._slowdown()))
            clock.update()
        # After beacons the socket can be left alone: if it is ready, the next wait ends at once.
        has_post = not frames or now_ms >= self._post_at_ms or self.relay.up.queue or self.alerts.queue
        if has_post and not self.beacons.is_imminent(self.reception.frame_ms):
            self._post()
        due_ms = min(due_ms, self._use_radio(due_ms, not frames), self._post_at_ms)
        if naps:
            due_ms = now_ms if frames else naps.poll(due_ms)  # More may have come while we worked.
        return due_ms - clock.update()

    def _post(self) -> None:
        # Everything between this mote and the gateway, short of the radio.
        connection, self._post_at_ms = self.connection, self.clock.now_ms + IDLE_MS
        if connection and not self.search.running:
            self._keep_connection(connection)
        if self.life.take_news():
            self.outbox.report_now()
        self._post_at_ms = min(self._post_at_ms, self.outbox.poll(self.life.knows_neighbors()))
        if self.sensor and not (self._naps and self._naps.holds_readings):
            self._post_at_ms = self.sensor.dispatch.poll(self._post_at_ms)
        if connection and not self.search.running:
            self.relay.hand_over(connection.pass_on)
            self._post_at_ms = min(self._post_at_ms, connection.flush())

    def _keep_connection(self, connection: "Connection") -> None:
        connection.poll(self.router.reaches_gateway())
        self.life.on_wifi()
        if self.router.follow_connection(connection.is_root(), connection.is_overdue(), self.clock.now_ms):
            self.outbox.on_new_way()

    def _slowdown(self) -> int:
        return 1 if self.mqtt and self.mqtt.connected else self.pace.slowdown()

    def _use_radio(self, due_ms: int, is_drained: bool) -> int:
        schedule, state = self.schedule, self.life.review()
        if state == SEARCHING:
            return min(due_ms, self.search.poll())
        if state == JOINING:
            return due_ms  # The radio is on other channels: a beacon now would count as lost.
        flags = self.life.beacon_flags()
        is_late = schedule.phase_ms() >= BEACONS_END_MS
        if self._naps and schedule.is_slotted and self._in_period:
            is_late = (self._naps.has_listened() and is_drained) or is_late
        if (is_late or not schedule.in_rounds) and self.router.take_news():
            self.beacons.answer_promptly()
        if schedule.in_rounds and self._in_period and is_late and not self.neighbors.overdue:
            self.neighbors.mark_overdue()
            if self.watcher:
                self.watcher.on_overdue()
            self._post()
        due_ms = self.beacons.poll(flags, self.reception.frame_ms)
        if self._in_period:
            if self._naps:
                self._naps.plan_meetings(self.report_seq, bool(self.alerts.queue))
                due_ms = self._naps.call_parent(self.router.parent, due_ms)
            return min(due_ms, self.relay.courier.poll(), schedule.start_ms + schedule.end_ms)
        return due_ms

    def _begins_at_ms(self) -> int:
        if self._naps and not self.radio.on:
            return self._naps.wake_at_ms()
        return self.schedule.opens_at_ms() - _LEAD_MS * self.schedule.in_rounds

    def _is_settled(self) -> bool:
        return self.life.state == IN_STEP and self.router.reaches_gateway()

    def _begin_period(self) -> None:
        self._in_period = True
        self.schedule.begin(self._is_settled())
        if self._naps:
            self._naps.begin_period(self.assignment.is_leaf(), self.router.hops, self.report_seq)
        self.reception.begin_period()
        self.beacons.begin_period(self.life.is_learning(), self.relay.courier.invite())
        self.life.begin_period()

    def _end_period(self) -> None:
        schedule, router = self.schedule, self.router
        self._in_period = False
        is_unlucky = bool(self._naps and self._naps.end_period())
        chance_rounds = self._naps.chance_rounds if self._naps else 0
        is_thorough = self.life.has_listened_well() and not is_unlucky
        self.life.close_window()
        may_sleep = self.sleeps and self.clock.now_ms > AWAKE_AFTER_BOOT_MS
        if may_sleep:
            self.radio.stop()  # What follows takes long, and costs a third without it.
        self.health.examine(
            self.clock.now_ms // schedule.period_ms,
            router.has_route(),
            is_thorough,
            self.relay.courier.was_answered,
        )
        slept_through = self._naps.slept_through() if self._naps and schedule.is_slotted else []
        self.neighbors.end_period(slept_through, router.parent, router.reaches_gateway())
        self.health.end_period()
        if self.watcher:
            self.watcher.end_period()
        self.beacons.end_period(self.sleeps)
        self.pace.end_period(router.reaches_gateway(), len(self.relay.up.queue), self.relay.up.passed_on)
        self.relay.end_period()
        router.end_period(chance_rounds, is_unlucky)
        self.life.end_period()
        self._boots.note_channel(self.radio.channel)
        schedule.advance(self.sleeps and not self.life.will_search(), chance_rounds)
        self._post_at_ms = 0
        if self._naps:
            self._naps.plan(router.parent, self._is_settled())
        if may_sleep:
            if self.sensor:
                self.sensor.poll(self.clock.now_ms + WINDOW_MS, self._slowdown())
            self._board.gc.collect()  # The receive buffer is allocated anew at each wake.
        self.clock.update()

    def _on_message(self, name: bytes, payload: bytes | None) -> None:
        if name != b"down":
            self.orders.on_message(name, payload)
        elif payload:
            self.relay.take_from_gateway(payload)

    def _assign(self, assignment: Assignment) -> None:
        if assignment.epoch != self.assignment.epoch:
            self._board.log(
                "epoch %d: %s, %d links" % (assignment.epoch, assignment.role, len(assignment.links))
            )
            self.outbox.report_now()
            self._post_at_ms = 0
        self.assignment = assignment
        if assignment.links and not self.watcher:
            from .watch import Watcher

            self.watcher = self.reception.watcher = Watcher(
                self.neighbors, self.alerts, self.schedule.period_ms
            )
        if self.watcher:
            self.watcher.assign(assignment.links)
        self.health.on_assignment()
        self.router.assign(assignment)
        self.schedule.assign(assignment.slot)

    def _describe(self) -> dict:
        millivolts, percent = self._battery.read()
        parent = self.router.parent
        report = {
            "boot": self.boot,
            "battery_pct": percent,
            "battery_mv": millivolts,
            "mains": bool(self._settings["mains"]),
            "epoch": self.assignment.epoch,
            "channel": self.radio.channel,
            "power": self._settings["power"],
            "sleeps": self.sleeps,
            "crowded": self.neighbors.is_crowded(),
            "pace": self.pace.level,
            "parent": hexlify(parent).decode() if parent else None,
            "rx_dropped": self.radio.dropped,
            "lost": self.alerts.dropped + self.relay.dropped,
        }
        if self.mqtt and self.mqtt.connected:
            report["seal"] = self.envelopes.proof()
        elif self._naps:
            report["awake"] = self._naps.time_awake(self._board.chip)
        return report
