"""Solves listed states at every load level, for enumeration and for the sum over distinct states."""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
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
_BESIDES_PARTS = [one.name for one in fields(System) if one.compare and one.name != "components"]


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
        if any(getattr(system, name) != getattr(variant, name) for name in _BESIDES_PARTS):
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
      With several years, also the system's risk in an hour `by moment` [moment, lole and eens].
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
        records = self._records(states, of, moment, hourly)
        weighted = records.weighted(variables)
        tally = records.packed() | {
            "sums": weighted.sum(axis=0),
            "explored": np.sum(variables.means(states), axis=1),
            "work": np.array([len(states), self.network.curtailment.work["solved"] - solved]),
            "visits": np.bincount(variables.abnormal(states)[1], minlength=len(variables.share)),
        }
        if self.is_assessment:
            cases, went = np.unique(self._cases(of, moment), return_inverse=True)
            state, season = np.divmod(cases, len(self._season_steps))
            chances = variables.chances(*variables.abnormal(states[state]), self._season_steps[season])[went]
            risk = hourly[:, [LOLE, EENS], SYSTEM] * chances[:, None]
            energy, losing = risk[:, 1] * moments.hours[moment], np.unique(of[values["eens"][:, SYSTEM] > 0])
            by_state = sums_by(of, energy, len(states))[losing]
            tally |= self.breakdown.of(states[losing], by_state, np.zeros_like(losing), 1, by_state)
            luck = 1 - (number * _SPREAD**2 + np.arange(len(of)) * _SPREAD) % 1
            top = highest(energy, luck)
            when = moments.step[moment[top]], moments.factor[moment[top]]
            tally["suspects"] = suspects(variables, states[of[top]], *when, energy[top], 0 * top, luck[top])
            if self.network.timeline.clock.has_weather_years:
                tally["by moment"] = row_sums_by(moment, risk, len(moments))
        return tally

    @cached_property
    def _season_steps(self) -> Ints:
        """A step [season] that shows each."""
        return self.moments.step[np.unique(self.moments.season, return_index=True)[1]]

    def _cases(self, rows: Ints, moment: Ints) -> Ints:
        """A state has one probability in each season. This numbers the pairs of the two, elementwise."""
        return rows * len(self._season_steps) + self.moments.season[moment]

    def _records(self, states: Ints, of: Ints, moment: Ints, hourly: Floats) -> Records:
        """One for each case of these states [row, variable] that adds to a total.

        `of` and `moment` are [loss], and `hourly` is [loss, total, place].
        """
        seasons, cases = len(self._season_steps), self._cases(of, moment)
        flip_cases, flip_states, flip_hours = of[:0], of[:0], hourly[:0, LOLE]
        if self.with_entries:
            lost = self._flags(of, moment, hourly[:, LOLE], len(states))
            flip_cases, flip_states, flip_hours = self._flips(states, lost)
        counts = hourly[:, LOLE].any(axis=1)
        kept = np.union1d(cases[counts], flip_cases)
        period = row_sums_by(
            np.searchsorted(kept, cases[counts]),
            hourly[counts] * self.moments.hours[moment[counts], None, None],
            len(kept),
        )
        rises = self._rises(lost, kept) if self.with_entries else np.zeros_like(period[:, LOLE])
        state, season = np.divmod(kept, seasons)
        row, numbers = self.variables.abnormal(states[state])
        flips = np.searchsorted(kept, flip_cases), flip_states, flip_hours
        return Records(0 * kept, np.zeros(len(kept)), row, numbers, period, rises, *flips, self._season_steps[season])

    def _flags(self, of: Ints, moment: Ints, lost: Floats, count: int) -> sparse.csr_array:
        """1 where load is lost [state, moment and place], from `of` and `moment` [loss] and `lost` [loss, place]."""
        pair, place = np.nonzero(lost)
        width = len(self.places)
        return ones_at(of[pair], moment[pair] * width + place, count, len(self.moments) * width)

    def _by_case(self, flags: sparse.csr_array, weights: Floats, cases: Ints | None = None) -> tuple[Ints, Floats]:
        """Sums [case, place] of `flags` [state, moment and place] with these weights [moment], after their cases.

        Those are the ones that have a flag, unless `cases` [case] are given.
        """
        entries, places = flags.tocoo(), len(self.places)
        moment, place = np.divmod(entries.col, places)
        own = self._cases(entries.row.astype(np.int64), moment)
        cases = np.unique(own) if cases is None else cases
        sums = sums_by(
            np.searchsorted(cases, own) * places + place, entries.data * weights[moment], len(cases) * places
        )
        return cases, sums.reshape(-1, places)

    def _rises(self, lost: sparse.csr_array, cases: Ints) -> Floats:
        """Entries a period into loss as load changes [case, place], from `lost` [state, moment and place]."""
        before, after, times = self.moments.rises
        count = len(self.moments)
        between = sparse.csr_array((times, (before, after)), shape=(count, count))
        moves = sparse.kron(between, sparse.eye_array(len(self.places)), "csr")
        lost_already = self._by_case(lost * (lost @ moves), np.ones(count), cases)[1]
        rises = self._by_case(lost, sums_by(after, times, count), cases)[1] - lost_already
        return np.where(rises > _RISES_NOISE, rises, 0.0)

    def _flips(self, states: Ints, lost: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
        """Every repair that changes whether load is lost. The failure that undoes it is just as frequent.

        Of `states` [row, variable], it gives the case [flip], the state number repaired [flip] and the hours [flip,
        place].
        """
        rows, numbers = self.variables.abnormal(states)
        repaired = states[rows]
        repaired[np.arange(len(rows)), self.variables.owner[numbers]] = 0
        first, went = distinct_rows(repaired)
        of, moment, shed = losses_at_all_moments(self.network, self.moments, repaired[first])
        after = self._flags(of, moment, self.scope.added(shed), len(first))
        cases, hours = self._by_case(abs(lost[rows] - after[went]), self.moments.hours)
        repair, season = np.divmod(cases, len(self._season_steps))
        return rows[repair] * len(self._season_steps) + season, numbers[repair], hours

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        tally |= {name: tally.get(name, 0) + batch[name] for name in ("sums", "explored", "work", "visits")}
        keep(tally, batch, always=not self.is_assessment)
        if self.is_assessment:
            self.breakdown.fold(tally, batch, repeats=not self.variables.is_outage.all())
            fold_suspects(tally, batch)
            if "by moment" in batch and ("by moment" in tally or tally["work"][0] == batch["work"][0]):
                tally["by moment"] = tally.get("by moment", 0) + batch["by moment"]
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
