"""Importance by simulation: the same years again, with each component failed and with it perfect.

A component that fails seldom may never be out when it matters, and the perfect run then equals the plain one. Its run
as failed shows what its outages would do. Without storage that gives the answer; with it, the size of the error.
"""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.engine import Conditionals, Engine, OnDemand, has_marginal
from reldsl.engines.core.estimates import RULE_OF_THREE
from reldsl.engines.core.totals import Totals
from reldsl.model import edits
from reldsl.model.components import Component
from reldsl.model.totals import HOURLY

# A component that failed this often in a run has shown most of what its outages do.
_MANY_FAILURES = 100
_SUM_NOISE = 1e-12
Rerun = Callable[[list[Component]], dict[str, Floats]]


class SimulatedImportance:
    """`rerun` gives the totals [error row, variant] over the same `years`, for each of some changed components."""

    def __init__(self, engine: Engine, keys: Sequence[str], years: float, rerun: Rerun) -> None:
        self._engine, self._rerun = engine, rerun
        self._parts = parts = [engine.system.by_key[key] for key in keys]
        self._known = np.array([has_marginal(part) for part in parts])
        self._is_plain = np.array([not (getattr(part, "states", ()) or part.outage_profile) for part in parts])
        self._out = np.array([1 - getattr(part, "levels", part.outage.levels)[0][1] for part in parts])
        self._rate = np.array([part.outage.failure_rate or 0.0 for part in parts])
        repair = np.array(
            [part.outage.repair_rate if known else np.nan for part, known in zip(parts, self._known, strict=True)]
        )
        self._out_slope = repair / (self._rate + repair) ** 2
        self._seldom = np.minimum(1.0, _MANY_FAILURES / np.maximum(self._rate * years, 1.0))

    def _is_linear(self, need: str) -> bool:
        """Whether the total is q I0 + (1 - q) I1: each hour's loss depends on that hour's state alone."""
        return need in HOURLY and not self._engine.system.stores

    def _doubt(self, expected: Floats, seen: Floats) -> Floats:
        """The error [key] of what was `seen` [key] of a component's effect, beside that `expected` [key] of it."""
        return np.asarray(np.maximum(np.abs(expected) - np.abs(seen), 0.0) * np.where(seen == 0, 1.0, self._seldom))

    def conditionals(self, base: Totals, needs: frozenset[str]) -> Conditionals:
        """Every array gains a row, for what the components' own outages may not have shown."""
        system, failed, perfect = self._engine.system, {}, {}
        both = self._rerun([edits.forced(part, out) for part in self._parts for out in (1.0, 0.0)])
        is_random = any(part.can_fail for part in system.components)
        for need in needs:
            rows, out, up = base.rows[need][:, None], both[need][:, ::2], both[need][:, 1::2]
            # Flows that take other paths add up to other last digits.
            out = np.where(np.abs(out - up) <= _SUM_NOISE * np.abs(up), up, out)
            difference = out - up
            if self._is_linear(need):
                up = np.where(self._is_plain, rows - self._out * difference, up)
                out = up + difference
            # Where no difference was seen at all, the next loss may be the first that it has a part in.
            one_more = np.maximum(np.abs(both[need][-1, ::2] - both[need][0, ::2]), np.abs(rows[-1] - rows[0]))
            if is_random and base.upper and np.isfinite(base.upper.get(need, np.nan)):
                one_more = np.where(one_more > 0, one_more, base.upper[need] / RULE_OF_THREE)
            one_more *= difference[0] == 0
            harmless = self._doubt(self._out * difference[0], rows[0] - up[0])
            failed[need] = np.vstack([out, out[0] + (1 - self._out) * one_more])
            perfect[need] = np.vstack([up, up[0] - self._out * one_more - harmless])
        base.rows = {need: np.append(rows, rows[0]) for need, rows in base.rows.items()}
        return Conditionals(base, failed, perfect, OnDemand(lambda: self._slopes(failed, perfect)))

    def _slopes(self, failed: dict[str, Floats], perfect: dict[str, Floats]) -> dict[str, Floats]:
        """Slopes [error row, key], from such totals. One that never fails is tried at 0 and at 1 /yr."""
        found = {need: (failed[need] - perfect[need]) * self._out_slope for need in failed}
        is_seasonal = any(part.outage_profile for part in self._parts)
        if curved := [need for need in found if is_seasonal or not self._is_linear(need)]:
            self._engine.remark("marginal is a difference between half and one and a half times the failure rate.")
            low, high = self._rate / 2, np.where(self._rate > 0, 1.5 * self._rate, 1.0)
            ends = compress(zip(self._parts, low.tolist(), high.tolist(), strict=True), self._known)
            runs = self._rerun([edits.at_failure_rate(part, end) for part, *both in ends for end in both])
            for need in curved:
                expected, slopes = found[need], np.full_like(found[need][:-1], np.nan)
                slopes[:, self._known] = (runs[need][:, 1::2] - runs[need][:, ::2]) / (high - low)[self._known]
                doubt = self._doubt(expected[0], slopes[0]) + np.abs(expected[-1] - expected[0])
                found[need] = np.vstack([slopes, slopes[0] + doubt])
        return found
