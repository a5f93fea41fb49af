"""`assess generation by simulation` and `assess composite by simulation`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import Assessment, Conditionals, Engine
from reldsl.engines.core.estimates import GROUPS, RULE_OF_THREE, convergence_table, estimate, size_of_one
from reldsl.engines.core.network_notes import network_notes
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import SYSTEM, Scope, every_place, picked
from reldsl.engines.core.stopping import Stopping
from reldsl.engines.core.totals import Totals, side_by_side
from reldsl.engines.execution.batches import Tally, run_batches
from reldsl.engines.network.suspects import NO_CULPRITS, sampled_culprits
from reldsl.engines.rare.known_risk import holding
from reldsl.engines.sequential.capabilities import simulated_components
from reldsl.engines.sequential.copper_plate import CopperPlate
from reldsl.engines.sequential.importance import SimulatedImportance
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.simulator import Simulator
from reldsl.engines.sequential.spread import Spread
from reldsl.engines.sequential.tables import chronology_tables
from reldsl.engines.sequential.unseen import RareOutages, short_outages_note
from reldsl.engines.sequential.years import Years
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.indices import INDICES
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import EENS, LOLE, OF_YEARS, SIMULATED

_LEAST_YEARS = 100
# Years times the size of the system, for a run with no `years`: some minutes.
_MOST_WORK = {False: 2e8, True: 1e7}
_DERATED = "A derated unit returns to its highest state, after its mttr on average, before it fails again."


def _energy(passes: Floats, sums: Floats, squares: Floats) -> Floats:
    """Estimates [error row, ...] from `passes` [group], `sums` [group, ...] and the passes' summed `squares` [...].

    One more loss matters less the more alike the passes are, and not at all if nothing is random.
    """
    total, count = sums.sum(axis=0), passes.sum()
    unevenness = np.maximum(size_of_one(np.array([total, squares])) - total / count, 0.0)
    return estimate(sums, passes, 0.0, unevenness / count)


class _Simulation(Engine):
    kind: type[Simulator]

    @cached_property
    def _solved(self) -> tuple[Years, Tally]:
        system, options, timeline = self.system, self.options, timeline_of(self.system, True)
        periods, networked = timeline.clock.periods, self.kind.with_network
        size = network_size(system) if networked else len(system.units) + len(system.branches)
        most = int(max(200, _MOST_WORK[networked] / (size + 50)))
        stopping = Stopping("years", options.years, options.cov, _LEAST_YEARS, most)
        places = every_place(system, timeline) if networked else (None,)
        job = Years(self.kind, [system], places, options.seed, max(2, -(-stopping.most // periods)), True)

        self._rare = rare = RareOutages(job.simulator(0)[1], networked)

        def energy(tally: Tally, holds_all: bool = True) -> tuple[Floats, int]:
            """The system's `eens` [error row], and the years simulated."""
            passes = tally["passes 0"]
            rows = _energy(passes, tally["sums 0"][:, EENS, SYSTEM], tally["squares 0"][EENS, SYSTEM])
            unseen = rare.unseen(passes.sum())
            return rows if unseen is None or not rows[0] or not holds_all else holding(rows, unseen[EENS, SYSTEM]), int(
                passes.sum()
            ) * periods

        def status(tally: Tally, batches: int) -> tuple[float, str]:
            now, at_most = rare.unseen(tally["passes 0"].sum()), rare.unseen(job.passes)
            # Going on is no use where even the longest run would leave the rare outages unseen.
            in_reach = now is None or at_most is None or at_most[EENS, SYSTEM] < now[EENS, SYSTEM] / 2
            share, words = stopping.status(*energy(tally, in_reach), value_is_seen=True)
            return min(share, tally["passes 0"].sum() / min(job.passes, GROUPS / 2)), words

        run = run_batches(job, self.runtime, job.batches_each, status, stopping.cov)
        self.partial = run.partial
        self.details |= {"load": timeline.describe(), "seed": options.seed, "years": energy(run.tally)[1]}
        if job.passes * periods != (options.years or job.passes * periods):
            self.note("The years are rounded up to whole passes through the period, and to two, which an error needs.")
        self.notes += [*timeline.notes, *(network_notes(system) if networked else ())]
        self.notes += short_outages_note(simulated_components(system, networked), timeline, networked)
        self.notes += self._assumptions() + ([] if run.partial else stopping.notes(*energy(run.tally)))
        return job, run.tally

    def _assumptions(self) -> list[str]:
        system, notes = self.system, []
        if system.storages:
            notes.append("Storage discharges only to avoid a shortfall, longest time-to-go first.")
        if system.flexibles:
            notes.append("Flexible load waits once storage is spent, and is lost if not served within its payback.")
        if any(unit.states and unit.can_fail for unit in system.units):
            notes.append(_DERATED)
        if system.demand.uncertainty:
            notes.append("One forecast error is drawn for each pass through the period.")
        return notes

    def _totals(self, tally: Tally, system: int, scope: Scope, rare: RareOutages, bounded: bool = False) -> Totals:
        """If `bounded`, a place where no loss was seen has only its upper bound."""
        passes, sums = tally[f"passes {system}"], tally[f"sums {system}"]
        rows = _energy(passes, sums, tally[f"squares {system}"])
        unseen = rows[0, LOLE] == 0
        if (missed := rare.unseen(passes.sum())) is not None:
            if (
                missed[EENS, SYSTEM] > np.linalg.norm(rows[:, EENS, SYSTEM] - rows[0, EENS, SYSTEM])
                and rare is self._rare
            ):
                self.remark(
                    rare.note(passes.sum(), INDICES["eens"].unit_for(scope.basis.annual), self.kind.with_network)
                )
            rows = holding(rows, missed * ~(unseen & bounded))
        clock = scope.timeline.clock
        days = max(scope.basis.hours / 24, (clock.calendar.day[-1] + 1) / clock.periods if clock.local else 0)
        ceilings = scope.ceilings(self._fastest_departure) | {"lole_days": np.full(len(unseen), days)}
        ceilings["lolf"] = np.full(len(unseen), -(-len(scope.timeline.shapes) // 2) / scope.timeline.clock.periods)
        lower = dict.fromkeys(SIMULATED, np.where(unseen, 0.0, np.nan))
        upper = {name: lower[name] + min(1.0, RULE_OF_THREE / passes.sum()) * ceilings[name] for name in SIMULATED}
        return Totals(dict(zip(SIMULATED, np.moveaxis(rows, 1, 0), strict=True)), scope.basis, lower, upper)

    @cached_property
    def _fastest_departure(self) -> float:
        variables = self._solved[0].simulator(0)[0].variables
        return sum(max(variable.rates) for variable in variables.all)

    def _spread(self, tally: Tally, system: int) -> Spread:
        periods = timeline_of(self.system, True).clock.periods
        return Spread(tally[f"spread {system}"], tally[f"passes {system}"] * periods)

    def _with_tail(self, totals: Totals, tally: Tally, system: int) -> Totals:
        if f"spread {system}" in tally:
            for name, rows in self._spread(tally, system).totals().items():
                # One more loss would fall among the worst years, and leave the percentiles as they are.
                energy = totals.rows["eens"]
                totals.rows[name] = np.append(rows, rows[0] + (name == "ens_worst5") * (energy[-1] - energy[0]) / 0.05)
        return totals

    def assess(self) -> Assessment:
        job, tally = self._solved
        scope = job.simulator(0)[1]
        totals = self._totals(tally, 0, scope, self._rare, bounded=True)
        if not totals.rows["lole"][0].all():
            self.remark("Where no loss was seen, a figure has an upper bound (95% confidence) and no standard error.")
        found, period = scope.assessment(totals), "yr" if totals.basis.annual else "period"
        self._with_tail(found.totals, tally, 0)
        simulator = job.simulator(0)[0]
        if isinstance(simulator, Networked) and "suspects" in tally:
            solves, energy = tally["passes 0"].sum() * simulator.history.events, found.totals.rows["eens"]
            found.tables["culprits"] = sampled_culprits(
                simulator.network, tally["suspects"], solves, energy, f"MWh/{period}"
            )
            if simulator.has_stores:
                self.remark("culprits judges each hour's outages as if there were no storage or flexible load.")
        elif simulator.with_network:
            self.remark(NO_CULPRITS)
        found.tables |= chronology_tables(self.system, tally, self._spread(tally, 0), period)
        history = [_energy(point[:GROUPS], point[GROUPS:-1], point[-1]) for point in tally["history"]]
        years = tally["history"][:, :GROUPS].sum(axis=1) * scope.timeline.clock.periods
        found.tables["convergence"] = convergence_table(years, history, f"MWh/{period}")
        return found

    def _rerun(self, variants: list[System], needs: frozenset[str], place: Place | None) -> list[Totals]:
        """The same passes of each variant."""
        passes, with_spread = int(self._solved[1]["passes 0"].sum()), not needs.isdisjoint(OF_YEARS)
        job = Years(self.kind, variants, (place,), self.options.seed, passes, with_spread)
        run = run_batches(job, self.runtime, job.batches_each * len(variants))
        if run.partial:
            raise KeyboardInterrupt
        scopes = (Scope(variant, timeline_of(variant, True), (place,)) for variant in variants)
        found = (
            picked(self._totals(run.tally, n, scope, RareOutages(scope, self.kind.with_network)), 0)
            for n, scope in enumerate(scopes)
        )
        return [self._with_tail(totals, run.tally, n) for n, totals in enumerate(found)]

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        job, tally = self._solved
        if variant not in (None, self.system) or (place and not needs.isdisjoint(OF_YEARS)):
            return self._rerun([variant or self.system], needs, place)[0]
        totals = picked(self._totals(tally, 0, job.simulator(0)[1], self._rare), job.places.index(place))
        return totals if place else self._with_tail(totals, tally, 0)

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        def rerun(variants: list[System]) -> dict[str, Floats]:
            """Totals [error row, variant]."""
            return side_by_side([run.rows for run in self._rerun(variants, needs, place)], needs)

        hours = self._solved[1]["passes 0"].sum() * timeline_of(self.system, True).clock.hours
        return SimulatedImportance(self, keys, hours / HOURS_A_YEAR, rerun).conditionals(
            self.totals(needs, place), needs
        )


class Generation(_Simulation):
    kind = CopperPlate


class Composite(_Simulation):
    kind = Networked
