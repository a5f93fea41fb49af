"""One system's convolution, across all its windows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from reldsl.base.arrays import Flags, Floats, ratio
from reldsl.engines.convolution.algebra import Rows
from reldsl.engines.convolution.chain import LONG_TABLE
from reldsl.engines.convolution.days import day_weights
from reldsl.engines.convolution.evaluation import Evaluation, Exposure, TableStore, kernel_at
from reldsl.engines.convolution.layout import layouts_of
from reldsl.engines.convolution.stepwise import Stepwise
from reldsl.engines.convolution.tier_weights import TierWeights
from reldsl.engines.convolution.tree import Forced
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import sibling

# Below this chance of loss, the tail that a long table drops might matter, so the table is made in full.
_TOO_RARE_TO_CUT = 1e-13
_KEPT_NUMBERS = 2e7


class Calculation:
    """`side` rounds outages up (1) or down (-1) where a grid is needed, to bound the error.

    `risk` [step] says where a fine grid is worth most. `progress` is told the share done of each pass over the steps.
    """

    def __init__(
        self,
        system: System,
        store: TableStore | None = None,
        side: int = 0,
        risk: Floats | None = None,
        progress: Callable[[float, str], None] = lambda share, status: None,
    ) -> None:
        self.system, self.timeline, self.progress = system, timeline_of(system), progress
        self.store, self.tier_weights = store or TableStore(), TierWeights(system, self.timeline)
        self.layouts = layouts_of(system, self.timeline, self.store.trees, side, risk)
        self.cut_tail = True
        self._exposures: dict[int, Exposure] = {}
        self._have_rates = self._was_long = False

    @property
    def grid(self) -> float:
        """The step in MW to which outages are rounded; 0 if the table is exact."""
        return max(max(one.grid, one.stepwise.grid if one.stepwise else 0.0) for one in self.layouts)

    @property
    def is_stepwise(self) -> bool:
        return any(layout.stepwise for layout in self.layouts)

    @property
    def plant_varies(self) -> bool:
        """Whether the table is not the same in every step."""
        return len(self.layouts) > 1 or self.layouts[0].varies or self.layouts[0].is_seasonal

    @cached_property
    def hours(self) -> Floats:
        """Expected hours a period [forecast, step]."""
        clock = self.timeline.clock
        return np.outer(self.timeline.forecast.chances, clock.mean_hours)

    def _evaluations(self, weight_count: int, passes: int = 1) -> Iterator[Evaluation]:
        done = 0

        def on_steps(count: int) -> None:
            nonlocal done
            self.progress(done / passes / len(self.timeline.shapes), "")
            done += count

        for layout in (one for whole in self.layouts for one in whole.in_seasons()):
            evaluation = Evaluation(layout, self.store, weight_count, self.cut_tail, self.tier_weights, on_steps)
            self._was_long |= evaluation.tails.table.shape[1] > LONG_TABLE or bool(layout.stepwise)
            yield evaluation

    def exposed(self, boundaries: list[int], with_rates: bool) -> Iterator[tuple[int, Exposure]]:
        if with_rates and not self._have_rates:
            self._exposures, self._have_rates = {}, True
        at_once = max(1, int(_KEPT_NUMBERS / 5 / self.hours.size))
        for start in range(0, len(boundaries), at_once):
            wanted = boundaries[start : start + at_once]
            if len(self._exposures.keys() | wanted) > at_once:
                self._exposures = {}
            if new := {b: Exposure.empty(self.hours.shape) for b in wanted if b not in self._exposures}:
                for evaluation in self._evaluations(3 if self._have_rates else 1):
                    evaluation.expose(new, self._have_rates)
                self._exposures |= new
            yield from ((boundary, self._exposures[boundary]) for boundary in wanted)

    def _chances(self, rows: Rows) -> Floats:
        """The chance of loss [step]."""
        chances: Floats = self.timeline.forecast.chances @ next(self.exposed([0], rows.weight_count > 1))[1].chance
        if self.cut_tail and self._was_long and chances.max() < _TOO_RARE_TO_CUT:
            self.cut_tail, self._exposures = False, {}
            return self._chances(rows)
        return chances

    def risk(self) -> Floats:
        """Each step's share [step] of the hours with loss and of the energy, added up."""
        exposure = next(self.exposed([0], False))[1]
        hours, energy = ((part * self.hours).sum(axis=0) for part in (exposure.chance, exposure.short))
        return ratio(hours, hours.sum()) + ratio(energy, energy.sum())

    def hourly(self) -> Floats:
        """The chance of loss and the mean MW short [step, lole and eens]."""
        exposure = next(self.exposed([0], False))[1]
        return np.column_stack([self.timeline.forecast.chances @ part for part in (exposure.chance, exposure.short)])

    def totals(self, needs: frozenset[str], places: Flags | None = None) -> dict[str, float]:
        """With `places` [place], their part of a shortfall that is shed by priority on a copper plate."""
        rows = Rows(needs)
        chances = self._chances(rows)
        factors = self.tier_weights.factors(rows.names, places)
        totals = dict.fromkeys(rows.names, 0.0)
        boundaries = sorted({boundary for terms in factors.values() for boundary in terms})
        for boundary, exposure in self.exposed(boundaries, rows.weight_count > 1):
            for name in totals.keys() - {"lole_days"}:
                if boundary in (weights := factors[sibling(name, "hours")]):
                    totals[name] += float((exposure.of(name) * weights[boundary] * self.hours).sum())
        if "lole_days" in needs:
            totals["lole_days"] = float(day_weights(self.timeline.clock, chances) @ chances)
        return totals

    def forced(self, keys: Sequence[str], needs: frozenset[str], places: Flags | None = None) -> dict[str, Floats]:
        """Each key's totals [failed and perfect, total], in the order of `Rows`, from one backward pass.

        Keys that this cannot give are left out: the caller runs those again.
        """
        rows, first = Rows(needs), self.layouts[0]
        self._chances(rows)
        days = None
        if "lole_days" in needs:
            if self.plant_varies:
                return {}
            # With nothing else varying, each day's worst step is that of its highest net load, whatever fails.
            load = self.tier_weights.load_beyond(0)[len(self.hours) // 2]
            days = day_weights(self.timeline.clock, load - first.sure_supply)
        if days is not None and (self.is_stepwise or (len(self.hours) > 1 and first.sure_keys)):
            return {}
        factors = self.tier_weights.factors(rows.names, places)
        terms = {name: {at: factor * self.hours for at, factor in own.items()} for name, own in factors.items()}
        if days is not None:
            terms["lole_days"] = {0: np.outer(self.timeline.forecast.chances, days)}
        passes = len({boundary for own in terms.values() for boundary in own}) + self.is_stepwise
        totals: dict[str, Floats] = {}

        def add(window: Forced) -> None:
            for key in window.keys() & keys:
                totals[key] = np.array(window[key]) + totals.get(key, 0.0)

        sharing: dict[Stepwise, list[Evaluation]] = {}
        for one in self._evaluations(rows.weight_count, max(1, passes)):
            add(found := one.forced(terms, rows))
            if one.layout.stepwise and set(keys) - found.keys() - one.layout.sure_keys:
                sharing.setdefault(one.layout.stepwise, []).append(one)
        for stepwise, evaluations in sharing.items():
            add(stepwise.forced(partial(kernel_at, evaluations, terms, rows), rows, self.cut_tail))
        for both in totals.values() if self.is_stepwise and "lolf" in needs else ():
            both[:, rows.position["lolf"]] = np.nan
        return totals
