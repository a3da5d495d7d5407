# The mote: wires the parts together and takes them through each beacon period.
from binascii import hexlify

from micropython import const

from .alerts import Alerts
from .beacons import Beacons
from .clock import Clock
from .envelopes import Envelopes
from .messages import Assignment, decode
from .mqtt import Mqtt
from .neighbors import DOZING, LEARNING, NO_ROUTE, ROAMING, Neighbors
from .radio import BEACON, HELLO, Radio
from .relay import Relay
from .router import OFFLINE_COST, Router
from .schedule import LONGEST_WINDOW_MS, WINDOW_MS, Continuous
from .search import Search
from .sensor import Sensor
from .uplink import TIME_MARK, Uplink
from .watch import Watcher
from .wifi import Wifi

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from select import poll

    from .board import Board
    from .neighbors import Neighbor

_FRAMES_PER_STEP = const(32)
_LEARNING_PERIODS = const(4)
_RADIO_START_MS = const(100)
# Light sleep cuts off the serial port, and an installer needs a moment to get in.
_AWAKE_AFTER_BOOT_MS = const(10_000)


class Mote:
    def __init__(self, board: "Board", settings: dict, boot: int, poller: "poll") -> None:
        self._board = board
        self.boot = boot
        self.clock = clock = Clock(board)
        self.radio = radio = Radio(board, settings, boot)
        self.id = hexlify(radio.mac).decode()
        poller.register(radio.espnow, board.select.POLLIN)
        if settings["power"] == "battery":
            from .rounds import Rounds

            schedule: Continuous = Rounds(clock, int(settings["round_s"] * 1000))
        else:
            schedule = Continuous(clock, int(settings["beacon_s"] * 1000))
        self.schedule = schedule
        self.sleeps = schedule.in_rounds and not settings["wifi_ssid"] and not settings["mains"]
        self.assignment = Assignment()
        self.alerts = Alerts(boot)
        self.sensor = Sensor(board, self.alerts)
        self.neighbors = neighbors = Neighbors(schedule.least_silence)
        self.watcher = Watcher(neighbors, self.alerts, schedule.period_ms)
        self.router = router = Router(neighbors)
        self.beacons = Beacons(radio, clock, schedule, neighbors, router)
        self.search = Search(radio, clock, schedule)
        self.envelopes = Envelopes(settings["key"], radio.mac, boot)
        self.relay = Relay(radio, clock, schedule, neighbors, router, self._on_envelope)
        self.wifi = self.mqtt = None
        if settings["wifi_ssid"]:
            self.wifi = Wifi(board, settings, radio, clock)
            self.mqtt = Mqtt(board, settings, self.id, clock, poller, self._on_message)
        self.uplink = Uplink(board, settings, self)
        self.report_seq = 0
        self.knows_neighbors = self._in_period = False
        self._learning_periods = _LEARNING_PERIODS
        self._radio_start_ms = _RADIO_START_MS

    def step(self) -> int:
        # Does what is due, and returns how many milliseconds may pass before the next call.
        clock, schedule, uplink = self.clock, self.schedule, self.uplink
        now_ms = clock.update()
        frames = self._drain_radio() if self.radio.on else 0
        if self._in_period and now_ms >= schedule.start_ms + schedule.end_ms:
            self._end_period()
        if not self._in_period and now_ms >= self._begins_at_ms():
            self._begin_period()
        due_ms = schedule.start_ms + schedule.end_ms if self._in_period else self._begins_at_ms()
        if not self.radio.on:
            return due_ms - clock.now_ms
        if not self.sleeps and self.sensor.due_ms is not None:
            self.sensor.poll(now_ms)
            due_ms = min(due_ms, self.sensor.due_ms or due_ms)
            clock.update()
        # After beacons the socket can be left alone: if it is ready, the next wait ends at once.
        if not frames or now_ms >= uplink.due_ms or self.relay.up.queue or self.alerts.queue:
            uplink.poll()
        return min(due_ms, uplink.due_ms, self._use_radio(due_ms)) - clock.now_ms

    def _use_radio(self, due_ms: int) -> int:
        beacons, router, wifi = self.beacons, self.router, self.wifi
        if self.search.running:
            self.search.poll()
            return self.search.due_ms
        if wifi and wifi.joining:
            return due_ms  # The radio is on other channels: a beacon now would count as lost.
        # Each flag tells neighbours not to blame the link for the silence that may follow.
        flags = DOZING * self.neighbors.dozing
        if router.cost < NO_ROUTE and self._learning_periods:
            flags |= LEARNING
        if wifi and not wifi.joined and wifi.due_ms - self.clock.now_ms < 4 * self.schedule.period_ms:
            flags |= ROAMING
        if router.cost == NO_ROUTE and self.schedule.in_rounds:
            flags |= ROAMING
        beacons.flags = flags
        is_late = self.clock.now_ms - self.schedule.start_ms >= WINDOW_MS // 2
        if router.is_news and (is_late or not self.schedule.in_rounds):
            router.is_news = False
            beacons.answer(True)
        if self.schedule.in_rounds and self._in_period and is_late and not self.neighbors.overdue:
            self.watcher.on_overdue()
            self.uplink.poll()
        due_ms = beacons.poll()
        if self._in_period:
            return min(due_ms, self.relay.poll(), self.schedule.start_ms + self.schedule.end_ms)
        return due_ms

    def _begins_at_ms(self) -> int:
        return (
            self.schedule.start_ms - self.schedule.guard_ms - (0 if self.radio.on else self._radio_start_ms)
        )

    def _begin_period(self) -> None:
        schedule, router, radio, table = self.schedule, self.router, self.radio, self.neighbors.table
        self._in_period = True
        if not radio.on:
            before_ms = self.clock.update()
            radio.start()
            self._radio_start_ms = self.clock.update() - before_ms
        parent = table.get(router.parent or b"")
        is_leaf = self.sleeps and self.assignment.epoch > 0 and self.assignment.role == "leaf"
        has_children = any([n.is_child and n.quiet < 3 for n in table.values()])
        may_doze = is_leaf and not has_children and not self._learning_periods
        dozing = bool(may_doze and parent and not parent.flags & DOZING)
        schedule.begin(dozing)
        self.neighbors.dozing = dozing and not schedule.surveying
        self.beacons.begin_period(self._learning_periods > 0 and router.cost < NO_ROUTE)
        on_wifi = self.wifi and (self.wifi.joined or self.wifi.joining)
        if not on_wifi and not self.search.running and not radio.is_tuned():
            self.neighbors.deaf = True
            radio.tune(radio.channel)
        self.search.begin_period(router.cost in (NO_ROUTE, OFFLINE_COST) and router.may_relay and not on_wifi)
        if self.search.running:
            self.neighbors.deaf = True

    def _end_period(self) -> None:
        self._in_period = False
        if self.search.running and self.schedule.in_rounds:
            self.search.stop()
        if self.wifi and self.wifi.joining:
            self.neighbors.deaf = True
        self.neighbors.end_period()
        self.neighbors.heard_out = not self.sleeps or self.schedule.end_ms >= LONGEST_WINDOW_MS
        self.watcher.end_period()
        self.beacons.end_period()
        self.relay.end_period()
        self.router.choose()
        if self._learning_periods and self.router.cost < NO_ROUTE:
            self._learning_periods -= 1
            self.knows_neighbors = self._learning_periods <= _LEARNING_PERIODS - 2
        self.schedule.advance()
        self.uplink.due_ms = 0
        if self.sleeps and self.clock.now_ms > _AWAKE_AFTER_BOOT_MS:
            self.radio.stop()
            self.sensor.poll(self.clock.now_ms + WINDOW_MS)  # With the radio off, a slow sensor costs little.
            self._board.gc.collect()  # The receive buffer is allocated anew at each wake.
            self.clock.update()

    def _drain_radio(self) -> int:
        radio, neighbors, count = self.radio, self.neighbors, 0
        while count < _FRAMES_PER_STEP:
            frame = radio.receive()
            if not frame:
                break
            if not count and radio.overflowed():
                neighbors.deaf = True
            count += 1
            neighbor = neighbors.accept(frame, self.clock.now_ms)
            if not neighbor:
                continue
            mac, _, kind, _, _, body = frame
            if kind == BEACON:
                self._on_beacon(mac, neighbor, body)
            elif kind != HELLO:
                self.relay.receive(kind, mac, neighbor, body)
            elif self.router.cost < NO_ROUTE:
                self.beacons.answer(True)
                self.schedule.hold(WINDOW_MS + 500)
        if radio.exhausted:
            neighbors.deaf = True
        return count

    def _on_beacon(self, mac: bytes, neighbor: "Neighbor", body: bytes) -> None:
        heard = self.beacons.receive(neighbor, body)
        router, schedule = self.router, self.schedule
        self.watcher.on_echo(neighbor)
        if not heard or not router.own_cost or not router.may_relay:
            return
        if mac == router.parent or neighbor.cost + 16 < router.cost:
            router.choose()
        if router.parent and self.search.running and 0 < heard[0] < 14:
            self.radio.channel = heard[0]  # Close by, a frame also comes through from the next channel.
            self.search.stop()
            self._board.log("joined through %s, channel %d" % (hexlify(mac).decode(), heard[0]))
        if mac == router.parent:
            schedule.follow(heard[1] + self.radio.frame_age_ms())
            if self._learning_periods == _LEARNING_PERIODS:
                schedule.hold_all_round()  # Motes further out are probably searching right now.

    def _on_message(self, name: bytes, payload: bytes | None) -> None:
        if name == b"down":
            if payload and payload[0] == TIME_MARK:
                self.schedule.follow(int.from_bytes(payload[1:5], "big"))
            elif payload and not self.relay.take_down(payload):
                self.relay.dropped += 1
        elif payload != b"":  # An empty one only clears the retained message.
            try:
                self._apply(name, decode(payload))
            except ValueError as error:
                self._refuse(name, error)

    def _on_envelope(self, envelope: bytes) -> None:
        try:
            opened = self.envelopes.open(envelope)
            if opened:
                self._apply(*opened)
        except ValueError as error:
            self._refuse(b"assignment", error)

    def _refuse(self, name: bytes, error: ValueError) -> None:
        self._board.log("message refused: %r" % error)
        if name == b"assignment":
            self.alerts.add("bad_assignment", detail=repr(error))

    def _apply(self, name: bytes, message: dict) -> None:
        if name == b"ack":
            self.alerts.acknowledge(message.get("boot"), message.get("seq"))
        elif name == b"assignment":
            assignment = Assignment(message)
            if assignment.epoch != self.assignment.epoch:
                self._board.log(
                    "epoch %d: %s, %d links" % (assignment.epoch, assignment.role, len(assignment.links))
                )
                self.uplink.report_now()
            self.assignment = assignment
            self.watcher.assign(assignment.links)
            self.router.assign(assignment)
