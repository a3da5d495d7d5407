"""The gateway: wires the core to the broker, the database, the solver process and the web."""

import contextlib
import logging
import threading
import time
from functools import partial
from typing import Any, Protocol, Self

from motewatch.broker.access import Access, access_table
from motewatch.broker.connection import Connection, embedded_connection, external_connection
from motewatch.broker.embedded import EmbeddedBroker
from motewatch.broker.given_addresses import misled_motes
from motewatch.broker.link import MqttLink
from motewatch.broker.mosquitto import MosquittoFiles
from motewatch.core import Core
from motewatch.core.planning.search import METHODS
from motewatch.errors import MotewatchError
from motewatch.handle import Health
from motewatch.integrations import Integrations
from motewatch.integrations.own_broker import own_broker_of
from motewatch.messages import MAX_PAYLOAD_BYTES
from motewatch.service.announce import log_alert, log_plan
from motewatch.service.enrolments import RegistryWatcher
from motewatch.service.event_queue import EventQueue
from motewatch.service.live_handle import LiveHandle
from motewatch.service.live_outbox import LiveOutbox
from motewatch.service.loop import Loop
from motewatch.service.rivals import Rivals
from motewatch.service.upkeep import Upkeep
from motewatch.settings.address import Address, parse_host_port
from motewatch.site import Registry, Site
from motewatch.site.lock import post_notice, sole_gateway
from motewatch.site.registry import editing_registry
from motewatch.solver_process.host import SolverProcess
from motewatch.store import ReadingStore, Store
from motewatch.updates.supply import CodeSource, current_release, wifi_password_of
from motewatch.web import WebServer, create_app
from motewatch.web.demo_controls import DemoControls

log = logging.getLogger(__name__)

STALLED_S = 60
UPKEEP_S, ADDRESS_CHECK_S = 2, 30


class _Part(Protocol):
    def start(self) -> None: ...
    def stop(self) -> None: ...


