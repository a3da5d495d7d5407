"""What the web page and the integrations may do with a running gateway."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from motewatch.core.actions import Deliver, Notify
from motewatch.core.commands import Command
from motewatch.view import AlertView, BatteryPoint, LinkHistory, Reading, SiteView, Summary

Cancel = Callable[[], None]


@dataclass(frozen=True)
class Health:
    """The state of the gateway's own parts. `problems` are sentences; the counts are since the start."""

    broker_connected: bool = True
    storage_error: str | None = None
    inbox_dropped: int = 0
    outbox_dropped: int = 0
    broker_restarts: int = 0
    solver_restarts: int = 0
    internal_errors: int = 0
    uptime_s: float = 0
    problems: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems


class Handle(Protocol):
    """Every method is safe from any thread. Callbacks run on the gateway's threads and must only enqueue."""

    def view(self) -> SiteView:
        """The whole site. It shows every command, alert and plan so far; reports may lag a moment."""

    def summary(self) -> Summary:
        """The site at a glance."""

    def plan_json(self) -> dict[str, Any]:
        """The plan in force, as `motewatch solve --json` prints one."""

    def graph_json(self) -> dict[str, Any]:
        """The planning graph as node-link JSON."""

    def battery_history(self, mote_id: str) -> list[BatteryPoint]:
        """A mote's battery samples, oldest first."""

    def link_history(self, a: str, b: str) -> LinkHistory:
        """The samples of a link, in both directions."""

    def readings(self, mote_id: str, since: float, until: float) -> Iterator[Reading]:
        """A mote's readings from `since` to just before `until`, in the order in which they were taken."""

    def cleared_alerts(self, limit: int) -> list[AlertView]:
        """The alerts that cleared last."""

    def health(self) -> Health:
        """Never blocks, so it answers even when the gateway is stuck."""

    def command(self, command: Command) -> None:
        """Apply and save a command. Raises InputError for a bad one."""

    def on_alert(self, callback: Callable[[Notify], None]) -> Cancel:
        """Call back when an alert opens or clears."""

    def on_connect(self, callback: Callable[[], None]) -> Cancel:
        """Call back on each connection to the broker, and at once if there is one now."""

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish at QoS 1. While the broker is away, a bounded queue holds the message."""

    def subscribe(self, topic_filter: str, callback: Callable[[str, bytes, bool], None]) -> Cancel:
        """Call back with topic, payload and retained flag. The subscription outlasts reconnections."""


class Outbox(Protocol):
    """The messages that wait in the gateway's database. Every method is safe from any thread."""

    def open(self, recipients: Sequence[str], callback: Callable[[Deliver], None]) -> Cancel:
        """Name the recipients, once. Calls back with each message that waits already, and each new one."""

    def settle(self, message_ids: Sequence[int]) -> None:
        """Let go of messages that were delivered or given up."""

    def set_problem(self, kind: str, text: str | None) -> None:
        """Open an alert about a way out of the gateway, or with None clear it."""
