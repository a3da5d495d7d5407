"""Graphs for the solver's tests, and a brute force that shares no code with the solver."""

import csv
import math
import random
from itertools import combinations

import networkx as nx

import mwccvc
from tests.support import shared_data

EXACT_METHODS = ("bnb", "exact", "auto")
SEARCH_METHODS = ("hga", "hga-v2", "bnb", "anneal", "exact", "auto")
QUICK = {
    "hga": {"iterations": 2, "population": 6},
    "hga-v2": {"iterations": 2, "population": 6},
    "bnb": {"iterations": 2},
    "anneal": {"iterations": 30},
    "exact": {"iterations": 1},
    "auto": {"iterations": 30},
}


def solved(graph, capacity, method, **options):
    """A plan on a small budget, after the verifier has passed it."""
    return checked(graph, capacity, method, **(QUICK.get(method, {}) | options))


def checked(graph, capacity, method, **options):
    result = mwccvc.solve(graph, capacity, method, **options)
    limits = result.capacity if isinstance(capacity, str) else capacity
    assert mwccvc.verify(graph, limits, result, required=options.get("required", ())) == []
    return result


def weighted(graph, weights):
    nx.set_node_attributes(graph, dict(zip(graph, weights, strict=True)), "weight")
    return graph


def small_graph(seed, most_motes=9):
    """Any density, often in pieces, with equal, zero, tiny or wild weights, and own capacities."""
    chance = random.Random(seed)
    graph = nx.gnp_random_graph(chance.randint(2, most_motes), chance.uniform(0.15, 0.9), seed)
    draw = chance.choice(
        [
            lambda: chance.uniform(20, 120),
            lambda: chance.choice([0, 1, 2]),
            lambda: 1,
            lambda: chance.random() * 1e-6,
            lambda: 10 ** chance.uniform(-3, 8),
        ]
    )
    for mote in graph:
        graph.nodes[mote]["weight"] = draw()
        if chance.random() < 0.1:
            graph.nodes[mote]["capacity"] = chance.randint(0, 3)
    return graph


def most_watched(graph, capacity, monitors, links=None):
    """A maximum matching of links to the monitors' slots."""
    links = list(graph.edges if links is None else links)
    slots = nx.empty_graph(range(len(links)))
    for number, link in enumerate(links):
        for end in set(link) & set(monitors):
            slots.add_edges_from(
                (number, (end, n)) for n in range(graph.nodes[end].get("capacity", capacity))
            )
    return len(nx.bipartite.hopcroft_karp_matching(slots, range(len(links)))) // 2


def weight_of(graph, monitors):
    return math.fsum(graph.nodes[mote].get("weight", 1) for mote in monitors)


def brute_force(graph, capacity, required=(), cost=None):
    """The lowest cost of a valid plan, or infinity."""
    cost = cost or (lambda monitors: weight_of(graph, monitors))
    subsets = (set(chosen) for size in range(len(graph) + 1) for chosen in combinations(graph, size))
    covers = [s for s in subsets if s >= set(required) and all(a in s or b in s for a, b in graph.edges)]
    pieces = list(nx.connected_components(graph))
    for monitors in sorted(covers, key=cost):
        connected = all(nx.is_connected(graph.subgraph(p & monitors)) for p in pieces if p & monitors)
        if connected and most_watched(graph, capacity, monitors) == graph.number_of_edges():
            return cost(monitors)
    return math.inf


def reference_graphs(keep):
    """(graph, capacity, weight or None) for the published graphs whose motes and links `keep` accepts."""
    folder = shared_data("dagdeviren")
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        motes, links = (int(part[1:]) for part in row["file"].split("_")[:2])
        if keep(motes, links):
            lines = [line.split() for line in (folder / row["file"]).read_text().splitlines()]
            graph = nx.Graph()
            graph.add_nodes_from((mote, {"weight": float(weight)}) for mote, weight in lines[:motes])
            graph.add_edges_from(lines[motes:])
            yield graph, int(row["capacity"]), float(row["weight"]) if row["weight"] else None
