"""The slots of a battery site, as a pure function of who hears whom."""

import networkx as nx
import pytest

from motewatch.core.planning.slots import LAST_SLOT, assign_slots
from motewatch_tools.harness import Topology


def floor(seed):
    topology = Topology.floor(60, seed)
    hearing = nx.Graph(pair for pair, direction in topology.directed.items() if direction.pdr >= 0.25)
    return topology.graph(), hearing, topology.spread(2)


@pytest.mark.parametrize("seed", range(5))
def test_motes_within_two_hops_never_share_a_slot_and_each_follows_a_neighbour(seed):
    links, hearing, uplinks = floor(seed)
    slots = assign_slots(links, hearing, uplinks, set(hearing), {})
    assert slots.keys() == set(hearing)
    assert all(slots[a] != slots[b] for a, b in nx.power(hearing, 2).edges)
    assert all(min(slots[peer] for peer in links[m]) + 7 <= slots[m] for m in slots.keys() - set(uplinks))


@pytest.mark.parametrize("seed", range(5))
def test_slots_in_place_stay_and_a_new_mote_moves_few(seed):
    links, hearing, uplinks = floor(seed)
    last = max(assign_slots(links, hearing, uplinks, set(hearing), {}).items(), key=lambda item: item[1])[0]
    others = hearing.nodes - {last}
    before = assign_slots(links.subgraph(others), hearing.subgraph(others), uplinks, others, {})
    assert assign_slots(links.subgraph(others), hearing.subgraph(others), uplinks, others, before) == before
    after = assign_slots(links, hearing, uplinks, set(hearing), before)
    assert last in after and sum(after[mote] != slot for mote, slot in before.items()) <= 3


def test_a_long_line_stays_within_the_last_slot():
    line = nx.path_graph([f"m{number}" for number in range(30)])
    slots = assign_slots(line, line, ["m0"], set(line), {})
    assert len(slots) == 30 and max(slots.values()) <= LAST_SLOT
    assert all(slots[a] != slots[b] for a, b in nx.power(line, 2).edges)


def test_only_able_motes_with_a_way_to_an_uplink_get_one():
    graph = nx.Graph([("u", "old"), ("old", "b"), ("x", "y")])
    assert assign_slots(graph, graph, ["u"], {"u", "b", "x", "y"}, {"old": 9, "x": 3}).keys() == {"u", "b"}


def test_nobody_moves_into_a_slot_in_which_a_rival_may_still_send():
    graph = nx.Graph([("u", "a"), ("u", "b")])
    best = assign_slots(graph, graph, ["u"], {"u", "b"}, {})["b"]
    assert assign_slots(graph, graph, ["u"], {"u", "b"}, {}, [("a", best)])["b"] != best


def test_a_vacated_slot_is_taken_rather_than_one_in_use():
    room = nx.complete_graph("uabc")
    slots = assign_slots(room, room, ["u"], set(room), {}, [("u", slot) for slot in range(LAST_SLOT + 1)])
    assert len(set(slots.values())) == 4


@pytest.mark.parametrize("seed", range(5))
def test_motes_that_all_move_at_once_take_no_rivals_old_slot(seed):
    links, hearing, uplinks = floor(seed)
    before = assign_slots(links, hearing, uplinks[:1], set(hearing), {})
    after = assign_slots(links, hearing, uplinks[1:], set(hearing), before)
    pairs = nx.power(hearing, 2).to_directed().edges
    assert after != before and all(after[a] != before[b] for a, b in pairs)
