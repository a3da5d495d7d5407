import networkx as nx
import pytest

from motewatch.errors import InputError
from motewatch_tools.harness import Topology
from tests.support import shared_data


@pytest.mark.parametrize("motes", [1, 2, 3, 30, 200])
@pytest.mark.parametrize("seed", range(4))
def test_a_floor_is_connected_by_sound_links(motes, seed):
    graph = Topology.floor(motes, seed).graph(min_pdr=0.9)
    assert len(graph) == motes and nx.is_connected(graph)


def test_a_floor_has_a_mean_degree_of_eight_and_a_fringe_of_poor_and_one_way_links():
    floor = Topology.floor(200, seed=1)
    assert 2 * floor.graph().number_of_edges() / 200 == pytest.approx(8, abs=0.4)
    assert sum(direction.pdr < 0.5 for direction in floor.directed.values()) > 200
    assert sum((b, a) not in floor.directed for a, b in floor.directed) > 50
    assert floor == Topology.floor(200, seed=1) != Topology.floor(200, seed=2)


def test_links_are_mirrored_unless_both_directions_are_given():
    topology = Topology.from_links({("a", "b"): 0.9, ("b", "c"): (0.8, -70), ("c", "b"): 0.1})
    assert [topology.directed[pair].pdr for pair in (("b", "a"), ("b", "c"), ("c", "b"))] == [0.9, 0.8, 0.1]
    assert topology.directed["b", "c"].rssi == -70
    assert list(topology.graph().edges) == [("a", "b")]


def test_a_measured_network_keeps_its_poor_directions():
    grenoble = Topology.from_file(shared_data("testbeds/grenoble.links.csv"))
    assert (len(grenoble.names), len(grenoble.directed), grenoble.graph().number_of_edges()) == (50, 477, 147)
    largest = max(nx.connected_components(grenoble.graph()), key=len)
    assert set(grenoble.spread(3)) <= largest


def test_uplinks_are_spread_over_the_network():
    chain = Topology.from_links({(str(n), str(n + 1)): 1.0 for n in range(29)})
    hops = nx.multi_source_dijkstra_path_length(chain.graph(), set(chain.spread(3)))
    assert max(hops.values()) <= 5


@pytest.mark.parametrize(
    "make",
    [
        lambda: Topology.floor(0),
        lambda: Topology.floor(10**9),
        lambda: Topology.floor(5).spread(6),
        lambda: Topology.from_links({("a", "b"): 90}),
    ],
)
def test_impossible_topologies_are_refused(make):
    with pytest.raises(InputError):
        make()
