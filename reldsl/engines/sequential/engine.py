"""`assess generation by simulation` and `assess composite by simulation`."""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import compress

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import Assessment, Conditionals, Engine, mean_of
from reldsl.engines.core.estimates import GROUPS, RULE_OF_THREE, convergence_table, estimate, size_of_one
from reldsl.engines.core.network_notes import network_notes, rules_of
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import SYSTEM, Places, Scope, apart, every_place, picked
from reldsl.engines.core.stopping import Stopping
from reldsl.engines.core.totals import Totals, side_by_side
from reldsl.engines.core.variables import variable_of
from reldsl.engines.execution.batches import Job, Tally, run_batches
from reldsl.engines.network.binding import limits_table
from reldsl.engines.network.suspects import NO_CULPRITS, sampled_culprits
from reldsl.engines.rare.known_risk import holding
from reldsl.engines.sequential.capabilities import MOST_RERUNS, simulated_components
from reldsl.engines.sequential.chronology import chronology_tables, empty_start_notes
from reldsl.engines.sequential.compiled import Zonal
from reldsl.engines.sequential.fleet_records import MOST_RANKS
from reldsl.engines.sequential.importance import Rerun, SimulatedImportance
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.replays import SCREEN_MARGIN, Replays, replayable
from reldsl.engines.sequential.spread import Spread
from reldsl.engines.sequential.stretches import Archive
from reldsl.engines.sequential.unseen import RareOutages, short_outages_note, unseen_in_variants
from reldsl.engines.sequential.years import Years
from reldsl.model.components import HOURS_A_YEAR, Component
from reldsl.model.indices import INDICES
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import EENS, LOLE, OF_YEARS, SIMULATED

