"""Simulation on an AC network. Only the hours that a screen cannot prove safe are solved."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, distinct_rows, spans, sums_by
from reldsl.engines.core.load_levels import load_scale, scales_down_safely
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import Scope
from reldsl.engines.kernels.jit import Records
from reldsl.engines.network.curtailment import StateFailure
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.axis import Segments
from reldsl.engines.sequential.history import Spells, forecast_steps
from reldsl.engines.sequential.network_stores import NetworkStores
from reldsl.engines.sequential.screen import Screen
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.stores import Followed, follow
from reldsl.model import edits
from reldsl.model.system import System

_MORE_WITH_STORES = 8


def _over_ranges(reduce: np.ufunc, values: Floats | Ints, starts: Ints, ends: Ints) -> Floats:
    """Values [step, ...] reduced over each range of steps [range, ...]."""
    padded = np.concatenate([values, values[-1:]])
    reduced: Floats = reduce.reduceat(padded, np.column_stack([starts, ends]).ravel(), axis=0)[::2]
    return reduced


class Networked(Simulator):
    with_network = True

    def __init__(self, system: System, seed: int) -> None:
        super().__init__(system, seed)
        self.network = NetworkStates(system, self.variables, True)
        self.network.curtailment.compiled = True
        self._stores = NetworkStores(self.network) if self.has_stores else None
        # An hour is passed over only if the network can also keep the stores full.
        self._unaided = self.network
        if self._stores and (upkeep := self._stores.fleet.stores["upkeep"]).any():
            extra = sums_by(self._stores.fleet.stores["node"], upkeep, len(system.buses)).tolist()
            system = edits.with_constant_load(
                system, {bus.name: more for bus, more in zip(system.buses, extra, strict=True)}
            )
            self._unaided = NetworkStates(system, self.variables, True)
            self._unaided.curtailment.compiled = True
        self._screen = Screen(self._unaided)
        self._scale = load_scale(system, self._unaided.timeline)
        if self._scale is not None:
            # Steps at one level are alike: `_level` numbers them from the lowest, and `_example` has a step for each.
            _, self._example, self._level = np.unique(self._scale, return_index=True, return_inverse=True)

    @property
    def passes_at_once(self) -> int:
        """The stores of all a batch's passes are followed together, and a step of that costs much the same for many."""
        return self.released_passes_at_once * (_MORE_WITH_STORES if self.has_stores and self._scale is None else 1)

    @property
    def released_passes_at_once(self) -> int:
        size = network_size(self.system)
        if self._scale is None:
            return int(np.clip(1e7 / (self.steps * size), 1, 4096))
        by_events = 3e7 / ((self.history.events + 1) * size)
        by_steps = 4e7 / (self.steps * (len(self.system.buses) + 5))
        return int(np.clip(min(by_events, by_steps), 1, 4096))

    def _doubtful_by_level(self, states: Ints, kind: Ints, first: Ints, last: Ints, factors: Floats) -> Ints:
        """The levels that a state can serve are an interval, so a stretch is safe if its extremes are.

        Gives the numbers of the others. `states` is [kind, variable], and the other arrays are [segment].
        """
        assert self._scale is not None
        extremes = [np.maximum] if scales_down_safely(self.system, self._unaided.timeline) else [np.maximum, np.minimum]
        steps = [self._example[_over_ranges(reduce, self._level, first, last).astype(np.int64)] for reduce in extremes]
        unsafe = np.zeros(len(states), dtype=bool)
        for sign, step in zip((-1, 1), steps, strict=False):
            order = np.lexsort((sign * self._scale[step] * factors, kind))
            extreme = order[np.searchsorted(kind[order], np.arange(len(states)))]
            unsafe[self._unaided.losses(states, step[extreme], factors[extreme], kind[extreme])[0]] = True
        doubtful = np.flatnonzero(unsafe[kind])
        loses = [self._distinct_losses(states, kind[doubtful], s[doubtful], factors[doubtful], True)[0] for s in steps]
        return doubtful[np.any(loses, axis=0)]

    def _distinct_losses(
        self, states: Ints, kind: Ints, steps: Ints, factors: Floats, flags_only: bool = False
    ) -> tuple[Flags, Floats]:
        """Which rows lose load [row], and the MW [loss, bus]. Rows that are alike are solved once.

        `states` is [kind, variable], and the other arrays are [row].
        """
        moment = steps if self._scale is None else self._level[steps]
        keys = (kind * self.steps + moment) * 8 + np.searchsorted(self.timeline.forecast.factors, factors)
        _, first, went = np.unique(keys, return_index=True, return_inverse=True)
        rows, shed = self._unaided.losses(states, steps[first], factors[first], kind[first])
        place = np.full(len(first), -1)
        place[rows] = np.arange(len(rows))
        loses = place[went] >= 0
        return loses, shed[:0] if flags_only else shed[place[went[loses]]]

    def _states_at(self, spells: Spells, times: Ints) -> Ints:
        """The states [time, variable] at these times [time], which are in order."""
        spell, row = spans(np.searchsorted(times, spells.start), np.searchsorted(times, spells.end))
        states = self.variables.normal_states(len(times))
        self.variables.put(states, row, spells.state[spell])
        return states

    def _unaided_losses(self, spells: Spells, factors: Floats) -> tuple[Ints, Floats]:
        """The times [loss] at which load is lost without stores, in order, and the MW [loss, bus].

        `factors` is [pass].
        """
        times = self._screen.doubtful(spells, factors)
        if not len(times):
            return times, np.zeros((0, len(self.system.buses)))
        begins = np.append(True, np.diff(times) > 1)
        changes = np.searchsorted(times, np.append(spells.start, spells.end))
        begins[changes[changes < len(times)]] = True
        # A segment is a run of those times in one state.
        start, segment = times[begins], np.cumsum(begins) - 1
        states, many = self._states_at(spells, start), self.variables.sizes > 2
        bits = np.unpackbits(np.ascontiguousarray(states[:, many]).view(np.uint8), axis=1) > 0
        example, kind = distinct_rows(np.hstack([states > 0, bits]))
        if self._scale is not None:
            of_pass, first = np.divmod(start, self.stride)
            last = first + np.bincount(segment)
            left = np.isin(segment, self._doubtful_by_level(states[example], kind, first, last, factors[of_pass]))
            times, segment = times[left], segment[left]
        passes, steps = np.divmod(times, self.stride)
        loses, shed = self._distinct_losses(states[example], kind[segment], steps, factors[passes])
        return times[loses], shed

    def _together(self, passes: Ints, scope: Scope, with_stores: bool = True) -> Losses:
        factors, chances = self.timeline.forecast
        spells, drawn = self.history.spells(passes), factors[forecast_steps(self.seed, chances, passes)]
        times, shed = self._unaided_losses(spells, drawn)
        found = Followed(
            times,
            shed,
            np.zeros((len(times), len(self.system.stores))),
            *np.zeros((2, len(passes), len(self.system.stores))),
        )
        if with_stores and self._stores and len(times):
            found = self._aided(self._stores, spells, drawn, times)
        times, values, samples = found.times, scope.values(found.shed), {}
        # Only an assessment has more than one place.
        if len(scope.places) > 1:
            samples = self._samples(
                passes, drawn, times, values["eens"][:, 0], found.aid, lambda some: self._states_at(spells, times[some])
            )
        return Losses(times, values, self._departure_rates(spells, times), found.delivered, found.saved, samples)

    def _departure_rates(self, spells: Spells, times: Ints) -> Floats:
        """A year [time], at these times [time]."""
        spell, row = spans(np.searchsorted(times, spells.start), np.searchsorted(times, spells.end))
        return self.variables.departure_rates(row, spells.state[spell], times % self.stride)

    def _aided(self, stores: NetworkStores, spells: Spells, factors: Floats, shortfalls: Ints) -> Followed:
        """With the fleet's help at these times [time]. `factors` is [pass]."""
        fleet, stride = stores.fleet, self.stride
        spells = spells.where((np.bincount(shortfalls // stride, minlength=len(factors)) > 0)[spells.start // stride])
        segments = Segments(self.variables, spells, len(factors), self.steps)
        watched = stores.effects.matrix[:, fleet.watched].sum(axis=1)
        changes = spells.where(watched[self.variables.owner[spells.state]] > 0)
        afresh = np.arange(len(factors))[:, None] * stride + np.flatnonzero(fleet.ends) + 1
        visits = np.unique(np.concatenate([shortfalls, changes.start, changes.end, afresh.ravel()]))

        def balanced(now: Ints, own: Records, flexibles: Records) -> Floats:
            """MW shed [pass, bus] at these times [pass], one for each pass."""
            present = segments.states[segments.at(now)]
            try:
                return stores.balance(present, now % stride, factors[now // stride], own, flexibles)
            except StateFailure as failure:
                raise self.network.failure(
                    present[failure.row], int(now[failure.row] % stride), failure.reason
                ) from None

        def out_at(now: Ints) -> Flags:
            """Which stores are out [time, store]."""
            return stores.out(segments.states[segments.at(now)])

        return follow(fleet, len(factors), stride, shortfalls, visits, out_at, balanced)
