"""Makes relayed motes appear on their own MQTT topics, and carries the gateway's answers back."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from motewatch.relay import envelopes
from motewatch.relay.audit import Evidence, Sighting, find_droppers
from motewatch.relay.channel import Channel
from motewatch.relay.envelopes import Kind
from motewatch.relay.routing import Route, Routing, required_uplinks
from motewatch.relay.timekeeper import Timekeeper, is_question
from motewatch.topics import Publish, Topics

_AUDIT_EVERY_S = 10.0
_FORGERY_SHOWN_S = 600.0
_AWAKE_S = 1.0
"""How long after an envelope a battery site's relays can be taken to be awake."""
_ANNOUNCED_REPORTS = 3
"""`online` is said more than once: the will of the mote's own lost connection can come late."""
_USUAL_ROUND_S = 60
_JOINING_ROUNDS = 10
_TOPIC_OF = {Kind.REPORT: "report", Kind.ALERT: "alert", Kind.DATA: "data"}


@dataclass
class _Link:
    """The way back to one relayed mote."""

    boot: int
    announced: int = 0
    in_rounds: bool = False
    resend_at_s: float = 0.0


class Relay:
    """(message, time) in, messages out. State is kept only for motes whose key signed an envelope."""

    def __init__(self, prefix: str, key_of: Callable[[str], bytes | None], round_s: float = 60) -> None:
        self._topics = Topics(prefix)
        self.channel = Channel(self._topics, key_of)
        self._round_s = round_s
        self._timekeeper = Timekeeper()
        self._trails = self.channel.trails
        self._links: dict[str, _Link] = {}
        self._sightings: dict[str, Sighting] = {}
        self._uplinks: set[str] = set()
        self._assignments: dict[str, dict[str, Any]] = {}
        self._routes: dict[str, Route] = {}
        self._droppers: dict[str, Evidence] = {}
        self._audit_at_s = 0.0
        self.dropped = self.channel.dropped
        """Envelopes that were refused, by reason."""

    @property
    def joining_s(self) -> float:
        """How much longer than with the usual round a sleeping mote may take to its first report."""
        return _JOINING_ROUNDS * max(0, self._round_s - _USUAL_ROUND_S)

    def way_to(self, mote_id: str) -> tuple[str | None, float | None]:
        """The uplink of a mote that is relayed, and the length of the round if it is on a battery site."""
        trail, link = self._trails.get(mote_id), self._links.get(mote_id)
        if not (trail and trail.path):
            return None, None
        return trail.uplink_id, self._round_s if link and link.in_rounds else None

    def _publish(self, mote_id: str, name: str, payload: bytes, retain: bool = False) -> Publish:
        return Publish(self._topics.mote(mote_id, name), payload, retain)

    def on_envelope(self, uplink_id: str, payload: bytes, now_s: float) -> list[Publish]:
        """What to publish on a mote's behalf for one message on an uplink's `relay` topic."""
        if is_question(payload):
            time = self._timekeeper.answer(uplink_id, payload, now_s)
            return [self._publish(uplink_id, "down", time)] if time else []
        taken = self.channel.take(uplink_id, payload, now_s)
        if taken is None:
            return []
        envelope, message = taken
        mote_id, link = envelope.mote_id, self._links.get(envelope.mote_id)
        if (envelope.path or envelope.kind in _TOPIC_OF) and (not link or link.boot != envelope.boot):
            self._links[mote_id] = _Link(envelope.boot)
        if envelope.kind not in _TOPIC_OF:
            self.channel.deliver(envelope, message)
            return []
        if envelope.kind != Kind.REPORT:
            return [self._publish(mote_id, _TOPIC_OF[Kind(envelope.kind)], message)]
        try:
            report = envelopes.unpack_report(message, envelope.boot) | {"relayed": True, "via": uplink_id}
        except ValueError:
            self.dropped["malformed"] += 1
            return []
        link = self._links[mote_id]
        link.in_rounds = report["power"] == "battery"
        link.announced += 1
        status = (
            [self._publish(mote_id, "status", b"online", True)]
            if link.announced <= _ANNOUNCED_REPORTS
            else []
        )
        return [*status, self._publish(mote_id, "report", json.dumps(report, separators=(",", ":")).encode())]

    def on_report(self, mote_id: str, report_json: Mapping[str, Any], now_s: float) -> list[Publish]:
        """Notes a report, and sends a relayed mote its assignment again if the report shows it missing."""
        is_relayed = report_json.get("relayed") is True
        if report_json.get("uplink") is True and not is_relayed:
            self._uplinks.add(mote_id)
        else:
            self._uplinks.discard(mote_id)
        if not is_relayed:
            self._links.pop(mote_id, None)
            self.channel.on_direct_report(mote_id, report_json, now_s)
        if self._links:
            self._note_sighting(mote_id, report_json, now_s)
        link, wanted = self._links.get(mote_id), self._assignments.get(mote_id)
        if not link or not wanted or now_s < link.resend_at_s:
            return []
        is_held = wanted["epoch"] == report_json.get("epoch")
        return [] if is_held else self._send_assignment(mote_id, now_s)

    def _note_sighting(self, mote_id: str, report: Mapping[str, Any], now_s: float) -> None:
        hears = {neighbor["id"]: neighbor.get("pdr") or 0.0 for neighbor in report.get("neighbors") or ()}
        interval_s = report.get("interval_s") or self._round_s
        last, channel = self._sightings.get(mote_id), report.get("channel")
        is_steady = last and last.is_fresh(now_s) and last.channel == channel
        parent = report.get("parent")
        self._sightings[mote_id] = Sighting(
            at_s=now_s,
            interval_s=interval_s,
            hears=hears,
            sleeps=report.get("sleeps") is True,
            channel=channel,
            steady_from_s=last.steady_from_s if last and is_steady else now_s,
            is_relayed=mote_id in self._links,
            parent=parent if isinstance(parent, str) else None,
            told_parent=self._assignments.get(mote_id, {}).get("parent"),
        )

    def on_publish(self, publish: Publish, now_s: float) -> list[Publish]:
        """What else to publish so that an assignment or an ack reaches a relayed mote."""
        mote_id, name = self._topics.split(publish.topic) or ("", "")
        link = self._links.get(mote_id)
        if name == "ack" and link:
            ack = json.loads(publish.payload)
            if ack["boot"] == self._trails[mote_id].inbox.boot:
                return self.channel.send_to_any(mote_id, Kind.ACK, (ack["seq"] % 2**32).to_bytes(4, "big"))
        elif name == "assignment" and not publish.payload:
            self._assignments.pop(mote_id, None)
        elif name == "assignment" and (new := json.loads(publish.payload)) != self._assignments.get(mote_id):
            self._assignments[mote_id] = new
            if link:
                link.resend_at_s = 0.0
                # Sleeping relays would only queue it. The mote's next report shows that its path is awake.
                if not link.in_rounds or now_s - self._trails[mote_id].at_s <= _AWAKE_S:
                    return self._send_assignment(mote_id, now_s)
        return []

    def _send_assignment(self, mote_id: str, now_s: float) -> list[Publish]:
        link, sighting = self._links[mote_id], self._sightings.get(mote_id)
        interval_s = sighting.interval_s if sighting else self._round_s
        link.resend_at_s = now_s + interval_s * (1.5 if link.in_rounds else 0.2)
        assignment = self._assignments[mote_id]
        if sighting and now_s <= sighting.at_s + interval_s:
            sighting.told_parent = assignment.get("parent")
        return self.channel.send_to_any(mote_id, Kind.ASSIGNMENT, envelopes.pack_assignment(assignment))

    def tick(self, now_s: float) -> None:
        """Audits the relays now and then."""
        if now_s < self._audit_at_s:
            return
        self._audit_at_s = now_s + _AUDIT_EVERY_S
        self.channel.forgeries = {
            m: seen for m, seen in self.channel.forgeries.items() if now_s - seen[0] < _FORGERY_SHOWN_S
        }
        self._droppers = find_droppers(self._trails, self._sightings, now_s)

    def on_offline(self, mote_id: str) -> Publish:
        """The `offline` that a relayed mote has no will to say."""
        if link := self._links.get(mote_id):
            link.announced = 0
        return self._publish(mote_id, "status", b"offline", True)

    def problems(self, title_of: Callable[[str], str] = str) -> dict[tuple[str, str], str]:
        """{(kind, mote): text} for each relay that drops messages or uplink that brought forged ones."""
        drops = {
            ("relay_drops", relay_id): (
                f"{sentence.format(title_of(child_id))}, while those of its relay {title_of(relay_id)} do."
            )
            for relay_id, (child_id, sentence) in self._droppers.items()
        }
        return drops | {
            ("relay_forged", uplink_id): (
                f"A message from {title_of(mote_id)} was forged or altered "
                f"on its way through {title_of(uplink_id)}."
            )
            for uplink_id, (_, mote_id) in self.channel.forgeries.items()
        }

    def required(self, graph: nx.Graph, monitors: Collection[str]) -> set[str]:
        """Uplinks that must be monitors, so that each backbone with relayed motes holds one."""
        return required_uplinks(graph, monitors, self._uplinks, self._links) if self._links else set()

    def routes(self, graph: nx.Graph, monitors: Collection[str]) -> dict[str, Route]:
        """A parent and a fallback for each relayed mote that the backbone connects to an uplink."""
        if not self._links:
            return {}
        self._routes = Routing(graph, monitors, self._uplinks, self._droppers).routes(
            self._links, self._routes
        )
        return dict(self._routes)

    def forget(self, mote_id: str) -> None:
        for table in (self._links, self._sightings, self._assignments):
            table.pop(mote_id, None)
        self.channel.forget(mote_id)
        self._uplinks.discard(mote_id)
