"""The system, a bus or an area: what a figure is about."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags
from reldsl.model.components import Bus
from reldsl.model.indices import Basis
from reldsl.model.system import System
from reldsl.model.timeline import Timeline


class Place(NamedTuple):
    """A `bus` or an `area`. None stands for the whole system."""

    kind: str
    name: str


def loaded_buses(system: System, timeline: Timeline) -> list[Bus]:
    return list(compress(system.buses, timeline.load_points))


def places_in(system: System, timeline: Timeline, place: Place | None) -> Flags:
    """Which of the timeline's places [place] are load points of this bus, area or system."""
    if place is None:
        return timeline.load_points
    chosen = np.zeros(len(timeline.size), dtype=bool)
    names = system.area(place.name).buses if place.kind == "area" else (place.name,)
    chosen[[system.bus_position[name] for name in names]] = True
    return chosen & timeline.load_points


def basis_of(timeline: Timeline, groups: Flags) -> Basis:
    """For one group of places [place], or for several [group, place]."""
    clock = timeline.clock
    loads = (timeline.total(np.flatnonzero(group)) for group in np.atleast_2d(groups))
    sizes = np.array([(load.max(), load @ clock.mean_hours) for load in loads]).reshape(-1, 2)
    sizes[:, 1] += np.atleast_2d(groups) @ timeline.exported
    peak, energy = sizes.T if groups.ndim == 2 else sizes[0]
    return Basis(clock.hours / clock.periods, clock.years is not None, peak, energy, groups.sum(axis=-1) * 1.0)
