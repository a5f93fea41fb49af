"""Batches of simulated passes, added up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, row_sums_by, sums_by
from reldsl.engines.core.estimates import GROUPS, with_point
from reldsl.engines.core.scope import SYSTEM, Places, Scope
from reldsl.engines.core.weather_years import year_weights
from reldsl.engines.execution.batches import Job, Tally, released_checkpoint
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.network.suspects import SAMPLES, fold_suspects, merged
from reldsl.engines.sequential import spread
from reldsl.engines.sequential.capabilities import is_compiled
from reldsl.engines.sequential.chronology import chronology, worst_of
from reldsl.engines.sequential.compiled import CopperPlate, Zonal
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.stretches import Archive
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.system import System
from reldsl.model.totals import DEPARTURES_OF, EENS, HOURLY

_OF_YEARS = ("yearly group", "yearly", "yearly weight")


def simulator_for(system: System, with_network: bool, seed: int) -> Simulator:
    if not is_compiled(system, with_network):
        return Networked(system, seed)
    return Zonal(system, seed) if with_network else CopperPlate(system, seed)


def _days(simulator: Simulator, of_pass: Ints, step: Ints, lost: Floats, count: int) -> Floats:
    """Days with loss [pass, place], from each loss's pass and step [loss], and where it is `lost` [loss, place]."""
    days = of_pass * simulator.stride + simulator.timeline.clock.calendar.day[step]
    first = np.flatnonzero(np.diff(days, prepend=-1))
    has_loss = np.maximum.reduceat(lost, first, axis=0)
    return row_sums_by(
        of_pass[first],
        has_loss * (max(1.0, simulator.step / 24) * simulator.timeline.clock.weights[step[first], None]),
        count,
    )


def totals_by_pass(simulator: Simulator, losses: Losses, count: int) -> tuple[Floats, Floats, Flags]:
    """A period's totals [pass, total, place] along `SIMULATED`, for so many passes.

    Also, for the first place: the MWh lost [year], and which losses [loss] begin an event.
    """
    clock, lost = simulator.timeline.clock, losses.values["lole"]
    of_pass, step = np.divmod(losses.times, simulator.stride)
    begins = lost.copy()
    begins[1:] *= 1 - lost[:-1] * (np.diff(losses.times) == 1)[:, None]
    hourly = [losses.values[name] for name in HOURLY]
    hourly += [losses.values[name] * losses.departure_rates[:, None] / HOURS_A_YEAR for name in DEPARTURES_OF.values()]
    parts = [*(values * simulator.step for values in hourly), begins]
    weighted = (values * clock.weights[step, None] for values in parts) if clock.year_weights else parts
    sums = [*(row_sums_by(of_pass, values, count) for values in weighted), _days(simulator, of_pass, step, lost, count)]
    yearly = sums_by(of_pass * clock.periods + clock.calendar.year[step], parts[EENS][:, 0], count * clock.periods)
    return np.stack(sums, axis=1) / clock.periods, yearly, begins[:, 0] > 0


