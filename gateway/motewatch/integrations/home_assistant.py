"""Keeps Home Assistant's retained devices and states equal to the site."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from itertools import islice

from motewatch.errors import MotewatchError
from motewatch.handle import Handle
from motewatch.integrations.discovery import Discovery, states_of
from motewatch.integrations.own_broker import OwnBroker
from motewatch.view import MoteView, SiteView

SYNC_EVERY_S = 5.0
SHORTEST_PAUSE_S = 1.0
MAX_MOTES_PER_SYNC = 250  # two messages each: assignments never wait behind a large site's announcement
MAX_FOUND = 50_000
BROKER_GRACE_S = 30.0

log = logging.getLogger(__name__)


class HomeAssistant:
    """Publishes what differs from what it last sent, from a thread of its own.

    It publishes on `own_broker`, or without one on the site's. `set_problem` hears when the former is away.
    """

    def __init__(
        self,
        handle: Handle,
        discovery: Discovery,
        revoked: Collection[str] = (),
        own_broker: OwnBroker | None = None,
        set_problem: Callable[[str | None], None] = lambda text: None,
    ) -> None:
        self._handle = handle
        self._own_link = own_broker.link if own_broker else None
        self._broker = own_broker or handle
        self._set_problem = set_problem
        self._connected_s = time.monotonic()
        self._discovery = discovery
        self._sent_devices: dict[str, object] = {}
        self._sent_states: dict[str, bytes] = {}
        self._lock = threading.Lock()
        self._announced: set[str] = set()
        self._revoked_before_start = set(revoked)
        self._resend = False
        self._due = threading.Event()
        self._stopping = threading.Event()
        self._cancels: list[Callable[[], object]] = []
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)

    def start(self) -> None:
        self._cancels = [
            self._broker.subscribe(self._discovery.birth_topic, self._on_birth),
            self._broker.subscribe(self._discovery.config_filter, self._on_config),
            self._broker.on_connect(self._resend_all),
            self._handle.on_alert(lambda _event: self._due.set()),
        ]
        if self._own_link:
            self._own_link.start(timeout_s=0)
        self._thread.start()

    def stop(self) -> None:
        for cancel in self._cancels:
            cancel()
        self._stopping.set()
        self._due.set()
        if self._thread.is_alive():
            self._thread.join(timeout=5)
        if self._own_link:
            self._own_link.stop()

    def _on_birth(self, _topic: str, payload: bytes, _retained: bool) -> None:
        if payload != b"online":
            return
        # The embedded broker forgets retained messages when it stops, and Home Assistant does not.
        with self._lock:
            self._announced |= self._revoked_before_start
            self._revoked_before_start.clear()
        self._resend_all()

    def _on_config(self, topic: str, payload: bytes, retained: bool) -> None:
        """Retained configs tell of motes that were revoked while the gateway was not running."""
        if retained and payload and (mote_id := self._discovery.mote_of(topic)):
            with self._lock:
                if len(self._announced) < MAX_FOUND:
                    self._announced.add(mote_id)
            self._due.set()

    def _resend_all(self) -> None:
        with self._lock:
            self._resend = True
        self._due.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._due.clear()
            try:
                if self._check_broker():
                    self._sync(self._handle.view())
            except MotewatchError as error:
                log.warning("Home Assistant was not updated: %s", error)
            self._stopping.wait(SHORTEST_PAUSE_S)
            self._due.wait(SYNC_EVERY_S - SHORTEST_PAUSE_S)

    def _check_broker(self) -> bool:
        """Whether the broker is there."""
        link = self._own_link
        if link is None:
            return self._handle.health().broker_connected
        if link.connected and not link.problem:
            self._connected_s = time.monotonic()
            self._set_problem(None)
        elif time.monotonic() - self._connected_s >= BROKER_GRACE_S:
            self._set_problem(f"Home Assistant is not updated: {link.problem or 'its broker is silent'}.")
        return link.connected

    def _sync(self, site: SiteView) -> None:
        with self._lock:
            if self._resend:
                self._sent_devices.clear()
                self._sent_states.clear()
            self._resend = False
        if len(list(islice(self._update_motes(site), MAX_MOTES_PER_SYNC))) == MAX_MOTES_PER_SYNC:
            self._due.set()

    def _update_motes(self, site: SiteView) -> Iterator[str]:
        """Publish for one mote after the other, and yield the id of each that needed it."""
        states = states_of(site)
        with self._lock:
            gone = self._announced - states.keys()
        for mote_id in gone:
            self._remove(mote_id)
            yield mote_id
        for mote in site.motes:
            fields = [(field.name, field.type, field.unit, field.kind) for field in mote.readings]
            device, state = (mote.name, mote.firmware, fields), states[mote.id]
            if self._sent_devices.get(mote.id) != device or self._sent_states.get(mote.id) != state:
                self._announce(mote, device, state)
                yield mote.id

    def _announce(self, mote: MoteView, device: object, state: bytes) -> None:
        mote_id = mote.id
        self._broker.publish(self._discovery.state_topic(mote_id), state, retain=True)
        if self._sent_devices.get(mote_id) != device:
            config = self._discovery.config(mote_id, mote.name, mote.firmware, mote.readings)
            self._broker.publish(self._discovery.config_topic(mote_id), config, retain=True)
        self._sent_devices[mote_id], self._sent_states[mote_id] = device, state
        with self._lock:
            self._announced.add(mote_id)

    def _remove(self, mote_id: str) -> None:
        self._broker.publish(self._discovery.config_topic(mote_id), b"", retain=True)
        self._broker.publish(self._discovery.state_topic(mote_id), b"", retain=True)
        self._sent_devices.pop(mote_id, None)
        self._sent_states.pop(mote_id, None)
        with self._lock:
            self._announced.discard(mote_id)
