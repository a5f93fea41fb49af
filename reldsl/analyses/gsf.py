"""`rank generators by gsf`: Akhavein and Najafi's ranking of the generator buses outside an area."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.gsf_validation import add_validation
from reldsl.analyses.request import Promise, Request
from reldsl.base.arrays import Floats
from reldsl.base.names import name_order, some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.figures import descending
from reldsl.engines.methods import GSF, Setup
from reldsl.model.components import Edge
from reldsl.model.locations import location_of
from reldsl.model.places import Place
from reldsl.model.results import Figure, Result, Table
from reldsl.model.system import System
from reldsl.model.topology import Groups

_COLUMNS = {"capacity": "MW", "unavailability": "", "gsf_sum": "", "factor": "", "rank": ""}
# Decimal places of a shift factor that are shown, so that one which is zero but for rounding reads 0.
_FACTOR_DECIMALS = 12


def generation_by_bus(system: System) -> dict[str, tuple[float, float]]:
    """Each generator bus's capacity, and its unavailability weighted by capacity (equation 5)."""
    plant: dict[str | None, list[tuple[float, float]]] = {}
    for unit in system.units:
        plant.setdefault(unit.bus, []).append((unit.capacity, sum((1 - share) * p for share, p, _ in unit.levels)))
    for branch in system.branches:
        centrals, farm = system.upstream(branch)
        available = math.prod(1 - part.outage.unavailability for part in (branch, *centrals))
        plant.setdefault(farm.bus, []).append((branch.capacity, 1 - available))
    found = {}
    for bus in sorted((bus for bus in plant if bus is not None), key=name_order):
        if capacity := math.fsum(size for size, _ in plant[bus]):
            found[bus] = capacity, math.fsum(size * out for size, out in plant[bus]) / capacity
    return found


def _of_the_others(values: Floats) -> Floats:
    """Sums [..., bus] over every other bus. Taking each from the whole would lose a small rest beside a large one."""
    sums = np.zeros_like(values)
    sums[..., 1:] += np.cumsum(values[..., :-1], axis=-1)
    sums[..., :-1] += np.cumsum(values[..., :0:-1], axis=-1)[..., ::-1]
    return sums


