"""`assess composite by sampling`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from reldsl.base.arrays import Floats, sums_by
from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.engine import Assessment, Conditionals, Engine, Options
from reldsl.engines.core.estimates import GROUPS, RULE_OF_THREE, WHOLE, convergence_table, estimate, sampled_estimate
from reldsl.engines.core.network_notes import network_notes, rules_of, season_notes
from reldsl.engines.core.scope import SYSTEM, apart, every_place, picked
from reldsl.engines.core.stopping import Stopping
from reldsl.engines.core.totals import Totals, mean_totals, mean_with_error
from reldsl.engines.core.variables import Variables
from reldsl.engines.core.weather_years import years_table
from reldsl.engines.execution.batches import Run, Tally, run_batches
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.network.binding import has_limits_table, limits_table
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.suspects import NO_CULPRITS, sampled_culprits
from reldsl.engines.nonsequential import capabilities
from reldsl.engines.nonsequential.breakdown import WORST_SHOWN
from reldsl.engines.nonsequential.control_variate import ControlVariate, exact_part
from reldsl.engines.nonsequential.distinct import Distinct
from reldsl.engines.nonsequential.draws import Sampler
from reldsl.engines.nonsequential.proposal import Proposal, find_shortages, plan_draws
from reldsl.engines.nonsequential.records import named, reweighed
from reldsl.engines.nonsequential.sampled_importance import SampledImportance
from reldsl.engines.nonsequential.state_sum import losses_at_all_moments
from reldsl.engines.rare.known_risk import Unseen, holding
from reldsl.model.indices import INDICES
from reldsl.model.places import Place
from reldsl.model.results import Table
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import EENS, LOLE, STEADY_STATE

_MOST_EFFORT_FOR_EXACT_CONTINGENCIES = 100
# Draws times the size of the network, for a run with no `samples`: some minutes.
_MOST_WORK = 3e9
_LEAST_DRAWS = 1000


def sampling(system: System, options: Options, runtime: Runtime) -> Engine:
    return (Distinct if options.estimator == "distinct" else Sampling)(system, options, runtime)


class Sampling(Engine):
    _solved: tuple[Sampler, Run] | None = None
    _missed: Unseen | None = None
    _variant_control: ControlVariate | None = None

    @cached_property
    def _stopping(self) -> Stopping:
        self.details |= {
            "load": timeline_of(self.system).describe(),
            "seed": self.options.seed,
            **rules_of(self.system),
        }
        self.notes += [*timeline_of(self.system).notes, *network_notes(self.system), *season_notes(self.system)]
        most = int(max(20_000, _MOST_WORK / (requirements.network_size(self.system) + 100)))
        return Stopping("samples", self.options.samples, self.options.cov, _LEAST_DRAWS, most)

    @cached_property
    def _control(self) -> ControlVariate | None:
        control = ControlVariate(self.system)
        return control if control.is_worthwhile else None

    @cached_property
    def _with_rates(self) -> bool:
        return "lolf" in capabilities.sampling(self.system, self.options).totals

    @cached_property
    def _planned(self) -> tuple[NetworkStates, Proposal]:
        network = NetworkStates(self.system, Variables.on_network(self.system))
        return network, replace(plan_draws(network), shortages=find_shortages(network, bool(self._control)))

    def _own_run(self, with_entries: bool) -> tuple[Sampler, Run]:
        if self._solved is None or (with_entries and not self._solved[0].with_entries):
            stopping, (network, proposal) = self._stopping, self._planned
            places, stream = every_place(self.system, network.timeline), (self.options.seed, 0)
            variables, controlled = network.variables, bool(self._control)
            job = Sampler(self.system, variables, places, with_entries, proposal, stream, stopping.most, controlled)
            job.network = network
            if note := job.as_released(self.runtime):
                self.note(note)
            self._missed = job.unseen(proposal.shortages) if proposal.shortages else None
            self._exact = exact_part(self._control, job.scope, self._with_rates)

            def status(tally: Tally, batches: int) -> tuple[float, str]:
                sums, sizes = tally["sums"][:, EENS, SYSTEM], tally["sizes"][..., EENS, SYSTEM]
                return stopping.status(self._energy(sums, tally["draws"], sizes), int(tally["draws"].sum()))

            run = run_batches(job, self.runtime, job.batch_count, status, stopping.cov)
            self._solved, self.partial = (job, run), self.partial or run.partial
            draws = int(run.tally["draws"].sum())
            energy = self._totals(job, run.tally, run.tally["sums"], self._exact).rows["eens"][:, SYSTEM]
            for note in () if run.partial else stopping.notes(energy, draws):
                self.note(note)
        self.details["samples"] = int(self._solved[1].tally["draws"].sum())
        return self._solved

    def _energy(self, sums: Floats, draws: Floats, sizes: Floats) -> Floats:
        """The system's `eens` [error row], from `sums` [group], `draws` [group] and `sizes` [kind of loss, power]."""
        rows = sampled_estimate(sums, draws, self._exact[EENS, SYSTEM], sizes)
        return holding(rows, self._missed.after(draws.sum())[EENS, SYSTEM]) if self._missed else rows

    def _unseen_by(self, job: Sampler, draws: int) -> Floats:
        """What its draws may have missed [total, place]. A variant that forces outages has rare events of its own."""
        assert self._solved
        own, variables = self._solved[0], job.variables
        is_alike = variables.settled == own.variables.settled and np.array_equal(variables.share, own.variables.share)
        if is_alike and set(job.places) <= set(own.places):
            missed = self._missed.after(draws) if self._missed else np.zeros((len(STEADY_STATE), len(own.places)))
            return missed[:, [own.places.index(place) for place in job.places]] if job is not own else missed
        key = job.places, variables.share.tobytes(), tuple(variables.settled.items())
        if key not in self._missed_by_variants:
            shortages = find_shortages(job.network, job.controlled)
            self._missed_by_variants[key] = (
                job.unseen(shortages).after(draws) if shortages else np.zeros((len(STEADY_STATE), len(job.places)))
            )
        return self._missed_by_variants[key]

    @cached_property
    def _missed_by_variants(self) -> dict[object, Floats]:
        """Each [total, place]. The steps of a search differ too little to need one each."""
        return {}

    def _totals(
        self, job: Sampler, tally: Tally, sums: Floats, exact: Floats, places: slice | list[int] = slice(None)
    ) -> Totals:
        """From `sums` [group, total, place] and the control variate's `exact` part [total, place], for these places."""
        draws, sizes = tally["draws"], tally["sizes"][..., places]
        rows = sampled_estimate(sums, draws, exact, sizes)
        # What the network adds at one bus can be negative, and noise can then take the sum below zero.
        rows -= np.minimum(rows[:1], 0.0)
        unseen = ~sizes[WHOLE, :, LOLE].any(axis=0) & ~sums[:, LOLE].any(axis=0)
        rows = holding(rows, self._unseen_by(job, int(draws.sum()))[:, places] * ~unseen)
        heaviest = max(job.scope.timeline.clock.year_weights, default=1.0)
        chance = min(1.0, heaviest * RULE_OF_THREE / draws.sum() / job.proposal.least_ratio)
        ceilings = job.scope.ceilings(job.variables.fastest_departure_rate)
        lower = named(np.where(unseen, rows[0], np.nan), 0)
        upper = {name: lower[name] + chance * ceilings[name][places] for name in STEADY_STATE}
        return Totals(named(rows, 1), job.scope.basis, lower, upper)

    def assess(self) -> Assessment:
        job, run = self._own_run(self._with_rates)
        tally = run.tally
        totals = self._totals(job, tally, tally["sums"], self._exact)
        if totals.upper and np.isfinite(totals.upper["eens"]).any():
            self.remark("Where no loss was drawn, a figure has an upper bound (95% confidence) and no standard error.")
        found = job.scope.assessment(totals)
        energy, unit = found.totals.rows["eens"], INDICES["eens"].unit_for(found.totals.basis.annual)
        if "suspects" in tally:
            solves = float(tally["draws"].sum())
            found.tables["culprits"] = sampled_culprits(job.network, tally["suspects"], solves, energy, unit)
            if has_limits_table(self.system):
                hours = INDICES["lole"].unit_for(found.totals.basis.annual)
                found.tables["limits"] = limits_table(job.network, tally["suspects"], found.totals.rows["lole"], hours)
        else:
            self.remark(NO_CULPRITS)
        if "by year" in tally:
            risk = mean_with_error(tally["by year"], tally["year draws"])
            found.tables["years"] = years_table(job.scope.timeline.clock, risk)
        found.tables |= job.breakdown.shares(tally, estimate(tally["by kind"], tally["draws"], 0.0, 0.0), energy, unit)
        found.tables["contingencies"] = self._contingencies(job, tally, float(energy[0]), unit)
        shares = [share for share in found.tables["contingencies"].columns["share"] if isinstance(share, float)]
        if shares and sum(shares) < 0.1:
            self.remark("The loss is spread over very many outage sets. `importance` shows the components behind it.")
        points = tally["history"]
        history = [self._energy(point[GROUPS:-4], point[:GROUPS], point[-4:].reshape(2, 2)) for point in points]
        found.tables["convergence"] = convergence_table(points[:, :GROUPS].sum(axis=1), history, unit)
        return found

    def _contingencies(self, job: Sampler, tally: Tally, total: float, unit: str) -> Table:
        """The draws find the worst outage sets. Where it is cheap, each is then solved at every load level."""
        variables, draws = job.variables, tally["draws"].sum()
        if job.moments.effort > _MOST_EFFORT_FOR_EXACT_CONTINGENCIES or not variables.is_outage.all():
            sums, squares, _ = tally["worst energy"][:WORST_SHOWN].T
            errors = np.sqrt(np.maximum(squares - sums**2 / draws, 0.0)) / draws
            states = job.breakdown.worst_states(tally, WORST_SHOWN)
            return job.breakdown.contingencies(states, sums / draws, errors, total, unit)
        states = job.breakdown.worst_states(tally, 2 * WORST_SHOWN)
        of, moment, shed = losses_at_all_moments(job.network, job.moments, states)
        chances = variables.chances(*variables.abnormal(states[of]), job.moments.step[moment])
        energy = sums_by(of, shed.sum(axis=1) * job.moments.hours[moment] * chances, len(states))
        return job.breakdown.contingencies(states, energy, None, total, unit)

    def _control_for(self, variant: System) -> ControlVariate | None:
        if self._control and (self._variant_control is None or self._variant_control.system is not variant):
            self._variant_control = ControlVariate(variant, self._control.calculation.store)
        return self._variant_control if self._variant_control and self._variant_control.is_exact else None

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        return self.totals_at(needs, [place], variant)[0]

    def totals_at(self, needs: frozenset[str], places: Sequence[Place | None], variant: System | None) -> list[Totals]:
        job, run = self._own_run("lolf" in needs)
        # A variant may have new load points, but is then solved afresh.
        tally, at = run.tally, [job.places.index(place) for place in places if place in job.places]
        own = picked(self._totals(job, tally, tally["sums"], self._exact), at)
        if variant is None or variant is self.system:
            return apart(own)
        matching, control = job.variables.in_variant(variant), self._control_for(variant)
        if matching is None or len(timeline_of(variant).shapes) != len(job.proposal.step_chances):
            reason = "this change alters what is random, so the same draws cannot serve both systems"
            raise Refusal(reason, "use `sweep`")
        other = job.for_variant(variant, matching, tuple(places), "lolf" in needs, bool(control))
        exact = exact_part(control, other.scope, self._with_rates)
        if job.controlled == other.controlled and job.can_reweigh(tally, variant, matching):
            totals = self._totals(job, tally, reweighed(tally, at, matching, GROUPS), exact, at)
            return apart(Totals(totals.rows, own.basis))
        repeat = run_batches(other, self.runtime, run.batches)
        if repeat.partial:
            raise KeyboardInterrupt
        return apart(self._totals(other, repeat.tally, repeat.tally["sums"], exact))

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        found = SampledImportance(self, self._control, keys, needs, (place,), None).run(self._stopping)
        return self.with_seasonal_slopes(found, keys, needs, partial(self.totals, needs, place))

    def mean_conditionals(
        self, keys: Sequence[str], needs: frozenset[str], buses: Sequence[Place], weights: Floats
    ) -> Conditionals:
        """From one run. `weights` is [bus]."""

        def mean(variant: System | None) -> Totals:
            return mean_totals(self.totals_at(needs, [None, *buses], variant)[1:], weights)

        found = SampledImportance(self, self._control, keys, needs, tuple(buses), weights).run(self._stopping)
        return self.with_seasonal_slopes(found, keys, needs, mean)
