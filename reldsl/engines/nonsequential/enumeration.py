"""`assess composite by enumeration`: true probabilities over a set of states, and bounds for the rest."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import compress

import numpy as np

from reldsl.base.arrays import ratio, sums_by
from reldsl.base.names import some_of
from reldsl.engines.core.engine import Assessment, Conditionals, Engine
from reldsl.engines.core.network_notes import network_notes, rules_of, season_notes
from reldsl.engines.core.scope import Places, Scope, apart, every_place, picked
from reldsl.engines.core.slopes import slopes_from_forced
from reldsl.engines.core.totals import Totals
from reldsl.engines.core.variables import Variables
from reldsl.engines.core.weather_years import by_year, years_table
from reldsl.engines.execution.batches import Tally, released_checkpoint, run_batches
from reldsl.engines.network.binding import has_limits_table, limits_table
from reldsl.engines.network.suspects import NO_CULPRITS, enumerated_culprits
from reldsl.engines.nonsequential import capabilities
from reldsl.engines.nonsequential.breakdown import ENERGY, WORST_SHOWN
from reldsl.engines.nonsequential.by_state import ByState, state_number
from reldsl.engines.nonsequential.proposal import find_shortages
from reldsl.engines.nonsequential.records import has_records, kept_records, named, reweighed
from reldsl.engines.nonsequential.state_sum import StateSum, UpToOrder
from reldsl.engines.rare.known_risk import on_network, take_pilot
from reldsl.model.indices import INDICES
from reldsl.model.places import Place
from reldsl.model.results import Figure
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

# A probability, or that times a rate in /yr. One less a sum cannot show less, though some states are left.
_LEAST_UNEXPLORED = 1e-16
_MOST_FREE_STATES = 8
# The share of a figure that states not visited may hold without a warning.
_WORTH_A_WARNING = 0.02
_LOWER_BOUNDS = "Figures are lower bounds: they leave out the states not visited, whose probability is `unexplored`."


class Enumeration(Engine):
    _solved: tuple[StateSum, Tally] | None = None
    _free: tuple[int, ...] = ()

    @cached_property
    def _variables(self) -> Variables:
        self.details |= {"load": timeline_of(self.system).describe()} | rules_of(self.system)
        self.notes += [*timeline_of(self.system).notes, *network_notes(self.system), *season_notes(self.system)]
        return Variables.on_network(self.system)

    def _job(self, system: System, variables: Variables | None, places: Places, with_entries: bool) -> StateSum:
        """`variables` is None for a variant that has its own."""
        self.details["order"] = order = capabilities.order_of(self.options)
        if variables is None:
            variables = Variables.on_network(system)
        capabilities.check_enumerable(system, variables, order)
        return UpToOrder(system, variables, places, with_entries, order, self._free)

    def for_changes_to(self, keys: Sequence[str]) -> Engine:
        """A few components are taken in all their states, so that their outages use up none of the order."""
        variables, order = self._variables, capabilities.order_of(self.options)
        free = tuple(sorted(variables.position[key] for key in keys if key in variables.position))
        if (
            not free
            or order >= variables.is_outage.sum()
            or math.prod(variables.sizes[list(free)].tolist()) > _MOST_FREE_STATES
        ):
            return self
        twin = Enumeration(self.system, self.options, self.runtime)
        twin._free = free
        return twin

    def _run(self, job: StateSum) -> Tally:
        def status(tally: Tally, batches: int) -> tuple[float, str]:
            return 0.0, f"{tally['work'][0]:,} of {job.state_count:,} states"

        run = run_batches(job, self.runtime, job.batch_count, status)
        self.partial |= run.partial
        return run.tally

    def _note_superseded(self, job: StateSum) -> None:
        if self.runtime.checkpoint and isinstance(job, UpToOrder):
            old = UpToOrder(
                job.system,
                Variables.on_network(job.system),
                job.places,
                job.with_entries,
                capabilities.order_of(self.options),
            )
            if (job.free or old.variables.all != job.variables.all) and (
                path := released_checkpoint(old, self.runtime, old.batch_count)
            ):
                self.remark(
                    f"The checkpoint {path} is left as it is, and not used: it sums over other states than"
                    " the system that it is compared with."
                )

    def _own_run(self, with_entries: bool) -> tuple[StateSum, Tally]:
        if self._solved is None or (with_entries and not self._solved[0].with_entries):
            places = every_place(self.system, timeline_of(self.system))
            job = self._job(self.system, self._variables, places, with_entries)
            self._solved = job, self._run(job)
            self.details["states"] = int(self._solved[1]["work"][0])
        return self._solved

    def _unexplored(self, job: StateSum, tally: Tally) -> tuple[float, float]:
        """The probability that was not visited, and that times its departure rate."""
        variables = job.variables
        if tally["work"][0] == math.prod(variables.sizes.tolist()):
            return 0.0, 0.0
        chance, flow = np.maximum([1.0, variables.mean_departure_rate] - tally["explored"], _LEAST_UNEXPLORED)
        return float(chance), float(flow)

    def _bounded(self, job: StateSum, tally: Tally) -> Totals:
        found = named(tally["sums"], 0)
        chance, flow = self._unexplored(job, tally)
        ceilings = job.scope.ceilings(flow / chance if chance else 0.0)
        if chance:
            self.note(_LOWER_BOUNDS)
        if len(job.variables.seasonal):
            # All that is unexplored may lie in the hours of highest load.
            basis = job.scope.basis
            chance *= max(1.0, float(ratio(np.asarray(basis.peak) * basis.hours, np.asarray(basis.energy)).max()))
        upper = {name: total + chance * ceilings[name] for name, total in found.items()}
        return Totals({name: total[None] for name, total in found.items()}, job.scope.basis, found, upper)

    def assess(self) -> Assessment:
        job, tally = self._own_run("lolf" in capabilities.sampling(self.system, self.options).totals)
        totals = self._bounded(job, tally)
        found = job.scope.assessment(totals)
        found.extra["unexplored"] = Figure(self._unexplored(job, tally)[0])
        energy, unit = found.totals.rows["eens"], INDICES["eens"].unit_for(totals.basis.annual)
        if tally.get("suspected") == tally["work"][0]:
            solves = job.state_count * job.moments.effort
            found.tables["culprits"], notes = enumerated_culprits(job.network, tally["suspects"], solves, energy, unit)
            self.remarks += notes
            if has_limits_table(self.system):
                hours = INDICES["lole"].unit_for(totals.basis.annual)
                found.tables["limits"] = limits_table(job.network, tally["suspects"], found.totals.rows["lole"], hours)
        else:
            self.remark(NO_CULPRITS)
        if "by moment" in tally:
            timeline = job.scope.timeline
            hourly = np.tensordot(timeline.forecast.chances, tally["by moment"][job.moments.of_step], 1)
            found.tables["years"] = years_table(timeline.clock, by_year(timeline.clock, hourly)[None])
        self._name_what_is_beyond(job, tally, float(energy[0]), unit)
        found.tables |= job.breakdown.shares(tally, tally["by kind"], energy, unit)
        worst = job.breakdown.worst_states(tally, 2 * WORST_SHOWN)
        lost = tally["worst energy"][: len(worst), ENERGY]
        found.tables["contingencies"] = job.breakdown.contingencies(worst, lost, None, energy[0], unit)
        return found

    def _name_what_is_beyond(self, job: StateSum, tally: Tally, energy: float, unit: str) -> None:
        if not isinstance(job, UpToOrder) or not self._unexplored(job, tally)[0] or self.partial:
            return
        network, scope = job.network, Scope(self.system, job.network.timeline, (None,))
        if shortages := find_shortages(network, controlled=False):
            pilot = take_pilot(shortages, self.system, network.timeline, on_network(network, scope))
            orders = np.array([len(pilot.outages(draw)[0]) for draw in range(len(pilot.steps))])
            names, beyond = pilot.named(orders > job.order, least=0.0)
            if beyond > _WORTH_A_WARNING * energy:
                self.remark(
                    f"States beyond order {job.order}, such as {names}, lose about {beyond:.2g} {unit} more."
                    " Use a higher order, or `assess composite by sampling`."
                )

    def _warn_of_unexplored(self, needs: frozenset[str], found: dict[str, float], unknown: dict[str, float]) -> None:
        """Each total has what was `found` of it, and the most that the states not visited could add."""
        if doubtful := [need for need in sorted(needs) if unknown[need] > _WORTH_A_WARNING * found[need]]:
            self.remark(
                f"The states not visited could change this answer: they may hold over {_WORTH_A_WARNING:.0%} of the"
                f" {doubtful[0]} that it rests on. Try a higher order, or `assess composite by sampling`."
            )

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        return self.totals_at(needs, [place], variant)[0]

    def totals_at(self, needs: frozenset[str], places: Sequence[Place | None], variant: System | None) -> list[Totals]:
        job, tally = self._own_run("lolf" in needs)
        # A variant may have new load points, but is then solved afresh.
        at = [job.places.index(place) for place in places if place in job.places]
        own = picked(self._bounded(job, tally), at)
        if variant is None or variant is self.system:
            for lower, upper in ((one.lower or {}, one.upper or {}) for one in apart(own)):
                found = {need: float(lower[need]) for need in needs}
                self._warn_of_unexplored(needs, found, {need: float(upper[need]) - found[need] for need in needs})
            return apart(own)
        matching = job.variables.in_variant(variant)
        if matching is not None and job.can_reweigh(tally, variant, matching):
            return apart(Totals(named(reweighed(tally, at, matching, 1), 1), own.basis))
        # Both systems are summed over the same states, or the one with fewer parts that can fail would go deeper.
        other = self._job(variant, matching, tuple(places), "lolf" in needs)
        self._note_superseded(other)
        solved = {} if self.partial else self._run(other)
        if self.partial:
            # Sums over different states cannot be compared.
            raise KeyboardInterrupt
        return apart(self._bounded(other, solved))

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        variables = Variables.on_network(self.system, keys)
        job, tally = self._own_run("lolf" in needs) if variables.all == self._variables.all else (None, {})
        if job is None or not has_records(tally):
            job = self._job(self.system, variables, (place,), "lolf" in needs)
            tally = self._run(job)
        at, by_state, deepest = job.places.index(place), ByState(job.variables, 1), ByState(job.variables, 1)
        cut_short = isinstance(job, UpToOrder) and bool(self._unexplored(job, tally)[0])
        for records in kept_records(tally, [at]):
            by_state.add(records)
            if cut_short and isinstance(job, UpToOrder):
                orders = sums_by(
                    records.row, job.variables.is_outage[job.variables.owner[records.state]], len(records.group)
                )
                deepest.add(records.where(orders == job.order))
        known = [key for key in keys if self._was_visited(job.variables, tally, key)]
        sides = np.full((2, 1, len(keys), by_state.whole.shape[1]), np.nan)
        flips, columns = np.full((1, len(keys)), np.nan), np.isin(keys, known)
        if known:
            sides[:, :, columns] = [by_state.given(known, share) for share in (0.0, 1.0)]
            flips[:, columns] = by_state.flips(known)
        if known and cut_short:
            # The deepest states with a component normal have no twin with it out, so they count alike on both sides.
            normal = job.variables.share[job.variables.first[[job.variables.position[key] for key in known]]]
            for side, share in enumerate((0.0, 1.0)):
                unmatched = deepest.given(known, share) * (normal == share)[:, None]
                sides[side][:, columns] += deepest.while_normal(known) - unmatched
        if unseen := list(compress(keys, ~columns)):
            self.remark(f"Undefined for {some_of(unseen)}: no state that was visited has it out.")
        failed, perfect = named(sides[0], 2), named(sides[1], 2)
        base = picked(self._bounded(job, tally), at)
        if chance := self._unexplored(job, tally)[0]:
            if isinstance(job, UpToOrder):
                # A failed component takes up one of the outages counted.
                chance = max(chance, capabilities.chance_of_order(job.variables, job.order))
            ceilings = job.scope.ceilings(job.variables.mean_departure_rate)
            largest = {need: float(np.abs(np.nan_to_num(failed[need] - perfect[need])).max()) for need in needs}
            self._warn_of_unexplored(needs, largest, {need: chance * float(ceilings[need][at]) for need in needs})
        slope = slopes_from_forced([self.system.by_key[key] for key in keys], failed, perfect, flips)
        found = Conditionals(base, failed, perfect, slope)
        return self.with_seasonal_slopes(found, keys, needs, partial(self.totals, needs, place))

    @staticmethod
    def _was_visited(variables: Variables, tally: Tally, key: str) -> bool:
        if key not in variables.position or not {0.0, 1.0} <= set(variables.all[variables.position[key]].shares):
            return False
        normal = variables.first[variables.position[key]]
        states = (state_number(variables, key, share) for share in (0.0, 1.0))
        return all(tally["visits"][state] or state == normal for state in states)
