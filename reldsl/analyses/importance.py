"""`importance`: every measure follows from an index with the component failed (I0) and perfect (I1)."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.request import Promise, Request
from reldsl.base.arrays import Floats
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core.engine import Conditionals, has_marginal
from reldsl.engines.core.figures import add_estimates, descending
from reldsl.engines.methods import Setup
from reldsl.model.indices import INDICES, Index, needs_of
from reldsl.model.locations import location_of
from reldsl.model.places import Place
from reldsl.model.results import Result, Table
from reldsl.schema.statements import MEASURES

# The measure and the index of each column that a result can have.
COLUMNS = {f"{measure}_{index}": (measure, index) for measure in MEASURES for index in INDICES}


def neutral_value(column: str) -> float:
    """What a component of no importance has in this column."""
    return 1.0 if column in COLUMNS and COLUMNS[column][0] in ("raw", "rrw") else 0.0


def _measure(measure: str, index: Index, found: Conditionals) -> Floats:
    """The measure [error row, component]."""
    basis = found.base.basis
    base = {need: found.base.rows[need][:, None] for need in index.needs}
    now, failed, perfect = (index.of(totals, basis) for totals in (base, found.failed, found.perfect))
    with np.errstate(all="ignore"):
        match measure:
            case "birnbaum":
                return failed - perfect
            case "raw":
                return failed / now
            case "rrw":
                return now / perfect
            case "criticality":
                return (now - perfect) / now
        slope = index.of(found.slope, basis, base)
        return slope - now * found.slope[index.over] / base[index.over] if index.over else slope


def _unit(measure: str, unit: str) -> str:
    return {"birnbaum": unit, "marginal": f"{unit or '1'} per /yr"}.get(measure, "")


def _inseparable(ranked: Floats) -> list[bool]:
    """Whether each of `ranked` [error row, rank] lies within two standard errors of the difference from a neighbour."""
    with np.errstate(all="ignore"):
        gaps = ranked[:, :-1] - ranked[:, 1:]
        close = ~(gaps[0] > 2 * np.linalg.norm(gaps[1:] - gaps[0], axis=0))
    marks: list[bool] = (np.append(close, False) | np.append(False, close)).tolist()
    return marks


@dataclass(frozen=True)
class Importance(Request):
    setup: Setup
    measures: tuple[str, ...]
    indices: tuple[Index, ...]
    keys: tuple[str, ...]
    place: Place | None

    def _names(self) -> list[str]:
        parts = [self.system.by_key[key] for key in self.keys]
        uses = Counter(part.name for part in parts)
        return [part.key if part.kind == "bus" and uses[part.name] > 1 else part.name for part in parts]

    def _units(self) -> dict[tuple[str, Index], str]:
        annual = self.setup.capabilities(self.system).annual
        return {(m, index): _unit(m, index.unit_for(annual)) for m in self.measures for index in self.indices}

    def check(self) -> Promise:
        if not self.keys:
            raise Refusal(f"{self.setup} sees no component to rank")
        if (most := self.setup.capabilities(self.system).most_ranked) and len(self.keys) > most:
            reason = f"{self.setup} runs again for each component, so it ranks at most {most}, not {len(self.keys):,}"
            raise Refusal(reason, "choose some with `of`, or use another method")
        if "marginal" in self.measures and not any(has_marginal(self.system.by_key[key]) for key in self.keys):
            raise Refusal("`marginal` varies a failure rate at a fixed repair time, but none is given", "add `mttr`")
        columns = {f"{measure}_{index.name}": unit for (measure, index), unit in self._units().items()}
        return Promise(rows={"components": self._names()}, columns={"components": columns | {"rank": ""}})

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        found = engine.conditionals(self.keys, needs_of(self.indices), self.place)
        values = {(measure, index): _measure(measure, index, found) for measure, index in self._units()}
        first = next(iter(values.values()))
        order = descending(first[0])
        table = Table.named(self._names())
        for (measure, index), unit in self._units().items():
            add_estimates(table, f"{measure}_{index.name}", values[measure, index], unit)
        table.add("kind", [self.system.by_key[key].kind for key in self.keys])
        table = table.reordered(order)
        table.add("rank", list(range(1, len(order) + 1)))
        result = Result("importance", tables={"components": table}, notes=self._notes(found, values))
        result.keys = dict(zip(self._names(), self.keys, strict=True))
        if len(first) > 1:
            table.add("rank_uncertain", _inseparable(first[:, order]))
            result.notes.append("A rank is uncertain where a neighbour lies within two standard errors of it.")
        table.add_words("location", [location_of(self.system, self.system.by_key[self.keys[at]]) for at in order])
        return engine.describe(result, self.place)

    def _notes(self, found: Conditionals, values: dict[tuple[str, Index], Floats]) -> list[str]:
        """Why some of these measures [error row, component] are undefined."""
        notes, names = [], self._names()
        for (measure, index), rows in values.items():
            if measure in ("raw", "rrw", "criticality") and not found.base.of(index)[0] > 0:
                notes.append(f"{measure} is undefined on {index.name}, which is zero or undefined for this model.")
            elif endless := list(compress(names, np.isinf(rows[0]))):
                notes.append(f"{measure} on {index.name} is infinite for {some_of(endless)}: it divides by zero.")
        without = list(compress(names, (not has_marginal(self.system.by_key[key]) for key in self.keys)))
        if without and "marginal" in self.measures:
            notes.append(f"marginal needs two states and a repair time, so it is undefined for {some_of(without)}.")
        return notes
