import random

import networkx as nx
import pytest

from mwccvc import METHODS, Plan, solve
from mwccvc.generators import paper_graph, unit_disk
from tests.solver.graphs import EXACT_METHODS, brute_force, checked, solved, weight_of, weighted

SITES = {
    "radio-like": (lambda: unit_disk(200, 8, 1), 15),
    "sparse": (lambda: paper_graph(200, 300, 1), 4),
    "tight": (lambda: paper_graph(200, 1000, 1), 6),
    "too crowded": (lambda: unit_disk(200, 12, 1), 6),
}


@pytest.mark.parametrize("site", SITES)
def test_an_unchanged_graph_keeps_its_plan(site):
    make, capacity = SITES[site]
    graph = make()
    for method in ("gw", "anneal"):
        before = solved(graph, capacity, method, partial=True)
        after = checked(graph, capacity, "gr", warm_start=before, partial=True)
        assert (after.monitors, after.assignment) == (before.monitors, before.assignment)


@pytest.mark.parametrize("site", SITES)
def test_one_link_changes_few_roles_and_owners(site):
    make, capacity = SITES[site]
    graph, chance = make(), random.Random(1)
    plan = checked(graph, capacity, "gr", partial=True)
    for step in range(80):
        if step % 2:
            graph.remove_edge(*chance.choice(list(graph.edges)))
        else:
            graph.add_edge(*chance.sample(list(graph), 2))
        before, plan = plan, checked(graph, capacity, "gr", warm_start=plan, partial=True)
        assert len(plan.monitors ^ before.monitors) <= 5
        assert len(plan.assignment.items() - before.assignment.items()) <= len(plan.assignment) // 10


def test_a_monitor_that_a_lost_link_made_spare_retires():
    before = solve(nx.path_graph(5), 2, "gr")
    assert checked(nx.path_graph(4), 2, "gr", warm_start=before).monitors == {1, 2}


def test_links_keep_their_owners_whichever_way_they_were_written():
    owners = {(1, 0): 0, (2, 1): 1, (0, 2): 2}
    result = checked(nx.cycle_graph(3), 2, "gr", warm_start=Plan([0, 1, 2], owners))
    assert result.assignment == {(0, 1): 0, (1, 2): 1, (0, 2): 2}


@pytest.mark.parametrize("method", METHODS)
def test_a_stale_start_is_mended(method):
    before = solve(paper_graph(40, 100, 1), 9, "gr")
    graph = nx.relabel_nodes(paper_graph(40, 120, 2), lambda mote: mote + 10)
    for start in (before, before.monitors, iter(before.monitors), [], ["gone"]):
        solved(graph, 4, method, warm_start=start, change_cost=30, required=[12])


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("change_cost", [5, 30, 200])
def test_changed_roles_are_priced_and_the_bound_stays_a_bound_on_weight(method, change_cost):
    for seed in range(5):
        graph = paper_graph(9, 15, seed)
        start = set(random.Random(seed).sample(list(graph), 5))

        def cost(monitors, graph=graph, start=start):
            return weight_of(graph, monitors) + change_cost * len(monitors ^ start)

        result = checked(graph, 3, method, warm_start=start, change_cost=change_cost, time_limit=300)
        optimum = brute_force(graph, 3)
        assert cost(result.monitors) == pytest.approx(brute_force(graph, 3, cost=cost))
        assert result.lower_bound <= optimum + 1e-6
        assert result.status == "feasible" or result.weight == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["hga", "hga-v2", "anneal", "auto"])
def test_a_role_moves_only_when_the_gain_beats_the_cost(method):
    graph = weighted(nx.path_graph(2), [10, 4])
    assert solved(graph, 1, method, warm_start=[0], change_cost=3.1).monitors == {0}
    assert solved(graph, 1, method, warm_start=[0], change_cost=2.9).monitors == {1}
