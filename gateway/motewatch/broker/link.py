"""The gateway's MQTT client: paho, with reconnecting, renewed subscriptions and a bounded outbox."""

import contextlib
import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from motewatch.broker.connection import KEEPALIVE_S, Connection

log = logging.getLogger(__name__)

MAX_OUTBOX = 40_000
MAX_UNACKNOWLEDGED = 60_000
MAX_RECONNECT_DELAY_S = 8
OnMessage = Callable[[str, bytes, bool], None]
"""Takes topic, payload, and whether the message was a retained one."""


class MqttLink:
    """Its callbacks run on paho's thread and must only enqueue. Its methods are safe from any thread."""

    def __init__(
        self,
        connection: Connection,
        status_topic: str,
        topic_filters: Sequence[str],
        on_message: OnMessage,
        on_change: Callable[[bool], None],
    ) -> None:
        self.connected = False
        self.problem: str | None = None
        self.dropped = 0
        self._connection = connection
        self._status_topic = status_topic
        self._topic_filters = list(topic_filters)
        self._on_message = on_message
        self._on_change = on_change
        self._others: list[tuple[str, OnMessage]] = []
        self._outbox: deque[tuple[str, bytes, bool]] = deque(maxlen=MAX_OUTBOX)
        self._lock = threading.Lock()
        self._settled = threading.Event()
        self._answered = False
        self._stopping = False
        self._subscribe_id: int | None = None
        self._client = self._new_client()

    def _new_client(self) -> Client:
        client = self._connection.new_client()
        client.will_set(self._status_topic, b"offline", qos=1, retain=True)
        client.reconnect_delay_set(1, MAX_RECONNECT_DELAY_S)
        # With a limit on messages in flight, paho walks its whole queue at every acknowledgement.
        client.max_inflight_messages = 0
        client.max_queued_messages = MAX_UNACKNOWLEDGED
        # An exception in a callback would end paho's thread while it still claims to be connected.
        client.suppress_exceptions = True
        client.on_connect = self._handle_connack
        client.on_connect_fail = self._handle_failure
        client.on_disconnect = self._handle_disconnect
        client.on_subscribe = self._handle_suback
        client.on_message = self._handle_message
        return client

    def start(self, timeout_s: float = 15) -> None:
        """Connect, and wait for the outcome of the first attempt. After a failure it keeps trying."""
        self._client.connect_async(*self._connection.url.address, keepalive=KEEPALIVE_S)
        self._client.loop_start()
        self._settled.wait(timeout_s)

    def stop(self) -> None:
        self._stopping = True
        if self.connected:
            with contextlib.suppress(RuntimeError, ValueError):  # The connection broke just now.
                self._client.publish(self._status_topic, b"offline", qos=1, retain=True).wait_for_publish(3)
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Send at QoS 1, in order. While the broker is away, the newest `MAX_OUTBOX` messages wait."""
        with self._lock:
            if self.connected:
                self._send(topic, payload, retain)
            else:
                self.dropped += len(self._outbox) == MAX_OUTBOX
                self._outbox.append((topic, payload, retain))

    def subscribe(self, topic_filter: str, callback: OnMessage) -> Callable[[], None]:
        """Add a subscription with a callback of its own. Returns the function that ends it."""
        entry = (topic_filter, callback)

        def cancel() -> None:
            with self._lock:
                self._others = [other for other in self._others if other is not entry]
                if topic_filter not in self._all_filters():
                    self._client.unsubscribe(topic_filter)

        with self._lock:
            self._others = [*self._others, entry]
            if self._client.is_connected():
                self._client.subscribe(topic_filter, qos=1)
        return cancel

    def _all_filters(self) -> list[str]:
        return list(dict.fromkeys(self._topic_filters + [topic_filter for topic_filter, _ in self._others]))

    def _send(self, topic: str, payload: bytes, retain: bool) -> None:
        result = self._client.publish(topic, payload, qos=1, retain=retain)
        self.dropped += result.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE

    def _report(self, problem: str) -> None:
        if problem != self.problem and not self._stopping:
            log.error("%s", problem)
        self.problem = problem
        self._settled.set()

    def _handle_failure(self, _client: Client, _userdata: Any) -> None:
        self._report(self._connection.explain_failure(sys.exception()))

    def _handle_connack(
        self, client: Client, _userdata: Any, _flags: Any, reason: ReasonCode, _: Any
    ) -> None:
        self._answered = True
        if not reason.is_failure:
            self._subscribe_id = client.subscribe([(name, 1) for name in self._all_filters()])[1]
        elif self._connection.try_anonymous and client.username is not None:
            client.username_pw_set(None)
        else:
            client.username_pw_set(self._connection.username, self._connection.password)
            self._report(self._connection.explain_refusal(reason))

    def _handle_suback(
        self, _client: Client, _userdata: Any, mid: int, codes: list[ReasonCode], _: Any
    ) -> None:
        refused = any(code.is_failure for code in codes)
        if refused:
            self._report(
                f"the broker at {self._connection.url} refused a subscription; check its topic rules"
            )
        if mid != self._subscribe_id or self._stopping:
            return
        self._subscribe_id = None
        # Only now has paho resent what the last connection left, which nothing newer may overtake.
        with self._lock:
            self._send(self._status_topic, b"online", True)
            while self._outbox:
                self._send(*self._outbox.popleft())
            self.connected = True
        if not refused:
            self.problem = None
        log.info("connected to the broker at %s", self._connection.url)
        self._on_change(True)
        self._settled.set()

    def _handle_disconnect(self, *_: Any) -> None:
        was_connected, answered = self.connected, self._answered
        self.connected = self._answered = False
        if self._stopping:
            return
        if was_connected:
            self._report(f"lost the broker at {self._connection.url}; reconnecting")
            self._on_change(False)
        elif not answered and self._client.socket() is None:
            self._report(self._connection.explain_hang_up())

    def _handle_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        others = [callback for name, callback in self._others if topic_matches_sub(name, topic)]
        if not others or any(topic_matches_sub(name, topic) for name in self._topic_filters):
            self._on_message(topic, payload, message.retain)
        for callback in others:
            try:
                callback(topic, payload, message.retain)
            except Exception:
                log.exception("a subscriber failed on a message on %s", topic)
