"""What to measure on the outage table: the whole shortfall, its price, or the part that falls on some buses.

A shortfall is shed tier by tier, so each such total is a weighted sum of what lies beyond tier boundaries.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np

from reldsl.base.arrays import Flags, Floats, ratio
from reldsl.model.priority import Priority, priority_of
from reldsl.model.system import System
from reldsl.model.timeline import Timeline

# For each of `lole`, `point_lole` (the chance of passing a boundary) and `eens`, `ecost` (the MW beyond it):
# the factor on each boundary, as a number or for each forecast step and time step.
Factors: TypeAlias = dict[str, dict[int, float | Floats]]
# Every window and season asks for the same loads again.
_KEPT_NUMBERS = 2e6


class TierWeights:
    def __init__(self, system: System, timeline: Timeline) -> None:
        self._system, self._timeline = system, timeline
        self._kept: dict[int, Floats] = {}

    @cached_property
    def priority(self) -> Priority:
        return priority_of(self._system, self._timeline)

    @cached_property
    def _net_load(self) -> Floats:
        """MW [forecast, step], net of injections."""
        timeline = self._timeline
        return np.outer(timeline.forecast.factors, timeline.total_varying) + float(timeline.steady.sum())

    def load_beyond(self, boundary: int) -> Floats:
        """The MW [forecast, step] that are left once the tiers before this boundary are shed."""
        if boundary == 0:
            return self._net_load
        if (load := self._kept.get(boundary)) is None:
            load = self._net_load - self.priority.load_in(self._timeline, self.priority.tier < boundary)
            if len(self._kept) * load.size < _KEPT_NUMBERS:
                self._kept[boundary] = load
        return load

    def factors(self, needs: list[str], places: Flags | None = None) -> Factors:
        """For the places in this mask [place]; None is the whole system."""
        factors: Factors = {"lole": {0: 1.0}, "eens": {0: 1.0}}
        if places is None and not {"ecost", "point_lole"}.intersection(needs):
            return {name: terms for name, terms in factors.items() if name in needs}
        priority = self.priority
        mine = np.ones(len(priority.tier), dtype=bool) if places is None else places[priority.place]
        first_tier = np.full(len(self._timeline.size), len(priority.price))
        np.minimum.at(first_tier, priority.place[mine], priority.tier[mine])
        tiers, counts = np.unique(first_tier[first_tier < len(priority.price)], return_counts=True)
        factors = {"lole": dict.fromkeys(tiers[:1].tolist(), 1.0), "eens": {}, "ecost": {}}
        factors["point_lole"] = dict(zip(tiers.tolist(), (counts * 1.0).tolist(), strict=True))
        for tier, share in self._shares(mine):
            for name, factor in (("eens", share), ("ecost", share * priority.price[tier])):
                factors[name][tier] = factors[name].get(tier, 0.0) + factor
                if tier + 1 < len(priority.price):
                    factors[name][tier + 1] = -factor
        if places is None:
            factors["eens"] = {0: 1.0}
        return {name: terms for name, terms in factors.items() if name in needs}

    def _shares(self, mine: Flags) -> Iterator[tuple[int, float | Floats]]:
        """Each tier that has some of these blocks [block], with their share of it: 1, or [forecast, step]."""
        priority = self.priority
        for tier in np.unique(priority.tier[mine]).tolist():
            blocks = priority.tier == tier
            if mine[blocks].all():
                yield tier, 1.0
            else:
                part, whole = (priority.load_in(self._timeline, chosen) for chosen in (blocks & mine, blocks))
                yield tier, ratio(part, whole)
