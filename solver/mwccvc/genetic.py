"""HGA and HGA-v2: the hybrid genetic algorithms of Kol et al. (sections 5.2 and 5.3).

A chromosome steers a greedy decoder; its cover is repaired, then minimised. Repair always succeeds, so the
paper's penalty terms are always zero. One generation takes about O(population * m log n).
"""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mwccvc.kernels.decoder import build_decoder, decode
from mwccvc.problem import Floats, Problem
from mwccvc.search import Search, Task
from mwccvc.workbench import Workbench, compile_kernels

_THETA_MAX = 3.0
_THETA_OF_GR = (0.0, 0.0, _THETA_MAX, 0.0, 0.0, 0.0)
_THETA_NOISE = 0.3
_SELECTION_PRESSURE = 0.8
_CROSSOVER_RATE = 0.9
_MUTATION_RATE = 0.3
_KEY_MUTATION_RATE = 0.02
_LARGE_TIER_FROM_MOTES = 201
_MEAN_WEIGHT_IN_PAPER = 70.0


class Chromosome(NamedTuple):
    theta: Floats
    keys: np.ndarray


@dataclass(frozen=True)
class Variant:
    """The five points in which HGA-v2 differs from HGA."""

    top_candidates: int
    monitor_charge: float
    arithmetic_crossover: bool
    improving_passes: int
    stall_generations: int | None

    def prepare(self, stop: threading.Event) -> None:
        def decode_one(problem: Problem) -> None:
            evolution = Evolution(Search(problem, problem, np.ones(problem.size, bool)), self)
            evolution.fitness(evolution.random_chromosome())

        compile_kernels(stop, [decode_one])

    def tasks(self, search: Search) -> list[Task]:
        return [lambda: Evolution(search, self).run()]


HGA = Variant(1, 0.0, arithmetic_crossover=False, improving_passes=1, stall_generations=None)
HGA_V2 = Variant(3, 0.001, arithmetic_crossover=True, improving_passes=100, stall_generations=10)


class Evolution:
    def __init__(self, search: Search, variant: Variant) -> None:
        self.search, self.variant = search, variant
        self.problem = search.problem
        self.random = np.random.default_rng(search.seed)
        self.bench = Workbench(self.problem)
        self.decoder = build_decoder(self.problem)
        size, generations = (100, 100) if self.problem.size >= _LARGE_TIER_FROM_MOTES else (40, 60)
        self.size = search.population or size
        self.generations = generations if search.iterations is None else search.iterations
        self.charge = variant.monitor_charge * float(self.problem.weight.mean()) / _MEAN_WEIGHT_IN_PAPER
        self.population: list[tuple[float, Chromosome]] = []

    def run(self) -> int:
        """Evolve until the generations, the stall limit or the search end; returns the generations bred."""
        like_gr = Chromosome(np.array(_THETA_OF_GR), self.random_chromosome().keys)
        self._admit([like_gr, *(self.random_chromosome() for _ in range(self.size - 1))])
        bred = stalled = 0
        while bred < self.generations and stalled != self.variant.stall_generations and not self.search.over:
            record = self.population[0][0]
            self._admit([self.offspring() for _ in range(self.size)])
            stalled = 0 if self.population[0][0] < record else stalled + 1
            bred += 1
        return bred

    def fitness(self, chromosome: Chromosome) -> float:
        """Decode, repair and minimise. The plan is offered to the search."""
        picks = self.random.integers(self.variant.top_candidates, size=self.problem.size, dtype=np.uint8)
        decode(self.bench.net, self.decoder, chromosome.theta, chromosome.keys, picks)
        monitors = self.bench.repair(self.decoder.leaf, self.variant.improving_passes)
        return self.search.offer(monitors) + self.charge * int(np.count_nonzero(monitors))

    def random_chromosome(self) -> Chromosome:
        return Chromosome(
            self.random.uniform(0, _THETA_MAX, 6), self.random.random(self.problem.size, np.float32)
        )

    def offspring(self) -> Chromosome:
        if self.random.random() >= _CROSSOVER_RATE:
            return self.random_chromosome()
        child = self.cross(self.tournament(), self.tournament())
        return self.mutate(child) if self.random.random() < _MUTATION_RATE else child

    def tournament(self) -> Chromosome:
        better, worse = sorted(self.random.integers(len(self.population), size=2).tolist())
        return self.population[better if self.random.random() < _SELECTION_PRESSURE else worse][1]

    def cross(self, first: Chromosome, second: Chromosome) -> Chromosome:
        share = self.random.random(1 if self.variant.arithmetic_crossover else 6)
        from_first = self.random.integers(2, size=self.problem.size, dtype=bool)
        theta = share * first.theta + (1 - share) * second.theta
        return Chromosome(theta, np.where(from_first, first.keys, second.keys))

    def mutate(self, chromosome: Chromosome) -> Chromosome:
        theta = np.clip(chromosome.theta + self.random.normal(0, _THETA_NOISE, 6), 0, _THETA_MAX)
        redrawn = self.random.random(self.problem.size) < _KEY_MUTATION_RATE
        return Chromosome(theta, np.where(redrawn, self.random_chromosome().keys, chromosome.keys))

    def _admit(self, newcomers: list[Chromosome]) -> None:
        """The fittest of parents and newcomers survive, in order of fitness."""
        rated = [(self.fitness(chromosome), chromosome) for chromosome in newcomers if not self.search.over]
        self.population = sorted(self.population + rated, key=lambda member: member[0])[: self.size]
