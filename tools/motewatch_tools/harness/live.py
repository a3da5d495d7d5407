"""Simulated motes on the wall clock, with real sockets to a real broker."""

import contextlib
import selectors
import socket
import time
from collections.abc import Callable, Mapping
from queue import SimpleQueue
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from motewatch.errors import InputError, MotewatchError
from motewatch.settings.address import parse_broker_url
from motewatch.site import Site
from motewatch_tools.harness.receipts import Receipts
from motewatch_tools.harness.topology import TopologySource
from motewatch_tools.harness.transport import ERRNO, ClientEnd, Transport
from motewatch_tools.harness.world import World

_SLICE_S = 0.02
_MAX_LAG_S = 0.25
_CONNECT_TIMEOUT_S = 5
_YEAR_2024_S = 1_704_067_200
_SHARED_SETTINGS = {"beacon_s", "report_s", "power", "round_s", "channel"}
_OWN_SETTINGS = ("username", "password", "client_id", "key", "network_key", "key_ticket", "boot_floor")


class Bridge:
    """One real TCP connection on behalf of a mote's fake socket."""

    def __init__(self, selector: selectors.BaseSelector, real: socket.socket, client: ClientEnd) -> None:
        self._selector = selector
        self._socket = real
        self._client = client
        self._unsent = bytearray()
        self._connected = False
        selector.register(real, selectors.EVENT_WRITE, self)

    def receive(self, data: bytes) -> None:
        if self._socket.fileno() >= 0:
            self._unsent += data
            self._selector.modify(self._socket, selectors.EVENT_READ | selectors.EVENT_WRITE, self)

    def hang_up(self) -> None:
        if self._socket.fileno() >= 0:
            with contextlib.suppress(OSError):
                self._socket.send(self._unsent)
            self._selector.unregister(self._socket)
            self._socket.close()

    def on_ready(self, events: int) -> None:
        try:
            if events & selectors.EVENT_WRITE:
                self._write()
            if events & selectors.EVENT_READ:
                self._read()
        except BlockingIOError:
            pass
        except OSError:
            self.hang_up()
            self._client.on_closed(ERRNO.ECONNRESET)

    def _write(self) -> None:
        if not self._connected:
            if error := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise ConnectionError(error)
            self._connected = True
            self._client.on_connected()
        del self._unsent[: self._socket.send(self._unsent)]
        if not self._unsent:
            self._selector.modify(self._socket, selectors.EVENT_READ, self)

    def _read(self) -> None:
        if data := self._socket.recv(65536):
            self._client.on_data(data)
        else:
            self.hang_up()
            self._client.on_closed(0)


class TcpTransport:
    """Leads every connection of a mote to one broker, whatever address the mote asks for."""

    def __init__(self) -> None:
        self.selector = selectors.DefaultSelector()
        self.target: tuple[socket.AddressFamily, Any] | None = None

    def aim(self, url: str) -> None:
        try:
            address, tls = parse_broker_url(url)
        except ValueError as error:
            raise InputError(f"the broker's URL {error}") from None
        if tls:
            raise InputError("motes have no TLS; give the broker's mqtt:// listener")
        try:
            with socket.create_connection(address, _CONNECT_TIMEOUT_S) as probe:
                self.target = probe.family, probe.getpeername()
        except OSError as error:
            cause = error.strerror or error
            raise MotewatchError(
                f"no broker at {address} ({cause}); start `motewatch gateway` first"
            ) from None

    def resolve(self, host: str) -> str | None:
        return None

    def dial(self, address: tuple[str, int], client: ClientEnd) -> Bridge:
        if self.target is None:
            raise OSError(ERRNO.EHOSTUNREACH)
        real = socket.socket(self.target[0])
        real.setblocking(False)
        real.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        real.connect_ex(self.target[1])
        return Bridge(self.selector, real, client)

    def close(self) -> None:
        for key in list(self.selector.get_map().values()):
            key.data.hang_up()
        self.selector.close()


