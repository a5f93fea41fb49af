"""Collects a power-flow case into records. The readers of cases share these rules and their notes."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import Mistake, Span
from reldsl.base.names import some_of
from reldsl.importers.records import Imported, Record

# The cost an hour of running at an output in MW, and whether that is a straight line.
Cost = tuple[Callable[[float], float], bool]

# In pu. A DC power flow divides by the reactance, so 0 cannot stand.
SMALLEST_REACTANCE = 1e-6
UNLIMITED_TIMES_LOAD = 10
# As a share of the largest reactance: less is what rounding leaves of a leg of 0.
_STAR_NOISE = 1e-12
NO_OUTAGE_DATA = "The case has no outage data: nothing in it fails unless the script says so."
_OUT_OF_SERVICE = "Out of service, and left out"
_LOAD_LOST = "Load is left out with these buses"
_ORDER = {kind: rank for rank, kind in enumerate(("system", "type", "profile", "bus", "area", "unit", "storage"))}


def polynomial_cost(coefficients: Sequence[float]) -> Cost:
    """Highest power first."""

    def at(output: float) -> float:
        total = 0.0
        for coefficient in coefficients:
            total = total * output + coefficient
        return total

    return at, not any(coefficients[:-2])


def piecewise_cost(points: Sequence[tuple[float, float]], span: Span) -> Cost:
    """Points of output and cost. The first and last pieces go on beyond their ends."""
    pieces = [(one, other) for one, other in pairwise(points) if one != other]
    if any(not one[0] < other[0] for one, other in pieces):
        raise Mistake(span, "the outputs of a piecewise cost must rise from point to point")

    def at(output: float) -> float:
        if not pieces:
            return points[0][1] if points else 0.0
        (x0, y0), (x1, y1) = next((piece for piece in pieces if output <= piece[1][0]), pieces[-1])
        return y0 + (y1 - y0) * (output - x0) / (x1 - x0)

    return at, len(pieces) < 2


def star_reactances(x12: float, x23: float, x31: float) -> tuple[float, float, float]:
    """Each winding's part of the reactances between the pairs of a three-winding transformer."""
    noise = _STAR_NOISE * max(abs(x12), abs(x23), abs(x31))
    x1, x2, x3 = (0.0 if abs(x) < noise else x / 2 for x in (x12 + x31 - x23, x12 + x23 - x31, x23 + x31 - x12))
    return x1, x2, x3


