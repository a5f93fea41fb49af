"""`estimator distinct`: Abbasghorbani's sum of true probabilities over the distinct states drawn."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints, pick
from reldsl.base.refusal import Refusal
from reldsl.engines.core.engine import Engine
from reldsl.engines.core.scope import Places
from reldsl.engines.core.variables import Variables, draw_states
from reldsl.engines.nonsequential.enumeration import Enumeration
from reldsl.engines.nonsequential.state_sum import Listed, StateSum
from reldsl.model.system import System

DEFAULT_SAMPLES = 1_000_000
_MOST_NUMBERS = 1e9
_HINT = "use the default estimator"


class Distinct(Enumeration):
    @cached_property
    def _drawn(self) -> Ints:
        """The distinct states [row, variable] of a plain Monte Carlo run."""
        variables, samples = self._variables, self.options.samples or DEFAULT_SAMPLES
        self.details |= {"estimator": "distinct", "samples": samples, "seed": self.options.seed}
        self.note("The distinct-state estimator is a lower bound, not an unbiased estimate.")
        if not len(variables):
            return variables.normal_states(1)
        size, empty = max(1, 2_000_000 // len(variables)), variables.normal_states(0)
        seen: dict[bytes, None] = {}
        for number, start in enumerate(range(0, samples, size)):
            random = np.random.default_rng([self.options.seed, number])
            choice = np.zeros(min(size, samples - start), dtype=np.int64)
            states = draw_states(variables, variables.chance[None], choice, random, self._odds(random, len(choice)))
            seen |= dict.fromkeys(states.view(f"V{len(variables) * empty.itemsize}")[:, 0].tolist())
            self.runtime.progress(start / samples, f"{len(seen):,} distinct states drawn")
            if len(seen) * len(variables) > _MOST_NUMBERS:
                raise Refusal(f"{len(seen):,} distinct states are too many to keep", _HINT)
        return np.frombuffer(b"".join(sorted(seen)), dtype=empty.dtype).reshape(-1, len(variables))

    def _odds(self, random: np.random.Generator, count: int) -> Floats | None:
        """Those [row, seasonal] of so many steps drawn at random."""
        _, step, share = self._variables.seasons
        return (
            self._variables.odds_at(step[pick(share, random.random(count))]) if len(self._variables.seasonal) else None
        )

    def for_changes_to(self, keys: Sequence[str]) -> Engine:
        return self

    def _job(self, system: System, variables: Variables | None, places: Places, with_entries: bool) -> StateSum:
        """Every question is asked of the same drawn states."""
        matching = self._variables if system is self.system else self._variables.in_variant(system)
        if matching is None:
            raise Refusal("this change adds random states, which the states drawn cannot show", _HINT)
        return Listed(system, matching, places, with_entries, self._drawn)
