import math

import networkx as nx
import pytest

from mwccvc import InvalidInput
from mwccvc.generators import paper_graph, unit_disk


@pytest.mark.parametrize(("n", "m"), [(1, 0), (2, 1), (3, 3), (10, 9), (10, 45), (200, 1600)])
def test_a_paper_graph_is_a_path_plus_links(n, m):
    graph = paper_graph(n, m, 1)
    assert (len(graph), graph.number_of_edges(), nx.number_of_selfloops(graph)) == (n, m, 0)
    assert nx.is_path(graph, range(n))
    assert all(20 <= weight <= 120 for _, weight in graph.nodes(data="weight"))


def test_a_unit_disk_graph_links_exactly_the_nearest_pairs():
    graph = unit_disk(100, 7, 1)
    place = dict(graph.nodes(data="pos"))
    linked, apart = (
        [math.dist(place[a], place[b]) for a, b in pairs] for pairs in (graph.edges, nx.non_edges(graph))
    )
    assert len(linked) == 350
    assert max(linked) < min(apart)


@pytest.mark.parametrize(("n", "degree", "links"), [(1, 5, 0), (5, 0, 0), (5, 100, 10)])
def test_unit_disk_extremes(n, degree, links):
    assert unit_disk(n, degree).number_of_edges() == links


@pytest.mark.parametrize(
    "make", [lambda seed: paper_graph(30, 60, seed), lambda seed: unit_disk(30, 4, seed)]
)
def test_the_seed_decides(make):
    assert nx.utils.graphs_equal(make(1), make(1))
    assert set(make(1).edges) != set(make(2).edges)


@pytest.mark.parametrize("m", [8, 46])
def test_an_impossible_number_of_links_is_refused(m):
    with pytest.raises(InvalidInput, match="9 to 45 links"):
        paper_graph(10, m)
