"""Simulation without the network. A block of steps is skipped if all its outages at once leave enough."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, spans, sums_by
from reldsl.engines.core.plant import Plant
from reldsl.engines.core.scope import Scope, gauged
from reldsl.engines.sequential.axis import BLOCK, BLOCK_BITS, Excerpt, Segments, exactly_summable, running_sum
from reldsl.engines.sequential.history import Spells
from reldsl.engines.sequential.simulator import Lost, Simulator
from reldsl.engines.sequential.stores import Fleet, StoreLimits, StoreUse, follow
from reldsl.model.priority import left_for_each, priority_of
from reldsl.model.system import System
from reldsl.model.tolerances import ROUNDING_NOISE, TINY

_NUMBERS_AT_ONCE = 2**18
# Of each range of time: its start, its end, the size that is missing, and the shape that multiplies it.
Deficits = tuple[Ints, Ints, Floats, Ints]


def _in_turn(limits: Floats, rank: Ints | None, wanted: Floats) -> Floats:
    """MW used [pass, store]: each limit in full before the next by `rank`, until `wanted` [pass] is met.

    Without ranks they share in proportion.
    """
    if limits.shape[1] <= 1:
        return np.minimum(limits, wanted[:, None])
    if rank is None:
        return np.asarray(limits * np.minimum(1.0, wanted / np.maximum(limits.sum(axis=1), TINY))[:, None])
    ordered = np.take_along_axis(limits, np.argsort(rank, axis=1), axis=1)
    return np.clip(np.take_along_axis(left_for_each(wanted, ordered), rank, axis=1), 0.0, limits)


def balance(margin: Floats, load: Floats, limits: StoreLimits) -> StoreUse:
    """A shortfall goes to storage and then to flexible load. A surplus repays load first, and then charges.

    `margin` and `load` are MW [pass].
    """
    net = margin - limits.due.sum(axis=1)
    short, spare = np.maximum(-net, 0.0), np.maximum(net, 0.0)
    given = _in_turn(limits.give, limits.rank, short)
    short -= given.sum(axis=1)
    deferred = _in_turn(limits.defer, None, np.clip(short, 0.0, np.maximum(load, 0.0)))
    short -= deferred.sum(axis=1)
    repaid = _in_turn(limits.repay, None, spare)
    taken = _in_turn(limits.take, limits.rank.shape[1] - 1 - limits.rank, np.maximum(spare - repaid.sum(axis=1), 0.0))
    return StoreUse(given, taken, deferred, repaid, (short * (short > ROUNDING_NOISE))[:, None])


class CopperPlate(Simulator):
    with_network = False

    def __init__(self, system: System, seed: int) -> None:
        super().__init__(system, seed)
        variables, timeline = self.variables, self.timeline
        self._plant = plant = Plant(system, variables, True)
        self._priority = priority_of(system, timeline)
        self._stores = plant.effects_on([part.key for part in system.stores], None)
        self._full = plant.size * ~plant.own_effects.always
        # A unit that only its own outages affect needs no more than its spells. The rest need their joint state.
        affects = plant.own_effects.matrix.tocoo()
        is_unit = np.arange(len(plant.size)) < len(system.units)
        alone = (np.bincount(affects.col, minlength=len(plant.size)) == 1) & is_unit
        self._source = np.full(len(variables), -1)
        of_unit = np.array([one.key.startswith("unit ") for one in variables.all], dtype=bool)
        own = alone[affects.col] & of_unit[affects.row]
        self._source[affects.row[own]] = affects.col[own]
        source = self._source[variables.owner]
        self._lost = exactly_summable((1 - variables.share) * np.append(self._full, 0.0)[source])
        self._column = np.append(plant.column, 0)[source]
        self._is_tied = bool((self._source < 0).any() or (variables.share[variables.first] < 1).any())
        self._factors = timeline.forecast.factors
        self._margins = np.full((len(self._factors), self.stride), np.inf)
        varying = np.outer(self._factors, timeline.total_varying)
        self._margins[:, : self.steps] = plant.full_supply - varying - timeline.steady.sum()
        self._least_margins = self._margins.reshape(len(self._factors), -1, BLOCK).min(axis=2)
        # What a derated unit lacks even in its normal state is counted with the joint states.
        self._lost -= self._lost[variables.first][variables.owner]

    @property
    def passes_at_once(self) -> int:
        numbers = self.stride + self.history.events * (10 + self._is_tied * len(self._plant.size))
        return int(np.clip((1.2e7 if self.has_stores or self._is_tied else 6e7) / numbers, 1, 4096))

    def _deficits(self, spells: Spells, segments: Segments | None) -> Deficits:
        """What is missing in which ranges of time. Each array is [range]."""
        found = [(spells.start, spells.end, self._lost[spells.state], self._column[spells.state])]
        if segments:
            plant, states = self._plant, segments.states
            missing = self._full - plant.sizes_left(states, plant.own_effects.out(plant.down(states)))
            for column in np.unique(plant.column[missing.any(axis=0)]).tolist():
                lost = exactly_summable(missing[:, plant.column == column].sum(axis=1))
                found.append((segments.start, segments.end, lost, np.full(len(lost), column)))
        starts, ends, lost, columns = (np.concatenate(a) if len(found) > 1 else a[0] for a in zip(*found, strict=True))
        return starts, ends, lost, columns

    def _margins_in(self, excerpt: Excerpt, deficits: Deficits, forecast: Ints) -> Floats:
        """MW to spare [position] in the excerpt. `forecast` [pass] numbers each pass's forecast error."""
        touched = excerpt.touched(*deficits[:2])
        starts, ends, lost, columns = (array[touched] for array in deficits)
        of_pass, block = np.divmod(excerpt.blocks, self.stride // BLOCK)
        margins = self._margins.reshape(len(self._factors), -1, BLOCK)[forecast[of_pass], block].ravel()
        steady = columns == 0
        margins -= excerpt.sums(starts[steady], ends[steady], lost[steady])
        if not steady.all():
            owner, at = spans(excerpt.position(starts[~steady]), excerpt.position(ends[~steady]))
            shapes = self._plant.shapes[block[at >> BLOCK_BITS] * BLOCK + (at & (BLOCK - 1)), columns[~steady][owner]]
            margins -= sums_by(at, lost[~steady][owner] * shapes, excerpt.length)
        return margins

    def _losses(self, spells: Spells, factors: Floats, fleet: Fleet | None, scope: Scope) -> Lost:
        passes, forecast, segments = len(factors), np.searchsorted(self._factors, factors), None
        if self._is_tied:
            tied = self._source[self.variables.owner[spells.state]] < 0
            segments, spells = Segments(self.variables, spells.where(tied), passes, self.steps), spells.where(~tied)
        starts, ends, lost, columns = deficits = self._deficits(spells, segments)
        most = lost * self._plant.shapes.max(axis=0)[columns] if columns.any() else lost
        worst = running_sum(starts >> BLOCK_BITS, (ends + BLOCK - 1) >> BLOCK_BITS, most, passes * self.stride // BLOCK)
        excerpt = Excerpt(worst > self._least_margins[forecast].ravel())
        margins = self._margins_in(excerpt, deficits, forecast)
        at = np.flatnonzero(margins < -ROUNDING_NOISE)
        times, short = excerpt.time_at(at), -margins[at]
        if fleet and len(times):
            excerpt = Excerpt(np.repeat(np.bincount(times // self.stride, minlength=passes) > 0, self.stride // BLOCK))
            margins = self._margins_in(excerpt, deficits, forecast)

            def working(now: Ints) -> Flags:
                """Which stores are up [time, store]. One row serves all times if none can fail."""
                if segments is None:
                    return ~self._stores.always[None]
                return ~self._stores.out(self._plant.down(segments.states[segments.at(now)]))

            def balanced(now: Ints, limits: StoreLimits) -> StoreUse:
                """At these times [pass], one for each pass."""
                return balance(margins[excerpt.position(now)], *self._deferrable(now, factors, limits))

            times, shed = follow(fleet, times, self.steps, self.stride, working, balanced)
            short = shed[:, 0]
        ones, cost = np.ones((len(times), 1)), self._cost(times, short, factors)
        return times, gauged(any=ones, points=ones, power=short[:, None], cost=cost[:, None])

    def _deferrable(self, times: Ints, factors: Floats, limits: StoreLimits) -> tuple[Floats, StoreLimits]:
        """Flexible load cannot put off more than its bus draws, nor all of them more than the system does.

        Gives the system's load [time] and the lowered limits, at `times` [time]. `factors` is [pass].
        """
        if not self.system.flexibles:
            return np.zeros(len(times)), limits
        loads = np.maximum(self.timeline.loads(times % self.stride, factors[times // self.stride]), 0.0)
        defer, placed = limits.defer.copy(), np.zeros(len(times))
        for at, part in enumerate(self.system.flexibles):
            if part.bus is not None and len(self.timeline.size) == len(self.system.buses):
                place = self.system.bus_position[part.bus]
                defer[:, at] = np.minimum(defer[:, at], loads[:, place])
                loads[:, place] -= defer[:, at]
                placed += defer[:, at]
        return loads.sum(axis=1) + placed, limits._replace(defer=defer)

    def _cost(self, times: Ints, short: Floats, factors: Floats) -> Floats:
        """$/h [time] of the MW short [time], with `factors` [pass].

        It is shed tier by tier; the dearest takes what is left.
        """
        priority, cost = self._priority, np.zeros(len(times))
        if np.isnan(priority.price).any():
            return cost
        for rows in np.array_split(np.arange(len(times)), 1 + len(times) * len(priority.price) // _NUMBERS_AT_ONCE):
            of_pass, steps = np.divmod(times[rows], self.stride)
            left = left_for_each(short[rows], priority.tier_loads(self.timeline, steps, factors[of_pass]))
            cost[rows] = np.maximum(left, 0.0) @ np.diff(priority.price, prepend=0.0)
        return cost
