"""The core's one entrance: an event and the time go in, and actions come out."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import networkx as nx

from motewatch import messages
from motewatch.core import snapshots
from motewatch.core.actions import Action, Deliver, Persist, Publish, StoreReadings
from motewatch.core.alerts.book import Facts
from motewatch.core.command_handlers import carry_out
from motewatch.core.commands import Command
from motewatch.core.context import Context
from motewatch.core.planning.planners import Planner
from motewatch.core.site_state import SiteState
from motewatch.messages import BadMessageError
from motewatch.network_key import NetworkKey
from motewatch.records import TABLES, Record, Saved
from motewatch.relay import Relay
from motewatch.settings.tuning import CoreSettings
from motewatch.topics import Topics
from motewatch.view import PlanView, Reading, SiteView, Summary
from mwccvc import Result

TICK_S = 1
REROUTE_S = 60


class Core:
    """A site's gateway without any I/O. It is not thread-safe.

    `now_s` is monotonic time, and `wall_s` the Unix time at that moment. `saved` is what `Store.load`
    returned, and `saved_readings` what `ReadingStore.load` did. The broker counts as down
    until `on_broker_up`. `wifi_password` is the site's, for an update that is resumed.
    """

    def __init__(
        self,
        settings: CoreSettings,
        *,
        now_s: float,
        wall_s: float,
        prefix: str = "motewatch",
        key_of: Callable[[str], bytes | None] = lambda mote_id: None,
        round_s: float = 60,
        saved: Saved | None = None,
        saved_readings: Mapping[str, Record] | None = None,
        wifi_password: str = "",
    ) -> None:
        self.settings = settings
        self.topics = Topics(prefix)
        self._context = Context(settings, self.topics, now_s, wall_s, round_s)
        self._relay = Relay(prefix, key_of, round_s)
        saved = {table: {} for table in TABLES} | (saved or {})
        self._state = SiteState(self._context, self._relay, saved, saved_readings or {}, wifi_password)
        self._next_tick_s = now_s
        self._next_reroute_s = now_s + REROUTE_S
        self._handlers = {
            "report": self._on_report,
            "status": self._on_status,
            "alert": self._on_alert,
            "data": self._state.readings.on_data,
            "relay": self._on_envelope,
        }

    @property
    def subscriptions(self) -> list[str]:
        """The topic filters whose messages belong in `on_message`."""
        return [self.topics.mote("+", channel) for channel in self._handlers]

    @property
    def next_due_s(self) -> float:
        """When `tick` should be called next."""
        return min(self._next_tick_s, self._state.planning.next_due_s)

    @property
    def plan(self) -> PlanView | None:
        """The plan in force, in figures."""
        return self._state.planning.view()

    @property
    def graph(self) -> nx.Graph:
        """The live planning graph, for reading only."""
        return self._state.network.graph

    @property
    def counters(self) -> Counter[str]:
        """How often things have happened since the start."""
        return self._context.counters

    @property
    def dropped(self) -> Counter[str]:
        """The messages dropped since the start, by reason."""
        return self._context.dropped

    @property
    def undelivered(self) -> list[Deliver]:
        """The messages that wait for `on_settled`, oldest first."""
        return self._state.notifier.outbox.waiting()

    @property
    def finished_key_step(self) -> int | None:
        """The network key's step, once the site may take the next. Safe to read from any thread."""
        return self._state.key_rotation.finished_step

    def on_message(self, topic: str, payload: bytes, now_s: float, retained: bool = False) -> list[Action]:
        """Take a message from the broker. A bad one is counted and dropped."""
        self._advance(now_s)
        mote_id, channel = self.topics.split(topic) or ("", "")
        if not mote_id:
            self.dropped["bad_topic"] += 1
        elif channel in self._handlers and not self._is_stale(mote_id, channel, payload, retained):
            try:
                if mote_id in self._state.roster.revoked:
                    raise BadMessageError("revoked")
                self._state.gate.admit(mote_id, channel)
                self._handlers[channel](mote_id, payload)
            except BadMessageError as error:
                self._state.gate.count_drop(mote_id, error)
        return self._finish()

    def tick(self, now_s: float, wall_s: float | None = None) -> list[Action]:
        """Let time pass. With `wall_s`, also follow a wall clock that has been set."""
        self._advance(now_s)
        if wall_s is not None:
            self._state.follow_clock(wall_s - now_s)
        if self._context.now_s >= self._next_tick_s:
            self._next_tick_s = self._context.now_s + TICK_S
            self._every_second()
        self._state.planning.tick()
        return self._finish()

    def on_broker_up(self, now_s: float) -> list[Action]:
        """Note that the gateway is connected and subscribed."""
        self._advance(now_s)
        self._context.connect()
        self._state.liveness.start_listening()
        self._state.rollout.republish()
        self._state.notifier.open_list.republish()
        return self._finish()

    def on_broker_down(self, now_s: float, reason: str = "") -> list[Action]:
        """Note that the broker is gone. No mote is judged until it is back."""
        self._advance(now_s)
        self._context.broker_connected = False
        self._state.checks.broker_trouble = reason
        self._state.liveness.stop_listening()
        return self._finish()

    def on_persisted(self, persist: Persist, now_s: float, error: str | None = None) -> list[Action]:
        """Take the outcome of a write. Alerts are acknowledged to their motes only after one has worked."""
        self._advance(now_s)
        if error is None:
            self._context.journal.error = None
            self.counters["writes"] += 1
            for mote_id, boot, seq in persist.acks:
                ack = Publish(self.topics.mote(mote_id, "ack"), messages.encode_ack(boot, seq))
                self._context.publish(ack, *self._relay.on_publish(ack, self._context.now_s))
        else:
            self._context.journal.failed(persist, error or "unknown cause", self._context.now_s)
        self._state.checks.check_storage(self._state.readings.error)
        return self._finish()

    def on_readings_stored(
        self, action: StoreReadings, now_s: float, error: str | None = None
    ) -> list[Action]:
        """Take the outcome of a write of readings. Motes get their receipts only after one has worked."""
        self._advance(now_s)
        self._state.readings.on_stored(action.batch, error)
        self._state.checks.check_storage(error)
        return self._finish()

    def on_search_result(self, job_id: int, result: Result, now_s: float) -> list[Action]:
        """Take a plan from the background search."""
        self._advance(now_s)
        self._state.planning.consider(job_id, result)
        return self._finish()

    def on_search_done(self, job_id: int, now_s: float, error: str | None = None) -> list[Action]:
        """Note the end of a search; with `error`, it is tried again later."""
        self._advance(now_s)
        self._state.planning.schedule.finished(job_id, error)
        return self._finish()

    def on_command(self, command: Command, now_s: float) -> list[Action]:
        """Do what a user asks. Raises `InputError`, or its kind `NotFoundError`."""
        self._advance(now_s)
        carry_out(self._state, command)
        return self._finish()

    def on_enrolments(
        self, enrolled: Mapping[str, str | None], revoked: Collection[str], now_s: float
    ) -> list[Action]:
        """Take the whole lists of enrolled motes, with their names, and of revoked ones."""
        self._advance(now_s)
        state, roster = self._state, self._state.roster
        known = {*roster.motes, *roster.enrolled}
        roster.revoked = frozenset(revoked)
        roster.enrolled = {m: name for m, name in enrolled.items() if m not in roster.revoked}
        state.checks.expect([mote_id for mote_id in roster.enrolled if mote_id not in known])
        for mote_id in sorted(roster.revoked & known):
            state.forget(mote_id)
        state.diagnosis.touch_alerts()
        return self._finish()

    def on_network_key(self, network: NetworkKey, holders: Collection[str], now_s: float) -> list[Action]:
        """Take the network key as it is on disk, and the enrolled motes that were given one."""
        self._advance(now_s)
        self._state.key_rotation.follow(network, holders)
        return self._finish()

    def on_problem(self, kind: str, text: str | None, now_s: float) -> list[Action]:
        """Open an alert of an adapter's own about the site, or with None clear it. `kind` is one word."""
        self._advance(now_s)
        self._state.book.raise_anew((kind, "", ""), None if text is None else Facts("warning", text))
        return self._finish()

    def on_login_refused(self, username: str, now_s: float) -> list[Action]:
        """Note that the broker refused a login."""
        self._advance(now_s)
        self._state.strangers.refused(username)
        return self._finish()

    def on_recipients(self, names: Sequence[str], digest_at: dt.time, now_s: float) -> list[Action]:
        """Take, once, who gets messages: `webhook` every alert event, any other what people should read.

        Without a zone of its own, `digest_at` is this machine's local time.
        """
        self._advance(now_s)
        self._state.notifier.digest.time_of_day = digest_at
        self._state.notifier.outbox.open(names)
        return self._finish()

    def on_settled(self, message_ids: Collection[int], now_s: float) -> list[Action]:
        """Let go of messages that were delivered or given up."""
        self._advance(now_s)
        for message_id in message_ids:
            self._state.notifier.outbox.settle(message_id)
        return self._finish()

    def set_planner(self, planner: Planner, now_s: float) -> list[Action]:
        """Plan with this function from now on, and run no more searches."""
        self._advance(now_s)
        self._state.planning.set_planner(planner)
        return self._finish()

    def stop(self, now_s: float) -> list[Action]:
        """Save what is not saved yet, and end the search."""
        self._advance(now_s)
        self._state.planning.schedule.turn_off()
        for mote_id in self._state.roster.motes:
            self._context.journal.mark("motes", mote_id)
        self._state.readings.flush()
        return self._finish(save=True)

    def view(self, now_s: float) -> SiteView:
        """A snapshot of the whole site."""
        return snapshots.site_view(self._state, now_s)

    def summary(self, now_s: float) -> Summary:
        """A snapshot of the site's figures."""
        return snapshots.summary(self._state, now_s)

    def unwritten_readings(self, mote_id: str) -> list[Reading]:
        """A mote's newest readings, which the store does not have yet."""
        return self._state.readings.unwritten(mote_id)

    def take_broker_addresses(self) -> dict[str, tuple[str, int]]:
        """Where motes have said that they look for the broker, since the last call."""
        jobs = self._state.updates.jobs
        addresses, jobs.broker_addresses = jobs.broker_addresses, {}
        return addresses

    def plan_json(self) -> dict[str, Any]:
        """The plan in force as Plan JSON."""
        return snapshots.plan_json(self._state)

    def graph_json(self) -> dict[str, Any]:
        """The planning graph as node-link JSON."""
        return snapshots.graph_json(self._state)

    def _advance(self, now_s: float) -> None:
        self._context.now_s = max(self._context.now_s, now_s)

    def _finish(self, *, save: bool = False) -> list[Action]:
        context = self._context
        self._state.diagnosis.review()
        self._state.notifier.review()
        actions, context.actions = context.actions, []
        # The write comes first, so that a restart knows of everything that was published.
        persist = context.journal.flush(context.now_s, force=save)
        return [persist, *actions] if persist else actions

    def _every_second(self) -> None:
        state, context = self._state, self._context
        if context.broker_connected:
            state.liveness.tick()
            state.rollout.tick()
            state.updates.tick()
            self._relay.tick(context.now_s)
        if context.now_s >= self._next_reroute_s:
            self._next_reroute_s = context.now_s + REROUTE_S
            state.planning.review()
            if state.planning.plan is not None and context.broker_connected:
                state.rollout.reroute(state.planning.plan.monitors)
        state.readings.tick()
        state.findings.tick()
        state.diagnosis.tick()
        state.book.tick()
        state.checks.tick()
        state.strangers.tick()
        state.key_rotation.tick()
        state.notifier.tick()

    def _is_stale(self, mote_id: str, channel: str, payload: bytes, retained: bool) -> bool:
        """What a broker kept is no sign of life or death, though a kept report may introduce a mote."""
        if retained:
            return channel != "report" or mote_id in self._state.roster.motes
        if channel == "data":
            return self._state.readings.is_echo(mote_id)
        return channel == "status" and not payload

    def _on_report(self, mote_id: str, payload: bytes) -> None:
        report, document = messages.decode_report(payload)
        mote = self._state.roster.admit(mote_id, report)
        self.counters["reports"] += 1
        self._context.publish(*self._relay.on_report(mote_id, document, self._context.now_s))
        self._state.take_report(mote, report)

    def _on_status(self, mote_id: str, payload: bytes) -> None:
        online = messages.decode_status(payload)
        if mote := self._state.roster.motes.get(mote_id):
            liveness = self._state.liveness
            (liveness.connected if online else liveness.disconnected)(mote)

    def _on_alert(self, mote_id: str, payload: bytes) -> None:
        alert = messages.decode_alert(payload)
        if alert.peer == mote_id:
            raise BadMessageError("malformed", "a mote has no link to itself")
        watched = self._state.rollout.watches(mote_id, alert.peer or "")
        if not self._state.key_rotation.excuses(mote_id, alert):
            self._state.diagnosis.on_alert(mote_id, alert, watched=watched)
        if alert.kind == "app_error":
            self._state.updates.trials.on_app_error(mote_id, alert.boot, alert.detail or "an exception")
        if alert.seq is not None:
            self._context.journal.acknowledge_when_stored(mote_id, alert.boot, alert.seq)

    def _on_envelope(self, mote_id: str, payload: bytes) -> None:
        if len(payload) > messages.MAX_ENVELOPE_BYTES:
            raise BadMessageError("oversize", f"a frame has at most {messages.MAX_ENVELOPE_BYTES} bytes")
        self._context.publish(*self._relay.on_envelope(mote_id, payload, self._context.now_s))
