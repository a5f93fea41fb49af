"""Keeps the stretches in which a system was short without its stores, with the outages that bear on them.

A variant that meets the same outages, and has no less supply and no more load, can be short in no other step. So it
replays those stretches, and neither draws nor bounds the rest of its years. That changes no result.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.core.plant import Plant
from reldsl.engines.kernels.spells import Bits
from reldsl.engines.sequential.records import Layout

_MOST_BYTES = 24 * 2**20


class Stretches(NamedTuple):
    """Of some passes: the `marks` [pass, block] and the `spells` [field, spell], as `kernels.passes` finds them."""

    marks: Bits
    spells: Ints


class Standing(NamedTuple):
    """Systems with one `frame` differ only in their `strength` [quantity], of which more never causes a shortage."""

    frame: object
    strength: Floats

    def covers(self, other: "Standing") -> bool:
        return self.frame == other.frame and bool((other.strength >= self.strength).all())


def _standing(layout: Layout, drawn: object) -> Standing:
    """`drawn` is all that decides the outages and the forecast errors."""
    machine, arcs, ratings, fleet = layout.machine, layout.zones.arcs, layout.zones.ratings, layout.fleet
    items, terms, touched = machine.items, machine.terms, machine.effects["item"].astype(np.int64)
    # Items that nothing touches may come and go, so the others are known by their order.
    distinct, order = np.unique(touched, return_inverse=True)
    varying = distinct[distinct >= layout.switches]
    firm = terms["megawatts"] - sums_by(items["term"][varying], items["left"][varying], len(terms))
    fixed = [order, np.minimum(touched, layout.switches), items["term"][touched], machine.states["last"]]
    fixed += [terms["node"], terms["column"], items["size"][: len(layout.edges)], fleet.ends, fleet.watched]
    fixed += [arcs["tail"], arcs["head"], arcs["edge"], *(ratings[name] for name in ratings.dtype.names)]
    frame = drawn, len(fleet.stores), len(fleet.flexibles), [one.tobytes() for one in fixed]
    return Standing(frame, np.concatenate([items["size"][varying], firm, -terms["load"], layout.limits]))


class Archive:
    """For each lot of passes, the stretches of the last system that found none to replay, as far as there is room."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, int], tuple[Standing, Stretches]] = {}
        self._shapes: Floats | None = None
        self._bytes = 0

    def standing(self, plant: Plant, layout: Layout, seed: int) -> Standing | None:
        """None if this system has no place here: its profiles are not those of the first, or more may be less."""
        timeline = plant.timeline
        self._shapes = plant.shapes if self._shapes is None else self._shapes
        is_alike = self._shapes is plant.shapes or np.array_equal(self._shapes, plant.shapes)
        if not is_alike or min(timeline.lowest.min(), timeline.forecast.factors.min()) < 0:
            return None
        variables = [(one.key, one.shares, one.chances, one.rates) for one in plant.variables.all]
        seasons = plant.variables.column.tobytes(), plant.system.outage_timing
        return _standing(layout, (seed, variables, seasons, timeline.clock.hours, timeline.uncertainty))

    def find(self, passes: Ints, standing: Standing) -> Stretches | None:
        """Of these passes [pass], which are in a row."""
        owner, stretches = self._kept.get((int(passes[0]), len(passes)), (None, None))
        return stretches if owner and owner.covers(standing) else None

    def make_room(self, passes: Ints) -> bool:
        """Drops those of these passes [pass], and gives whether more may be kept."""
        if old := self._kept.pop((int(passes[0]), len(passes)), None):
            self._bytes -= sum(array.nbytes for array in old[1])
        return self._bytes < _MOST_BYTES

    def keep(self, passes: Ints, standing: Standing, stretches: Stretches) -> None:
        """For these passes [pass]."""
        self._kept[int(passes[0]), len(passes)] = standing, stretches
        self._bytes += sum(array.nbytes for array in stretches)
