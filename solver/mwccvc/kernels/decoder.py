"""The genetic methods' decoder: a greedy cover steered by a chromosome (score 12 of the paper)."""

from typing import NamedTuple

import numpy as np

from mwccvc.kernels.compiler import kernel, step
from mwccvc.kernels.network import Network
from mwccvc.problem import Problem

_TINY = 1e-9

_CANDIDATE = np.dtype(
    [
        ("base", np.float64),
        ("per_link", np.float64),
        ("weight", np.float64),
        ("far_weight", np.float64),
        ("links", np.int32),
        ("waiting", np.bool_),
        ("gray", np.bool_),
        ("red", np.bool_),
    ],
    align=True,
)


class Decoder(NamedTuple):
    """The second half of `tree` holds the scores, and entry i the larger of entries 2i and 2i + 1.

    Unlike a heap, such a tree is updated without a branch to mispredict.
    """

    motes: np.ndarray
    tree: np.ndarray
    is_open: np.ndarray
    required: np.ndarray
    leaf: np.ndarray


def build_decoder(problem: Problem) -> Decoder:
    motes = np.zeros(problem.size, _CANDIDATE)
    motes["weight"] = problem.weight / (problem.weight.mean() or 1.0)
    tree = np.full(2 << (problem.size - 1).bit_length(), -np.inf)
    return Decoder(
        motes, tree, np.zeros(len(problem.adjacent), bool), problem.required, np.zeros(problem.size, bool)
    )


@kernel
def decode(net: Network, decoder: Decoder, theta: np.ndarray, keys: np.ndarray, picks: np.ndarray) -> None:
    """Leave an independent set in `decoder.leaf`. Turn i takes the candidate of rank `picks[i]` (0 to 2)."""
    motes, tree = decoder.motes, decoder.tree
    _reset(net, decoder, theta, keys)
    for turn in range(len(motes)):
        chosen = _best(tree)
        if not decoder.required[chosen]:
            chosen = _of_rank(tree, chosen, min(picks[turn], len(motes) - 1 - turn))
        motes[chosen].waiting = False
        _set_score(tree, chosen, -np.inf)
        if motes[chosen].links or decoder.required[chosen]:
            decoder.leaf[chosen] = False
            _spare_excess(net, decoder, chosen)
            _close_links(net, decoder, theta, chosen)


@step
def _reset(net: Network, decoder: Decoder, theta: np.ndarray, keys: np.ndarray) -> None:
    motes = decoder.motes
    for number in range(len(motes)):
        far_weight, red = 0.0, False
        for arc in range(net.start[number], net.start[number + 1]):
            far = net.adjacent[arc]
            decoder.is_open[arc] = True
            far_weight += motes[far].weight
            red |= net.start[far + 1] - net.start[far] == 1
        mote = motes[number]
        mote.links = net.start[number + 1] - net.start[number]
        mote.far_weight, mote.waiting, mote.gray, mote.red = far_weight, True, False, red
        mote.per_link = theta[0] * (1 + 0.3 / max(mote.weight, _TINY))
        mote.base = np.inf if decoder.required[number] else -theta[1] * mote.weight - theta[5] * keys[number]
        decoder.leaf[number] = True
        _rescore(decoder, theta, np.uint32(number))


@step
def _spare_excess(net: Network, decoder: Decoder, monitor: int) -> None:
    """Beyond its capacity, a monitor leaves links to other monitors, then to the highest scores."""
    scores = decoder.tree[len(decoder.tree) // 2 :]
    for _ in range(decoder.motes[monitor].links - net.motes[monitor].capacity):
        best_arc, best_score = np.int64(-1), -np.inf
        for arc in range(net.start[monitor], net.start[monitor + 1]):
            far = net.adjacent[arc]
            score = scores[far] if decoder.motes[far].waiting else np.inf
            if decoder.is_open[arc] & (score >= best_score):
                best_arc, best_score = np.int64(arc), score
        decoder.is_open[best_arc] = False


@step
def _close_links(net: Network, decoder: Decoder, theta: np.ndarray, monitor: int) -> None:
    motes = decoder.motes
    for arc in range(net.start[monitor], net.start[monitor + 1]):
        far = net.adjacent[arc]
        if not motes[far].waiting:
            continue
        if decoder.is_open[arc]:
            decoder.is_open[net.twin[arc]] = False
            motes[far].links -= 1
            motes[far].far_weight -= motes[monitor].weight
            if motes[far].links == 1:
                _redden(net, decoder, theta, far)
        motes[far].gray = True
        _rescore(decoder, theta, far)


@step
def _redden(net: Network, decoder: Decoder, theta: np.ndarray, mote: int) -> None:
    """The far end of a mote's last open link becomes RED: picking it frees that mote."""
    for arc in range(net.start[mote], net.start[mote + 1]):
        far = net.adjacent[arc]
        if decoder.is_open[arc] and decoder.motes[far].waiting:
            decoder.motes[far].red = True
            _rescore(decoder, theta, far)


@step
def _rescore(decoder: Decoder, theta: np.ndarray, number: int) -> None:
    mote = decoder.motes[number]
    ratio = mote.weight / max(mote.far_weight, _TINY)
    colour = theta[3] * mote.red + theta[4] * mote.gray
    _set_score(decoder.tree, number, mote.base + mote.per_link * mote.links - theta[2] * ratio + colour)


@step
def _set_score(tree: np.ndarray, mote: int, score: float) -> None:
    place = np.uint32(len(tree) // 2 + mote)
    tree[place] = score
    while place > 1:
        rival = tree[np.uint32(place ^ 1)]
        score = rival if rival > score else score
        place = np.uint32(place >> 1)
        tree[place] = score


@step
def _best(tree: np.ndarray) -> np.uint32:
    place = np.uint32(1)
    while place < len(tree) // 2:
        place = np.uint32(2 * place + (tree[np.uint32(2 * place + 1)] > tree[np.uint32(2 * place)]))
    return np.uint32(place - len(tree) // 2)


@step
def _of_rank(tree: np.ndarray, first: np.uint32, rank: int) -> np.uint32:
    if rank == 0:
        return first
    first_score = tree[1]
    _set_score(tree, first, -np.inf)
    found = second = _best(tree)
    if rank == 2:
        second_score = tree[1]
        _set_score(tree, second, -np.inf)
        found = _best(tree)
        _set_score(tree, second, second_score)
    _set_score(tree, first, first_score)
    return found
