# The mote's own way to the broker: Wi-Fi, MQTT, and on a battery site the gateway's time.
# A mote without Wi-Fi settings never loads this.
import struct

from micropython import const

from .mqtt import Mqtt
from .schedule import LONGEST_WINDOW_MS
from .wifi import ATTEMPT_MS, Wifi

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from select import poll

    from .board import Board
    from .clock import Clock
    from .radio import Radio
    from .schedule import Continuous

_TIME_MARK = const(255)  # Where a parcel has its count of hops.
_TIME_ANSWER_BYTES = const(5)
_ASK_TIME_AGAIN_MS = const(4_000)
_DELAY_MARGIN_MS = const(4)
_UNANSWERED_QUESTIONS = const(3)
_OUTAGE_QUESTIONS = const(12)  # Some seven rounds.
# A short break in the mote's own connection is not worth a detour.
_RELAY_AFTER_MS = const(30_000)


class Connection:
    def __init__(
        self,
        board: "Board",
        settings: dict,
        mote_id: str,
        radio: "Radio",
        clock: "Clock",
        schedule: "Continuous",
        poller: "poll",
        deliver: "Callable",
    ) -> None:
        self._clock, self._schedule, self._deliver = clock, schedule, deliver
        self.wifi = Wifi(board, settings, radio, clock)
        self.mqtt = Mqtt(board, settings, mote_id, clock, poller, self._on_message)
        self._connected_at_ms = self._ask_time_at_ms = self._unanswered = 0
        self._asked_at_ms, self._usual_delay_ms = 0, _ASK_TIME_AGAIN_MS

    def poll(self, is_relayed: bool) -> None:
        wifi, mqtt = self.wifi, self.mqtt
        was_joined = wifi.joined
        wifi.poll(is_relayed, self._may_attempt())
        if wifi.joined:
            mqtt.poll()
        elif was_joined:
            mqtt.close("no Wi-Fi")
        if mqtt.connected:
            self._connected_at_ms = self._clock.now_ms
            if self._schedule.in_rounds:
                self._ask_time()

    def _may_attempt(self) -> bool:
        # An attempt takes the radio away, so it keeps out of the window that sleeping motes depend on.
        schedule = self._schedule
        if not schedule.in_rounds or not schedule.is_set():
            return True
        latest_ms = max(schedule.period_ms - ATTEMPT_MS - LONGEST_WINDOW_MS, 2 * LONGEST_WINDOW_MS)
        return LONGEST_WINDOW_MS <= schedule.phase_ms() % schedule.period_ms <= latest_ms

    def flush(self) -> int:
        # Writes what was published since `poll`, and returns when to poll again.
        if not self.wifi.joined:
            return self.wifi.poll_at_ms
        if not self.mqtt.due_ms:
            self.mqtt.poll()
        return self.mqtt.due_ms

    def is_root(self) -> bool:
        # Not until the schedule is known: motes would only have to unlearn ours.
        # A slot shows that there is a gateway. While that is away, uplinks drift apart and links would fail.
        schedule = self._schedule
        knows_time = not schedule.in_rounds or schedule.is_set() or self._unanswered > _UNANSWERED_QUESTIONS
        is_deserted = schedule.slot > 0 and self._unanswered > _OUTAGE_QUESTIONS
        return self.mqtt.connected and knows_time and not is_deserted

    def is_overdue(self) -> bool:
        return self._clock.now_ms - self._connected_at_ms > _RELAY_AFTER_MS

    def pass_on(self, parcel: bytes) -> bool:
        return self.mqtt.publish("relay", parcel)

    def _ask_time(self) -> None:
        schedule, now_ms = self._schedule, self._clock.now_ms
        if now_ms < self._ask_time_at_ms:
            return
        if self.pass_on(struct.pack(">BII", _TIME_MARK, schedule.period_ms, schedule.position_ms(now_ms))):
            pause_ms = schedule.period_ms * 3 // 5 if schedule.is_set() else _ASK_TIME_AGAIN_MS
            self._ask_time_at_ms = now_ms + pause_ms
            self._asked_at_ms = now_ms
            self._unanswered += 1

    def _on_message(self, name: bytes, payload: bytes | None) -> None:
        if name == b"down" and payload and payload[0] == _TIME_MARK:
            self._take_time(int.from_bytes(payload[1:_TIME_ANSWER_BYTES], "big"))
        else:
            self._deliver(name, payload)

    def _take_time(self, position_ms: int) -> None:
        # A slow answer may be old, and would set this uplink's motes apart from the next one's. So it asks
        # again. If all are slow, the limit soon grows past them.
        now_ms = self._clock.update()
        delay_ms, limit_ms = now_ms - self._asked_at_ms, self._usual_delay_ms * 3 // 2 + _DELAY_MARGIN_MS
        self._usual_delay_ms, self._unanswered = min(delay_ms, (self._usual_delay_ms + limit_ms) // 2), 0
        if delay_ms <= limit_ms:
            self._schedule.follow(position_ms, now_ms - delay_ms // 2)
        else:
            self._ask_time_at_ms = now_ms + _ASK_TIME_AGAIN_MS + self._clock.jitter_ms(_ASK_TIME_AGAIN_MS)
