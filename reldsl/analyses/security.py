"""`assess security`: the N-1 check, and N-k."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.request import Promise, Request
from reldsl.base.names import JOINER, some_of
from reldsl.engines.core.network_notes import AT_HIGHEST, network_notes
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.network import contingencies
from reldsl.model.locations import location_of
from reldsl.model.results import Figure, Result, Table
from reldsl.model.timeline import timeline_of
from reldsl.schema.statements import SECURITY_FIGURES

if TYPE_CHECKING:
    from reldsl.engines.network import security

_COLUMNS = {"order": "", "curtailed": "MW", "buses_cut": "", "overload": "MW", "loading": "%"}
_MOST_NAMED = 20


class _SetNames(Collection[str]):
    """The names of the rows, which may be too many to list. It lists only those of single outages."""

    def __init__(self, names: list[str], order: int) -> None:
        self._position, self._order = {name: at for at, name in enumerate(names)}, order

    def __contains__(self, name: object) -> bool:
        members = [self._position.get(one, -1) for one in str(name).split(JOINER)]
        is_set = min(members) >= 0 and len(members) <= self._order and members == sorted(set(members))
        return is_set or name in self._position

    def __iter__(self) -> Iterator[str]:
        return iter(self._position)

    def __len__(self) -> int:
        return len(self._position)


def _figures(found: "list[security.Findings]") -> dict[str, Figure]:
    curtailed = np.concatenate([some.curtailed for some in found])
    overloading = sum(np.count_nonzero(some.overload) for some in found)
    values = np.count_nonzero(curtailed), curtailed.max(), overloading
    return {name: Figure(float(one), unit) for (name, unit), one in zip(SECURITY_FIGURES.items(), values, strict=True)}


@dataclass(frozen=True)
class Security(Request):
    """`outages` are the keys of what was selected, if anything was."""

    outages: tuple[str, ...] | None
    order: int = 1
    level: float = 1.0

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return contingencies.outages_of(self.system, self.outages)

    @cached_property
    def _names(self) -> list[str]:
        return [key if key.startswith("bus ") else key.partition(" ")[2] for key in self.keys]

    @property
    def set_count(self) -> int:
        return contingencies.set_count(len(self.keys), self.order)

    def check(self) -> Promise:
        contingencies.check(self.system, len(self.keys), self.order)
        rows = {"contingencies": _SetNames(self._names, self.order)}
        return Promise(dict(SECURITY_FIGURES), rows, {"contingencies": _COLUMNS})

    def _examine(self, runtime: Runtime) -> "tuple[security.Security, list[security.Findings]]":
        from reldsl.engines.network import security

        engine, found, done = security.Security(self.system, self.keys, self.level), [], 0
        for some in engine.findings(self.order):
            found.append(some)
            done += len(some.members)
            runtime.progress(done / self.set_count, f"{done:,} of {self.set_count:,} sets")
        return engine, found

    def figures(self, runtime: Runtime) -> dict[str, Figure]:
        return _figures(self._examine(runtime)[1])

    def _table(self, found: "list[security.Findings]") -> Table:
        members = [one for some in found for one in some.members]
        cut_off = [one for some in found for one in some.cut_off]
        curtailed, limit, loading, overload = (
            np.concatenate([getattr(some, name) for some in found])
            for name in ("curtailed", "limit", "loading", "overload")
        )
        buses, limits = self.system.buses, [*(one.name for one in self.system.limited), None]
        named = {cut: some_of([buses[at].name for at in cut], _MOST_NAMED) for cut in set(cut_off)}
        table = Table.named([JOINER.join(self._names[at] for at in one) for one in members])
        table.add("order", [len(one) for one in members])
        table.add("curtailed", curtailed, "MW")
        table.add("buses_cut", [len(cut) for cut in cut_off])
        table.add("cut_off", [named[cut] for cut in cut_off])
        table.add("overload", overload, "MW")
        table.add("loading", 100 * loading, "%")
        table.add("most_loaded", [limits[at] for at in limit.tolist()])
        places = [location_of(self.system, self.system.by_key[key]) for key in self.keys]
        table.add_words("location", [places[one[0]] if len(one) == 1 else None for one in members])
        # Where sets shed the same, the smaller is the greater worry.
        sizes = np.array(table.columns["order"]) * (curtailed > 0)
        return table.reordered(np.lexsort([-np.nan_to_num(loading), sizes, -curtailed.round(6)]).tolist())

    def notes(self) -> list[str]:
        system, timeline = self.system, timeline_of(self.system)
        notes = [*timeline.load_notes, *network_notes(system)]
        if passed_over := [key for key in self.outages or () if key not in set(self.keys)]:
            notes.append(f"Selected but not taken out, having no part in this state: {some_of(passed_over)}.")
        if gone := [part.key for part in system.components if part.outage.unavailability == 1]:
            notes.append(f"Outage data play no part, so {some_of(gone)} is in service. `remove` takes it away.")
        if timeline.column_of or system.farms:
            notes.append("Every load is at its own peak times the level, and every source at its highest output.")
        if any(one.follows for one in system.limited):
            notes.append(AT_HIGHEST)
        return notes + contingencies.SECURITY.notes(system)

    def run(self, engines: Engines) -> Result:
        engine, found = self._examine(engines.runtime)
        result = Result("assess", "security by contingency analysis", _figures(found), subject="security")
        result.tables["contingencies"] = self._table(found)
        result.keys = dict(zip(self._names, self.keys, strict=True))
        result.details = {"order": self.order, "level": self.level, "sets": self.set_count, "solved": engine.solved}
        if shed := engine.intact.indices["curtailed"].value:
            result.notes.append(f"With nothing out, {shed:.6g} MW is shed already. Each set's figure includes that.")
        result.notes.append(
            "curtailed is after redispatch. overload and loading are before it: the intact economic dispatch, with"
            " lost output made up in proportion to spare capacity, and links holding their flows."
        )
        if len({unit.cost for unit in self.system.units}) == 1 < len(self.system.units):
            result.notes.append(
                "The units have no different `cost`, so the intact dispatch is one of many, and so are the overloads."
            )
        result.notes = list(dict.fromkeys([*result.notes, *self.notes(), *engine.intact.notes]))
        return result
