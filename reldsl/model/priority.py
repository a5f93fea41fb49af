"""The order in which load is shed: curtailable before firm, and within each by rising `iear`."""

import math
from dataclasses import dataclass

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, sums_by
from reldsl.model.system import System
from reldsl.model.timeline import Timeline

# Curtailable load weighs this much beside the cheapest firm load, and an `iear` of 0 beside the cheapest other.
_SLIGHT = 1e-3


def left_for_each(shortfall: Floats, tiers: Floats) -> Floats:
    """Tiered shedding: what is left [row, tier] of a shortfall [row] once the tiers [row, tier] before are shed.

    It is negative for a tier that is not reached. Clipped between 0 and `tiers`, it is what each sheds.
    """
    left: Floats = shortfall[:, None] - np.cumsum(tiers, axis=1) + tiers
    return left


@dataclass(frozen=True, eq=False)
class Priority:
    """A block is a place's curtailable or firm `share`. Blocks that tie form a tier; tier 0 is shed first.

    `price` is each tier's `iear` (NaN if none is given) and `weight` its cost in an optimisation, at most 1.

    `place`, `share` and `tier` are [block]; `price` and `weight` are [tier].
    """

    place: Ints
    share: Floats
    tier: Ints
    price: Floats
    weight: Floats

    def blocks_of(self, loads: Floats) -> Floats:
        """MW [row, block] from MW [row, place]."""
        return loads[:, self.place] * self.share

    def first_shed(self, loads: Floats, lacking: Floats) -> Floats:
        """The MW [row, block] that each place would shed of its `loads` for what it is `lacking`, both [row, place]."""
        blocks = self.blocks_of(loads)
        ahead = np.roll(blocks, 1, axis=1) * (np.diff(self.place, prepend=-1) == 0)
        return np.asarray(np.clip(lacking[:, self.place] - ahead, 0.0, blocks))

    def with_last_tier(self, places: int, weight: float) -> "Priority":
        """With one more block at each place, of no share, that weighs so many times the most."""
        place, tier = np.append(self.place, np.arange(places)), np.append(self.tier, np.full(places, len(self.weight)))
        weights = np.append(self.weight, weight * self.weight.max())
        return Priority(place, np.append(self.share, np.zeros(places)), tier, self.price, weights)

    def load_in(self, timeline: Timeline, blocks: Flags) -> Floats:
        """MW [forecast, step] of the chosen blocks [block] together."""
        places, shares = self.place[blocks], self.share[blocks]
        sizes = sums_by(timeline.column[places], timeline.size[places] * shares, timeline.shapes.shape[1])
        used = np.flatnonzero(sizes)
        load: Floats = np.outer(timeline.forecast.factors, timeline.shapes[:, used] @ sizes[used])
        for place, power in timeline.exports.items():
            load += power * shares[places == place].sum()
        return load + timeline.steady[places] @ shares

    def tier_loads(self, timeline: Timeline, steps: Ints, factors: Floats) -> Floats:
        """MW [row, tier] at these time steps and forecast factors [row]."""
        sizes = np.zeros((timeline.shapes.shape[1], len(self.price)))
        np.add.at(sizes, (timeline.column[self.place], self.tier), timeline.size[self.place] * self.share)
        steady = sums_by(self.tier, timeline.steady[self.place] * self.share)
        loads: Floats = timeline.shapes[steps] @ sizes * factors[:, None] + steady
        for block in np.flatnonzero(np.isin(self.place, list(timeline.exports))).tolist():
            place = self.place[block]
            net = (
                timeline.shapes[steps, timeline.column[place]] * factors * timeline.size[place] + timeline.steady[place]
            )
            loads[:, self.tier[block]] += np.maximum(-net, 0.0) * self.share[block]
        return loads


def priority_of(system: System, timeline: Timeline) -> Priority:
    """A bus without an `iear` is shed after those that have one."""
    places, shares, ranks = [], [], []
    for place in np.flatnonzero(timeline.load_points).tolist():
        bus = system.buses[place] if place < len(system.buses) else None
        soft, iear = (bus.curtailable, bus.iear) if bus else (0.0, None)
        for firm, share in ((False, soft), (True, 1 - soft)):
            if share > 0:
                places.append(place)
                shares.append(share)
                ranks.append((firm, math.inf if iear is None else iear))
    tiers = {rank: number for number, rank in enumerate(sorted(set(ranks)))}
    price = np.array([rank[1] for rank in tiers], dtype=float)
    known = price[np.isfinite(price) & (price > 0)]
    low, high = (known.min(), known.max()) if len(known) else (1.0, 1.0)
    weight = np.clip(price, low * _SLIGHT, 2 * high)
    if len(weight):
        soft_tiers = np.array([not firm for firm, _ in tiers])
        weight[soft_tiers] *= _SLIGHT * weight.min() / weight.max()
        weight /= weight.max()
    tier = np.array([tiers[rank] for rank in ranks], dtype=np.int64)
    price[np.isinf(price)] = np.nan
    return Priority(np.array(places, dtype=np.int64), np.array(shares, dtype=float), tier, price, weight)
