"""Simulation on the network. A stretch in one state is first tried at its worst, where that proves anything."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, distinct_rows, spans
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.load_levels import load_scale, scales_down_safely
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import Scope
from reldsl.engines.network.curtailment import StateFailure
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.suspects import highest, suspects
from reldsl.engines.sequential.axis import Segments
from reldsl.engines.sequential.history import Spells, luck_of
from reldsl.engines.sequential.network_stores import NetworkStores
from reldsl.engines.sequential.simulator import Lost, Simulator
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
        self._scale = load_scale(system, self.timeline)
        self._is_zonal = all(edge.kind == "link" or edge.has_no_impedance for edge in system.edges)
        if self._scale is not None:
            # Steps at one level are alike: `_level` numbers them from the lowest, and `_example` has a step for each.
            _, self._example, self._level = np.unique(self._scale, return_index=True, return_inverse=True)
        self._stores = NetworkStores(self.network) if self.has_stores else None

    @property
    def passes_at_once(self) -> int:
        size = network_size(self.system)
        if self._scale is None and not self._is_zonal:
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

    def _doubtful_in_zones(self, states: Ints, first: Ints, last: Ints, factors: Floats) -> Ints:
        """With links alone, less load or more supply never hurts. So try the worst of each at once.

        Gives the numbers of the segments that may lose load. `states` is [segment, variable], and the rest are
        [segment].
        """
        network, timeline, plant = self.network, self.timeline, self.network.plant
        doubtful = []
        for start in range(0, len(first), network.chunk):
            part = slice(start, start + network.chunk)
            low = _over_ranges(np.minimum, plant.shapes, first[part], last[part])
            high = _over_ranges(np.maximum, plant.shapes, first[part], last[part])
            loads = np.maximum(low[:, timeline.column] * timeline.size, high[:, timeline.column] * timeline.size)
            down = plant.down(states[part])
            available = plant.sizes_left(states[part], plant.network_effects.out(down)) * low[:, plant.column]
            conditions = network.assembled(available, loads * factors[part, None] + timeline.steady, down)
            doubtful.append(start + np.flatnonzero(~network.curtailment.surely_served(conditions)))
        return np.concatenate(doubtful)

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

    def _losses(self, spells: Spells, factors: Floats, fleet: Fleet | None, scope: Scope) -> Lost:
        segments = Segments(self.variables, spells, len(factors), self.steps)
        many = self.variables.sizes > 2
        bits = np.unpackbits(np.ascontiguousarray(segments.states[:, many]).view(np.uint8), axis=1) > 0
        example, kind = distinct_rows(np.hstack([segments.states > 0, bits]))
        states, (of_pass, first) = segments.states[example], np.divmod(segments.start, self.stride)
        last, doubtful = first + segments.end - segments.start, np.arange(len(kind))
        if self._scale is not None:
            doubtful = self._doubtful_by_level(states, kind, first, last, factors[of_pass])
        elif self._is_zonal:
            doubtful = self._doubtful_in_zones(segments.states, first, last, factors[of_pass])
        owner, times = spans(segments.start[doubtful], segments.end[doubtful])
        passes, steps = np.divmod(times, self.stride)
        loses, shed = self._distinct_losses(states, kind[doubtful[owner]], steps, factors[passes])
        times, stores = times[loses], self._stores
        if fleet and stores and len(times):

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
        return times, scope.values(shed)

    def _suspects(self, spells: Spells, passes: Ints, factors: Floats, times: Ints, shed: Floats) -> list[Floats]:
        of_pass, steps = np.divmod(times, self.stride)
        luck = luck_of(self.seed, passes[of_pass], steps)
        top = np.sort(highest(shed, luck))
        spell, row = spans(*np.searchsorted(times[top], [spells.start, spells.end]))
        states, of_pass = self.variables.normal_states(len(top)), of_pass[top]
        self.variables.put(states, row, spells.state[spell])
        return [
            suspects(
                self.variables, states, steps[top], factors[of_pass], shed[top], passes[of_pass] % GROUPS, luck[top]
            )
        ]
