"""Places buses in the plane so that distances there follow the number of lines between them."""

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from reldsl.base.arrays import Floats, Ints
from reldsl.model.components import Bus

_ROUNDS_APART = 300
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


def _scaled_start(distances: Floats) -> Floats:
    """Classical multidimensional scaling."""
    squares = distances.T**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points: Floats = left[:, :2] * np.sqrt(sizes[:2])
    return points * float(distances.max() / (np.ptp(points[:, 0]) or 1.0))


def _relaxed(points: Floats, distances: Floats) -> Floats:
    """Stress majorization. Points are complex numbers here, which halves the indexing."""
    weight = (distances > 0) / np.maximum(distances, 1) ** 2
    place = points[:, 0] + 1j * points[:, 1]
    for _ in range(200):
        gap = place[:, None] - place
        wanted = weight * (place + distances * gap / np.maximum(np.abs(gap), _LEAST_GAP))
        place = 0.1 * place + 0.9 * wanted.sum(axis=1) / weight.sum(axis=1)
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


def is_mapped(buses: Sequence[Bus]) -> bool:
    """Whether at least half have coordinates, and those are not all one place."""
    places = [(bus.longitude, bus.latitude) for bus in buses if None not in (bus.longitude, bus.latitude)]
    return 2 * len(places) >= len(buses) and len(set(places)) > 1


def mapped(buses: Sequence[Bus], joined: Collection[tuple[int, int]] = ()) -> Floats:
    """Places [bus, east or north] for buses that are `is_mapped`. One without coordinates goes among its neighbours."""
    points = np.array([(bus.longitude, bus.latitude) for bus in buses], dtype=float)
    unknown = np.isnan(points).any(axis=1)
    points[unknown] = points[~unknown].mean(axis=0)
    near = {at: [a + b - at for a, b in joined if at in (a, b)] for at in np.flatnonzero(unknown).tolist()}
    for _ in near:
        for at, others in near.items():
            points[at] = points[others or [at]].mean(axis=0)
    points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    scaled: Floats = points / np.ptp(points, axis=0).max() * len(points)
    return scaled


def moved_apart(points: Floats, sizes: Floats, room: Floats) -> Floats:
    """Centres [box, x or y] at which boxes of these `sizes` do not overlap, in a `room` centred on the origin."""
    wanted, limit, random = (sizes + sizes[:, None]) / 2, (room - sizes) / 2, np.random.default_rng(1)
    others = ~np.eye(len(points), dtype=bool)[..., None]
    for left in range(_ROUNDS_APART, 0, -1):
        gaps = (points[:, None] - points) / wanted
        reach = np.abs(gaps).max(axis=2, keepdims=True)
        overlap = np.maximum(1 - reach, 0) * others
        if overlap.max() < 0.01:
            break
        push = 0.4 * (gaps / np.maximum(reach, _LEAST_GAP) * overlap * wanted).sum(axis=1)
        # Boxes on one spot, or in a row against a wall, need a shake to get past each other.
        shake = random.normal(0, 0.3 * left / _ROUNDS_APART, points.shape) * sizes * overlap.max(axis=1)
        points = np.clip(points + push + shake, -limit, limit)
    return points


@lru_cache(maxsize=4)
def positions(count: int, joined: frozenset[tuple[int, int]]) -> Floats:
    """Places [bus, x or y], widest from left to right. The same network always gets the same places."""
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    pairs = np.array(sorted(joined), dtype=np.int64).reshape(-1, 2)
    distances = shortest_path(_graph(count, pairs))
    start, random = _scaled_start(distances), np.random.default_rng(1)
    tried = [_relaxed(start + random.normal(0, shake, start.shape), distances) for shake in [0.1, *[0.5, 1.0, 2.0] * 8]]
    points = min(tried, key=lambda one: _clutter(one, pairs))
    points = points - points.mean(0)
    turned: Floats = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return turned * np.where(turned[0] > 0, -1, 1)
