"""What the solver's benchmarks share: their graphs, checked solving, and reporting."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

import mwccvc
from motewatch_tools.graphfiles import read_network
from mwccvc.generators import paper_graph, unit_disk


class Case(NamedTuple):
    """`reference` is the optimum or best known weight; None where it is unknown or no plan exists."""

    name: str
    graph: nx.Graph
    capacity: int
    reference: float | None = None

    def solve(self, method: str, time_limit: float | None = None, **options: Any) -> mwccvc.Result:
        result = mwccvc.solve(self.graph, self.capacity, method, time_limit, **options)
        if result.status != "infeasible":
            self.check(result, method)
        return result

    def check(self, plan: mwccvc.Plan | mwccvc.Result, author: str) -> None:
        if problems := mwccvc.verify(self.graph, self.capacity, plan):
            raise SystemExit(f"{author} made an invalid plan for {self.name}: {problems[0]}")


def reference_cases(folder: Path) -> list[Case]:
    """The graphs that the folder's reference.csv (file, capacity, weight) lists."""
    with (folder / "reference.csv").open(newline="") as file:
        return [
            Case(
                Path(row["file"]).stem,
                read_network(folder / row["file"]).graph,
                int(row["capacity"]),
                float(row["weight"]) if row["weight"] else None,
            )
            for row in csv.DictReader(file)
        ]


def generated_cases(seed: int) -> list[Case]:
    dense = paper_graph(1000, 8000, seed)
    return [
        Case(f"disk-7 s{seed}", unit_disk(1000, 7, seed), 15),
        Case(f"disk-12 s{seed}", unit_disk(1000, 12, seed), 15),
        Case(f"dense s{seed}", dense, 24),
        Case(f"tight s{seed}", dense, 10),
    ]


class Report:
    """Prints Markdown tables a row at a time. A missed target makes the exit code 1."""

    def __init__(self) -> None:
        self.missed = 0

    def table(self, *headings: str) -> None:
        print()
        self.row(headings)
        self.row(["---"] * len(headings))

    def row(self, cells: Iterable[object]) -> None:
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    def target(self, met: bool, text: str) -> None:
        self.missed += not met
        print(f"\n{'met' if met else 'MISSED'}: {text}", flush=True)

    def finish(self) -> None:
        raise SystemExit(1 if self.missed else 0)


def percent_above(weights: Sequence[float], references: Sequence[float]) -> float:
    """The mean of each weight's excess over its reference."""
    return 100 * sum(w / r - 1 for w, r in zip(weights, references, strict=True)) / len(weights)
