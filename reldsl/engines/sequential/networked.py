"""Simulation on an AC network. Only the hours that a screen cannot prove safe are solved."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, distinct_rows, spans
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.load_levels import load_scale, scales_down_safely
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import Scope
from reldsl.engines.network.curtailment import StateFailure
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.suspects import highest, suspects
from reldsl.engines.sequential.axis import Segments, departure_rates
from reldsl.engines.sequential.history import Spells, forecast_steps, luck_of
from reldsl.engines.sequential.network_stores import NetworkStores
from reldsl.engines.sequential.screen import Screen
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.stores import Fleet, StoreLimits, StoreUse, follow
from reldsl.model.system import System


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
        self._screen = Screen(self.network)
        self._scale = load_scale(system, self.timeline)
        if self._scale is not None:
            # Steps at one level are alike: `_level` numbers them from the lowest, and `_example` has a step for each.
            _, self._example, self._level = np.unique(self._scale, return_index=True, return_inverse=True)
        self._stores = NetworkStores(self.network) if self.has_stores else None

    @property
    def passes_at_once(self) -> int:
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
        extremes = [np.maximum] if scales_down_safely(self.system, self.timeline) else [np.maximum, np.minimum]
        steps = [self._example[_over_ranges(reduce, self._level, first, last).astype(np.int64)] for reduce in extremes]
        unsafe = np.zeros(len(states), dtype=bool)
        for sign, step in zip((-1, 1), steps, strict=False):
            order = np.lexsort((sign * self._scale[step] * factors, kind))
            extreme = order[np.searchsorted(kind[order], np.arange(len(states)))]
            unsafe[self.network.losses(states, step[extreme], factors[extreme], kind[extreme])[0]] = True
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
        rows, shed = self.network.losses(states, steps[first], factors[first], kind[first])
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
        spells, fleet = self.history.spells(passes), Fleet(self.system, len(passes), self.step)
        drawn = factors[forecast_steps(self.seed, chances, passes)]
        times, shed = self._losses(spells, drawn, fleet if with_stores else None)
        values = scope.values(shed)
        rates = departure_rates(self.variables, spells, times, len(passes) * self.stride) if len(times) else np.zeros(0)
        # Only an assessment has more than one place.
        kept = self._suspects(spells, passes, drawn, times, values["eens"][:, 0]) if len(scope.places) > 1 else []
        return Losses(times, values, rates, fleet.delivered, kept)

    def _losses(self, spells: Spells, factors: Floats, fleet: Fleet | None) -> tuple[Ints, Floats]:
        """As `_unaided_losses` [loss], with the help of the `fleet`."""
        (times, shed), stores = self._unaided_losses(spells, factors), self._stores
        if fleet and stores and len(times):
            in_need = np.bincount(times // self.stride, minlength=len(factors)) > 0
            segments = Segments(
                self.variables, spells.where(in_need[spells.start // self.stride]), len(factors), self.steps
            )

            def balanced(now: Ints, limits: StoreLimits) -> StoreUse:
                """At these times [pass], one for each pass."""
                present = segments.states[segments.at(now)]
                try:
                    return stores.balance(present, now % self.stride, factors[now // self.stride], limits)
                except StateFailure as failure:
                    step = int(now[failure.row] % self.stride)
                    raise self.network.failure(present[failure.row], step, failure.reason) from None

            def working(now: Ints) -> Flags:
                """Which stores are up [time, store]."""
                return stores.working(segments.states[segments.at(now)])

            times, shed = follow(fleet, times, self.steps, self.stride, working, balanced)
        return times, shed

    def _suspects(self, spells: Spells, passes: Ints, factors: Floats, times: Ints, shed: Floats) -> list[Floats]:
        """From the forecast `factors` [pass], and the MW `shed` [loss] at these `times` [loss]."""
        of_pass, steps = np.divmod(times, self.stride)
        luck = luck_of(self.seed, passes[of_pass], steps)
        top = np.sort(highest(shed, luck))
        states, of_pass = self._states_at(spells, times[top]), of_pass[top]
        return [
            suspects(
                self.variables, states, steps[top], factors[of_pass], shed[top], passes[of_pass] % GROUPS, luck[top]
            )
        ]
