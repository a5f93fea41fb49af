"""Every component's importance from one set of sampled states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.base.names import some_of
from reldsl.engines.core import requirements
from reldsl.engines.core.engine import Conditionals, Engine
from reldsl.engines.core.estimates import GIVEN_OUTAGE, GROUPS, estimate, one_more_loss, sampled_estimate, size_of_one
from reldsl.engines.core.requirements import generation_components
from reldsl.engines.core.scope import SYSTEM, Places, Scope, picked
from reldsl.engines.core.slopes import slopes_from_forced
from reldsl.engines.core.stopping import Stopping
from reldsl.engines.core.totals import Totals
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Tally, run_batches
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.nonsequential.by_state import ByState, state_number
from reldsl.engines.nonsequential.control_variate import ControlVariate, exact_part
from reldsl.engines.nonsequential.draws import SMALL_SYSTEM, Sampler
from reldsl.engines.nonsequential.proposal import Proposal, find_shortages, plan_draws
from reldsl.engines.nonsequential.records import Records, named
from reldsl.model.places import places_in
from reldsl.model.tolerances import RELATIVE_NOISE
from reldsl.model.totals import DEPARTURES_OF, EENS, FREQUENCIES, LOLE, LOLF, STEADY_STATE

FAILED, PERFECT = range(2)
_LEADERS = 3
# A share of the top score. A component below it is no leader, so no draws are spent on its relative error.
_LEADERS_SHARE = 1e-3
# MWh: the least divisor. It is far below `TINY`, since an importance can be as small as a product of probabilities.
_LEAST_SIZE = 1e-300
# On a small system the draws go on until the leading components are known this well, or this much work is done.
_LEADERS_ERROR = 0.02
_EXTRA_WORK = 1e8
_PILOT_DRAWS_EACH = 400


class _Sums(NamedTuple):
    """The sums [group, failed and perfect, key, total] as `drawn`, and as `paired` with their repairs.

    The size of `one_more` loss and whether a side `is_known` have no groups.
    """

    drawn: Floats
    paired: Floats
    one_more: Floats
    is_known: Flags


class SampledImportance:
    """Each draw counts towards every component: towards I0 if it is out there, and I1 if it is not.

    Half the draws have one component, or a pair, forced out. A pilot run finds which to force most often.
    A network outage is also solved repaired, and its I0 is then I1 plus the difference.
    """

    def __init__(
        self,
        engine: Engine,
        control: ControlVariate | None,
        keys: Sequence[str],
        needs: frozenset[str],
        places: Places,
        shares: Floats | None,
    ) -> None:
        """Of one place, or of the mean over some with these `shares` [place]."""
        self._engine, self._control = engine, control
        self._keys, self._places, self._shares, self._system = keys, places, shares, engine.system
        self._needs = needs | {"eens", "lole"} | {DEPARTURES_OF[need] for need in needs & DEPARTURES_OF.keys()}
        self._variables = variables = Variables.on_network(self._system, keys)
        self._states = np.array([[state_number(variables, key, share) for key in keys] for share in (0.0, 1.0)])
        self._is_normal = np.isin(self._states, variables.first)
        self._network = NetworkStates(self._system, variables)
        plant = {part.key for part in generation_components(self._system)}
        self._is_paired = np.array([key not in plant for key in keys]) & self._is_normal[PERFECT]

    def _job(self, proposal: Proposal, stream: int, samples: int) -> Sampler:
        asked = self._system, self._variables, self._places, "lolf" in self._needs
        job = Sampler(*asked, proposal, (self._engine.options.seed, stream), samples, bool(self._control), self._shares)
        job.network = self._network
        job.paired[self._states[FAILED, self._is_paired]] = True
        self._by_state, self._chunks_added = ByState(self._variables, GROUPS), 0
        # By group and state: the losses that a repair ends. And by state, the sum and the squares of their sizes.
        shape = len(job.paired), LOLF
        self._ended, self._ended_sizes = np.zeros((GROUPS, *shape)), np.zeros((2, *shape))
        return job

    def _sums(self, job: Sampler, tally: Tally) -> _Sums:
        for chunk in range(self._chunks_added, tally["kept"][0]):
            self._by_state.add(Records.unpacked(tally, f" {chunk}"))
            if job.paired.any():
                ended, (group, state) = tally[f"records ended {chunk}"], tally[f"records ended by {chunk}"].T
                np.add.at(self._ended, (group, state), ended)
                for power, sizes in enumerate(self._ended_sizes, 1):
                    np.add.at(sizes, state, np.abs(ended) ** power)
        self._chunks_added = tally["kept"][0]
        sums = np.stack([self._by_state.given(self._keys, share) for share in (0.0, 1.0)], axis=1)
        paired, failures = self._is_paired, self._states[FAILED, self._is_paired]
        drawn = sums.copy()
        sums[:, FAILED, paired, :LOLF] = sums[:, PERFECT, paired, :LOLF] + self._ended[:, failures]
        typical, given_outage = one_more_loss(tally["sizes"][..., 0]), size_of_one(tally["sizes"][GIVEN_OUTAGE, ..., 0])
        if not given_outage.any():
            ceilings = job.scope.ceilings(self._variables.mean_departure_rate)
            of_one_point = np.array([ceilings[name] for name in STEADY_STATE]) / job.scope.basis.load_points
            given_outage = job.tallied(of_one_point)[:, 0]
        visits = tally["visits"][self._states][..., None]
        draws, chances = tally["draws"].sum(), self._variables.chance[self._states][..., None]
        usual = given_outage * draws / np.maximum(visits, 1)
        own = self._by_state.sizes[:, self._states] / [chances, chances**2]
        own[:, FAILED, paired, :LOLF] = self._ended_sizes[:, failures]
        is_normal = self._is_normal[..., None]
        one_more = np.where(is_normal, typical, one_more_loss(np.array([[usual, usual**2], own]))) / draws
        # Entries are not compared with a repair, so all the network's other losses must be seen again with it out.
        one_more[FAILED, paired, LOLF] = np.maximum(one_more, usual / draws)[FAILED, paired, LOLF]
        return _Sums(drawn, sums, one_more, is_normal | (visits > 0))

    def _sides(self, job: Sampler, tally: Tally) -> Floats:
        """Estimates [error row, failed and perfect, key, total] that together make up the whole, row by row."""
        drawn, paired, one_more, is_known = self._sums(job, tally)
        chances, draws = self._variables.chance[self._states][..., None], tally["draws"]
        sums = paired + ((drawn - paired) * chances).sum(axis=1, keepdims=True)
        rows = estimate(sums, draws, self._exact_sides, one_more_loss(tally["sizes"][..., 0]) / draws.sum())
        # A row of its own for one more loss with the component out. It adds to the difference, and not to the whole.
        one_more *= ~self._is_normal[..., None]
        rows = np.concatenate([rows, rows[:1] + one_more - (one_more * chances).sum(axis=0)])
        return np.where(is_known, rows, np.nan)

    def _base(self, tally: Tally) -> Floats:
        """Estimates [error row, total, place] with nothing forced, for the one place."""
        rows = sampled_estimate(tally["sums"], tally["draws"], self._exact, tally["sizes"])
        return np.concatenate([rows, rows[:1]])

    def _birnbaum(self, job: Sampler, tally: Tally) -> tuple[Floats, Floats]:
        """The size [key] of Birnbaum's measure on `eens`, and its standard error [key]."""
        _, sums, one_more, is_known = self._sums(job, tally)
        sides = np.where(is_known, estimate(sums, tally["draws"], self._exact_sides, one_more), np.nan)[..., EENS]
        rows = np.nan_to_num(sides[:, FAILED] - sides[:, PERFECT])
        return np.abs(rows[0]), np.linalg.norm(rows[1:] - rows[0], axis=0)

    def _leaders(self, sizes: Floats) -> Floats:
        """1 [key] for those at the top by Birnbaum's measure, and by its worth in a year at their own repair time."""
        hours = np.array([self._system.by_key[key].outage.repair_hours or 0.0 for key in self._keys])
        leading = np.zeros(len(sizes))
        for score in (sizes, sizes * hours):
            top = np.argsort(-score, kind="stable")[:_LEADERS]
            leading[top[score[top] > _LEADERS_SHARE * score.max()]] = 1.0
        return leading

    def _focused(self, job: Sampler) -> Proposal:
        """Forces most often the components that this pilot run finds may be large, and leaves the most uncertain."""
        proposal, run = job.proposal, run_batches(job, self._engine.runtime, job.batch_count)
        if run.partial:
            raise KeyboardInterrupt
        sizes, errors = self._birnbaum(job, run.tally)
        worth = self._leaders(sizes) + sizes / max(sizes.max(), _LEAST_SIZE)
        need = (errors / np.maximum(sizes + errors, _LEAST_SIZE)) ** 2 * worth
        need = np.broadcast_to(need, self._states.shape)[~self._is_normal]
        if not need.any():
            return proposal
        chances = proposal.seed_chances.copy()
        chances[: len(need)] = 0.4 * chances[: len(need)] + 0.6 * chances[: len(need)].sum() * need / need.sum()
        return replace(proposal, seed_chances=chances)

    def _exact_parts(self, job: Sampler) -> tuple[Floats, Floats]:
        """The control variate's totals [total, place], and those [failed and perfect, key, total] for the one place."""
        exact = exact_part(self._control, job.scope, not self._needs.isdisjoint(FREQUENCIES))
        if not self._control:
            return job.tallied(exact), np.zeros((2, len(self._keys), len(STEADY_STATE)))
        scopes = (Scope(self._system, self._network.timeline, (place,)) for place in self._places)
        sides = [self._control.forced(self._keys, self._needs, one, exact[:, at]) for at, one in enumerate(scopes)]
        return job.tallied(exact), job.tallied(np.stack(sides, axis=-1))[..., 0]

    def run(self, stopping: Stopping) -> Conditionals:
        engine, keys = self._engine, self._keys
        timeline, watched = self._network.timeline, self._states[~self._is_normal]
        focus = reduce(np.logical_or, (places_in(self._system, timeline, place) for place in self._places))
        shortages = find_shortages(self._network, bool(self._control), watched, focus)
        proposal = replace(plan_draws(self._network, watched), shortages=shortages)
        self._exact, self._exact_sides = self._exact_parts(self._job(proposal, 0, 0))
        size = requirements.network_size(self._system)
        extra = min(stopping.most, _EXTRA_WORK / (size + 50)) if size < SMALL_SYSTEM else 0
        has_pilot = extra >= 4 * _PILOT_DRAWS_EACH * len(keys)
        job = (
            self._job(proposal, 1, _PILOT_DRAWS_EACH * len(keys))
            if has_pilot
            else self._job(proposal, 2, stopping.most)
        )
        if note := job.as_released(engine.runtime):
            engine.remark(note)
        if has_pilot:
            job = self._job(self._focused(job), 2, stopping.most)

        def status(tally: Tally, batches: int) -> tuple[float, str]:
            draws = int(tally["draws"].sum())
            share, words = stopping.status(self._base(tally)[:, EENS, SYSTEM], draws)
            if stopping.cov and draws < extra:
                sizes, errors = self._birnbaum(job, tally)
                worst = (errors / np.maximum(sizes, _LEAST_SIZE))[self._leaders(sizes) > 0].max(initial=0.0)
                known = (max(_LEADERS_ERROR, stopping.cov) / max(worst, RELATIVE_NOISE)) ** 2
                share = min(share, max(draws / extra, known))
            return min(share, draws / (4 * len(keys))), words

        run = run_batches(job, engine.runtime, job.batch_count, status, stopping.cov)
        engine.partial |= run.partial
        engine.details["samples"] = int(run.tally["draws"].sum())
        sides = self._sides(job, run.tally)
        if unseen := list(compress(keys, np.isnan(sides[0, ..., LOLE].sum(axis=0)))):
            engine.remark(f"Undefined for {some_of(unseen)}: no draw had it out. More samples would reach it.")
        failed, perfect = named(sides[:, FAILED], 2), named(sides[:, PERFECT], 2)
        decided = self._exact_sides[FAILED, :, LOLE] - self._exact_sides[PERFECT, :, LOLE]
        one_more = failed["lole"][-1] - failed["lole"][0]
        flips = estimate(self._by_state.flips(keys), run.tally["draws"], decided, one_more)
        flips = np.insert(flips, -1, flips[0], axis=0)
        slope = slopes_from_forced([self._system.by_key[key] for key in keys], failed, perfect, flips)
        return Conditionals(picked(Totals(named(self._base(run.tally), 1), job.scope.basis), 0), failed, perfect, slope)
