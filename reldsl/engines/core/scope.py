"""The system, buses and areas that figures are wanted for, and how load shed at buses adds up to them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.core.engine import Assessment
from reldsl.engines.core.totals import Totals
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.indices import Basis
from reldsl.model.places import Place, basis_of, loaded_buses, places_in
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.model.totals import DEPARTURES_OF, HOURLY, TOTALS

# None stands for the whole system. It is first in `every_place`, and a scope of one place has that place there.
SYSTEM = 0
Places = tuple[Place | None, ...]


def gauged(**gauges: Floats) -> dict[str, Floats]:
    """The `HOURLY` totals from their gauges, elementwise."""
    return {name: gauges[TOTALS[name].gauge] for name in HOURLY}


def every_place(system: System, timeline: Timeline) -> Places:
    buses = [Place("bus", bus.name) for bus in loaded_buses(system, timeline)]
    return None, *buses, *(Place("area", area.name) for area in system.areas)


def _members_of(system: System, timeline: Timeline, place: Place | None) -> Ints:
    """The timeline's places [member] whose losses count towards this one."""
    if place and place.kind == "bus":
        return np.array([system.bus_position[place.name]])
    return np.flatnonzero(places_in(system, timeline, place))


class Scope:
    """Totals for these places have a last axis along them. `members` is [place, bus], and `price` is [bus]."""

    def __init__(self, system: System, timeline: Timeline, places: Places) -> None:
        self.system, self.timeline, self.places = system, timeline, places
        members = [_members_of(system, timeline, place) for place in places]
        starts = np.cumsum([0, *map(len, members)])
        shape = len(places), len(timeline.size)
        self.members = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts), shape=shape)
        self.price = np.zeros(len(timeline.size))
        self.price[: len(system.buses)] = [bus.iear or 0.0 for bus in system.buses]

    def added(self, by_bus: Floats | Flags) -> Floats:
        """Sums [state, place] of values [state, bus]."""
        sums: Floats = (self.members @ by_bus.T).T
        return sums

    def values(self, shed: Floats, hit: Flags | None = None) -> dict[str, Floats]:
        """The `HOURLY` totals [state, place] for an hour of MW shed [state, bus]. `hit` marks buses as cut."""
        points = self.added(shed > 0 if hit is None else hit)
        return gauged(any=np.sign(points), points=points, power=self.added(shed), cost=self.added(shed * self.price))

    @cached_property
    def basis(self) -> Basis:
        timeline = self.timeline
        single = np.flatnonzero(np.diff(self.members.indptr) == 1)
        several = np.setdiff1d(np.arange(len(self.places)), single)
        joint = basis_of(timeline, self.members[several].toarray() > 0)
        peak, energy = np.zeros((2, len(self.places)))
        peak[several], energy[several] = joint.peak, joint.energy
        at, hours = self.members.indices[self.members.indptr[single]], timeline.clock.mean_hours
        size, column, steady = timeline.size[at], timeline.column[at], timeline.steady[at]
        peak[single] = np.maximum(size * timeline.highest[column], size * timeline.lowest[column]) + steady
        energy[single] = size * (hours @ timeline.shapes)[column] + steady * joint.hours + timeline.exported[at]
        return Basis(joint.hours, joint.annual, peak, energy, np.diff(self.members.indptr) * 1.0)

    def ceilings(self, departure_rate: float) -> dict[str, Floats]:
        """Each total [place] if all load were lost all the time, in states that are left at this rate a year."""
        basis, clock = self.basis, self.timeline.clock
        hours = np.full(len(self.places), basis.hours)
        energy = np.asarray(basis.energy) * 1.0
        dearest = np.asarray((self.members * self.price).max(axis=1).todense()).ravel()
        found = gauged(any=hours, points=hours * basis.load_points, power=energy, cost=energy * dearest)
        moves = departure_rate / HOURS_A_YEAR
        found |= {name: found[hourly] * moves for name, hourly in DEPARTURES_OF.items()}
        return found | {"lolf": hours * (moves + (0.5 / clock.step if clock.step else 0.0))}

    def assessment(self, totals: Totals) -> Assessment:
        """For a scope that starts with the whole system."""
        found = Assessment(picked(totals, SYSTEM))
        if totals.upper and len(totals.rows["lole"]) > 1:
            # No place loses more than the whole system. Only entries can be more frequent.
            for name in totals.upper.keys() - {"lolf"}:
                rows = totals.rows[name][:, SYSTEM]
                if rows[0] > 0 and np.isnan(totals.upper[name][SYSTEM]):
                    totals.upper[name] = np.minimum(totals.upper[name], rows[0] + 2 * np.linalg.norm(rows - rows[0]))
        for title, kind in (("buses", "bus"), ("areas", "area")):
            chosen = {at: place.name for at, place in enumerate(self.places) if place and place.kind == kind}
            if chosen:
                found.places[title] = list(chosen.values()), picked(totals, list(chosen))
        return found


def apart(totals: Totals) -> list[Totals]:
    """The totals of each place."""
    return [picked(totals, at) for at in range(totals.rows["lole"].shape[-1])]


def picked(totals: Totals, places: int | list[int]) -> Totals:
    """The totals of one place, or of some."""

    def part(arrays: dict[str, Floats]) -> dict[str, Floats]:
        """Picks from the last axis [..., place]."""
        return {name: array[..., places] for name, array in arrays.items()}

    basis = totals.basis
    peak, energy, points = (np.asarray(sizes)[places] for sizes in (basis.peak, basis.energy, basis.load_points))
    bounds = (None if side is None else part(side) for side in (totals.lower, totals.upper))
    return Totals(part(totals.rows), Basis(basis.hours, basis.annual, peak, energy, points), *bounds)