_LEAST_YEARS = 100
_TRIALS_KEPT = 40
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
    with_network: bool
    can_hurry = True

    @cached_property
    def _archive(self) -> Archive:
        return Archive()

    @cached_property
    def _trials(self) -> dict[object, Tally]:
        """The last single variants that were run. A search comes back to some."""
        return {}

    @cached_property
    def _solved(self) -> tuple[Years, Tally]:
        system, options, timeline = self.system, self.options, timeline_of(self.system, True)
        periods, networked = timeline.clock.periods, self.with_network
        size = network_size(system) if networked else len(system.units) + len(system.branches)
        most = int(max(200, _MOST_WORK[networked] / (size + 50)))
        stopping = Stopping("years", options.years, options.cov, _LEAST_YEARS, most)
        places = every_place(system, timeline) if networked else (None,)
        job = Years(self.with_network, [system], places, options.seed, max(2, -(-stopping.most // periods)), True)
        job.match_release(self.runtime)
        job.archive = self._archive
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

        # This compiles the kernels here, where the user can be told, and not once in each worker.
        job.simulator(0)[0].passes_that_fit(job.simulator(0)[1])
        run = run_batches(job, self.runtime, job.batches_each, status, stopping.cov)
        self.partial = run.partial
        self.details |= {"load": timeline.describe(), "seed": options.seed, "years": energy(run.tally)[1]}
        self.details |= rules_of(system) if networked else {}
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
        if any(store.inflow for store in system.storages):
            notes.append("An inflow that its store has no room for is used like any plant, and is not in `delivered`.")
        if self.with_network and len(system.storages) > MOST_RANKS:
            notes.append(
                f"Time-to-go sorts the stores into {MOST_RANKS} ranks, and those of one rank share in proportion."
            )
        if system.flexibles:
            notes.append("Flexible load waits once storage is spent, and is lost if not served within its payback.")
        if system.stores and timeline_of(system, True).clock.has_weather_years:
            notes.append(
                "Charge and load put off carry over from one weather year to the next."
                if system.carry_over
                else "Each weather year starts afresh, with storage at its initial charge and no load put off."
            )
        if any(unit.states and unit.can_fail for unit in system.units):
            notes.append(_DERATED)
        if system.demand.uncertainty:
            notes.append("One forecast error is drawn for each pass through the period.")
        return notes

    def _totals(
        self, tally: Tally, system: int, scope: Scope, rare: RareOutages | None, bounded: bool = False
    ) -> Totals:
        """If `bounded`, a place where no loss was seen has only its upper bound."""
        passes, sums = tally[f"passes {system}"], tally[f"sums {system}"]
        rows = _energy(passes, sums, tally[f"squares {system}"])
        unseen = rows[0, LOLE] == 0
        if rare and (missed := rare.unseen(passes.sum())) is not None:
            if (
                missed[EENS, SYSTEM] > np.linalg.norm(rows[:, EENS, SYSTEM] - rows[0, EENS, SYSTEM])
                and rare is self._rare
            ):
                self.remark(rare.note(passes.sum(), INDICES["eens"].unit_for(scope.basis.annual), self.with_network))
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
        return self._solved[0].simulator(0)[0].variables.fastest_departure_rate

    def _spread(self, cells: Floats, passes: Floats) -> Spread:
        """From what `spread.add` kept [field, cell], and the `passes` [group]."""
        return Spread(cells, passes * timeline_of(self.system, True).clock.periods)

    def _with_tail(self, totals: Totals, tally: Tally, system: int) -> Totals:
        if f"spread {system}" in tally:
            totals.rows |= self._spread(tally[f"spread {system}"], tally[f"passes {system}"]).totals(
                totals.rows["eens"]
            )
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
        if isinstance(simulator, Networked | Zonal) and "suspects" in tally:
            solves, energy = tally["passes 0"].sum() * simulator.solves_a_pass, found.totals.rows["eens"]
            found.tables["culprits"] = sampled_culprits(
                simulator.network, tally["suspects"], solves, energy, f"MWh/{period}", job.most_suspects
            )
            if simulator.has_stores:
                self.remark("culprits judges each hour's outages as if there were no storage or flexible load.")
            if "strained" in tally:
                sample = simulator.network, tally["strained"], found.totals.rows["lole"], f"h/{period}"
                found.tables["limits"] = limits_table(*sample, job.most_suspects, by_hours=True)
        elif simulator.with_network:
            self.remark(NO_CULPRITS)
        found.tables |= chronology_tables(scope, tally, self._spread(tally["spread 0"], tally["passes 0"]), period)
        self.remarks += empty_start_notes(self.system, tally, float(found.totals.rows["eens"][0]))
        history = [_energy(point[:GROUPS], point[GROUPS:-1], point[-1]) for point in tally["history"]]
        years = tally["history"][:, :GROUPS].sum(axis=1) * scope.timeline.clock.periods
        found.tables["convergence"] = convergence_table(years, history, f"MWh/{period}")
        return found

    def _like_mine(self, needs: frozenset[str]) -> tuple[int, int, bool]:
        """The seed and the passes of this run, and whether these totals need the spread of years."""
        return self.options.seed, int(self._solved[1]["passes 0"].sum()), not needs.isdisjoint(OF_YEARS)

    def _to_the_end(self, job: Job, batches: int) -> Tally:
        run = run_batches(job, self.runtime, batches)
        if run.partial:
            raise KeyboardInterrupt
        return run.tally

    def _rerun(self, variants: list[System], needs: frozenset[str], places: Places) -> list[list[Totals]]:
        """The same passes of each variant, at each place. The first of those holds the others."""
        key, found = (*variants, places, self._like_mine(needs)), []
        if (tally := self._trials.get(key)) is None:
            job = Years(self.with_network, variants, places, *self._like_mine(needs))
            job.match_release(self.runtime)
            job.archive = self._archive
            tally = self._to_the_end(job, job.batches_each * len(variants))
            if len(self._trials) == _TRIALS_KEPT:
                self._trials.clear()
            if len(variants) == 1:
                self._trials[key] = tally
        for number, variant in enumerate(variants):
            scope = Scope(variant, timeline_of(variant, True), places)
            rare = None if self.is_hurried else RareOutages(scope, self.with_network)
            found.append(apart(self._totals(tally, number, scope, rare)))
            self._with_tail(found[-1][0], tally, number)
        return found

    def _replayed(self, parts: list[Component], needs: frozenset[str], place: Place | None) -> list[dict[str, Floats]]:
        """The totals [error row] with each of these in place of the component with its key."""
        changed = [variable_of(part) for part in parts]
        job = Replays(self.with_network, self.system, changed, place, *self._like_mine(needs))
        job.compile()
        tally = self._to_the_end(job, job.batches)
        passes, found, is_screened, with_spread = tally["passes"], [], job.is_screened, job.with_spread
        # Its log is large, and the pilots need room.
        del job
        missed, note = unseen_in_variants(self.system, parts, place, self.with_network, passes.sum())
        if is_screened and self.system.stores:
            self.remark(
                f"A stretch that loses no load even with {SCREEN_MARGIN:.0%} more than a unit's size taken from its bus"
                " is taken to lose none without that unit. With storage that is all but certain; `of` a few is exact."
            )
        if note:
            self.remark(note)
        rows = holding(_energy(passes, tally["sums"], tally["squares"]), missed)
        for number in range(len(parts)):
            found.append(dict(zip(SIMULATED, rows[..., number].T, strict=True)))
            if with_spread:
                found[-1] |= self._spread(tally[f"spread {number}"], passes).totals(found[-1]["eens"])
        return found

    def _with_each(self, parts: list[Component], needs: frozenset[str], place: Place | None) -> dict[str, Floats]:
        """The totals [error row, variant] with each of these in place of the component with its key."""
        simulator, system = self._solved[0].simulator(0)[0], self.system
        is_replayed = replayable(simulator, parts)
        if self.runtime.checkpoint and len(parts) <= 2 * MOST_RERUNS:
            variants = [system.with_components([part]) for part in parts]
            if Years(self.with_network, variants, (place,), *self._like_mine(needs)).match_release(self.runtime):
                is_replayed = [False] * len(parts)
        some = list(compress(parts, is_replayed))
        variants = [system.with_components([part]) for part, skip in zip(parts, is_replayed, strict=True) if not skip]
        replayed = iter(self._replayed(some, needs, place) if some else ())
        rerun = iter(self._rerun(variants, needs, (place,)) if variants else ())
        return side_by_side([next(replayed) if replays else next(rerun)[0].rows for replays in is_replayed], needs)

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        return self.totals_at(needs, [place], variant)[0]

    def totals_at(self, needs: frozenset[str], places: Sequence[Place | None], variant: System | None) -> list[Totals]:
        job, tally = self._solved
        if variant not in (None, self.system) or (places[0] and not needs.isdisjoint(OF_YEARS)):
            return self._rerun([variant or self.system], needs, tuple(places))[0]
        at = [job.places.index(place) for place in places]
        first, *inside = apart(picked(self._totals(tally, 0, job.simulator(0)[1], self._rare), at))
        return [first if places[0] else self._with_tail(first, tally, 0), *inside]

    def _importance(self, keys: Sequence[str], rerun: Rerun) -> SimulatedImportance:
        hours = self._solved[1]["passes 0"].sum() * timeline_of(self.system, True).clock.hours
        return SimulatedImportance(self, keys, hours / HOURS_A_YEAR, rerun)

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        rerun = partial(self._with_each, needs=needs, place=place)
        return self._importance(keys, rerun).conditionals(self.totals(needs, place), needs)

    def mean_conditionals(
        self, keys: Sequence[str], needs: frozenset[str], buses: Sequence[Place], weights: Floats
    ) -> Conditionals:
        """On an AC network the buses share each run. A replay follows one place alone. `weights` is [bus]."""
        if not isinstance(self._solved[0].simulator(0)[0], Networked):
            return super().mean_conditionals(keys, needs, buses, weights)
        places = (None, *buses)

        @cache
        def runs(*parts: Component) -> list[list[Totals]]:
            return self._rerun([self.system.with_components([part]) for part in parts], needs, places)

        def rerun(at: int, parts: list[Component]) -> dict[str, Floats]:
            """The totals [error row, variant] of one place."""
            return side_by_side([run[at].rows for run in runs(*parts)], needs)

        bases = list(enumerate(self.totals_at(needs, places, None)))[1:]
        by_bus = [self._importance(keys, partial(rerun, at)).conditionals(base, needs) for at, base in bases]
        return mean_of(by_bus, needs, weights)


class Generation(_Simulation):
    with_network = False


class Composite(_Simulation):
    with_network = True
