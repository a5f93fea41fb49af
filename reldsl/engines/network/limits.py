"""The ratings of edges and interfaces through time. An axis [limit] runs along `System.limited`."""

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.model.system import System
from reldsl.model.timeline import Timeline

_WAYS = ("rating", "reverse_rating")


def highest_limits(system: System) -> Floats:
    """MW [limit, forward and back]."""
    return np.array([(part.rating, part.reverse_rating) for part in system.limited], dtype=float).reshape(-1, 2)


def rated_by(system: System, timeline: Timeline) -> tuple[Floats, Ints]:
    """Sizes and columns of the shapes, each [limit, forward and back]. Their products are the limits."""
    if not system.has_special_limits:
        return highest_limits(system), np.zeros((len(system.edges), 2), dtype=np.int64)
    both = np.array([[timeline.limit(part, way) for way in _WAYS] for part in system.limited])
    return both[..., 0], both[..., 1].astype(np.int64)


def interface_members(system: System) -> tuple[Ints, Ints, Floats]:
    """The interface [member], the edge [member] and the weight [member] of each."""
    position = {edge.key: at for at, edge in enumerate(system.edges)} if system.interfaces else {}
    rows = [(at, position[key], weight) for at, one in enumerate(system.interfaces) for key, weight in one.members]
    interface, edge, weight = np.array(rows, dtype=float).reshape(-1, 3).T
    return interface.astype(np.int64), edge.astype(np.int64), weight
