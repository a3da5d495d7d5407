# Gets alerts, reports and readings to the gateway: by the mote's own MQTT connection, or else by relay.
from micropython import const

from .envelopes import ALERT, REPORT

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .alerts import Alerts
    from .clock import Clock
    from .envelopes import Envelopes
    from .mqtt import Mqtt
    from .pace import Pace
    from .relay import Relay
    from .reports import Reports
    from .router import Router
    from .schedule import Continuous

IDLE_MS = const(4_000)

_TOPICS = {REPORT: "report", ALERT: "alert"}
_RESEND_ALERT_MS = const(10_000)
# Relayed repeats slow down, or a backlog in the relays would feed itself.
_RESEND_STEP_ROUNDS = const(3)
_MAX_RESEND_ROUNDS = const(12)
# A parent that takes an alert this often, with no answer from the gateway, may be dropping it.
_SUSPICIOUS_SENDS = const(3)
_SUSPICION_PENALTY = const(60)
_LONGEST_INTERVAL_MS = const(86_400_000)
_SOON_MS = const(200)
_IMMINENT_MS = const(4_000)
_MAX_WAITING_PARCELS = const(4)
_PATIENCE_PERIODS = const(8)
_ROUNDS_PER_REPORT = const(2)  # Which halves the load near the uplinks.


class Outbox:
    def __init__(
        self,
        clock: "Clock",
        schedule: "Continuous",
        router: "Router",
        relay: "Relay",
        envelopes: "Envelopes",
        mqtt: "Mqtt | None",
        alerts: "Alerts",
        reports: "Reports",
        pace: "Pace",
        interval_ms: int,
    ) -> None:
        self._clock, self._schedule, self._router = clock, schedule, router
        self._relay, self._envelopes, self._mqtt = relay, envelopes, mqtt
        self._alerts, self._reports, self._interval_ms = alerts, reports, interval_ms
        self._pace = pace
        self._report_at_ms = 0
        self._awaited = ""  # The oldest alert on its way.
        self._repeat_at_ms = self._repeats = 0
        self.report_seq = 0

    def report_now(self) -> None:
        self._report_at_ms = 0

    def on_new_way(self) -> None:
        self._report_at_ms = self._clock.now_ms + _SOON_MS  # After the backlog, which needs the heap first.
        self._alerts.repeat()

    def poll(self, may_report: bool) -> int:
        # Sends what is due, and returns when to call again.
        router, due_ms = self._router, self._clock.now_ms + IDLE_MS
        if not (self._is_direct() or (router.may_relay and (router.parent or not self._mqtt))):
            return due_ms
        if router.reaches_gateway():
            due_ms = self._send_alerts(due_ms)
        if may_report:
            if self._clock.now_ms >= self._report_at_ms:
                self._send_report()
            due_ms = min(due_ms, self._report_at_ms)
        return due_ms

    def send(self, kind: int, payload: bytes) -> bool:
        # In envelopes, also over the mote's own connection. False: no way or no room, so try again later.
        has_way = self._is_direct() or (self._router.may_relay and self._router.reaches_gateway())
        return has_way and self._envelopes.send(kind, payload, self._relay.originate)

    def is_busy(self) -> bool:
        # Whether what can wait should leave the way to alerts and reports.
        return len(self._relay.up.queue) >= _MAX_WAITING_PARCELS and self._router.reaches_gateway()

    def is_between_rounds(self) -> bool:
        # Whether what is sent now would wait long for the time to relay.
        is_relayed = self._router.hops and not self._is_direct()
        return bool(is_relayed) and self._relay.courier.handover_at_ms() - self._clock.now_ms > _IMMINENT_MS

    def patience_ms(self) -> int:
        # How long an answer from the gateway may take.
        return _RESEND_ALERT_MS + (_PATIENCE_PERIODS + self._router.hops) * self._schedule.period_ms

    def _is_direct(self) -> bool:
        return bool(self._mqtt and self._mqtt.connected)

    def _send(self, kind: int, *pieces: bytes) -> bool:
        if self._mqtt and self._mqtt.connected:
            return self._mqtt.publish(_TOPICS[kind], *pieces)
        return self._envelopes.send(kind, pieces[0], self._relay.originate)

    def _send_alerts(self, due_ms: int) -> int:
        # All are sent again when the oldest has waited too long.
        alerts, now_ms, is_relayed = self._alerts, self._clock.now_ms, bool(self._router.parent)
        if not alerts.queue:
            return due_ms
        if alerts.queue[0] != self._awaited:
            self._awaited, self._repeats = alerts.queue[0], 0
        elif now_ms >= self._repeat_at_ms:
            self._repeats += 1
            alerts.repeat()
            if is_relayed and not (self._repeats + 1) % _SUSPICIOUS_SENDS:
                self._router.blame_parent(_SUSPICION_PENALTY, True)
        elif alerts.sent == len(alerts.queue):
            return min(due_ms, self._repeat_at_ms)
        if not alerts.sent or now_ms >= self._repeat_at_ms:
            rounds = min(_RESEND_STEP_ROUNDS * (self._repeats + 1), _MAX_RESEND_ROUNDS) + self._router.hops
            in_rounds = is_relayed and self._schedule.in_rounds
            self._repeat_at_ms = now_ms + (
                rounds * self._schedule.period_ms if in_rounds else _RESEND_ALERT_MS
            )
        alerts.send(lambda text: self._send(ALERT, text))
        return min(due_ms, self._repeat_at_ms)

    def _send_report(self) -> None:
        now_ms, schedule, is_direct = self._clock.now_ms, self._schedule, self._is_direct()
        round_ms = schedule.period_ms if schedule.in_rounds and not is_direct else 0
        interval_ms = _ROUNDS_PER_REPORT * round_ms or self._interval_ms
        if not is_direct:
            interval_ms = min(interval_ms * self._pace.slowdown(), _LONGEST_INTERVAL_MS)
        self._report_at_ms = now_ms + interval_ms - round_ms // 2  # While the mote sleeps.
        seq = self.report_seq + 1
        has_way = self._router.reaches_gateway() or len(self._relay.up.queue) < _MAX_WAITING_PARCELS
        if has_way and (is_direct or self._relay.has_room(1)):  # Building one takes heap.
            is_sent = self._send(REPORT, *self._reports.encode(seq, interval_ms, is_direct))
            if is_direct and not is_sent:
                self._report_at_ms = now_ms + _SOON_MS
                return
        self.report_seq = seq
