"""Linear limits on the leaves: each leaf uses something up, and only so much is there."""

from typing import NamedTuple

import numpy as np

from mwccvc.problem import Ints, Mask, Problem


class Budget(NamedTuple):
    """In every plan, `use` summed over the leaves in piece p is at most `total[p]`."""

    use: Ints
    total: Ints


def cycle_budget(problem: Problem, loose: Mask | None = None) -> Budget:
    """A backbone needs as many links as a spanning tree, so leaves can only break so many cycles.

    With `loose`, each component of the other motes counts as one mote, which tightens the limit on the rest.
    """
    linked = problem.degree > 0
    loose = linked if loose is None else loose & linked
    part = problem.components(~loose).astype(np.int64)
    a, b = part[problem.tail], part[problem.head]
    pairs = np.unique((np.minimum(a, b) * problem.size + np.maximum(a, b))[a != b])
    ends = np.concatenate((pairs // problem.size, pairs % problem.size))
    degree = np.bincount(ends, minlength=problem.size)
    _, one_of_each = np.unique(part, return_index=True)
    twice_cycles = np.bincount(problem.piece[one_of_each], degree[: len(one_of_each)] - 2) + 2
    return Budget((degree[part] - 1) * loose, twice_cycles.astype(np.int64) // 2)


def room_budget(problem: Problem, group: Mask) -> Budget:
    """A group must watch its inner links and those to leaves outside, and a leaf inside watches none."""
    inner = problem.count_neighbors(group)
    twice_room = np.bincount(problem.piece, (2 * problem.capacity - inner) * group)
    return Budget(np.where(group, problem.capacity, inner), twice_room.astype(np.int64) // 2)


def congested_core(problem: Problem) -> Mask:
    """What is left after repeatedly peeling off the motes that could watch all their remaining links."""
    core = problem.degree > problem.capacity
    for _ in range(50):
        peeled = core & (problem.count_neighbors(core) > problem.capacity)
        if np.array_equal(peeled, core):
            break
        core = peeled
    return core
