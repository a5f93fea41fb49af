"""One batch of sampled states, solved and weighed."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from reldsl.base.arrays import Floats, Ints, ratio, row_sums_by
from reldsl.engines.core.estimates import GIVEN_OUTAGE, GROUPS, WHOLE, with_point
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import SYSTEM, Places
from reldsl.engines.core.variables import Variables, draw_states
from reldsl.engines.execution.batches import Tally, released_checkpoint
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.network.suspects import fold_suspects, suspects
from reldsl.engines.nonsequential.control_variate import copper_plate
from reldsl.engines.nonsequential.proposal import SHORTAGE_SHARE, Draws, Proposal
from reldsl.engines.nonsequential.records import Records, keep
from reldsl.engines.nonsequential.state_sum import CompositeJob
from reldsl.engines.rare.known_risk import Unseen, take_pilot, unvisited
from reldsl.engines.rare.shortages import Shortages
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.system import System
from reldsl.model.tolerances import RELATIVE_NOISE
from reldsl.model.totals import DEPARTING, EENS, HOURLY, LOLE, LOLF, STEADY_STATE

SMALL_SYSTEM = 1000
_REPAIRS_TRIED = 0.1
# A share of one more than the loss. A repair that changes less shows only the solver's tolerance.
_REPAIR_NOISE = 1e-7
_ADDED = ("sums", "draws", "sizes", "visits")


@dataclass(eq=False)
class Sampler(CompositeJob):
    """A variant of the system keeps the original's `proposal`, and so sees the same draws.

    `stream` tells apart runs that must not share draws. With `controlled`, records hold what the network adds. `paired`
    marks the states that importance wants solved again with that one component repaired. With `shares` [place],
    the tally has only one place: the mean of them all.

    The tally has totals along `STEADY_STATE`, summed over draws:

    - `sums` [group, total, place] and `draws` [group].
    - `sizes` [kind of loss, power, total, place]: see `_sizes`.
    - `visits` [state number]: the draws that had each abnormal state.
    - `kept` and `records ...`: see `keep`. With `paired` they include those of `_repairs`.
    - For an assessment of several years, `by year` (see `_by_year`) from so many `year draws` [group].
    - For an assessment, the arrays of `Breakdown`, `suspects`, and `history` [point, number]: after some batches, the
      draws by group, the system's `eens` by group, and its sums and squares of whole and of sampled losses.
    """

    label = "Sampler"

    proposal: Proposal
    stream: tuple[int, int]
    samples: int
    controlled: bool
    shares: Floats | None = None

    def __post_init__(self) -> None:
        self.paired = np.zeros(len(self.variables.share), dtype=bool)
        size = int(np.clip(600_000 // network_size(self.system), 2 * GROUPS, 64 * GROUPS))
        self._first_batch = size // GROUPS * GROUPS

    @property
    def is_assessment(self) -> bool:
        return self.shares is None and super().is_assessment

    def tallied(self, by_place: Floats) -> Floats:
        """From [..., place] to the places of the tally [..., place]."""
        return by_place if self.shares is None else by_place @ self.shares[:, None]

    def _identity(self, precision: type[np.floating[Any]]) -> object:
        plan = self.proposal
        steps, forecast, tilts, seeds = (
            chances.astype(precision)
            for chances in (plan.step_chances, plan.forecast_chances, plan.tilts, plan.seed_chances)
        )
        drawing = [steps, forecast, tilts, plan.seeds, seeds, plan.rotate]
        drawing += [plan.shortages.shares.astype(precision)] if plan.shortages else []
        return super().identity(), drawing, self.stream, self.samples, self.controlled, self.paired, self._first_batch

    def identity(self) -> object:
        # The last bits of the chances differ from one processor to another.
        return self._identity(np.float32)

    def released_identity(self) -> object:
        return self._identity(np.float64)

    def for_variant(
        self, variant: System, variables: Variables, places: Places, with_entries: bool, controlled: bool
    ) -> "Sampler":
        twin = Sampler(variant, variables, places, with_entries, self.proposal, self.stream, self.samples, controlled)
        twin._first_batch = self._first_batch
        return twin

    def as_released(self, runtime: Runtime) -> str | None:
        """Draws as release 0.1.0 did if that left a checkpoint of this run, and then gives what the user is told."""
        seeking, self.proposal = self.proposal, replace(self.proposal, shortages=None)
        if seeking.shortages and (path := released_checkpoint(self, runtime, self.batch_count)):
            return (
                f"This run goes on from the checkpoint {path}, whose draws do not seek out rare outages, so its errors"
                " are wider where those matter. Delete the file to draw afresh."
            )
        self.proposal = seeking
        return None

    def unseen(self, shortages: Shortages) -> Unseen:
        """What these draws may miss of the system's rare outages, along `STEADY_STATE`."""
        if shortages is self.proposal.shortages:
            return unvisited(shortages, self.scope, SHORTAGE_SHARE)

        def sampled(states: Ints, steps: Ints, factors: Floats) -> tuple[Ints, Floats]:
            """What the draws are left to find [loss, total, place]."""
            rows, real, plain = self._values(states, steps, factors)
            return rows, np.where(np.abs(real - plain) > RELATIVE_NOISE * real, np.abs(real - plain), 0.0)

        clock, variables = self.network.timeline.clock, self.variables
        pilot = take_pilot(shortages, self.system, self.network.timeline, sampled)
        log_drawn = self.proposal.density(pilot.states, pilot.steps)[0] + np.log(
            self.proposal.step_chances[pilot.steps]
        )
        hours = variables.chances(*variables.abnormal(pilot.states), pilot.steps, log_drawn)
        hours *= clock.mean_hours[pilot.steps]
        # Entries into loss are no more frequent than departures.
        values = pilot.with_departures()[:, [*range(LOLF), STEADY_STATE.index("enlc")]]
        risk, size = (values * weight[pilot.draw, None] for weight in (pilot.hours, hours))
        return Unseen(risk, size, pilot.place, len(self.places))

    def drawn_before(self, batch: int) -> int:
        """Batches start small, so that an easy run ends early, and grow to four times that."""
        return min(self.samples, self._first_batch * (batch + max(0, batch - 2) + 2 * max(0, batch - 4)))

    @cached_property
    def batch_count(self) -> int:
        return bisect_left(range(self.samples + 1), self.samples, key=self.drawn_before)

    def _values(self, states: Ints, steps: Ints, factors: Floats) -> tuple[Ints, Floats, Floats]:
        """The rows with loss [loss]; and an hour's `HOURLY` [loss, total, place], with the network and without.

        `states` is [row, variable]; `steps` and `factors` are [row].
        """
        rows, shed = self.network.losses(states, steps, factors)
        found = [(rows, self.scope.values(shed))]
        if self.controlled:
            rows, shed, hit = copper_plate(self.network, states, steps, factors)
            found.append((rows, self.scope.values(shed, hit > 0)))
        losing = np.unique(np.concatenate([rows for rows, _ in found]))
        both = np.zeros((2, len(losing), len(HOURLY), len(self.places)))
        for side, (rows, values) in enumerate(found):
            both[side, np.searchsorted(losing, rows)] = np.stack([values[name] for name in HOURLY], axis=1)
        return losing, both[0], both[1]

    def _ending(self, states: Ints, steps: Ints, factors: Floats, real: Floats, plain: Floats) -> Floats:
        """How much more often the network's losses than the copper plate's are absent in these other conditions.

        It is [row, place]. `real` and `plain` [row, total, place] are those losses, as `_values` gives them.
        """
        rows, still_real, still_plain = self._values(states, steps, factors)
        real, plain = real[:, LOLE].copy(), plain[:, LOLE].copy()
        real[rows] *= 1 - still_real[:, LOLE]
        plain[rows] *= 1 - still_plain[:, LOLE]
        return real - plain

    def _one_move(self, states: Ints, random: np.random.Generator, luck: Floats) -> tuple[Ints, Ints, Floats]:
        """The next Markov transition of each state [row, variable], chosen by `luck` [row].

        Gives the states moved to [row, variable], the state number left [row], and one over the chance of that choice
        [row].
        """
        variables, rows = self.proposal.variables, np.arange(len(states))
        rates = np.cumsum(variables.rate[variables.first + states], axis=1)
        moving = np.minimum((rates <= luck[:, None] * rates[:, -1:]).sum(axis=1), len(variables) - 1)
        left = variables.first[moving] + states[rows, moving]
        failure = np.ones(len(states), dtype=np.int64)
        if (variables.sizes[moving] > 2).any():
            chances = variables.chance.copy()
            chances[variables.first] = 0.0
            chances /= np.add.reduceat(chances, variables.first)[variables.owner]
            failure = draw_states(variables, chances[None], np.zeros_like(rows), random)[rows, moving]
        moved = states.copy()
        moved[rows, moving] = np.where(states[rows, moving] == 0, failure, 0)
        return moved, left, ratio(rates[:, -1], variables.rate[left])

    def batch(self, number: int) -> Tally:
        variables, timeline = self.variables, self.network.timeline
        start, count = self.drawn_before(number), self.drawn_before(number + 1) - self.drawn_before(number)
        random = np.random.default_rng([*self.stream, number])
        draws = self.proposal.draw(random, start, count, np.random.default_rng(self.stream).random())
        luck, factors = random.random(count), timeline.forecast.factors[draws.forecast]
        losing, real, plain = self._values(draws.states, draws.steps, factors)
        states, steps, factors = draws.states[losing], draws.steps[losing], factors[losing]
        hours = timeline.clock.mean_hours[steps] / draws.step_chance[losing]
        added = real - plain
        added[np.abs(added) <= RELATIVE_NOISE * real] = 0.0
        rises, flips = np.zeros((2, len(losing), len(self.places)))
        left = np.zeros_like(losing)
        if self.with_entries and timeline.clock.step:
            rises = self._ending(states, steps - 1, factors, real, plain) * (hours / timeline.clock.step)[:, None]
        if self.with_entries and len(variables):
            # Each exit from a loss is matched by an entry, and one random move is an unbiased look at the exits.
            moved, left, weight = self._one_move(states, random, luck[losing])
            flips = self._ending(moved, steps, factors, real, plain) * (hours * weight)[:, None]
        real, added, rises, flips = map(self.tallied, (real, added, rises, flips))
        counted = added.any(axis=(1, 2)) | rises.any(axis=1) | flips.any(axis=1)
        group, flipping = (start + losing) % GROUPS, np.flatnonzero(flips[counted].any(axis=1))
        records = Records(
            group[counted],
            draws.log_drawn[losing][counted],
            *variables.abnormal(states[counted]),
            added[counted] * hours[counted, None, None],
            rises[counted],
            flipping,
            left[counted][flipping],
            flips[counted][flipping],
            steps[counted],
        )
        lost = real[:, LOLE].any(axis=1)
        tally = self._repairs(draws, losing[lost], real[lost], start, random) | records.packed()
        tally |= self._sizes(draws, losing, np.array([real, np.abs(added)]) * hours[:, None, None], group, random)
        if self.is_assessment and timeline.clock.has_weather_years:
            tally["by year"] = self._by_year(draws, losing, real, group)
        return tally | {
            "draws": np.bincount((start + np.arange(count)) % GROUPS, minlength=GROUPS),
            "visits": np.bincount(variables.abnormal(draws.states)[1], minlength=len(variables.share)),
        }

    def _by_year(self, draws: Draws, losing: Ints, real: Floats, group: Ints) -> Floats:
        """The system's sums [group, year, lole and eens]. `real` is [loss, total, place], and the rest are [loss]."""
        clock, steps = self.network.timeline.clock, draws.steps[losing]
        weights = self.variables.chances(*self.variables.abnormal(draws.states[losing]), steps, draws.log_drawn[losing])
        parts = real[:, [LOLE, EENS], SYSTEM] * (weights * clock.durations[steps] / draws.step_chance[losing])[:, None]
        cells = group * clock.periods + clock.calendar.year[steps]
        return row_sums_by(cells, parts, GROUPS * clock.periods).reshape(GROUPS, -1, 2)

    def _repairs(self, draws: Draws, losing: Ints, real: Floats, start: int, random: np.random.Generator) -> Tally:
        """For each `paired` outage in a draw, the weighted loss that its repair alone would end.

        The difference is free of all that the outage has no part in. A repair can also cause a loss where there was
        none, but so rarely that a large network tries only some of those, and weighs them up.

        `losing` [loss] are the draws with a loss, and `real` [loss, total, place] their values. It gives `records
        ended` [repair, total but `lolf`], and `records ended by` [repair, group and state number].
        """
        if not self.paired.any():
            return {}
        variables, timeline, count = self.variables, self.network.timeline, len(draws.steps)
        rows, numbers = variables.abnormal(draws.states)
        weights = variables.chances(rows, numbers, draws.steps, draws.log_drawn) / draws.step_chance
        weights *= timeline.clock.mean_hours[draws.steps]
        moves = variables.departure_rates(rows, numbers, draws.steps)
        tried = np.full(count, 1.0 if network_size(self.system) < SMALL_SYSTEM else _REPAIRS_TRIED)
        tried[losing] = 1.0
        chosen = self.paired[numbers] & (random.random(len(rows)) < tried[rows])
        rows, numbers = rows[chosen], numbers[chosen]
        repaired, before = draws.states[rows], np.zeros((count, len(HOURLY)))
        repaired[np.arange(len(rows)), variables.owner[numbers]] = 0
        before[losing] = real[..., 0]
        still, shed = self.network.losses(repaired, draws.steps[rows], timeline.forecast.factors[draws.forecast[rows]])
        ended, after = before[rows], self.scope.values(shed)
        ended[still] -= np.hstack([self.tallied(after[name]) for name in HOURLY])
        ended[np.abs(ended) <= _REPAIR_NOISE * (1 + before[rows])] = 0.0
        matters = ended.any(axis=1)
        rows, numbers, ended = rows[matters], numbers[matters], ended[matters]
        others = (moves[rows] - variables.rate[numbers])[:, None] / HOURS_A_YEAR
        ended = np.hstack([ended, ended[:, DEPARTING] * others])
        return {
            "records ended": ended
            * (weights[rows] / tried[rows] / variables.chance_at(numbers, draws.steps[rows]))[:, None],
            "records ended by": np.column_stack([(start + rows) % GROUPS, numbers]),
        }

    def _sizes(self, draws: Draws, losing: Ints, values: Floats, group: Ints, random: np.random.Generator) -> Tally:
        """Sums of weighted losses and of their squares, whose ratio is the size of one more loss.

        They are for whole losses, for the sampled part of each, and for whole losses given a forced outage.

        `values` is [whole and sampled, loss, total, place], along `HOURLY`; `losing` and `group` are [loss].
        """
        variables, states = self.variables, draws.states[losing]
        rows, numbers = variables.abnormal(states)
        weights = variables.chances(rows, numbers, draws.steps[losing], draws.log_drawn[losing])
        moves = variables.departure_rates(rows, numbers, draws.steps[losing]) / HOURS_A_YEAR
        step = self.network.timeline.clock.step
        scaled = [(total, weights) for total in range(len(HOURLY))] + [(total, weights * moves) for total in DEPARTING]
        scaled.append((LOLE, weights * (moves + (0.5 / step if step else 0.0))))
        kinds = (values[0], np.ones(1)), (values[1], np.ones(1)), (values[0], draws.forcing[losing])
        sizes = np.zeros((len(kinds), 2, len(scaled), values.shape[-1]))
        # One total at a time, since a large network has thousands of places.
        for kind, (own, forcing) in enumerate(kinds):
            for slot, (total, scale) in enumerate(scaled):
                parts = own[:, total] * (scale * forcing)[:, None]
                sizes[kind, :, slot] = parts.sum(axis=0), np.einsum("lp,lp->p", parts, parts)
        tally = {"sizes": sizes}
        if self.is_assessment:
            lost = values[WHOLE, :, EENS, SYSTEM] > 0
            energy = values[WHOLE, lost, EENS, SYSTEM] * weights[lost]
            # An outage set that is drawn once by luck has a large weight, but is not among the worst for that.
            merit = energy * np.minimum(1.0, np.exp(draws.log_drawn[losing[lost]]) * self._first_batch)
            tally |= self.breakdown.of(states[lost], energy, group[lost], GROUPS, merit)
            at, factors = losing[lost], self.network.timeline.forecast.factors
            luck = 1 - random.random(len(at))
            tally["suspects"] = suspects(
                variables, states[lost], draws.steps[at], factors[draws.forecast[at]], energy, group[lost], luck
            )
        return tally

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        records = Records.unpacked(batch)
        batch["sums"] = row_sums_by(records.group, records.weighted(self.variables), GROUPS)
        tally |= {name: tally.get(name, 0) + batch[name] for name in _ADDED}
        keep(tally, batch, always=self.proposal.rotate)
        if self.is_assessment:
            self.breakdown.fold(tally, batch, repeats=True)
            fold_suspects(tally, batch)
            if "by year" in batch:
                tally["by year"] = tally.get("by year", 0) + batch["by year"]
                tally["year draws"] = tally.get("year draws", 0) + batch["draws"]
            # Enough to work out the estimate and its error as they stood after each batch.
            energy = tally["sums"][:, EENS, SYSTEM]
            point = np.concatenate([tally["draws"], energy, tally["sizes"][:GIVEN_OUTAGE, :, EENS, SYSTEM].ravel()])
            tally["history"] = with_point(tally.get("history"), point)
        return tally
