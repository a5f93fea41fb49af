"""One system's convolution, across all its windows."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.convolution.algebra import Rows
from reldsl.engines.convolution.chain import LONG_TABLE, convolved
from reldsl.engines.convolution.days import day_weights
from reldsl.engines.convolution.evaluation import Evaluation, Exposure, Tails
from reldsl.engines.convolution.layout import Layout, windows_of
from reldsl.engines.convolution.tier_weights import TierWeights
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import sibling

# Below this chance of loss, the tail that a long table drops might matter, so the table is made in full.
_TOO_RARE_TO_CUT = 1e-13
_KEPT_NUMBERS = 2e7


class TableStore:
    """Remembers the last table, since a search on the load asks for the same one again and again."""

    def __init__(self) -> None:
        self._last: tuple[object, Tails] | None = None

    def tails(self, layout: Layout, weight_count: int, cut_tail: bool) -> Tails:
        key = layout.step, cut_tail, [(link.outages, link.weights.tobytes()) for link in layout.links]
        if self._last is None or self._last[0] != key or len(self._last[1].table) < weight_count:
            self._last = key, Tails(convolved(layout.links, weight_count, cut_tail), layout.step)
        return self._last[1]


class Calculation:
    """`side` rounds outages up (1) or down (-1) where a grid is needed, to bound the error."""

    def __init__(self, system: System, store: TableStore | None = None, side: int = 0) -> None:
        self.system, self.timeline = system, timeline_of(system)
        self.store, self.tier_weights = store or TableStore(), TierWeights(system, self.timeline)
        in_service = {u.key: self.timeline.clock.in_service(u.maintenance) for u in system.units if u.maintenance}
        windows = windows_of(self.timeline, in_service)
        self.layouts = [Layout(system, self.timeline, in_service, window, side) for window in windows]
        self.cut_tail = True
        self._exposures: dict[int, Exposure] = {}
        self._have_rates = self._was_long = False

    @property
    def grid(self) -> float:
        """The step in MW to which outages are rounded; 0 if the table is exact."""
        return max(layout.grid for layout in self.layouts)

    @property
    def is_stepwise(self) -> bool:
        return any(layout.stepwise for layout in self.layouts)

    @cached_property
    def hours(self) -> Floats:
        """Expected hours a period [forecast, step]."""
        clock = self.timeline.clock
        return np.outer(self.timeline.forecast.chances, clock.durations / clock.periods)

    def _evaluations(self, weight_count: int) -> Iterator[Evaluation]:
        for layout in self.layouts:
            tails = self.store.tails(layout, weight_count, self.cut_tail)
            self._was_long |= tails.table.shape[1] > LONG_TABLE
            yield Evaluation(layout, tails, self.tier_weights)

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
            if len(self.layouts) > 1 or first.varies:
                return {}
            # With nothing else varying, each day's worst step is that of its highest net load, whatever fails.
            load = self.tier_weights.load_beyond(0)[len(self.hours) // 2]
            days = day_weights(self.timeline.clock, load - first.sure_supply)
        if self.is_stepwise or (days is not None and len(self.hours) > 1 and first.sure_keys):
            return {}
        factors = self.tier_weights.factors(rows.names, places)
        terms = {name: {at: factor * self.hours for at, factor in own.items()} for name, own in factors.items()}
        if days is not None:
            terms["lole_days"] = {0: np.outer(self.timeline.forecast.chances, days)}
        found = [one.forced(terms, rows, self.cut_tail) for one in self._evaluations(rows.weight_count)]
        return {key: np.sum([window[key] for window in found], axis=0) for key in keys if key in found[0]}
