"""The distinct conditions of load and weather in a period, for methods that visit all of them."""

from typing import Any

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.model.system import System
from reldsl.model.timeline import Timeline, timeline_of


def load_scale(system: System, timeline: Timeline) -> Floats | None:
    """If one number decides every load and nothing else varies, that number [step].

    The levels at which a state loses nothing are then an interval, since feasibility is convex.
    """
    columns = np.unique(timeline.column[timeline.size != 0])
    plant_varies = any(timeline.supply(plant)[1] for plant in system.plants) or any(u.maintenance for u in system.units)
    limits_vary = any(part.follows for part in system.limited)
    may_change_sign = (timeline.size * timeline.steady < 0).any() or timeline.lowest.min() < 0
    if len(columns) > 1 or plant_varies or limits_vary or may_change_sign:
        return None
    return timeline.shapes[:, columns[0] if len(columns) else 0]


def scales_down_safely(system: System, timeline: Timeline) -> bool:
    """Whether that interval starts at zero: a dispatch can be scaled down with the load, and its flows with it."""
    return not timeline.steady.any() and not any(edge.shift for edge in system.edges)


def _kinds_of(levels: Floats) -> Ints:
    """A number [step] for each distinct row of `levels` [step, shape]. Whole rows sort slowly."""
    mixtures = levels @ np.random.default_rng(0).random(levels.shape[1])
    if np.diff(np.sort(mixtures)).min(initial=1.0) > 0:
        return np.arange(len(levels))
    return np.unique(levels, axis=0, return_inverse=True)[1].ravel()


class Moments:
    """Each has a time `step` that shows it, a forecast `factor` and its `hours` a period, all [moment].

    Each is in one `season` [moment], and `of_step` [forecast, step] has each step's. On a `ladder` they are in order of
    rising load. `rises` is (from, to, times a period), each [change of load], for a chronology.
    """

    def __init__(self, system: System) -> None:
        timeline = timeline_of(system)
        clock, (factors, chances) = timeline.clock, timeline.forecast
        scale = load_scale(system, timeline)
        self.ladder = scale is not None
        self.from_zero = self.ladder and scales_down_safely(system, timeline)
        keys: Any
        if scale is not None:
            keys = np.outer(factors, scale)
            if system.outage_profiles:
                level = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
                keys = level * len(timeline.seasons.step) + timeline.seasons.of_step
        else:
            masks = [clock.in_service(unit.maintenance) for unit in system.units if unit.maintenance]
            kinds = _kinds_of(np.column_stack([timeline.shapes, *masks]) if masks else timeline.shapes)
            keys = kinds + len(kinds) * np.arange(len(factors))[:, None]
        _, first, moment = np.unique(keys, return_index=True, return_inverse=True)
        self.of_step = moment = moment.reshape(keys.shape)
        self.step: Ints = first % keys.shape[1]
        self.season: Ints = timeline.seasons.of_step[self.step] if system.outage_profiles else 0 * self.step
        self.factor: Floats = factors[first // keys.shape[1]]
        self.hours: Floats = sums_by(moment.ravel(), np.outer(chances, clock.mean_hours).ravel())
        before = np.roll(moment, 1, axis=1)
        changes = (before != moment) & (clock.step is not None)
        times = np.outer(chances / clock.periods, clock.weights)
        self.rises: tuple[Ints, Ints, Floats] = before[changes], moment[changes], times[changes]

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def effort(self) -> float:
        """About how many of them one state must be solved at."""
        return 1 + len(self) / 50 if self.ladder else len(self)