@dataclass(frozen=True)
class _Setting:
    """The area's boundary, and the generator buses of its island, of which `external` are outside it."""

    boundary: list[Edge]
    island: set[str]
    generation: dict[str, tuple[float, float]]
    external: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Ranking(Request):
    """`validation` is the method for equation 6, if that is asked for."""

    area: str
    validation: Setup | None

    @cached_property
    def _setting(self) -> _Setting:
        system, area = self.system, f"area {self.area}"
        GSF.check(system)
        requirements.need_network(system)
        inside = set(system.area(self.area).buses)
        edges = [edge for edge in system.edges if not edge.normally_open and edge.outage.unavailability < 1]
        crossing = [edge for edge in edges if (edge.from_bus in inside) != (edge.to_bus in inside)]
        boundary = [edge for edge in crossing if edge.kind != "link"]
        if not boundary:
            hint = "a link's flow is set and not shifted, so links do not count" if crossing else None
            raise Refusal(f"{area} has no boundary: no line joins it to a bus outside", hint, structural=True)
        if solid := [edge.key for edge in boundary if edge.has_no_impedance]:
            reason = f"the boundary of {area} crosses {some_of(solid)}, which has no reactance and so no shift factor"
            raise Refusal(reason, "move the boundary to a line or a transformer", structural=True)
        islands = Groups((edge.from_bus, edge.to_bus) for edge in edges if edge.kind != "link")
        touched = {islands.root(edge.from_bus): edge.name for edge in boundary}
        if len(touched) > 1:
            reason = f"the boundary lines {some_of(list(touched.values()))} of {area} lie in separate islands"
            raise Refusal(reason, "rank the part in each island as an area of its own", structural=True)
        island = {bus.name for bus in system.buses if islands.root(bus.name) in touched}
        everywhere = generation_by_bus(system)
        generation = {bus: data for bus, data in everywhere.items() if bus in island}
        external = [bus for bus in generation if bus not in inside]
        apart = [bus for bus in everywhere if bus not in island]
        if not external:
            hint = f"those at bus {some_of(apart)} are in another island" if apart else None
            raise Refusal(f"there is no generator outside {area} to rank", hint, structural=True)
        if len(generation) == 1:
            reason = f"bus {external[0]} has the only generation, so no other can take up its outage"
            raise Refusal(reason, structural=True)
        notes = [f"Bus {some_of(apart)}: in another island, so not ranked and not sharing an outage."] if apart else []
        if links := [edge.name for edge in crossing if edge.kind == "link"]:
            notes.append(f"Link {some_of(links)}: its flow is set and not shifted, so it is not part of the boundary.")
        if system.branches:
            notes.append("A farm counts with its installed capacity and its outages, whatever its resource.")
        return _Setting(boundary, island, generation, external, notes)

    def check(self) -> Promise:
        rows = {"generators": self._setting.external}
        if self.validation is None:
            return Promise({"boundary_lines": ""}, rows, {"generators": _COLUMNS})
        if not self.validation.capabilities(self.system).has_places:
            reason = f"{self.validation} has no figures for a bus, which validation needs"
            raise Refusal(reason, "use `assess composite`")
        return Promise({"boundary_lines": "", "rank_correlation": ""}, rows, {"generators": _COLUMNS | {"re": "%"}})

    def _shift_factors(self, slack: str) -> Floats:
        """Equation 1: the PTDFs [boundary line, generator bus]. The matrix is symmetric, so a line is one solve."""
        from reldsl.engines.network.grid import alternating_grid

        grid = alternating_grid(self.system, slack)
        branch_of = {self.system.edges[edge].key: branch for branch, edge in enumerate(grid.edge_of.tolist())}
        lines = np.array([branch_of[edge.key] for edge in self._setting.boundary])
        nodes = grid.node_of[[self.system.bus_position[bus] for bus in self._setting.generation]]
        parts = [grid.responses(some)[:, nodes] for some in np.array_split(lines, -(-len(lines) // 64))]
        factors: Floats = np.concatenate(parts) * grid.susceptance[lines, None]
        return factors

    def run(self, engines: Engines) -> Result:
        setting, system = self._setting, self.system
        buses = list(setting.generation)
        capacity, unavailability = np.array(list(setting.generation.values())).T
        slack = system.slack if system.slack and system.slack in setting.island else buses[int(capacity.argmax())]
        plain = self._shift_factors(slack)
        outside = np.isin(buses, setting.external)
        modified = (plain - _of_the_others(plain * capacity) / _of_the_others(capacity))[:, outside]  # Equation 2.
        capacity, unavailability = capacity[outside], unavailability[outside]
        least = unavailability[unavailability > 0].min(initial=1.0)
        sums = np.abs(modified).sum(axis=0)
        ratios = np.where(unavailability > 0, unavailability / least, 1.0)
        factor = capacity / system.base * ratios * sums  # Equation 4.

        table = Table.named(setting.external)
        for name, values in zip(_COLUMNS, (capacity, unavailability, sums, factor), strict=False):
            table.add(name, values, _COLUMNS[name])
        table = table.reordered(descending(factor))
        table.add("rank", list(range(1, len(table) + 1)))
        notes = setting.notes + GSF.notes(system)
        result = Result("rank", "generation shift factors", notes=notes, place=Place("area", self.area))
        result.details = {"area": self.area, "slack": slack}
        result.indices["boundary_lines"] = Figure(len(setting.boundary))
        result.tables = {"generators": table, "gsf": self._matrix(plain, buses)}
        result.tables["modified_gsf"] = self._matrix(modified, setting.external)
        if perfect := list(compress(setting.external, unavailability == 0)):
            result.notes.append(f"Bus {some_of(perfect)}: never out, so the ratio of unavailabilities is taken as 1.")
        if self.validation:
            add_validation(result, system, self.area, self.validation, engines)
        ranked = result.tables["generators"]
        ranked.add_words(
            "label", [location_of(system, system.by_key[f"bus {name}"]) for name in ranked.columns["name"]]
        )
        return result

    def _matrix(self, values: Floats, buses: list[str]) -> Table:
        """From shift factors [boundary line, bus]."""
        table = Table.named([edge.name for edge in self._setting.boundary])
        for bus, column in zip(buses, values.round(_FACTOR_DECIMALS).T, strict=True):
            table.add("bus name" if bus == "name" else bus, column)
        return table
