"""What simulation with and without the network have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.scope import Scope
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.binding import has_limits_table, with_aid
from reldsl.engines.network.suspects import highest, merged, most_kept, suspects
from reldsl.engines.sequential.axis import stride_of
from reldsl.engines.sequential.capabilities import simulated_components
from reldsl.engines.sequential.history import History, luck_of
from reldsl.engines.sequential.stretches import Archive
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

_TRIAL_PASSES, _TRIAL_STEPS = 8, 70_000
_LOSS_NUMBERS = 8e5


class Losses(NamedTuple):
    """The steps in which load is lost [loss], in order, on an axis of `stride` steps a pass.

    `values` [loss, place] is what `Scope.values` gives for them. `departure_rates` is /yr [loss], and `delivered` is
    MWh [pass, store], as is what a full start would have `saved`. `samples` are the `suspects` for `culprits` and the
    hours `strained` for `limits`, where there is a network.
    """

    times: Ints
    values: dict[str, Floats]
    departure_rates: Floats
    delivered: Floats
    saved: Floats
    samples: dict[str, Floats]


class Simulator(ABC):
    """A pass is one run through the whole clock: one year, or all the weather years.

    The compiled ones replay from an `archive`, if they are given one.
    """

    with_network: bool
    archive: Archive | None = None
    _passes_together: int | None = None

    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed, self.timeline = system, seed, timeline_of(system, True)
        self.variables = Variables.of(system, simulated_components(system, self.with_network), needs_order=True)
        self.steps, self.step = len(self.timeline.shapes), float(self.timeline.clock.durations[0])
        self.stride = stride_of(self.steps)
        self.history = History(self.variables, self.timeline.clock, seed, self.stride, system.outage_timing)
        self.most_suspects = most_kept(self.variables)
        self._steps_lost: float | None = None
        self.has_stores = any(part.outage.unavailability < 1 for part in system.stores)

    @property
    @abstractmethod
    def passes_at_once(self) -> int:
        """The size of a batch."""

    @property
    def released_passes_at_once(self) -> int:
        """That of release 0.1.0, whose checkpoints count in batches."""
        return self.passes_at_once

    @property
    def solves_a_pass(self) -> float:
        """The work of a pass, as so many states solved one by one."""
        return self.history.events

    def passes_that_fit(self, scope: Scope) -> int:
        """Every step with loss is kept until it is added up, so a system that is often short runs fewer at once."""
        if self._steps_lost is None:
            trial = np.arange(min(_TRIAL_PASSES, self.passes_at_once // 2, 1 + _TRIAL_STEPS // self.steps))
            self._steps_lost = len(self._together(trial, scope, False).times) / len(trial) if len(trial) else 0.0
        width = len(scope.places) + len(self.system.buses) * self.with_network
        return max(1, int(_LOSS_NUMBERS / (width * self._steps_lost + 1)))

    def losses(self, passes: Ints, scope: Scope) -> Losses:
        """For the passes with these numbers [pass]."""
        size = self._passes_together or len(passes)
        parts = {start: self._together(passes[start : start + size], scope) for start in range(0, len(passes), size)}
        return Losses(
            np.concatenate([part.times + start * self.stride for start, part in parts.items()]),
            {name: np.concatenate([part.values[name] for part in parts.values()]) for name in parts[0].values},
            np.concatenate([part.departure_rates for part in parts.values()]),
            np.concatenate([part.delivered for part in parts.values()]),
            np.concatenate([part.saved for part in parts.values()]),
            {
                name: merged(*(part.samples[name] for part in parts.values()), most=self.most_suspects)
                for name in parts[0].samples
            },
        )

    def _samples(
        self, passes: Ints, factors: Floats, times: Ints, shed: Floats, aid: Floats, states_of: Callable[[Ints], Ints]
    ) -> dict[str, Floats]:
        """From the forecast `factors` [pass], the MW `shed` [loss] at these `times` [loss], and `aid` [loss, store].

        `states_of` gives the states [loss, variable] of some of the losses, in order.
        """
        of_pass, steps = np.divmod(times, self.stride)
        luck, hours = luck_of(self.seed, passes[of_pass], steps), self.timeline.clock.weights[steps]

        def sample(sizes: Floats) -> tuple[Ints, Floats]:
            """The losses [suspect] that are kept by these sizes [loss], and their array [suspect, column]."""
            top = np.sort(highest(sizes, luck, self.most_suspects))
            when = steps[top], factors[of_pass[top]]
            return top, suspects(
                self.variables, states_of(top), *when, sizes[top], passes[of_pass[top]] % GROUPS, luck[top]
            )

        found = {"suspects": sample(shed * hours)[1]}
        if has_limits_table(self.system):
            top, kept = sample(hours)
            found["strained"] = with_aid(kept, aid[top])
        return found

    @abstractmethod
    def _together(self, passes: Ints, scope: Scope, with_stores: bool = True) -> Losses:
        """For these passes [pass], all at once. It may leave the stores out if that is quicker."""
