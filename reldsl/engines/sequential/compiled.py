"""Simulation in compiled loops: without the network, or on one that has links alone."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Floats, Ints
from reldsl.engines.core.plant import Plant
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import Scope, gauged
from reldsl.engines.kernels.bounds import MARK, least_margins
from reldsl.engines.kernels.passes import OUTRUN, Found, run_passes
from reldsl.engines.kernels.spells import Bits
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.axis import BLOCK
from reldsl.engines.sequential.history import forecast_steps
from reldsl.engines.sequential.records import Layout
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.stretches import Standing, Stretches
from reldsl.model.priority import Priority, left_for_each, priority_of
from reldsl.model.system import System

T = TypeVar("T")
_NUMBERS_AT_ONCE = 2**18
# Events and steps in a batch of a large system: a twentieth of a second, beside which adding it up is little.
_BATCH_WORK = 3e6
# The spells of this many events stay in the processor's cache.
_CACHED_EVENTS = 400_000
# Following so many events takes as long as solving one state by itself.
_EVENTS_A_SOLVE = 400


class Compiled(Simulator):
    def __init__(self, system: System, seed: int) -> None:
        super().__init__(system, seed)
        self.plant = Plant(system, self.variables, True)
        self._room, self._passes_together = 0, max(1, int(_CACHED_EVENTS / (self.history.events + 50)))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.plant, self.with_network)

    @cached_property
    def _least(self) -> Floats:
        """MW [forecast, block, node] to spare in the normal state."""
        least = least_margins(self.layout.machine, self.layout.zones, self.timeline.forecast.factors)
        # The stores start afresh in these blocks, so none may be skipped.
        least[:, (np.flatnonzero(self.layout.fleet.ends[:-1]) + 1) // BLOCK, 0] = -limits.MAGNITUDE
        return least

    @cached_property
    def _lowest(self) -> Floats:
        """The least levels [block, shape], if any rating follows them."""
        shapes = self.plant.shapes[:, : None if len(self.layout.zones.ratings) else 0]
        lowest = np.minimum.reduceat(shapes, np.arange(0, self.steps, BLOCK), axis=0)
        # The last block may have no step.
        return np.ascontiguousarray(np.vstack([lowest, lowest[-1:]]))

    @property
    def passes_at_once(self) -> int:
        return max(self.released_passes_at_once, int(min(_BATCH_WORK / (self.history.events + self.steps), 4096)))

    @property
    def solves_a_pass(self) -> float:
        return self.history.events / _EVENTS_A_SOLVE

    def with_room(self, run: Callable[[int], tuple[int, T]], least: int = 1024) -> tuple[int, T]:
        """`run` gives a number of losses, and arrays with room for so many. If that is too few it runs again."""
        self._room = max(self._room, least)
        while (found := run(self._room))[0] >= self._room:
            self._room = 2 * found[0]
        return found

    def _values(self, times: Ints, shed: Floats, factors: Floats, scope: Scope) -> dict[str, Floats]:
        """The `HOURLY` totals [loss, place] at these `times` [loss], of MW `shed` [loss, node]. `factors` is [pass]."""
        return scope.values(shed)

    @cached_property
    def _standing(self) -> Standing | None:
        return self.archive.standing(self.plant, self.layout, self.seed) if self.archive else None

    def _run(
        self, forecast: Ints, is_assessment: bool, spells: Ints, count: int, known: Bits, keeps: bool, room: int
    ) -> tuple[int, Found]:
        """With these `forecast` errors [pass], `count` `spells` [field, spell], and any `known` marks [pass, block]."""
        layout, passes, stores = self.layout, len(forecast), len(self.system.stores)
        found = Found(
            np.empty(room, dtype=np.int64),
            np.empty((room, layout.nodes)),
            np.empty(room),
            np.empty((room, len(self.variables) * is_assessment), dtype=np.int16),
            np.empty((room, stores * is_assessment)),
            np.zeros((passes, stores)),
            np.zeros((passes, stores)),
            np.zeros((passes * keeps, known.shape[1]), MARK),
            np.empty((3, count * keeps), spells.dtype),
        )
        bounds = np.empty((0, known.shape[1], 0)) if len(known) else self._least, layout.grain, self._lowest
        factors = self.timeline.forecast.factors[forecast]
        losses, kept = run_passes(layout.machine, layout.zones, *bounds, spells, count, known, forecast, factors, found)
        return losses, found._replace(spells=found.spells[:, :kept].copy())

    def _found(self, passes: Ints, forecast: Ints, is_assessment: bool) -> tuple[int, Found]:
        """The losses of these passes [pass], with their `forecast` errors [pass]. They are replayed if they can be."""
        run, unknown = partial(self._run, forecast, is_assessment), np.empty((0, self.stride // BLOCK), MARK)
        if not (archive := self.archive) or not (standing := self._standing):
            return self.with_room(partial(run, *self.history.drawn(passes), unknown, False))
        if old := archive.find(passes, standing):
            count, found = self.with_room(partial(run, old.spells, old.spells.shape[1], old.marks, False))
            if count != OUTRUN:
                return count, found
        keeps = archive.make_room(passes)
        count, found = self.with_room(partial(run, *self.history.drawn(passes), unknown, keeps))
        if keeps:
            archive.keep(passes, standing, Stretches(found.marks, found.spells))
        return count, found

    def _together(self, passes: Ints, scope: Scope, with_stores: bool = True) -> Losses:
        errors, chances = self.timeline.forecast
        # Only an assessment on a network has more than one place.
        forecast, is_assessment = forecast_steps(self.seed, chances, passes), len(scope.places) > 1
        count, found = self._found(passes, forecast, is_assessment)
        times, shed, rates = found.times[:count], found.shed[:count], found.rates[:count]
        values, samples = self._values(times, shed, errors[forecast], scope), {}
        if is_assessment:
            energy = values["eens"][:, 0]
            samples = self._samples(passes, errors[forecast], times, energy, found.aid, found.states.__getitem__)
        return Losses(times, values, rates, found.delivered, found.saved, samples)


class Zonal(Compiled):
    with_network = True

    @cached_property
    def network(self) -> NetworkStates:
        return NetworkStates(self.system, self.variables, True)

    @property
    def released_passes_at_once(self) -> int:
        by_events = 3e7 / ((self.history.events + 1) * network_size(self.system))
        return int(np.clip(min(by_events, 4e7 / (self.steps * (len(self.system.buses) + 5))), 1, 4096))


class CopperPlate(Compiled):
    with_network = False

    @property
    def released_passes_at_once(self) -> int:
        plant, variables = self.plant, self.variables
        affects = plant.own_effects.matrix.tocoo()
        is_alone = (np.bincount(affects.col, minlength=len(plant.size)) == 1)[affects.col]
        own = affects.row[is_alone & (affects.col < len(self.system.units))]
        simple = {at for at in own.tolist() if variables.all[at].key.startswith("unit ")}
        is_tied = len(simple) < len(variables) or bool((variables.share[variables.first] < 1).any())
        numbers = self.stride + self.history.events * (10 + is_tied * len(plant.size))
        return int(np.clip((1.2e7 if self.has_stores or is_tied else 6e7) / numbers, 1, 4096))

    def _values(self, times: Ints, shed: Floats, factors: Floats, scope: Scope) -> dict[str, Floats]:
        (of_pass, steps), ones = np.divmod(times, self.stride), np.ones_like(shed)
        return gauged(any=ones, points=ones, power=shed, cost=self.cost(steps, shed[:, 0], factors[of_pass])[:, None])

    def cost(self, steps: Ints, short: Floats, factors: Floats) -> Floats:
        """$/h [loss] of the MW `short` [loss], at these steps and forecast factors [loss].

        It is shed tier by tier; the dearest takes what is left.
        """
        priority = self._priority
        if np.isnan(priority.price).any():
            return np.zeros(len(steps))
        cost: Floats = short * priority.price[0]
        deep = np.flatnonzero(short > self._first_tier[steps])
        for rows in np.array_split(deep, 1 + len(deep) * len(priority.price) // _NUMBERS_AT_ONCE):
            left = left_for_each(short[rows], priority.tier_loads(self.timeline, steps[rows], factors[rows]))
            cost[rows] = np.maximum(left, 0.0) @ np.diff(priority.price, prepend=0.0)
        return cost

    @cached_property
    def _first_tier(self) -> Floats:
        """The least MW [step] in it, whatever the forecast error."""
        return np.asarray(self._priority.load_in(self.timeline, self._priority.tier == 0).min(axis=0))

    @cached_property
    def _priority(self) -> Priority:
        return priority_of(self.system, self.timeline)
