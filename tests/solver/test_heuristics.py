from dataclasses import replace
from statistics import mean

import networkx as nx
import numpy as np
import pytest

from mwccvc import greedy
from mwccvc.generators import paper_graph, unit_disk
from mwccvc.genetic import HGA, HGA_V2, Chromosome, Evolution
from mwccvc.kernels.decoder import decode
from mwccvc.problem import Problem
from mwccvc.search import Search
from mwccvc.workbench import Workbench
from tests.solver.graphs import checked, reference_graphs, weighted

RANKS = {
    "gd": lambda weight, far: (-len(far), weight),
    "gr": lambda weight, far: (weight / sum(far), weight),
    "gw": lambda weight, far: (weight, -len(far)),
}


def one_at_a_time(graph, rule):
    """The paper's loop, without capacity."""
    left, weight, picked = graph.copy(), dict(graph.nodes(data="weight")), set()
    while candidates := [mote for mote in left if left[mote]]:
        best = min(candidates, key=lambda v: RANKS[rule](weight[v], [weight[u] for u in left[v]]))
        picked.add(best)
        left.remove_node(best)
    return picked


def evolution(variant, graph=None, **budget):
    problem = Problem.from_graph(graph or paper_graph(40, 120, 1))
    return Evolution(Search(problem, problem, np.ones(problem.size, bool), **budget), variant)


@pytest.mark.parametrize("rule", RANKS)
def test_picking_in_rounds_gives_the_cover_of_picking_one_at_a_time(rule):
    for graph in (paper_graph(80, 300, 1), unit_disk(80, 6, 2)):
        problem = Problem.from_graph(graph)
        builder = greedy._Builder(problem, problem.required, greedy.RULES[rule])
        builder.pick_all()
        assert set(np.flatnonzero(builder.monitors)) == one_at_a_time(graph, rule)


def test_a_long_chain_of_rising_weights_is_covered():
    assert len(checked(weighted(nx.path_graph(5000), range(5000)), 2, "gw").monitors) == 4998


def test_a_full_monitor_leaves_its_lightest_neighbour_to_help():
    assert checked(weighted(nx.star_graph(4), [1.5, 30, 10, 20, 40]), 3, "gr").monitors == {0, 2}


@pytest.mark.parametrize(
    ("method", "paper"),
    [
        ("gd", (13_068, 27_724)),
        ("gr", (12_793, 26_855)),
        ("gw", (14_878, 30_653)),
        ("hga", (12_062, 25_322)),
        ("hga-v2", (12_545, 26_552)),
    ],
)
def test_each_heuristic_is_at_or_below_the_papers_means(method, paper):
    """Five generations are the start of the default hundred, which can only end lighter."""
    for row, papers_mean in zip(
        (lambda n, _: n == 250, lambda n, m: n >= 250 and m == 2 * n), paper, strict=True
    ):
        assert (
            mean(checked(g, k, method, iterations=5).weight for g, k, _ in reference_graphs(row))
            <= papers_mean
        )


def test_annealing_comes_near_the_best_known_weights():
    graphs = reference_graphs(lambda motes, _: motes >= 250)
    assert mean(checked(g, k, "anneal", iterations=5000).weight / best for g, k, best in graphs) < 1.004


@pytest.mark.parametrize("degree", [7, 12])
def test_annealing_comes_near_the_optimum_of_a_radio_like_graph(degree):
    graph = unit_disk(400, degree, 9)
    assert checked(graph, 15, "anneal").weight < 1.004 * checked(graph, 15, "exact").lower_bound


def test_the_seeded_chromosome_decodes_to_the_order_of_gr():
    graph = paper_graph(60, 200, 4)
    run = evolution(HGA, graph)
    decode(run.bench.net, run.decoder, np.array([0, 0, 3.0, 0, 0, 0]), np.zeros(60, "f4"), np.zeros(60, "u1"))
    assert set(np.flatnonzero(~run.decoder.leaf)) == one_at_a_time(graph, "gr")


@pytest.mark.parametrize("rank", range(3))
def test_the_decoder_takes_the_candidate_of_the_given_rank(rank):
    """In a clique, the one candidate that is never taken in time stays a leaf."""
    run = evolution(HGA_V2, weighted(nx.complete_graph(4), [1, 2, 3, 4]))
    picks = np.array([rank, 2, 1, 0], "u1")
    decode(run.bench.net, run.decoder, np.array([0, 1.0, 0, 0, 0, 0]), np.zeros(4, "f4"), picks)
    assert np.flatnonzero(run.decoder.leaf).tolist() == [1 if rank == 0 else 0]


def test_only_v2_samples_among_candidates():
    for variant, varies in ((HGA, False), (HGA_V2, True)):
        run = evolution(variant, paper_graph(200, 800, 1))
        chromosome = run.random_chromosome()
        assert (len({run.fitness(chromosome) for _ in range(5)}) > 1) == varies


def test_only_v2_charges_for_each_monitor():
    star = weighted(nx.star_graph(3), [70] * 4)
    runs = [evolution(variant, star) for variant in (HGA, HGA_V2)]
    assert [run.fitness(run.random_chromosome()) for run in runs] == pytest.approx([70, 70.001], abs=1e-9)


def test_v2_crosses_arithmetically_and_hga_gene_by_gene():
    parents = [Chromosome(np.full(6, value), np.full(40, value, "f4")) for value in (0.0, 1.0)]
    for variant, shares in ((HGA, 6), (HGA_V2, 1)):
        child = evolution(variant).cross(*parents)
        assert (len(set(child.theta)), set(child.keys)) == (shares, {0, 1})


def test_the_local_search_of_v2_goes_beyond_one_minimising_pass():
    totals = []
    for variant in (replace(HGA_V2, improving_passes=1), HGA_V2):
        run = evolution(variant, paper_graph(200, 800, 1))
        totals.append(sum(run.fitness(run.random_chromosome()) for _ in range(10)))
    assert totals[1] < totals[0]


def test_only_v2_stops_after_ten_generations_without_gain():
    budget = {"graph": nx.star_graph(3), "iterations": 25, "population": 4}
    assert (evolution(HGA, **budget).run(), evolution(HGA_V2, **budget).run()) == (25, 10)


def test_grafting_takes_the_better_half_of_each_plan():
    problem = Problem.from_graph(weighted(nx.Graph([(0, 1), (2, 3)]), [1, 2, 3, 4]))
    bench = Workbench(problem)
    bench.adopt(np.array([False, True, True, False]))
    bench.graft(np.array([True, False, False, True]))
    assert bench.monitors().tolist() == [True, False, True, False]
