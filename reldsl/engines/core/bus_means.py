"""Totals that are a weighted mean of the figures of the load points, as SAIFI is of `lolf` by customers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.names import some_of
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.totals import Totals
from reldsl.model.components import Bus
from reldsl.model.places import loaded_buses
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import OF_CUSTOMERS, TOTALS, sibling

NO_CUSTOMERS = "no load point has `customers`"


def source_of(name: str) -> str:
    """The total that an engine adds up for it. Raises KeyError for an unknown one."""
    return sibling(name, TOTALS[name].counting) if TOTALS[name].weight else name


def load_points(system: System, with_customers: bool) -> list[Bus]:
    """The buses that draw load and, if asked for, those that have only customers."""
    timeline = timeline_of(system)
    if not with_customers:
        return loaded_buses(system, timeline)
    return [
        bus for bus, draws in zip(system.buses, timeline.load_points.tolist(), strict=False) if draws or bus.customers
    ]


def means_of(names: Iterable[str], totals: Mapping[str, Floats], hours: float | None) -> dict[str, Floats]:
    """These means from those of their sources, elementwise. `hours` is the period's, or None for slopes."""
    sources = {name: totals[source_of(name)] for name in names if source_of(name) in totals}
    return {name: (hours or 0.0) - mean if TOTALS[name].served else mean for name, mean in sources.items()}


def weighed(by_bus: Floats, groups: Sequence[Sequence[int]], weights: Floats) -> Floats:
    """Means [..., group] of figures [..., bus] with these `weights` [bus]. NaN for a group that has no weight."""
    means = np.full((*by_bus.shape[:-1], len(groups)), np.nan)
    for at, group in enumerate(groups):
        inside = np.array(group, dtype=np.int64)
        if len(inside := inside[weights[inside] > 0]):
            means[..., at] = by_bus[..., inside] @ (weights[inside] / weights[inside].sum())
    return means


def add_means(names: Iterable[str], found: Totals, sources: Totals) -> None:
    """`sources` holds the means of the engine's totals, with the axes of `found`."""
    names, hours = list(names), found.basis.hours
    found.rows |= means_of(names, sources.rows, hours)
    if sources.lower is None or sources.upper is None or found.lower is None or found.upper is None:
        return
    lower, upper = (means_of(names, side, hours) for side in (sources.lower, sources.upper))
    for name in lower.keys() & upper.keys():
        found.lower[name], found.upper[name] = (lower[name], upper[name])[:: -1 if TOTALS[name].served else 1]


def with_bus_means(found: Capabilities, system: System) -> Capabilities:
    if not found.has_places or not (found.weighs_customers or any(bus.customers for bus in system.buses)):
        return found
    names = [name for name in OF_CUSTOMERS if source_of(name) in found.possible]
    if any(bus.customers for bus in load_points(system, found.weighs_customers)):
        missing = {name: reason for name in names if (reason := found.missing.get(source_of(name)))}
    else:
        missing = dict.fromkeys(names, NO_CUSTOMERS)
    return replace(found, possible=found.possible.union(names), missing=found.missing | missing)


def customer_notes(system: System, capabilities: Capabilities) -> list[str]:
    """Where load and customers are not at the same buses."""
    if capabilities.totals.isdisjoint(OF_CUSTOMERS):
        return []
    notes, loaded = [], {bus.name: bus for bus in load_points(system, with_customers=False)}
    if uncounted := [name for name, bus in loaded.items() if not bus.customers]:
        notes.append(f"Load point {some_of(uncounted)}: no `customers`, so no part in saifi and saidi.")
    if idle := [bus.name for bus in system.buses if bus.customers and bus.name not in loaded]:
        outcome = "no energy is lost there" if capabilities.weighs_customers else "its customers are not counted"
        notes.append(f"Bus {some_of(idle)}: `customers` but no load, so {outcome}.")
    return notes