@dataclass(eq=False)
class Years(Job):
    """`passes` of each of `systems`, all with the same random numbers. The first place's years give the spread.

    The tally has these for each system, as `NAME NUMBER`. They are a period's figures, summed over passes:

    - `passes` [group].
    - `sums` [group, total, place] and `squares` [total, place], along `SIMULATED`.
    - `spread` [field, cell], if asked for: see `spread.add`.

    With only one system it also has, for the first place:

    - The arrays of `chronology`, of which `worst` has no system's number.
    - `history` [point, number], with no system's number: after some batches, the passes by group, `eens` by group, and
      its squares.
    - The `SAMPLES`, with no system's number, on a network.
    """

    label = "Years"
    follows_calendar = True

    with_network: bool
    systems: list[System]
    places: Places
    seed: int
    passes: int
    with_spread: bool

    def __post_init__(self) -> None:
        simulator = self.simulator(0)[0]
        self.batch_size, self._released_size = simulator.passes_at_once, simulator.released_passes_at_once
        self.most_suspects = simulator.most_suspects

    @property
    def batches_each(self) -> int:
        return -(-self.passes // self.batch_size)

    @property
    def has_ties(self) -> bool:
        """Among stores that would last equally long."""
        return len(self.systems[0].storages) > 1

    def match_release(self, runtime: Runtime) -> bool:
        """Takes the batches of release 0.1.0 if that left a checkpoint of this run, and gives whether it did."""
        own, self.batch_size = self.batch_size, self._released_size
        if released_checkpoint(self, runtime, self.batches_each * len(self.systems)):
            return True
        self.batch_size = own
        return False

    def identity(self) -> object:
        kind = "Networked" if self.with_network else "CopperPlate"
        return kind, self.systems, self.places, self.seed, self.passes, self.with_spread, self.batch_size

    @cached_property
    def archive(self) -> Archive | None:
        """The engine may set it. It is not sent to workers."""
        return None

    @cached_property
    def _current(self) -> dict[int, tuple[Simulator, Scope]]:
        return {}

    def simulator(self, number: int) -> tuple[Simulator, Scope]:
        if number not in self._current:
            self._current.clear()
            simulator = simulator_for(self.systems[number], self.with_network, self.seed)
            self._current[number] = simulator, Scope(simulator.system, simulator.timeline, self.places)
        return self._current[number]

    def batch(self, number: int) -> Tally:
        system, number = divmod(number, self.batches_each)
        simulator, scope = self.simulator(system)
        simulator.archive = self.archive
        passes = np.arange(number * self.batch_size, min(self.passes, (number + 1) * self.batch_size))
        pieces = np.array_split(passes, -(-len(passes) // simulator.passes_that_fit(scope)))
        tallies = [self._tally(simulator, scope, piece) for piece in pieces]
        joined = {name: np.concatenate([one.pop(name) for one in tallies]) for name in _OF_YEARS}
        for name in [name for name in SAMPLES if name in tallies[0]]:
            joined[name] = merged(*(one.pop(name) for one in tallies), most=self.most_suspects)
        if "worst" in tallies[0]:
            joined["worst"] = worst_of(*(one.pop("worst") for one in tallies))
        added = {name: np.sum([one[name] for one in tallies], 0) for name in tallies[0]}
        return joined | {"system": np.array(system)} | added

    def _tally(self, simulator: Simulator, scope: Scope, passes: Ints) -> Tally:
        """For these passes [pass].

        It also has the MWh `yearly` [year] of the years with loss, and their `yearly group` and `yearly weight`.
        """
        losses, periods = simulator.losses(passes, scope), simulator.timeline.clock.periods
        by_pass, yearly, begins = totals_by_pass(simulator, losses, len(passes))
        weights = np.tile(year_weights(simulator.timeline.clock), len(passes))
        counted = yearly * weights > 0
        tally = {
            "passes": np.bincount(passes % GROUPS, minlength=GROUPS),
            "sums": row_sums_by(passes % GROUPS, by_pass, GROUPS),
            "squares": (by_pass**2).sum(axis=0),
            "yearly": yearly[counted],
            "yearly group": np.repeat(passes % GROUPS, periods)[counted],
            "yearly weight": weights[counted],
        }
        if len(self.systems) == 1:
            tally |= losses.samples | chronology(simulator, scope, losses, begins, passes)
        return tally

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        system, years = int(batch.pop("system")), [batch.pop(name) for name in _OF_YEARS]
        if (worst := batch.pop("worst", None)) is not None:
            tally["worst"] = worst_of(tally.get("worst", worst[:0]), worst)
        fold_suspects(tally, batch, self.most_suspects)
        for name, sums in batch.items():
            tally[f"{name} {system}"] = tally.get(f"{name} {system}", 0) + sums
        if self.with_spread:
            spread.add(tally, f"spread {system}", *years)
        if len(self.systems) == 1:
            energy, squares = tally["sums 0"][:, EENS, SYSTEM], tally["squares 0"][EENS, SYSTEM]
            point = np.hstack([tally["passes 0"], energy, squares])
            tally["history"] = with_point(tally.get("history"), point)
        return tally
