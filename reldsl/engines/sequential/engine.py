"""`assess generation by simulation` and `assess composite by simulation`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import Assessment, Conditionals, Engine, has_marginal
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
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.simulator import Simulator
from reldsl.engines.sequential.spread import Spread
from reldsl.engines.sequential.tables import chronology_tables
from reldsl.engines.sequential.unseen import RareOutages, short_outages_note
from reldsl.engines.sequential.years import Years
from reldsl.model import edits
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.indices import INDICES
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import EENS, LOLE, OF_YEARS, SIMULATED

_LEAST_YEARS = 100
# A component that failed this often in a run has shown most of what its outages do.
_MANY_FAILURES = 100
# Years times the size of the system, for a run with no `years`: some minutes.
_MOST_WORK = {False: 2e8, True: 1e7}
_DERATED = "A derated unit returns to its highest state, after its mttr on average, before it fails again."


class _OnDemand(dict[str, Floats]):
    """Slopes [error row, component] take two more runs for each component, so they wait until they are asked for."""

    def __init__(self, work_out: Callable[[], dict[str, Floats]]) -> None:
        self._work_out = work_out

    def __missing__(self, name: str) -> Floats:
        """Works out the slopes [error row, component] of every total at once."""
        self.update(self._work_out())
        return dict(self)[name]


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
        ceilings = scope.ceilings(self._fastest_departure) | {"lole_days": np.full(len(unseen), scope.basis.hours / 24)}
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
        """With storage, what a component does in one hour matters in later ones, so each is simulated again."""
        system, base = self.system, self.totals(needs, place)

        def stacked(variants: list[System]) -> dict[str, Floats]:
            """Totals [error row, variant]."""
            return side_by_side([run.rows for run in self._rerun(variants, needs, place)], needs)

        def slopes() -> dict[str, Floats]:
            """Slopes [error row, component]. One that never fails is tried at 0 and at 1 /yr."""
            self.remark("marginal is a difference between half and one and a half times the failure rate.")
            known = [has_marginal(system.by_key[key]) for key in keys]
            variants, widths = [], []
            for key in compress(keys, known):
                rate = system.by_key[key].outage.failure_rate
                low, high = (rate / 2, rate * 1.5) if rate else (0.0, 1.0)
                variants += [edits.with_failure_rate(system, key, end) for end in (low, high)]
                widths.append(high - low)
            found = {need: np.full((len(base.rows[need]), len(keys)), np.nan) for need in needs}
            for need, runs in stacked(variants).items():
                slope = (runs[:, 1::2] - runs[:, ::2]) / widths
                # What its outages may not have shown is in proportion to its failure rate.
                rates = [system.by_key[key].outage.failure_rate or 1.0 for key in compress(keys, known)]
                unseen = (perfect[need][0] - perfect[need][-1])[known] / rates
                found[need][:, known] = np.vstack([slope, slope[0] + unseen])
            return found

        both = stacked([edit(system, [key]) for key in keys for edit in (edits.with_failed, edits.with_perfect)])
        failed, perfect = ({need: runs[:, side::2] for need, runs in both.items()} for side in (0, 1))
        self._allow_for_unseen(keys, base, failed, perfect)
        return Conditionals(base, failed, perfect, _OnDemand(slopes))

    def _allow_for_unseen(
        self, keys: Sequence[str], base: Totals, failed: dict[str, Floats], perfect: dict[str, Floats]
    ) -> None:
        """Adds a row to each [error row, key], for what a component's own outages may not have shown in these years.

        One more loss may fall where it is out. And where it failed seldom, its failures may all have been harmless.
        """
        parts, clock = [self.system.by_key[key] for key in keys], timeline_of(self.system, True).clock
        passes = self._solved[1]["passes 0"].sum()
        out = np.array([part.outage.unavailability for part in parts])
        failures = np.array([part.outage.rates[0] for part in parts]) * passes * clock.hours / HOURS_A_YEAR
        for need, rows in base.rows.items():
            if need in failed:
                one_more = np.maximum(np.abs(failed[need][-1] - failed[need][0]), abs(rows[-1] - rows[0]))
                if base.upper and need in base.upper and np.isfinite(base.upper[need]) and self._fastest_departure:
                    one_more = np.where(one_more > 0, one_more, base.upper[need] / RULE_OF_THREE)
                difference = np.abs(failed[need][0] - perfect[need][0])
                # It is only what was never seen that needs this. The rest has an error of its own.
                expected, seen = out * difference, np.abs(rows[0] - perfect[need][0])
                seldom = np.where(seen > 0, np.minimum(1.0, _MANY_FAILURES / np.maximum(failures, 1.0)), 1.0)
                harmless = np.maximum(expected - seen, 0.0) * seldom + expected / np.maximum(failures, 1.0)
                failed[need] = np.vstack([failed[need], failed[need][0] + one_more * (difference == 0)])
                perfect[need] = np.vstack(
                    [perfect[need], perfect[need][0] - harmless - out * one_more * (difference == 0)]
                )
            base.rows[need] = np.append(rows, rows[0])


class Generation(_Simulation):
    kind = CopperPlate


class Composite(_Simulation):
    kind = Networked
