"""Places for the motes of a picture, in units of about one link. The same graph gives the same places."""

import math

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

_MAX_STRESS_MOTES = 1500
_STRESS_ROUNDS = 80
_PIVOTS = 50


def place_motes(graph: nx.Graph) -> dict[str, np.ndarray]:
    """Each piece is laid out alone; the pieces are then packed in rows, the tallest first."""
    rank = {mote: index for index, mote in enumerate(graph)}
    pieces = [sorted(piece, key=rank.__getitem__) for piece in nx.connected_components(graph)]
    placed = sorted(
        ((piece, _place_piece(graph, piece)) for piece in pieces), key=lambda p: -p[1][:, 1].max()
    )
    sizes = [points.max(axis=0) + 1 for _, points in placed]
    row_width = max(max(size[0] for size in sizes), 1.2 * math.sqrt(sum(size.prod() for size in sizes)))
    places: dict[str, np.ndarray] = {}
    x = y = row_height = 0.0
    for (piece, points), (width, height) in zip(placed, sizes, strict=True):
        if x + width > row_width:
            x, y, row_height = 0.0, y + row_height, 0.0
        places.update(zip(piece, np.add(points, (x, y)) * (1, -1), strict=True))
        x, row_height = x + width, max(row_height, height)
    return places


def _place_piece(graph: nx.Graph, motes: list[str]) -> np.ndarray:
    count = len(motes)
    if count < 3:
        return np.array([(index, 0.0) for index in range(count)])
    lengths = _link_lengths(graph, motes)
    random = np.random.default_rng(0)
    pivots = random.permutation(count)[:_PIVOTS]
    points = _project(shortest_path(lengths, indices=pivots).T)
    points += random.normal(0, 0.01 * points.std(), points.shape)  # parts motes with the same neighbours
    if count <= _MAX_STRESS_MOTES:
        points = _reduce_stress(points, shortest_path(lengths))
    points -= points.min(axis=0)
    # A dense piece is only a few hops wide: give its motes room.
    stretch = math.sqrt(count) / points.max()
    return points * (max(stretch, 1.0) if count <= _MAX_STRESS_MOTES else stretch)


def _link_lengths(graph: nx.Graph, motes: list[str]) -> csr_array:
    """Links are longer where both ends have many, which opens up clusters."""
    links = nx.to_scipy_sparse_array(graph, motes, weight=None, dtype=float, format="coo")
    degrees = links.sum(axis=1)
    links.data = np.sqrt(np.maximum(np.minimum(degrees[links.row], degrees[links.col]) / 2, 1))
    return links.tocsr()


def _project(distances_to_pivots: np.ndarray) -> np.ndarray:
    """Pivot MDS: the two main axes of the double-centred squared distances."""
    centred = distances_to_pivots**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes, spread, _ = np.linalg.svd(centred, full_matrices=False)
    return axes[:, :2] * np.sqrt(spread[:2])


def _reduce_stress(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Stress majorisation: moves motes until distances on paper resemble distances along links."""
    np.fill_diagonal(distances, np.inf)
    pull = distances**-2.0
    for _ in range(_STRESS_ROUNDS):
        push = 1 / (distances * np.maximum(cdist(points, points), 1e-9))
        moved = pull @ points + push.sum(axis=1, keepdims=True) * points - push @ points
        points = moved / pull.sum(axis=1, keepdims=True)
    return points
