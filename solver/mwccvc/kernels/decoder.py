"""The genetic methods' decoder: a greedy cover steered by a chromosome (score 12 of the paper)."""

from typing import NamedTuple

import numpy as np

from mwccvc.kernels.compiler import kernel, step
from mwccvc.kernels.network import Network
from mwccvc.problem import Problem

_TINY = 1e-9

_CANDIDATE = np.dtype(
    [
        ("score", np.float64),
        ("base", np.float64),
        ("per_link", np.float64),
        ("weight", np.float64),
        ("far_weight", np.float64),
        ("links", np.int32),
        ("place", np.int32),
        ("gray", np.bool_),
        ("red", np.bool_),
    ],
    align=True,
)


class Decoder(NamedTuple):
    """`heap[1:]` is a max-heap of the motes that are not monitors; `place` is 0 for those not in it."""

    motes: np.ndarray
    heap: np.ndarray
    is_open: np.ndarray
    required: np.ndarray
    leaf: np.ndarray


def build_decoder(problem: Problem) -> Decoder:
    motes = np.zeros(problem.size, _CANDIDATE)
    motes["weight"] = problem.weight / (problem.weight.mean() or 1.0)
    heap, is_open = np.zeros(problem.size + 1, np.uint32), np.zeros(len(problem.adjacent), bool)
    return Decoder(motes, heap, is_open, problem.required, np.zeros(problem.size, bool))


@kernel
def decode(net: Network, decoder: Decoder, theta: np.ndarray, keys: np.ndarray, picks: np.ndarray) -> None:
    """Leave an independent set in `decoder.leaf`. Step i takes the candidate of rank `picks[i]` (0 to 2)."""
    motes, heap = decoder.motes, decoder.heap
    _reset(net, decoder, theta, keys)
    size = len(motes)
    for turn in range(len(motes)):
        chosen = heap[_place_of_rank(decoder, size, 0 if decoder.required[heap[1]] else picks[turn])]
        size = _remove(decoder, chosen, size)
        if motes[chosen].links == 0 and not decoder.required[chosen]:
            continue
        decoder.leaf[chosen] = False
        _spare_excess(net, decoder, chosen)
        for arc in range(net.start[chosen], net.start[chosen + 1]):
            far = net.adjacent[arc]
            if motes[far].place == 0:
                continue
            if decoder.is_open[arc]:
                decoder.is_open[net.twin[arc]] = False
                motes[far].links -= 1
                motes[far].far_weight -= motes[chosen].weight
                if motes[far].links == 1:
                    _redden(net, decoder, theta, far, size)
            motes[far].gray = True
            _rescore(decoder, theta, far, size)


@step
def _reset(net: Network, decoder: Decoder, theta: np.ndarray, keys: np.ndarray) -> None:
    motes = decoder.motes
    for number in range(len(motes)):
        mote = motes[number]
        mote.links = net.start[number + 1] - net.start[number]
        mote.far_weight, mote.gray, mote.red = 0.0, False, False
        for arc in range(net.start[number], net.start[number + 1]):
            far = net.adjacent[arc]
            decoder.is_open[arc] = True
            mote.far_weight += motes[far].weight
            mote.red |= net.start[far + 1] - net.start[far] == 1
        mote.per_link = theta[0] * (1 + 0.3 / max(mote.weight, _TINY))
        mote.base = np.inf if decoder.required[number] else -theta[1] * mote.weight - theta[5] * keys[number]
        decoder.leaf[number] = True
        decoder.heap[number + 1], mote.place = number, number + 1
        _rescore(decoder, theta, np.uint32(number), number + 1)


@step
def _spare_excess(net: Network, decoder: Decoder, monitor: int) -> None:
    """Beyond its capacity, a monitor leaves links to the neighbours with the highest scores."""
    motes = decoder.motes
    for _ in range(motes[monitor].links - net.motes[monitor].capacity):
        best_arc, best_score = np.int64(-1), -np.inf
        for arc in range(net.start[monitor], net.start[monitor + 1]):
            far = motes[net.adjacent[arc]]
            if decoder.is_open[arc] and (far.place == 0 or far.score >= best_score):
                best_arc, best_score = np.int64(arc), np.inf if far.place == 0 else far.score
        decoder.is_open[best_arc] = False


@step
def _redden(net: Network, decoder: Decoder, theta: np.ndarray, mote: int, size: int) -> None:
    """The far end of a mote's last open link becomes RED: picking it frees that mote."""
    for arc in range(net.start[mote], net.start[mote + 1]):
        far = net.adjacent[arc]
        if decoder.is_open[arc] and decoder.motes[far].place:
            decoder.motes[far].red = True
            _rescore(decoder, theta, far, size)


@step
def _rescore(decoder: Decoder, theta: np.ndarray, number: int, size: int) -> None:
    mote = decoder.motes[number]
    ratio = mote.weight / max(mote.far_weight, _TINY)
    mote.score = (
        mote.base + mote.per_link * mote.links - theta[2] * ratio + theta[3] * mote.red + theta[4] * mote.gray
    )
    _sift(decoder, number, mote.place, size)


@step
def _place_of_rank(decoder: Decoder, size: int, rank: int) -> int:
    if rank == 0 or size < 8:
        return 1
    motes, heap = decoder.motes, decoder.heap
    second = 2 if motes[heap[2]].score >= motes[heap[3]].score else 3
    third = 5 - second
    for child in range(2 * second, 2 * second + 2):
        if motes[heap[child]].score > motes[heap[third]].score:
            third = child
    return second if rank == 1 else third


@step
def _remove(decoder: Decoder, number: int, size: int) -> int:
    place = decoder.motes[number].place
    if place < size:
        _sift(decoder, decoder.heap[size], place, size - 1)
    decoder.motes[number].place = 0
    return size - 1


@step
def _sift(decoder: Decoder, number: int, start: int, size: int) -> None:
    motes, heap = decoder.motes, decoder.heap
    score, place = motes[number].score, np.uint32(start)
    while place > 1 and motes[heap[place >> 1]].score < score:
        heap[place] = heap[place >> 1]
        motes[heap[place]].place = place
        place = np.uint32(place >> 1)
    while 2 * place <= size:
        child = np.uint32(2 * place)
        child = np.uint32(child + (child < size and motes[heap[child + 1]].score > motes[heap[child]].score))
        if motes[heap[child]].score <= score:
            break
        heap[place] = heap[child]
        motes[heap[place]].place = place
        place = child
    heap[place], motes[number].place = number, place