class LiveWorld(World):
    """A `World` whose `run` takes real time and whose motes use the broker at the URL `broker`.

    With a `site` the motes are enrolled there and take its settings; without one they log in anonymously.
    There is no in-memory broker, so use an MQTT client in place of `record` and `assign`. Close it, or use
    `with`. `slipped_s` is the time by which the motes fell behind because the machine was too slow.
    """

    def __init__(
        self, topology: TopologySource, *, broker: str | None = None, site: Site | None = None, **world: Any
    ) -> None:
        self.slipped_s = 0.0
        self._site = site
        self._tcp = TcpTransport()
        self._stand_in: Client | None = None
        self._requests: SimpleQueue[Callable[[], object]] = SimpleQueue()
        if broker:
            self._tcp.aim(broker)
        if site:
            shared = site.settings.motes.model_dump(include=_SHARED_SETTINGS)
            world = {"prefix": site.settings.prefix, **shared, **world}
        super().__init__(topology, **world)
        _allow_open_files(len(self.motes))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def use_broker(self, url: str) -> None:
        """Name the broker, if it was not yet known at the start."""
        self._tcp.aim(url)
        self._take_readings()

    def close(self) -> None:
        """Close every connection; the broker then publishes the motes' wills."""
        self._tcp.close()
        if self._stand_in:
            self._stand_in.disconnect()
            self._stand_in.loop_stop()

    def soon(self, change: Callable[[], object]) -> None:
        """From any thread: have `run` make a change to the world."""
        self._requests.put(change)

    def run(self, seconds: float) -> None:
        """Let real time pass."""
        start_s, origin_s = self.now_s, time.monotonic() - self.now_s
        end_s = start_s + seconds
        while self.now_s < end_s:
            idle_s = min(self.scheduler.next_s, end_s) + origin_s - time.monotonic()
            ready = self._tcp.selector.select(min(idle_s, _SLICE_S))
            present_s = min(time.monotonic() - origin_s, end_s)
            slip_s = max(0.0, present_s - self.now_s - _MAX_LAG_S)
            self.slipped_s += slip_s
            origin_s, end_s = origin_s + slip_s, end_s - slip_s
            self.scheduler.run_to(present_s - slip_s)
            for key, events in ready:
                key.data.on_ready(events)
            while not self._requests.empty():
                self._requests.get()()

    def _transport(self) -> Transport:
        return self._tcp

    def _take_readings(self) -> None:
        """No gateway has the keys of anonymous motes, so our own client puts their readings on `data`."""
        if self._site is None and self._tcp.target and not self._stand_in:
            client = self._stand_in = Client(CallbackAPIVersion.VERSION2)
            receipts = Receipts(self.prefix, self.key_of, client.publish)

            def subscribe(*_: object) -> None:
                client.subscribe(receipts.topic_filter)

            client.on_connect = subscribe
            client.on_message = lambda _client, _data, got: receipts.take(got.topic, bytes(got.payload))
            client.connect_async(*self._tcp.target[1][:2])
            client.loop_start()

    def _enrol(self) -> Mapping[str, Mapping[str, Any]]:
        if self._site is None:
            # A gateway remembers boot counters, so each run must start above the one before.
            floor = max(0, int(time.time()) - _YEAR_2024_S)
            anonymous = {"username": None, "password": None, "boot_floor": floor}
            return {m.id: {**anonymous, "client_id": m.id, "key": self._secret(m.id).hex()} for m in self}
        issued = self._site.mote_settings_many([mote.id for mote in self], wifi_ssid=None)
        for mote in self:
            self._site.enrol(mote.id, "".join(filter(str.isprintable, mote.name))[:60].strip() or None)
        return {
            mote_id: {key: settings[key] for key in _OWN_SETTINGS if key in settings}
            for mote_id, settings in issued.items()
        }


def _allow_open_files(motes: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * motes + 256
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
