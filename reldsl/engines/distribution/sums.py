"""From the effects of faults to the totals of a period, for the system, an area or each bus."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, sums_by
from reldsl.engines.core.totals import Totals
from reldsl.engines.distribution.capabilities import faulting
from reldsl.engines.distribution.faults import Effects, Faults
from reldsl.engines.distribution.restoration import Restoration
from reldsl.engines.distribution.zones import Site, zones_of
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.indices import Basis
from reldsl.model.places import Place, basis_of, places_in
from reldsl.model.system import System
from reldsl.model.totals import STEADY_STATE, TOTALS

_EFFECT = {"hours": "hours", "departures": "interruptions", "entries": "interruptions", "momentary": "momentary"}
# For each gauge, the effects [field of `Effects`, ...] of some failures.
Sums = dict[str, Floats]


def _gauge(name: str) -> str:
    return TOTALS[name].weight or TOTALS[name].gauge


def repaired(effects: Floats) -> Floats:
    """The same [field, ...] for failures that are repaired, so that no load waits for good."""
    return np.array(Effects(*effects)._replace(waiting=np.zeros_like(effects[0])))


class Network:
    """One system with its faults. `gauges` has what each load point counts for [point]."""

    def __init__(self, system: System) -> None:
        self.zones = zones = zones_of(system)
        self.restoration = Restoration(zones)
        self.faults = Faults(self.restoration, faulting(zones))
        timeline, clock, at = zones.timeline, zones.timeline.clock, zones.places
        self.hours, self.annual = clock.hours / clock.periods, clock.years is not None
        varying = timeline.size[at] * (clock.mean_hours @ timeline.shapes)[timeline.column[at]]
        power = ((varying + timeline.exported[at]) / self.hours + timeline.steady[at]) * timeline.load_points[at]
        self.gauges: dict[str, Floats] = {
            "points": np.ones(len(at)),
            "any": np.ones(len(at)),
            "power": power,
            "cost": power * [bus.iear or 0.0 for bus in zones.points],
            "customers": np.array([bus.customers for bus in zones.points], dtype=float),
        }

    @cached_property
    def parts_at(self) -> dict[Site | None, list[int]]:
        found: dict[Site | None, list[int]] = {}
        for at, site in enumerate(self.faults.sites):
            found.setdefault(site, []).append(at)
        return found

    def of_buses(self) -> Totals:
        """Totals [error row, point]."""
        zones, years = self.zones, self.hours / HOURS_A_YEAR
        effects, gauges = self.faults.by_zone(), self.gauges
        rows = {
            name: getattr(effects, _EFFECT[TOTALS[name].counting])[None, zones.zone_of_point]
            * gauges[_gauge(name)]
            * years
            for name in (*STEADY_STATE, "momentary")
        }
        return Totals(rows, Basis(self.hours, self.annual, zones.peaks, gauges["power"] * self.hours, gauges["points"]))


class Scope:
    """These totals of one place, whose load points are `inside` [point].

    All but `lole` and `lolf` of several load points are plain sums over failures.
    """

    def __init__(self, network: Network, needs: Iterable[str], place: Place | None) -> None:
        self.network, self.needs = network, list(needs)
        zones, system = network.zones, network.zones.system
        inside = np.ones(len(system.buses), dtype=bool)
        if place:
            names = system.area(place.name).buses if place.kind == "area" else (place.name,)
            inside[:] = False
            inside[[system.bus_position[name] for name in names]] = True
        self.inside = inside = inside[zones.places]
        self._count = int(inside.sum())
        self._customers = float(network.gauges["customers"] @ inside)
        gauges = set(map(_gauge, self.needs))
        self._before = {
            gauge: np.append(0.0, np.cumsum(sums_by(zones.zone_of_point, weights * inside, len(zones.end))))
            for gauge, weights in network.gauges.items()
            if gauge in gauges
        }
        sizes = basis_of(zones.timeline, places_in(system, zones.timeline, place))
        self.basis = Basis(network.hours, network.annual, sizes.peak, sizes.energy, float(self._count))

    def each(self, faults: Faults) -> Sums:
        """For one failure of each part [field, part]."""
        return {
            gauge: np.array((faults.longest_by_part if gauge == "any" else faults.by_part)(before))
            for gauge, before in self._before.items()
        }

    def yearly(self, faults: Faults, each: Sums | None = None) -> Sums:
        """For all their failures in a year [field, 1]. Load waits all the time only for what is out for good."""
        counts = np.array(Effects(faults.rates, faults.rates, faults.rates, faults.gone))
        return {gauge: (one * counts).sum(axis=1, keepdims=True) for gauge, one in (each or self.each(faults)).items()}

    def plain(self, sums: Sums) -> dict[str, Floats]:
        """The totals [case] from `sums` [field, case], with no thought of overlaps, and hours lost for those served."""
        found, hours = {}, self.network.hours
        for name in self.needs:
            effects, counting = Effects(*sums[_gauge(name)]), TOTALS[name].counting
            found[name] = getattr(effects, _EFFECT[counting]) * hours / HOURS_A_YEAR
            found[name] += effects.waiting * hours * (counting == "hours")
            if TOTALS[name].weight:
                found[name] = found[name] / (self._customers or np.nan)
        return found

    def finished(self, sums: Sums) -> dict[str, Floats]:
        """The totals [case] from `sums` [field, case]."""
        found, hours = self.plain(sums), self.network.hours
        if self._count > 1 and "any" in sums:
            # Faults come as a Poisson process. In a large system some load point is out much of the time.
            effects = Effects(*sums["any"])
            lost = -np.expm1(-effects.hours / HOURS_A_YEAR)
            lost += (1 - lost) * np.minimum(effects.waiting, 1.0)
            entries = effects.interruptions * (1 - lost) * hours / HOURS_A_YEAR
            found |= {name: total for name, total in (("lole", lost * hours), ("lolf", entries)) if name in found}
        return {name: hours - total if TOTALS[name].served else total for name, total in found.items()}

    def slopes(self, sums: Sums, changes: Sums) -> dict[str, Floats]:
        """How the totals [case] move from `sums` [field, 1] along these `changes` [field, case]."""
        found, hours = self.plain(changes), self.network.hours
        if self._count > 1 and "any" in sums:
            now, change = Effects(*sums["any"]), Effects(*changes["any"])
            served, more = np.exp(-now.hours / HOURS_A_YEAR) * hours / HOURS_A_YEAR, change.hours / HOURS_A_YEAR
            exact = {"lole": served * change.hours, "lolf": served * (change.interruptions - now.interruptions * more)}
            found |= {name: slope for name, slope in exact.items() if name in found}
        return {name: -slope if TOTALS[name].served else slope for name, slope in found.items()}

    def totals(self) -> Totals:
        return Totals(self.finished(self.yearly(self.network.faults)), self.basis)
