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
from reldsl.engines.sequential.copper_plate import CopperPlate
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.simulator import Simulator
from reldsl.engines.sequential.spread import Spread
from reldsl.engines.sequential.tables import chronology_tables
from reldsl.engines.sequential.years import Years
from reldsl.model import edits
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import EENS, LOLE, OF_YEARS, SIMULATED

_LEAST_YEARS = 100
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

        def energy(tally: Tally) -> tuple[Floats, int]:
            """The system's `eens` [error row], and the years simulated."""
            passes = tally["passes 0"]
            rows = _energy(passes, tally["sums 0"][:, EENS, SYSTEM], tally["squares 0"][EENS, SYSTEM])
            return rows, int(passes.sum()) * periods

        def status(tally: Tally, batches: int) -> tuple[float, str]:
            share, words = stopping.status(*energy(tally), value_is_seen=True)
            return min(share, tally["passes 0"].sum() / min(job.passes, GROUPS / 2)), words

        run = run_batches(job, self.runtime, job.batches_each, status, stopping.cov)
        self.partial = run.partial
        self.details |= {"load": timeline.describe(), "seed": options.seed, "years": energy(run.tally)[1]}
        if job.passes * periods != (options.years or job.passes * periods):
            self.note("The years are rounded up to whole passes through the period, and to two, which an error needs.")
        self.notes += [*timeline.notes, *(network_notes(system) if networked else ())]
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

    def _totals(self, tally: Tally, system: int, scope: Scope) -> Totals:
        passes, sums = tally[f"passes {system}"], tally[f"sums {system}"]
        rows = _energy(passes, sums, tally[f"squares {system}"])
        unseen = rows[0, LOLE] == 0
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
                totals.rows[name] = np.append(rows, rows[0])
        return totals

    def assess(self) -> Assessment:
        job, tally = self._solved
        scope = job.simulator(0)[1]
        totals = self._totals(tally, 0, scope)
        if not totals.rows["lole"][0].all():
            self.remark("Where no loss was seen, a figure has an upper bound (95% confidence) and no standard error.")
        found, period = scope.assessment(totals), "yr" if totals.basis.annual else "period"
        self._with_tail(found.totals, tally, 0)
        found.tables = chronology_tables(self.system, tally, self._spread(tally, 0), period)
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
        found = (picked(self._totals(run.tally, n, scope), 0) for n, scope in enumerate(scopes))
        return [self._with_tail(totals, run.tally, n) for n, totals in enumerate(found)]

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        job, tally = self._solved
        if variant not in (None, self.system) or (place and not needs.isdisjoint(OF_YEARS)):
            return self._rerun([variant or self.system], needs, place)[0]
        totals = picked(self._totals(tally, 0, job.simulator(0)[1]), job.places.index(place))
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
                found[need][:, known] = (runs[:, 1::2] - runs[:, ::2]) / widths
            return found

        both = stacked([edit(system, [key]) for key in keys for edit in (edits.with_failed, edits.with_perfect)])
        failed, perfect = ({need: runs[:, side::2] for need, runs in both.items()} for side in (0, 1))
        return Conditionals(base, failed, perfect, _OnDemand(slopes))


class Generation(_Simulation):
    kind = CopperPlate


class Composite(_Simulation):
    kind = Networked
