"""Builds the read-only views of a site."""

from collections import Counter
from typing import Any, get_args

from motewatch.core.planning.rollout import Posting
from motewatch.core.site_state import SiteState
from motewatch.core.topology.motes import Mote
from motewatch.core.topology.network import Pair, pair_of
from motewatch.messages import Report
from motewatch.view import Direction, LinkState, LinkView, MoteState, MoteView, SiteView, Summary
from mwccvc import Result

_NO_POSTING = Posting()
_NO_REPORT = Report(neighbors=[])


def site_view(state: SiteState, now_s: float) -> SiteView:
    """Everything about the site."""
    alerts = state.book.views()
    alerts_of = Counter(end for alert in alerts for end in (alert.mote, alert.peer))
    mote_ids = sorted(state.roster.motes.keys() | state.roster.enrolled.keys())
    first_batteries = state.adviser.first_batteries()
    return SiteView(
        summary=summary(state, now_s),
        motes=tuple(_mote_view(state, mote_id, alerts_of[mote_id]) for mote_id in mote_ids),
        links=tuple(_link_view(state, a, b) for a, b in sorted(_pairs(state))),
        alerts=tuple(alerts),
        mutes=tuple(state.book.mute_views()),
        urgent_alerts=state.notifier.urgent_among(alerts),
        first_battery=first_batteries[0].id if first_batteries else None,
        advice=tuple(state.adviser.advice(first_batteries)),
        key_rotation=state.key_rotation.view(),
    )


def summary(state: SiteState, now_s: float) -> Summary:
    """The site's figures."""
    context, roster, postings = state.context, state.roster, state.rollout.postings
    motes: Counter[str] = Counter(dict.fromkeys(get_args(MoteState), 0))
    motes.update(map(_state_of, roster.motes.values()))
    motes["never_seen"] = len(roster.enrolled.keys() - roster.motes.keys())
    links = planned = acknowledged = down = 0
    for link in state.network:
        if not link.is_planned:
            down += link.state == "down"
            continue
        a, b = link.ends
        at_a, at_b = postings.get(a, _NO_POSTING), postings.get(b, _NO_POSTING)
        links += 1
        planned += b in at_a.target or a in at_b.target
        acknowledged += b in at_a.confirmed or a in at_b.confirmed
    return Summary(
        at=now_s + context.wall_offset_s,
        broker_connected=context.broker_connected,
        storage_ok=context.journal.error is None and state.readings.error is None,
        searching=state.planning.schedule.searching,
        motes=dict(motes),
        links=links,
        links_planned=planned,
        links_acknowledged=acknowledged,
        links_down=down,
        handovers=sum(len(posting.held) for posting in postings.values()),
        open_alerts=len(state.book.views()),
        plan=state.planning.view(),
        counters=dict(context.counters),
        dropped=dict(context.dropped)
        | {f"relay_{why.replace(' ', '_')}": n for why, n in state.relay.dropped.items()},
    )


def plan_json(state: SiteState) -> dict[str, Any]:
    """The plan in the solver's JSON form, with advice when it is degraded."""
    capacity = state.context.settings.planning.capacity
    plan = state.planning.plan or Result("optimal", "gr", capacity, 0, 0, 0, frozenset(), {})
    view = state.planning.view()
    return plan.to_json() | ({"advice": view.advice} if view and view.advice else {})


def graph_json(state: SiteState) -> dict[str, Any]:
    """The planning graph as node-link JSON."""
    graph, roster = state.network.graph, state.roster
    nodes = []
    for mote_id, attributes in graph.nodes.items():
        known = {"name": roster.name_of(mote_id), "battery_pct": roster.motes[mote_id].report.battery_pct}
        nodes.append({"id": mote_id, **attributes} | {k: v for k, v in known.items() if v is not None})
    return {
        "directed": False,
        "multigraph": False,
        "graph": {"v": 1, "capacity": state.context.settings.planning.capacity},
        "nodes": nodes,
        "edges": [
            {"source": a, "target": b, "quality": quality} for a, b, quality in graph.edges(data="quality")
        ],
    }


def _state_of(mote: Mote) -> MoteState:
    return "asleep" if mote.state == "online" and mote.report.sleeps else mote.state


