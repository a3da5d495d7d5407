"""Seeded graphs for tests and benchmarks. Motes are 0..n-1, with weights from 20 to 120."""

import networkx as nx
import numpy as np

from mwccvc.plan import InvalidInput
from mwccvc.problem import amount, whole_number


def paper_graph(n: int, m: int, seed: int = 0) -> nx.Graph:
    """A path of n motes plus random links, m links in all: the shape of the paper's benchmark."""
    n, m = whole_number(n, "n", 1), whole_number(m, "m")
    if not n - 1 <= m <= n * (n - 1) // 2:
        raise InvalidInput(f"{n} connected motes have {n - 1} to {n * (n - 1) // 2} links, not {m}")
    random = np.random.default_rng(whole_number(seed, "the seed"))
    graph = _weighted_motes(n, random)
    nx.add_path(graph, range(n))
    # Pairs off the path are numbered row by row, so that they can be drawn without repeats at any density.
    first_of_row = np.concatenate(([0], np.cumsum(np.arange(n - 2, 0, -1))))
    drawn = np.sort(random.choice(first_of_row[-1], m - n + 1, replace=False))
    a = np.searchsorted(first_of_row, drawn, side="right") - 1
    graph.add_edges_from(zip(a.tolist(), (drawn - first_of_row[a] + a + 2).tolist(), strict=True))
    return graph


def unit_disk(n: int, mean_degree: float, seed: int = 0) -> nx.Graph:
    """Motes scattered over a unit square (attribute `pos`), linked within the range that gives this degree.

    The graph may fall into several pieces.
    """
    from scipy.spatial import KDTree

    n = whole_number(n, "n", 1)
    wanted = min(round(n * amount(mean_degree, "the mean degree", 1e9) / 2), n * (n - 1) // 2)
    random = np.random.default_rng(whole_number(seed, "the seed"))
    graph = _weighted_motes(n, random)
    points = random.random((n, 2))
    nx.set_node_attributes(graph, dict(enumerate(map(tuple, points.tolist()))), "pos")
    tree, reach = KDTree(points), (mean_degree / (np.pi * n)) ** 0.5
    while len(pairs := tree.query_pairs(reach, output_type="ndarray")) < wanted:
        reach *= 1.1
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    graph.add_edges_from(sorted(pairs[np.argsort(lengths)[:wanted]].tolist()))
    return graph


def _weighted_motes(n: int, random: np.random.Generator) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from((v, {"weight": w}) for v, w in enumerate(random.uniform(20, 120, n).tolist()))
    return graph
