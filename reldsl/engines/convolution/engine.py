"""`assess generation by convolution`."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.convolution.algebra import Rows
from reldsl.engines.convolution.calculation import Calculation
from reldsl.engines.convolution.capabilities import capabilities
from reldsl.engines.convolution.evaluation import TableStore
from reldsl.engines.convolution.outage_table import outage_table
from reldsl.engines.convolution.stepwise import WORST
from reldsl.engines.core.engine import Assessment, Conditionals, Engine
from reldsl.engines.core.network_notes import season_notes
from reldsl.engines.core.slopes import slopes_from_forced
from reldsl.engines.core.totals import Totals
from reldsl.engines.core.weather_years import by_year, years_table
from reldsl.model import edits
from reldsl.model.places import Place, basis_of
from reldsl.model.system import System

_MOST_RUN_AGAIN = 300


def forced_totals(
    calculation: Calculation, keys: Sequence[str], needs: frozenset[str], places: Flags | None = None
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The totals [key] with each component failed, and with it perfect. `places` is a mask [place]."""
    system, names = calculation.system, Rows(needs).names
    found = calculation.forced(keys, needs, places)
    again = [key for key in keys if key not in found]
    if calculation.is_stepwise and len(again) > _MOST_RUN_AGAIN:
        reason = f"{len(again):,} components would each need a table for every time step made again"
        hint = f"choose at most {_MOST_RUN_AGAIN} with `of`" + ", or rank on lole" * ("lole_days" in needs)
        raise Refusal(reason, hint)
    for number, key in enumerate(again):
        calculation.progress(number / len(again), f"{number:,} of {len(again):,} components")
        variants = edits.with_failed(system, [key]), edits.with_perfect(system, [key])
        runs = [Calculation(variant, calculation.store) for variant in variants]
        found[key] = np.array([list(run.totals(needs, places).values()) for run in runs])
    both = np.array([found[key] for key in keys]).reshape(len(keys), 2, len(names))
    if "lolf" in names:
        both[..., names.index("lolf")] *= both[..., names.index("lole")] > 0
    return dict(zip(names, both[:, 0].T, strict=True)), dict(zip(names, both[:, 1].T, strict=True))


class Convolution(Engine):
    @cached_property
    def _calculation(self) -> Calculation:
        calculation = Calculation(self.system, progress=self.runtime.progress)
        self.details["load"] = calculation.timeline.describe()
        self.notes += [*calculation.timeline.notes, *season_notes(self.system)]
        return calculation

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        calculation = self._calculation
        if variant is not None and variant is not self.system:
            calculation = Calculation(variant, calculation.store, progress=self.runtime.progress)
        if calculation.is_stepwise:
            grid = f"{(self._calculation.grid or calculation.grid):.2g} MW"
            self.note(f"Approximate: each time step has a table of its own, with outages rounded to {grid} or finer.")
        elif calculation.grid:
            self.note(f"Approximate: an exact table is too large, so outages are rounded to {calculation.grid:g} MW.")
        if calculation.is_stepwise and "lolf" in needs:
            self.remark("lolf is undefined: too many failing units follow profiles. Simulation can give it.")
        rows = {name: np.array([total]) for name, total in calculation.totals(needs).items()}
        return Totals(rows, basis_of(calculation.timeline, calculation.timeline.load_points))

    def assess(self) -> Assessment:
        needs = capabilities(self.system, self.options).totals
        parts = 3 if self._calculation.grid else 1
        with self.runtime.part(0, parts):
            totals = self.totals(needs)
        table, notes = outage_table(self._calculation)
        self.remarks += notes
        if self._calculation.grid:
            self.remark("The bounds come from rounding every outage down and up. lolf has none: it is not monotone.")
            self._add_bounds(totals, needs - {"lolf"})
        clock, tables = self._calculation.timeline.clock, {"copt": table}
        if clock.has_weather_years:
            tables["years"] = years_table(clock, by_year(clock, self._calculation.hourly())[None])
        return Assessment(totals, tables=tables)

    def _add_bounds(self, totals: Totals, needs: frozenset[str]) -> None:
        calculation, store = self._calculation, TableStore()
        store.trees, risk = calculation.store.trees, None
        if calculation.is_stepwise:
            risk = calculation.risk() + Calculation(self.system, store, WORST).risk()
            risk = risk if risk.any() else None
        sides = []
        for number, side in enumerate((-1, 1), 1):
            with self.runtime.part(number, 3):
                sides.append(Calculation(self.system, store, side, risk, self.runtime.progress).totals(needs))
        totals.lower, totals.upper = ({name: np.array(total) for name, total in one.items()} for one in sides)
        # The bounds may have a finer grid than the value.
        for name in needs if calculation.is_stepwise else ():
            totals.rows[name] = np.clip(totals.rows[name], totals.lower[name], totals.upper[name])

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        base = self.totals(needs)
        sides = forced_totals(self._calculation, keys, needs)
        failed, perfect = ({name: row[None] for name, row in side.items()} for side in sides)
        parts = [self.system.by_key[key] for key in keys]
        slope = slopes_from_forced(parts, failed, perfect)
        if "lole_days" in needs and self._calculation.plant_varies:
            # A day's worst hour can change with the outage rate, so this total is not straight in it.
            days = frozenset({"lole_days"})
            totals_of = partial(self.totals, days, None)
            tried = self.runtime.each(lambda key: self._slope(key, base, days, totals_of)["lole_days"], keys)
            slope["lole_days"] = np.stack(tried, -1)
        found = Conditionals(base, failed, perfect, slope)
        return self.with_seasonal_slopes(found, keys, needs, partial(self.totals, needs, place))
