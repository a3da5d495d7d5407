import random
from itertools import combinations

import networkx as nx
import pytest

from mwccvc import METHODS, assign_links, min_capacity, solve
from mwccvc.generators import paper_graph
from tests.solver.graphs import checked, most_watched, small_graph, solved, weighted


def without_own_capacities(seed):
    return nx.Graph(small_graph(seed).edges)


@pytest.mark.parametrize("make", [small_graph, without_own_capacities])
def test_the_smallest_capacity_is_exact(make):
    for graph in map(make, range(80)):
        fitting = [k for k in range(9) if most_watched(graph, k, graph) == graph.number_of_edges()]
        assert min_capacity(graph) == (fitting[0] if fitting else min_capacity(nx.Graph(graph.edges)))


def test_a_room_of_forty_names_its_crowd_and_the_capacity_that_would_do():
    graph = nx.lollipop_graph(40, 5)
    result = solve(graph, 15)
    assert (result.status, result.min_capacity, result.monitors) == ("infeasible", 20, set())
    assert result.crowded == set(range(40))
    assert checked(graph, "min", "gr").capacity == 20


@pytest.mark.parametrize("method", METHODS)
def test_a_partial_plan_watches_as_many_links_as_can_be_watched(method):
    for seed in range(25):
        graph = small_graph(seed)
        result = solved(graph, 1, method, partial=True)
        assert len(result.assignment) == most_watched(graph, 1, graph)
        assert (result.status == "degraded") == bool(result.unwatched)


def test_a_partial_plan_keeps_the_best_links():
    for seed in range(15):
        graph, chance = nx.gnm_random_graph(6, 10, seed), random.Random(seed)
        nx.set_edge_attributes(graph, {link: chance.random() for link in graph.edges}, "quality")
        watched = checked(graph, 1, "gr", partial=True).assignment
        choices = [
            c for c in combinations(graph.edges, len(watched)) if most_watched(graph, 1, graph, c) == len(c)
        ]
        qualities = [sum(graph.edges[link]["quality"] for link in links) for links in (watched, *choices)]
        assert qualities[0] == pytest.approx(max(qualities[1:]))


def test_a_partial_plan_is_still_light_away_from_the_crowd():
    graph = weighted(nx.lollipop_graph(5, 2), [1, 1, 1, 1, 1, 3, 2])
    graph.nodes[5]["capacity"] = 2
    result = checked(graph, 1, "exact", partial=True)
    assert (result.status, result.monitors, result.lower_bound) == ("degraded", set(range(6)), 8)


def test_the_best_capacity_is_no_heavier_for_gr_than_the_extremes():
    graph = paper_graph(60, 300, 1)
    best = checked(graph, "best", "gr")
    assert min_capacity(graph) < best.capacity <= max(degree for _, degree in graph.degree)
    assert best.weight == solve(graph, best.capacity, "gr").weight
    assert best.weight <= solve(graph, 1000, "gr").weight < solve(graph, "min", "gr").weight


def test_links_are_assigned_to_given_monitors_exactly_when_they_can_be():
    for seed in range(60):
        graph = small_graph(seed)
        monitors = list(graph)[seed % 3 :]
        owners = assign_links(graph, 3, monitors)
        assert (owners is not None) == (most_watched(graph, 3, monitors) == graph.number_of_edges())
        assert owners is None or set(owners.values()) <= set(monitors)
