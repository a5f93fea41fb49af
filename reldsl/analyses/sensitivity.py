"""`sensitivity`: (dI / I) / (dp / p) for a stated change, after Alesaadi et al."""

from dataclasses import dataclass

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.request import Promise, Request
from reldsl.engines.core.figures import add_estimates, figure_of
from reldsl.engines.methods import Setup
from reldsl.model.indices import Index, needs_of
from reldsl.model.places import Place
from reldsl.model.results import Result, Table
from reldsl.model.system import System


@dataclass(frozen=True)
class Sensitivity(Request):
    """`variants` pairs each selector, as written, with the system after its change."""

    setup: Setup
    indices: tuple[Index, ...]
    property: str
    change: float
    variants: tuple[tuple[str, System], ...]
    place: Place | None

    def check(self) -> Promise:
        for _, variant in self.variants:
            self.setup.capabilities(variant)
        annual = self.setup.capabilities(self.system).annual
        units = {index.name: index.unit_for(annual) for index in self.indices}
        return Promise(units, {"groups": [name for name, _ in self.variants]}, {"groups": dict.fromkeys(units, "")})

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        needs = needs_of(self.indices)
        base = engine.totals(needs, self.place)
        changed = engines.runtime.each(lambda pair: engine.totals(needs, self.place, pair[1]), self.variants)
        table = Table.named([name for name, _ in self.variants])
        result = Result("sensitivity", tables={"groups": table})
        result.details = {"property": self.property, "change": self.change}
        for index in self.indices:
            before = base.of(index)[:, None]
            result.indices[index.name] = figure_of(index, base)
            with np.errstate(all="ignore"):
                ratios = (np.stack([totals.of(index) for totals in changed], -1) - before) / before / self.change
            if not before[0, 0] > 0:
                ratios[:] = np.nan
                state = "zero" if before[0, 0] == 0 else "undefined"
                result.notes.append(f"The sensitivity of {index.name} is undefined: it is {state} before the change.")
            add_estimates(table, index.name, ratios)
        return engine.describe(result, self.place)