def _mote_view(state: SiteState, mote_id: str, open_alerts: int) -> MoteView:
    roster, graph = state.roster, state.network.graph
    mote, label = roster.motes.get(mote_id), roster.labels.get(mote_id)
    report = mote.report if mote else _NO_REPORT
    posting = state.rollout.postings.get(mote_id, _NO_POSTING)
    in_plan = bool(posting.sent) and mote_id in graph
    dropped, last_drop = state.gate.drops_of(mote_id)
    return MoteView(
        id=mote_id,
        name=roster.name_of(mote_id),
        state=_state_of(mote) if mote else "never_seen",
        role=("monitor" if posting.is_monitor else "leaf") if in_plan else None,
        watches=tuple(sorted(posting.target)),
        capacity=state.network.capacity_of(mote_id),
        epoch=posting.sent[-1].epoch if posting.sent else 0,
        acknowledged=posting.acknowledged,
        weight=graph.nodes[mote_id]["weight"] if mote_id in graph else None,
        battery_pct=report.battery_pct,
        battery_mv=report.battery_mv,
        mains=report.mains,
        uplink=report.uplink,
        relayed=report.relayed,
        sleeps=report.sleeps,
        via=report.via,
        parent=report.parent or posting.route[0],
        fallback=posting.route[1],
        channel=report.channel,
        firmware=report.fw or state.updates.version_of(mote_id),
        update=state.updates.view_of(mote_id),
        needs_flash=state.updates.needs_flash(mote_id),
        restarting=state.updates.is_restarting(mote_id),
        interval_s=report.interval_s if mote else None,
        last_seen_at=mote.last_seen_s + state.context.wall_offset_s if mote else None,
        position=label.position if label else None,
        enrolled=mote_id in roster.enrolled,
        muted=state.book.is_muted(mote_id),
        open_alerts=open_alerts,
        dropped=dropped,
        last_drop=last_drop,
        readings=state.readings.latest(mote_id),
        **(_battery_estimates(state, mote) if mote else {}),
    )


def _battery_estimates(state: SiteState, mote: Mote) -> dict[str, Any]:
    estimates: dict[str, Any] = {}
    if fall := state.drains.fall(mote):
        estimates |= {"battery_days_left": state.drains.days_left(mote), "battery_basis": fall.basis}
    if (shares := mote.spending.shares(mote.report)) and (current_ma := mote.current_ma):
        estimates |= {"radio_share": round(shares[0], 5), "awake_share": round(shares[1], 5)}
        estimates["current_ma"] = round(current_ma, 3)
    return estimates


def _pairs(state: SiteState) -> set[Pair]:
    live = {mote_id: mote for mote_id, mote in state.roster.motes.items() if mote.state != "offline"}
    heard = {pair_of(mote.id, peer_id) for mote in live.values() for peer_id in mote.heard if peer_id in live}
    return heard.union(link.ends for link in state.network if link.state != "faded")


def _link_view(state: SiteState, a: str, b: str) -> LinkView:
    motes, postings = state.roster.motes, state.rollout.postings
    a_to_b, b_to_a = motes[b].heard.get(a), motes[a].heard.get(b)
    at_a, at_b = postings.get(a, _NO_POSTING), postings.get(b, _NO_POSTING)
    link = state.network.links_of(a).get(b)
    both_ways = a_to_b and b_to_a and a_to_b[0] and b_to_a[0]
    link_state: LinkState = "weak" if both_ways else "one_way"
    if link is not None and link.state != "faded":
        link_state = link.state
    planned = link_state in ("up", "failing")
    monitor = a if b in at_a.target else b if a in at_b.target else None
    return LinkView(
        a=a,
        b=b,
        state=link_state,
        a_to_b=Direction(*a_to_b) if a_to_b else None,
        b_to_a=Direction(*b_to_a) if b_to_a else None,
        monitor=monitor if planned else None,
        acknowledged=planned and (b in at_a.confirmed or a in at_b.confirmed),
        backbone=planned and at_a.is_monitor and at_b.is_monitor,
        muted=state.book.is_muted(a, b),
        important=(a, b) in state.notifier.important,
    )