class Network:
    """Buses come first. Whatever stands at a bus that is out of service is left out with it.

    `options` are those of the import.
    """

    def __init__(self, base: float, span: Span, options: Mapping[str, Any]) -> None:
        if not 0 < base < math.inf:
            raise Mistake(span, f"the base power must be above 0 MVA, but is {base:g}")
        self.system = Record("system", "", {"base": base}, span)
        self.records, self.notes = [self.system], list[str]()
        self._buses: dict[str, Record | None] = {}
        self._areas: dict[str, Record] = {}
        self._area_of: dict[str, str] = {}
        self._dispatchable: dict[str, float] = {}
        self._types: set[str] = set()
        self._remarks: dict[str, list[str]] = {}
        self._unlimited: list[tuple[Record, str]] = []
        self._left_out: list[str] = []
        self._keeps_offline = options.get("offline_units") == "keep"

    def remark(self, what: str, name: str) -> None:
        """Makes one note of everything that the same can be said of."""
        self._remarks.setdefault(what, []).append(name)

    def add(self, kind: str, name: str, values: dict[str, Any], span: Span) -> Record:
        if "type" in values and values["type"] not in self._types:
            self._types.add(values["type"])
            self.records.append(Record("type", values["type"], {}, span))
        self.records.append(record := Record(kind, name, values, span))
        return record

    def bus(self, name: str, span: Span, in_service: bool = True, area: str | None = None) -> None:
        if name in self._buses:
            raise Mistake(span, f"bus {name} is listed twice")
        self._buses[name] = self.add("bus", name, {}, span) if in_service else None
        if not in_service:
            self.remark(_OUT_OF_SERVICE, f"bus {name}")
        elif area is not None:
            self.area(area, span).values["buses"].append(name)
            self._area_of[name] = area

    def describe(self, bus: str, label: str, latitude: float = 0.0, longitude: float = 0.0) -> None:
        """For output only. Files write 0, 0 for a place that is not known."""
        if record := self._buses.get(bus):
            if (label := " ".join(label.split())) not in ("", bus):
                record.values["label"] = label
            if (latitude or longitude) and abs(latitude) <= 90 and abs(longitude) <= 360:
                record.values |= {"latitude": latitude, "longitude": longitude}
            elif latitude or longitude:
                self.remark("Coordinates that are no latitude and longitude are left out", f"bus {bus}")

    def star_bus(self, transformer: str, span: Span, beside: str) -> str:
        """Adds the middle of a three-winding transformer, in the area of the bus `beside`."""
        self.bus(star := f"{transformer}.star", span, area=self._area_of.get(beside))
        self.remark("A three-winding transformer is three branches round a star bus", transformer)
        return star

    def area(self, name: str, span: Span) -> Record:
        if name not in self._areas:
            self._areas[name] = Record("area", name, {"buses": []}, span)
        return self._areas[name]

    def _bus(self, name: str, span: Span) -> Record | None:
        if name not in self._buses:
            raise Mistake(span, f"this row names bus {name}, which is not among the buses")
        return self._buses[name]

    def reference(self, bus: str) -> None:
        if self._buses.get(bus):
            self.system.values.setdefault("slack", bus)

    def draw(self, bus: str, span: Span, load: float = 0.0, shunt: float = 0.0) -> None:
        if (record := self._bus(bus, span)) is None:
            if load:
                self.remark(_LOAD_LOST, f"{bus} ({load:g} MW)")
            return
        if load:
            record.values["load"] = record.values.get("load", 0.0) + load
        if shunt:
            record.values["shunt"] = record.values.get("shunt", 0.0) + shunt

    def serves(self, name: str, span: Span, in_service: bool, *buses: str) -> bool:
        """Whether a component is in service, and its buses too. One that is not is noted."""
        for bus in buses:
            if self._bus(bus, span) is None:
                in_service = False
        if not in_service:
            self.remark(_OUT_OF_SERVICE, name)
            self._left_out.append(name)
        return in_service

    def unit_serves(self, name: str, span: Span, is_on: bool, bus: str) -> bool:
        """A snapshot switches off the units that it does not need, though they could run."""
        if not is_on and self._bus(bus, span):
            kept = "Switched off in the case, and kept"
            self.remark(kept if self._keeps_offline else "`offline_units keep` would keep these units", name)
        return self.serves(name, span, is_on or self._keeps_offline, bus)

    def dispatchable_load(self, name: str, bus: str, span: Span, power: float) -> None:
        self.draw(bus, span, power)
        self._dispatchable[bus] = self._dispatchable.get(bus, 0.0) + power
        self.remark("A dispatchable load is curtailable load at its bus, at its full size whatever it bids", name)

    def unit(
        self, name: str, bus: str, span: Span, most: float, least: float = 0.0, cost: Cost | None = None, **more: Any
    ) -> None:
        if most < 0:
            self.remark("Units whose most output is negative have no capacity, and draw that much as `shunt`", name)
            self.draw(bus, span, shunt=-most)
        elif -math.inf < least < 0:
            self.remark("A negative least output (pumping, or a dispatchable load) is taken as 0", name)
        elif least > most:
            self.remark("A least output above the most is lowered to it", name)
        most = max(most, 0.0)
        least = min(max(least, 0.0), most)
        values = {"at": bus, "capacity": most} | ({"pmin": least} if least else {})
        if cost:
            at, is_straight = cost
            low, high = (least, most) if least < most < math.inf else (least, least + 1)
            slope = (at(high) - at(low)) / (high - low)
            # Rounding drops the noise of the subtraction, so that equal prices stay equal.
            prices = {"cost": round(slope, 9), "fixed_cost": round(at(low) - slope * low, 7)}
            values |= {prop: price for prop, price in prices.items() if price}
            if not is_straight:
                self.remark("A curved or piecewise cost becomes the straight line from least to most output", name)
        record = self.add("unit", name, values | more, span)
        if most == math.inf:
            self._unlimited.append((record, "capacity"))

    def branch(
        self, kind: str, name: str, ends: Sequence[str], span: Span, x: float, rating: float, shift: float, **more: Any
    ) -> None:
        """`x` has the taps in it. A rating of 0 is none. `shift` is in degrees."""
        if not self._joins_two(name, ends):
            return
        if x == 0:
            self.remark(f"A reactance of 0 is taken as {SMALLEST_REACTANCE:g} pu", name)
        # Fifteen digits drop the noise of folding in the taps.
        values = {"from": ends[0], "to": ends[1], "x": float(f"{x:.15g}") or SMALLEST_REACTANCE}
        if rating not in (0, math.inf):
            values["rating"] = rating
        if shift:
            values["shift"] = math.fmod(shift, 360) if math.isfinite(shift) else shift
        values.update(more)
        self.add(kind, name, values, span)

    def switch(self, name: str, ends: Sequence[str], span: Span, is_breaker: bool, is_open: bool) -> None:
        if self._joins_two(name, ends):
            values = {"from": ends[0], "to": ends[1]} | ({"open": True} if is_open else {})
            self.add("breaker" if is_breaker else "switch", name, values, span)

    def link(self, name: str, ends: Sequence[str], span: Span, forward: float, backward: float, **more: Any) -> None:
        if not self._joins_two(name, ends):
            return
        self.remark("DC links have no losses and no least flow", name)
        values: dict[str, Any] = {"from": ends[0], "to": ends[1]}
        if forward != math.inf:
            values["rating"] = max(forward, 0.0)
        if backward != forward:
            values["reverse_rating"] = max(backward, 0.0)
        record = self.add("link", name, values | more, span)
        if backward == math.inf != forward:
            self._unlimited.append((record, "reverse_rating"))

    def _joins_two(self, name: str, ends: Sequence[str]) -> bool:
        if ends[0] == ends[1]:
            self.remark("Left out, with both ends at one bus", name)
            self._left_out.append(name)
        return ends[0] != ends[1]

    def finished(self) -> Imported:
        buses = [bus.values for bus in self._buses.values() if bus]
        if not buses:
            raise Mistake(self.system.span, "this case has no bus in service")
        for name, bus in self._buses.items():
            if bus and name in self._dispatchable and bus.values["load"] > 0:
                bus.values["curtailable"] = min(1.0, self._dispatchable[name] / bus.values["load"])
        load = sum(abs(values.get("load", 0.0)) + abs(values.get("shunt", 0.0)) for values in buses)
        ample = float(math.ceil(UNLIMITED_TIMES_LOAD * load)) if load < limits.MAGNITUDE else 0.0
        for record, prop in self._unlimited:
            record.values[prop] = max(ample, record.values.get("pmin", 1.0))
            self.remark(f"No limit is taken as {UNLIMITED_TIMES_LOAD} times the load, {ample:,.0f} MW", record.name)
        areas = [area for area in self._areas.values() if len(self._areas) > 1 or "profile" in area.values]
        records = sorted(self.records + areas, key=lambda record: _ORDER.get(record.kind, len(_ORDER)))
        remarks = [f"{what}: {some_of(names)}." for what, names in self._remarks.items()]
        return Imported(records, self.notes + remarks, self._left_out)
