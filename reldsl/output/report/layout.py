"""Places buses in the plane so that distances there follow the number of lines between them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from reldsl.base.arrays import Floats, Ints
from reldsl.model.components import Bus

# Up to this size every pair of buses pulls on each other. Beyond it, some buses stand in for those around them.
_ALL_PAIRS = 250
_PIVOTS = 60
_SEVERAL_STARTS = 60
# In lengths of a line. They keep two buses at one place from dividing by zero.
_LEAST_GAP, _LEAST_LINE = 1e-9, 1e-12


def _graph(count: int, pairs: Ints) -> csr_array:
    """Islands are tied together by long unseen edges, which keeps them near but apart."""
    lengths = np.ones(len(pairs))
    _, island = connected_components(coo_array((lengths, tuple(pairs.T)), shape=(count, count)), directed=False)
    _, members = np.unique(island, return_index=True)
    later = np.arange(1, len(members))
    every = np.concatenate([pairs, np.column_stack([members[later], members[(later - 1) // 2]])])
    lengths = np.concatenate([lengths, np.full(len(later), 2.0)])
    both_ways = np.concatenate([every, every[:, ::-1]])
    return csr_array(coo_array((np.tile(lengths, 2), tuple(both_ways.T)), shape=(count, count)))


def _pivots(graph: csr_array, count: int) -> tuple[Ints, Floats]:
    """Buses that lie far from each other, and each one's distance to every bus."""
    if count <= _ALL_PAIRS:
        return np.arange(count), shortest_path(graph)
    chosen, rows, nearest = [0], [], np.full(count, np.inf)
    for _ in range(_PIVOTS):
        rows.append(shortest_path(graph, method="D", indices=chosen[-1]))
        nearest = np.minimum(nearest, rows[-1])
        chosen.append(int(nearest.argmax()))
    return np.array(chosen[:-1]), np.array(rows)


def _scaled_start(distances: Floats) -> Floats:
    """Classical multidimensional scaling, from the pivots' distances."""
    squares = distances.T**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points: Floats = left[:, :2] * np.sqrt(sizes[:2])
    return points * float(distances.max() / (np.ptp(points[:, 0]) or 1.0))


def _springs(graph: csr_array, pivots: Ints, distances: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Which bus is moved, by which, to what distance, and with what weight."""
    count = distances.shape[1]
    moved, by = np.tile(np.arange(count), len(pivots)), np.repeat(pivots, count)
    length = distances.ravel()
    stands_for = np.repeat(np.bincount(distances.argmin(0), minlength=len(pivots)), count)
    weight = np.minimum(stands_for, np.maximum(length, 1) ** 2) / np.maximum(length, 1) ** 2
    if len(pivots) < count:
        near = graph.tocoo()
        moved, by = np.concatenate([moved, near.row]), np.concatenate([by, near.col])
        length, weight = np.concatenate([length, near.data]), np.concatenate([weight, 4 / near.data**2])
    apart = length > 0
    return moved[apart], by[apart], length[apart], weight[apart]


def _relaxed(points: Floats, springs: tuple[Ints, Ints, Floats, Floats], rounds: int) -> Floats:
    """Stress majorization. Points are complex numbers here, which halves the indexing."""
    moved, by, length, weight = springs
    place = points[:, 0] + 1j * points[:, 1]
    total = np.bincount(moved, weight)
    for _ in range(rounds):
        gap = place[moved] - place[by]
        wanted = weight * (place[by] + length * gap / np.maximum(np.abs(gap), _LEAST_GAP))
        place = 0.1 * place + 0.9 * (np.bincount(moved, wanted.real) + 1j * np.bincount(moved, wanted.imag)) / total
    return np.column_stack([place.real, place.imag])


def _clutter(points: Floats, pairs: Ints) -> float:
    """Lines that cross, and buses that lie on a line or on each other."""
    place = points[:, 0] + 1j * points[:, 1]
    start, stop = place[pairs[:, 0]], place[pairs[:, 1]]
    # Each bus as seen from each line: the real part runs along it from 0 to 1.
    seen = (place - start[:, None]) / (stop - start + _LEAST_LINE)[:, None]
    foreign = (pairs[:, :, None] != np.arange(len(place))).all(1)
    straddles = (seen.imag * foreign)[:, pairs[:, 0]] * (seen.imag * foreign)[:, pairs[:, 1]] < 0
    on_line = foreign & (np.abs(seen.real - 0.5) < 0.5) & (np.abs(seen.imag) < 0.2)
    crowded = (np.abs(place - place[:, None]) < 0.5).sum() - len(place)
    return float((straddles & straddles.T).sum() / 2 + 1.5 * on_line.sum() + crowded)


def mapped(buses: Sequence[Bus]) -> Floats | None:
    """Places [bus, east or north], or None unless every bus has coordinates of its own."""
    points = np.array([(bus.longitude, bus.latitude) for bus in buses], dtype=float)
    if len(points) < 3 or np.isnan(points).any() or len(np.unique(points, axis=0)) < len(points):
        return None
    points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    scaled: Floats = points / np.ptp(points, axis=0).max() * len(points)
    return scaled


@lru_cache(maxsize=4)
def positions(count: int, joined: frozenset[tuple[int, int]]) -> Floats:
    """Places [bus, x or y], widest from left to right. The same network always gets the same places."""
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    pairs = np.array(sorted(joined), dtype=np.int64).reshape(-1, 2)
    graph = _graph(count, pairs)
    pivots, distances = _pivots(graph, count)
    springs, start, random = _springs(graph, pivots, distances), _scaled_start(distances), np.random.default_rng(1)
    shakes = [0.1, *([0.5, 1.0, 2.0] * 8 if count <= _SEVERAL_STARTS else [])]
    rounds = 200 if count <= _ALL_PAIRS else max(10, min(80, 400_000 // count))
    tried = [_relaxed(start + random.normal(0, shake, start.shape), springs, rounds) for shake in shakes]
    points = min(tried, key=lambda one: _clutter(one, pairs)) if len(tried) > 1 else tried[0]
    points = points - points.mean(0)
    turned: Floats = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return turned * np.where(turned[0] > 0, -1, 1)
