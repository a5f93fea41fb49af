"""Akhavein and Najafi's equation 6: the slow check on their fast ranking."""

from functools import partial

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.base.names import some_of
from reldsl.engines.core.figures import add_estimates
from reldsl.engines.methods import Setup
from reldsl.model import edits
from reldsl.model.places import Place, places_in
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

_NEEDS = frozenset({"eens"})


def _plant_by_bus(system: System) -> dict[str | None, list[str]]:
    plant: dict[str | None, list[str]] = {}
    for unit in system.units:
        plant.setdefault(unit.bus, []).append(unit.key)
    for part in system.farm_parts:
        plant.setdefault(system.upstream(part)[1].bus, []).append(part.key)
    return plant


def add_validation(result: Result, system: System, area: str, setup: Setup, engines: Engines) -> None:
    """Adds `re`: the mean relative change in the area's bus `eens` when a generator bus is made perfect."""
    from scipy.stats import spearmanr

    engine, table, plant = engines.get(setup, system), result.tables["generators"], _plant_by_bus(system)
    loaded = places_in(system, timeline_of(system), Place("area", area))
    members = system.area(area).buses
    points = [bus for bus in members if loaded[system.bus_position[bus]]]
    base = {bus: engine.totals(_NEEDS, Place("bus", bus)).rows["eens"] for bus in points}
    counted = [bus for bus, rows in base.items() if rows[0] > 0]
    changes, places = [], [Place("bus", bus) for bus in counted]
    for number, generator in enumerate(table.columns["name"] if counted else ()):
        variant = edits.with_perfect(system, plant[str(generator)])
        with engines.runtime.part(number, len(table)):
            found = engines.runtime.each(partial(engine.totals, _NEEDS, variant=variant), places)
        with np.errstate(all="ignore"):
            ratios = [totals.rows["eens"] / base[bus] - 1 for bus, totals in zip(counted, found, strict=True)]
        changes.append(100 * np.mean([ratio * np.copysign(1, ratio[0]) for ratio in ratios], axis=0))
    mean_change = np.array(changes).T if counted else np.full((1, len(table)), np.nan)
    add_estimates(table, "re", mean_change, "%")

    factors = np.array(table.columns["factor"], dtype=float)
    comparable = counted and np.ptp(factors) > 0 and np.ptp(mean_change[0]) > 0
    result.indices["rank_correlation"] = Figure(float(spearmanr(factors, mean_change[0])[0]) if comparable else None)
    method = result.method
    engine.describe(result)
    result.method = f"{method}, validated by {setup}"
    if not counted:
        result.notes.append("re is undefined: no bus of the area loses any energy, and equation 6 divides by that.")
    elif skipped := [bus for bus in members if bus not in counted]:
        result.notes.append(f"Bus {some_of(skipped)}: no energy is lost there, so it is left out of the mean in re.")
    result.notes.append("rank_correlation is Spearman's, between factor and re.")
