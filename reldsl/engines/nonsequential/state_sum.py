"""Solves listed states at every load level, for enumeration and for the sum over distinct states."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints, distinct_rows, row_sums_by, spans, sums_by
from reldsl.engines.core.load_levels import Moments
from reldsl.engines.core.scope import SYSTEM, Places, Scope
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Job, Tally
from reldsl.engines.network.grid import ones_at
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.suspects import fold_suspects, highest, suspects
from reldsl.engines.nonsequential.breakdown import Breakdown
from reldsl.engines.nonsequential.records import Records, has_records, keep
from reldsl.model.components import Component, Unit
from reldsl.model.system import System
from reldsl.model.totals import EENS, HOURLY, LOLE

# Entries a period. Rises are a difference of two counts, and less than this is left where those cancel.
_RISES_NOISE = 1e-9
# Multiples of it spread evenly between 0 and 1, and stand in for random numbers.
_SPREAD = 0.7548776662466927


def losses_at_all_moments(network: NetworkStates, moments: Moments, states: Ints) -> tuple[Ints, Ints, Floats]:
    """Wherever these states [row, variable] lose load: the row [loss], the moment [loss] and the MW [loss, bus]."""
    found: list[tuple[Ints, Ints, Floats]] = []

    def loses(of: Ints, moment: Ints) -> Any:
        """Whether each row [pair] loses load at its moment [pair]. The losses are kept."""
        rows, shed = network.losses(states, moments.step[moment], moments.factor[moment], of)
        found.append((of[rows], moment[rows], shed))
        return np.bincount(rows, minlength=len(of)) > 0

    of, count = np.arange(len(states)), len(moments)
    if not moments.ladder or count < 3 - moments.from_zero:
        loses(np.repeat(of, count), np.tile(np.arange(count), len(of)))
    else:
        # Between two levels that lose nothing, no level does. Rung -1 is no load at all.
        low, high = np.full(len(of), -1 if moments.from_zero else 0), np.full(len(of), count - 1)
        at_low, at_high = np.zeros(len(of), dtype=bool) if moments.from_zero else loses(of, low), loses(of, high)
        while (open_ := (at_low | at_high) & (high - low > 1)).any():
            of, low, high, at_low, at_high = (array[open_] for array in (of, low, high, at_low, at_high))
            whole = at_low & at_high
            owner, inside = spans(low[whole] + 1, high[whole])
            middle = (low + high)[~whole] // 2
            tried = np.concatenate([of[~whole], of[whole][owner]])
            at_middle = loses(tried, np.concatenate([middle, inside]))[: len(middle)]
            of, low, high = np.tile(of[~whole], 2), np.append(low[~whole], middle), np.append(middle, high[~whole])
            at_low, at_high = np.append(at_low[~whole], at_middle), np.append(at_middle, at_high[~whole])
    state, moment, shed = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    return state, moment, shed


def _alike_but_for_rates(part: Component, original: Component) -> bool:
    if part is original:
        return True
    if isinstance(part, Unit) and isinstance(original, Unit):
        part = replace(part, states=original.states)
    return replace(part, outage=original.outage) == original


@dataclass(eq=False)
class CompositeJob(Job):
    """`with_entries` asks for `lolf`, which takes more solving."""

    system: System
    variables: Variables
    places: Places
    with_entries: bool

    def identity(self) -> object:
        return self.system, self.variables.all, self.places, self.with_entries

    @cached_property
    def network(self) -> NetworkStates:
        return NetworkStates(self.system, self.variables)

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.system, self.network.timeline, self.places)

    @cached_property
    def breakdown(self) -> Breakdown:
        return Breakdown(self.system, self.variables)

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.system)

    @property
    def is_assessment(self) -> bool:
        return len(self.places) > 1

    def can_reweigh(self, tally: Tally, variant: System, matching: Variables) -> bool:
        """Whether the solved states were kept, and still hold in a variant: only its outage rates may differ."""
        system, variables = self.system, self.variables
        if not has_records(tally) or system.by_key.keys() != variant.by_key.keys():
            return False
        if (system.demand, system.areas, system.base) != (variant.demand, variant.areas, variant.base):
            return False
        if variables.settled != matching.settled or not np.array_equal(variables.share, matching.share):
            return False
        return all(_alike_but_for_rates(part, system.by_key[key]) for key, part in variant.by_key.items())


class StateSum(CompositeJob):
    """Each state counts with its true probability. The tally has:

    - `sums` [total, place], along `STEADY_STATE`.
    - `explored`: the probability visited, and that times its departure rate.
    - `work`: the states visited, and the linear programs solved.
    - `visits` [state number]: the states visited that had each abnormal state.
    - `kept` and `records ...`: see `keep`.
    - For an assessment, the arrays of `Breakdown`, with one group, and the `suspects` among `suspected` states.
    """

    state_count: int

    @abstractmethod
    def states(self, start: int, stop: int) -> Ints:
        """The states [row, variable] with these numbers."""

    @cached_property
    def batch_size(self) -> int:
        return int(np.clip(4e6 / len(self.moments) / (len(self.system.buses) + 10), 4, 4096))

    @property
    def batch_count(self) -> int:
        return -(-self.state_count // self.batch_size)

    def batch(self, number: int) -> Tally:
        variables, moments = self.variables, self.moments
        states = self.states(number * self.batch_size, min(self.state_count, (number + 1) * self.batch_size))
        solved = self.network.curtailment.work["solved"]
        of, moment, shed = losses_at_all_moments(self.network, moments, states)
        values = self.scope.values(shed)
        hourly = np.stack([values[name] for name in HOURLY], axis=1)
        period = row_sums_by(of, hourly * moments.hours[moment, None, None], len(states))
        rises, flips = np.zeros_like(period[:, LOLE]), (of[:0], of[:0], period[:0, LOLE])
        if self.with_entries:
            lost = self._flags(of, moment, values["lole"], len(states))
            rises, flips = self._rises(lost), self._flips(states, lost)
        counted = np.array(period[:, LOLE].any(axis=1))
        counted[flips[0]] = True
        count, row_of = int(counted.sum()), np.cumsum(counted) - 1
        group, log_drawn = np.zeros(count, dtype=np.int64), np.zeros(count)
        abnormal = variables.abnormal(states[counted])
        records = Records(group, log_drawn, *abnormal, period[counted], rises[counted], row_of[flips[0]], *flips[1:])
        rows, numbers = variables.abnormal(states)
        chances = variables.chances(rows, numbers, len(states))
        tally = records.packed() | {
            "sums": records.weighted(variables).sum(axis=0),
            "explored": np.array([chances.sum(), chances @ variables.departure_rates(rows, numbers, len(states))]),
            "work": np.array([len(states), self.network.curtailment.work["solved"] - solved]),
            "visits": np.bincount(numbers, minlength=len(variables.share)),
        }
        if self.is_assessment:
            losing = period[:, EENS, SYSTEM] > 0
            energy = (chances * period[:, EENS, SYSTEM])[losing]
            tally |= self.breakdown.of(states[losing], energy, np.zeros(len(energy), dtype=np.int64), 1, energy)
            energy = chances[of] * values["eens"][:, SYSTEM] * moments.hours[moment]
            luck = 1 - (number * _SPREAD**2 + np.arange(len(of)) * _SPREAD) % 1
            top = highest(energy, luck)
            when = moments.step[moment[top]], moments.factor[moment[top]]
            tally["suspects"] = suspects(variables, states[of[top]], *when, energy[top], 0 * top, luck[top])
        return tally

    def _flags(self, of: Ints, moment: Ints, lost: Floats, count: int) -> sparse.csr_array:
        """1 where load is lost [state, moment and place], from `of` and `moment` [loss] and `lost` [loss, place]."""
        pair, place = np.nonzero(lost)
        width = len(self.places)
        return ones_at(of[pair], moment[pair] * width + place, count, len(self.moments) * width)

    def _by_place(self, flags: sparse.csr_array, weights: Floats) -> Floats:
        """Sums [state, place] of `flags` [state, moment and place], with these weights [moment]."""
        entries, places = flags.tocoo(), len(self.places)
        cells = entries.row.astype(np.int64) * places + entries.col % places
        sums = sums_by(cells, entries.data * weights[entries.col // places], flags.shape[0] * places)
        return sums.reshape(-1, places)

    def _rises(self, lost: sparse.csr_array) -> Floats:
        """Entries a period into loss as load changes [state, place], from `lost` [state, moment and place]."""
        before, after, times = self.moments.rises
        count = len(self.moments)
        between = sparse.csr_array((times, (before, after)), shape=(count, count))
        moves = sparse.kron(between, sparse.eye_array(len(self.places)), "csr")
        lost_already = self._by_place(lost * (lost @ moves), np.ones(count))
        rises = self._by_place(lost, sums_by(after, times, count)) - lost_already
        return np.where(rises > _RISES_NOISE, rises, 0.0)

    def _flips(self, states: Ints, lost: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
        """Every repair that changes whether load is lost. The failure that undoes it is just as frequent.

        Of `states` [row, variable], it gives the row [flip], the state number repaired [flip] and the hours [flip,
        place].
        """
        rows, numbers = self.variables.abnormal(states)
        repaired = states[rows]
        repaired[np.arange(len(rows)), self.variables.owner[numbers]] = 0
        first, went = distinct_rows(repaired)
        of, moment, shed = losses_at_all_moments(self.network, self.moments, repaired[first])
        after = self._flags(of, moment, self.scope.added(shed), len(first))
        hours = self._by_place(abs(lost[rows] - after[went]), self.moments.hours)
        matters = hours.any(axis=1)
        return rows[matters], numbers[matters], hours[matters]

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        tally |= {name: tally.get(name, 0) + batch[name] for name in ("sums", "explored", "work", "visits")}
        keep(tally, batch, always=not self.is_assessment)
        if self.is_assessment:
            self.breakdown.fold(tally, batch, repeats=not self.variables.is_outage.all())
            fold_suspects(tally, batch)
            tally["suspected"] = tally.get("suspected", 0) + batch["work"][:1]
        return tally


@dataclass(eq=False)
class UpToOrder(StateSum):
    """Every state with at most `order` components out, numbered so that any batch can be made on its own."""

    label = "UpToOrder"

    order: int
    # Variables that do not count towards the order.
    free: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        variables = self.variables
        counted = variables.is_outage & ~np.isin(np.arange(len(variables)), self.free)
        self._failing, self._free = np.flatnonzero(counted), np.flatnonzero(~counted)
        self.order = min(self.order, len(self._failing))
        # ways[k, n]: the states with k of the first n components out.
        self._ways = np.zeros((self.order + 1, len(self._failing) + 1), dtype=np.int64)
        self._ways[0] = 1
        for out in range(1, self.order + 1):
            self._ways[out, 1:] = np.cumsum(self._ways[out - 1, :-1] * (variables.sizes[self._failing] - 1))
        self.state_count = int(self._ways[:, -1].sum() * variables.sizes[self._free].prod())

    def identity(self) -> object:
        return super().identity(), self.order, *self.free

    def states(self, start: int, stop: int) -> Ints:
        variables, rank = self.variables, np.arange(start, stop)
        states = variables.normal_states(len(rank))
        for resource in self._free:
            rank, states[:, resource] = np.divmod(rank, variables.sizes[resource])
        ends = np.cumsum(self._ways[:, -1])
        order = np.searchsorted(ends, rank, side="right")
        rank -= (ends - self._ways[:, -1])[order]
        for out in range(self.order, 0, -1):
            rows = np.flatnonzero(order >= out)
            last = np.searchsorted(self._ways[out], rank[rows], side="right") - 1
            state, rank[rows] = np.divmod(rank[rows] - self._ways[out, last], self._ways[out - 1, last])
            states[rows, self._failing[last]] = state + 1
        return states


@dataclass(eq=False)
class Listed(StateSum):
    """The states in `listed` [row, variable]."""

    label = "Listed"

    listed: Ints

    def __post_init__(self) -> None:
        self.state_count = len(self.listed)

    def identity(self) -> object:
        return super().identity(), self.listed

    def states(self, start: int, stop: int) -> Ints:
        return self.listed[start:stop]