class Gateway:
    """A site's gateway, on threads of its own. Use it with `with`, or call `start` and `stop`.

    Once started it has `handle`, `http_url`, and `broker_address` (as reached from this machine).
    Without `code_of` it has no firmware to send, and updates no mote.
    """

    handle: LiveHandle
    http_url: str
    broker_address: Address

    def __init__(
        self, site: Site, demo: DemoControls | None = None, code_of: CodeSource | None = None
    ) -> None:
        self.site = site
        self._demo = demo
        self._release_of = partial(current_release, site, code_of)
        self._parts = contextlib.ExitStack()
        self._inbox = EventQueue(time.monotonic)
        self._embedded: EmbeddedBroker | None = None
        self._logins: EmbeddedBroker | MosquittoFiles | None = None
        self._advanced_step: int | None = None
        self._ended = threading.Event()
        self._started_s = time.monotonic()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once everything is up. An external broker that is away is no error: it is retried."""
        try:
            self._start()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """Stop the parts in the reverse of their starting order."""
        try:
            self._parts.close()
        finally:
            self._ended.set()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until the gateway has been stopped, and return whether it has."""
        return self._ended.wait(timeout_s)

    @property
    def stalled(self) -> bool:
        """Whether the loop has been stuck for a minute."""
        return self._loop.stalled_s > STALLED_S

    def _start(self) -> None:
        site, settings = self.site, self.site.settings
        self._parts.enter_context(sole_gateway(site))
        self._watcher = RegistryWatcher(site, self._apply_registry, partial(self._set_problem, "enrolments"))
        on_loss = partial(self._set_problem, "database_damaged")
        store = Store(
            site.database_path,
            settings.history,
            note_path=site.last_write_path,
            on_loss=on_loss,
            or_memory=True,
        )
        self._parts.callback(store.close)
        readings = ReadingStore(site.readings_path, settings.history, on_loss)
        self._parts.callback(readings.close)
        connection = self._start_broker()
        self._build_loop(store, readings, connection)
        integrations = Integrations(
            self.handle,
            prefix=settings.prefix,
            webhook=settings.webhook,
            home_assistant=settings.home_assistant,
            revoked=self._watcher.registry.revoked,
            notify=settings.notify,
            outbox=LiveOutbox(self._core, self._loop, settings.notify.digest_at),
            home_assistant_broker=own_broker_of(site),
        )
        app = create_app(
            self.handle,
            settings.web,
            self._demo,
            site.web_password,
            integrations=integrations,
            release_of=self._release_of,
        )
        web = WebServer(app, settings.web)
        rivals = Rivals(self.handle, settings.prefix, time.monotonic)
        if settings.search.method != "off":
            self._run(self._solver)
        # The link stops after the loop, whose last acknowledgements it carries; its messages wait till then.
        for part in (self._watcher, self._link, rivals, integrations, self._loop, web):
            self._run(part)
        self.http_url, self.broker_address = web.url, connection.url.address
        tell_where = partial(post_notice, site, web.url, str(connection.url))
        tell_where()
        chores = [tell_where, partial(self._inbox.put, self._loop.check_store)]
        checks = {"second_gateway": rivals.problem, "key_file": self._advance_network_key}
        self._run(Upkeep(UPKEEP_S, chores, checks, self._set_problem))
        self._run(
            Upkeep(
                ADDRESS_CHECK_S,
                [self._note_addresses],
                {"broker_address": self._misled_motes},
                self._set_problem,
            )
        )
        log.info("the site's page is at %s", web.url)

    def _run(self, part: _Part) -> None:
        self._parts.callback(part.stop)
        part.start()

    def _start_broker(self) -> Connection:
        site, settings = self.site, self.site.settings.broker
        if settings.url:
            if settings.mosquitto_dir:
                self._logins = MosquittoFiles(
                    site.directory / settings.mosquitto_dir, settings.reload_command
                )
            return external_connection(site, settings.url)
        access = self._access(self._watcher.registry)
        broker = EmbeddedBroker(parse_host_port(settings.listen), access, on_refusal=self._on_refusal)
        self._logins = self._embedded = broker
        self._run(broker)
        log.info("the embedded broker listens on %s", broker.listen)
        return embedded_connection(site, broker.listen)

    def _build_loop(self, store: Store, readings: ReadingStore, connection: Connection) -> None:
        settings = self.site.settings
        self._core = core = Core(
            settings,
            now_s=time.monotonic(),
            wall_s=store.present_at(),
            prefix=settings.prefix,
            key_of=self._watcher.key_of,
            round_s=settings.motes.round_s,
            saved=store.load(),
            saved_readings=readings.load(),
            wifi_password=wifi_password_of(self.site),
        )
        self._link = MqttLink(
            connection, core.topics.gateway_status, core.subscriptions, self._on_message, self._on_link_change
        )
        methods = METHODS if settings.search.method == "auto" else [settings.search.method]
        self._solver = SolverProcess(methods, self._on_search_result, self._on_search_done)
        self._loop = Loop(
            core, store, self._inbox, self._link, self._solver, time.monotonic, time.time, readings=readings
        )
        self._loop.alerts.add(log_alert)
        self._loop.plans.add(log_plan)
        self.handle = LiveHandle(core, self._loop, store, self._link, self._health)

    def _access(self, registry: Registry) -> list[Access]:
        return access_table(self.site, registry)

    def _apply_registry(self, registry: Registry) -> None:
        names = {mote_id: enrolment.name for mote_id, enrolment in registry.motes.items()}
        self._inbox.put(partial(self._core.on_enrolments, names, frozenset(registry.revoked)))
        holders = registry.motes.keys() & registry.boot_floors.keys()
        self._inbox.put(partial(self._core.on_network_key, self.site.network, holders))
        if self._logins:
            self._logins.set_access(self._access(registry))

    def _advance_network_key(self) -> str | None:
        """The core hears of the next step as of any other change to the site's files: once it is on disk."""
        step = self._core.finished_key_step
        try:
            if step is not None and step != self._advanced_step:
                self.site.advance_network_key(step)
                self._advanced_step = step
        except MotewatchError as error:
            return f"The change of the network key cannot go on: {error}."
        return None

    def _set_problem(self, kind: str, text: str | None) -> None:
        # The store and the broker start before the core exists.
        self._inbox.put(lambda now_s: self._core.on_problem(kind, text, now_s))

    def _on_refusal(self, username: str) -> None:
        self._inbox.offer(lambda now_s: self._core.on_login_refused(username, now_s), len(username))

    def _note_addresses(self) -> None:
        if addresses := self._loop.read(lambda _: self._core.take_broker_addresses()):
            with editing_registry(self.site.registry_path) as registry:
                registry.broker_addresses |= {m: at for m, at in addresses.items() if m in registry.motes}

    def _misled_motes(self) -> str | None:
        def states() -> dict[str, str]:
            return {mote.id: mote.state for mote in self.handle.view().motes if not mote.relayed}

        return misled_motes(self.site, self._watcher.registry, states)

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        payload = payload[: MAX_PAYLOAD_BYTES + 1]  # Enough for the core to count it as oversize.
        call = partial(self._core.on_message, topic, payload, retained=retained)
        self._inbox.offer(call, len(topic) + len(payload))

    def _on_link_change(self, connected: bool) -> None:
        if connected:
            self._inbox.put(self._core.on_broker_up)
            self.handle.connections.tell()
        else:
            self._inbox.put(self._core.on_broker_down)

    def _on_search_result(self, job_id: int, result: Any) -> None:
        self._inbox.put(partial(self._core.on_search_result, job_id, result))

    def _on_search_done(self, job_id: int, error: str | None) -> None:
        self._inbox.put(partial(self._core.on_search_done, job_id, error=error))

    def _health(self) -> Health:
        link, loop = self._link, self._loop
        problems = [
            link.problem or (None if link.connected else "not connected to the broker yet"),
            loop.storage_error or loop.readings_error,
            self._watcher.problem,
            f"the gateway has been stuck for {loop.stalled_s:.0f} s; restart it" if self.stalled else None,
        ]
        return Health(
            broker_connected=link.connected,
            storage_error=loop.storage_error or loop.readings_error,
            inbox_dropped=self._inbox.dropped,
            outbox_dropped=link.dropped,
            broker_restarts=self._embedded.restarts if self._embedded else 0,
            solver_restarts=self._solver.restarts,
            internal_errors=loop.internal_errors,
            uptime_s=time.monotonic() - self._started_s,
            problems=tuple(filter(None, problems)),
        )
