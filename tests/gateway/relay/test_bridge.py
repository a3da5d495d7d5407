import json
import random
import struct

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motewatch.core.actions import Publish
from motewatch.relay import Relay
from motewatch.relay.envelopes import Kind, seal_plain
from motewatch.relay.routing import Routing, required_uplinks
from motewatch.relay.timekeeper import Timekeeper

MOTE, KEY = "020000000001", b"k" * 32


def parcel(seq, boot=1, key=KEY, kind=Kind.DATA, payload=b"1", mote_id=MOTE):
    return b"\0" + seal_plain(key, mote_id, kind, boot, seq, payload)[0]


@pytest.fixture
def relay():
    return Relay("site", {MOTE: KEY}.get)


def test_late_messages_pass_and_repeats_do_not(relay):
    passed = [seq for seq in (5, 7, 6, 7, 5, 400, 8) if relay.on_envelope("u", parcel(seq), 0)]
    assert passed == [5, 7, 6, 400]


def test_messages_of_an_earlier_boot_are_refused(relay):
    assert relay.on_envelope("u", parcel(1, boot=2), 0) == [Publish(f"site/motes/{MOTE}/data", b"1")]
    assert relay.on_envelope("u", parcel(9, boot=1), 0) == []
    assert relay.on_envelope("u", parcel(1, boot=3), 0)


@pytest.mark.parametrize("forged", [parcel(1, key=b"x" * 32), parcel(1, kind=Kind.ASSIGNMENT)])
def test_a_forged_or_reflected_envelope_is_a_problem_for_a_while(relay, forged):
    assert relay.on_envelope("u", forged, 0) == []
    assert list(relay.problems()) == [("relay_forged", "u")]
    relay.tick(601)
    assert relay.problems() == {}


def test_a_revoked_mote_is_dropped_without_blaming_its_uplink(relay):
    assert relay.on_envelope("u", parcel(1, mote_id="020000000002"), 0) == []
    assert (relay.problems(), relay.dropped) == ({}, {"not enrolled": 1})


@given(st.binary(max_size=300))
def test_arbitrary_bytes_speak_for_no_mote(payload):
    published = Relay("site", lambda _: KEY).on_envelope("u", payload, 0)
    assert {message.topic for message in published} <= {"site/motes/u/down"}


@given(st.binary(min_size=1, max_size=144))
def test_a_signed_report_of_any_bytes_is_json_or_dropped(payload):
    relay = Relay("site", {MOTE: KEY}.get)
    published = relay.on_envelope("u", parcel(1, kind=Kind.REPORT, payload=payload), 0)
    assert relay.dropped == {"malformed": 1} or json.loads(published[-1].payload)["relayed"]


def test_a_restarted_gateway_takes_the_schedule_from_an_uplink():
    keeper = Timekeeper()

    def ask(uplink_id, position_ms, now_s, round_ms=60_000):
        answer = keeper.answer(uplink_id, struct.pack(">BII", 255, round_ms, position_ms), now_s)
        return answer and struct.unpack(">BI", answer)[1]

    assert ask("u", 30_000, 1000.0) is None  # sent again after the reconnect, and 90 s old
    assert ask("u", 121_000, 1001.0) is None
    assert ask("u", 157_000, 1037.0) == 157_000
    assert ask("v", 5, 1047.0) == 167_000
    assert ask("v", 5, 1047.0, round_ms=0) is None


def test_each_piece_with_relayed_motes_gets_one_uplink():
    graph = nx.Graph(["ua", "va", "wx", "bc"])
    assert required_uplinks(graph, monitors={"v"}, uplinks="uvwx", relayed="abc") == {"v"}


@given(st.integers(0, 10_000))
def test_parents_lead_along_the_backbone_to_an_uplink(seed):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=seed), str)
    monitors = set(graph) - set(nx.maximal_independent_set(graph, seed=seed))
    uplinks = {"0", "15"}
    backbone = graph.subgraph(monitors | uplinks)
    served = set().union(*(nx.node_connected_component(backbone, uplink) for uplink in uplinks))
    routing = Routing(graph, monitors, uplinks, ())
    routes = routing.routes(set(graph) - uplinks, {})

    assert routes.keys() == {mote for mote in graph if served & set(graph[mote])} - uplinks
    assert nx.is_directed_acyclic_graph(nx.DiGraph([(mote, route.parent) for mote, route in routes.items()]))
    for mote, route in routes.items():
        assert {route.parent, route.fallback} - {None} <= served & set(graph[mote])
        assert route.parent != route.fallback
    assert routing.routes(routes, routes) == routes


def test_routes_avoid_a_relay_that_drops_messages():
    graph = nx.Graph(["ua", "ub", "ac", "bc"])
    assert Routing(graph, "ab", "u", suspects="a").routes("c", {})["c"].parent == "b"
    assert Routing(graph, "ab", "u", suspects="b").routes("c", {})["c"].parent == "a"


def test_load_is_spread_over_an_uplinks_neighbours_and_spares_a_weak_one():
    leaves = [f"m{number:02}" for number in range(30)]
    graph = nx.Graph([(relay, mote) for relay in "abc" for mote in ("u", *leaves)])
    nx.set_node_attributes(graph, {"c": 2}, "weight")
    routing = Routing(graph, "abc", "u", ())
    routes = routing.routes([*"abc", *leaves], {})
    a, b, c = (sum(routes[mote].parent == relay for mote in leaves) for relay in "abc")
    assert abs(a - b) <= 4 and c <= 4 and routing.routes(routes, routes) == routes


def test_a_weak_relay_is_no_fallback_where_there_is_another():
    graph = nx.Graph([(relay, mote) for relay in "abc" for mote in "um"])
    nx.set_node_attributes(graph, {"a": 3}, "weight")
    route = Routing(graph, "abc", "u", ()).routes("abcm", {})["m"]
    assert {route.parent, route.fallback} == {"b", "c"}


@pytest.mark.parametrize("seed", range(10))
def test_no_mote_is_told_a_parent_that_it_would_refuse(seed):
    draw, graph = random.Random(seed), nx.random_geometric_graph(80, 0.22, seed=seed)
    graph = nx.relabel_nodes(graph, str)
    nx.set_node_attributes(graph, {mote: 1 / draw.uniform(20, 100) for mote in graph}, "weight")
    nx.set_edge_attributes(graph, {link: draw.uniform(0.4, 1) for link in graph.edges}, "quality")
    routes = Routing(graph, set(graph), {"0"}, ()).routes(set(graph) - {"0"}, {})

    def cost_through(relay, mote):
        return graph[mote][relay]["quality"] ** -1.5 + way_cost(relay)

    def way_cost(mote):
        return cost_through(routes[mote].parent, mote) if mote in routes else 0

    for mote, route in routes.items():
        best = min(cost_through(relay, mote) for relay in graph[mote])
        assert way_cost(route.parent) < best and cost_through(route.parent, mote) <= best + 1.5
