"""The RTS-GMLC data set as NREL publishes it. Everything keeps its UID, and each "Unit Type" becomes a type."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.diagnostics import Diagnostics, Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.importers.power_flow_case import Cost, Network, piecewise_cost
from reldsl.importers.records import Imported
from reldsl.importers.series.reader import ProfileTable, Reading, values_of
from reldsl.importers.tables.cells import MISSING, Row, Sheet
from reldsl.importers.tables.headers import key_of
from reldsl.importers.tables.numerals import BadNumber, Numerals, marks_in
from reldsl.importers.tables.opening import open_sheet
from reldsl.syntax.memory import watch

_BASE = 100.0
# As a share of FOR, which is published to few digits: MTTF and MTTR that come this close agree with it.
_FOR_ROUNDING = 0.02
_RATINGS = ("Cont Rating", "LTE Rating", "STE Rating")
_NOTES = (
    "RTS-GMLC: the day-ahead series are used as published, in MW, without their scaling factors.",
    "RTS-GMLC: left out are the real-time series, reserves, series of least output, scheduled maintenance, ramps and "
    "start-ups, hydro reservoirs, transient outages, and the DC link's station outages and derated states.",
)


def _in_any_case(folder: Path, written: str) -> Path:
    """The pointers were written where the case of letters does not matter."""
    path = folder
    for part in written.replace("\\", "/").split("/"):
        if not os.path.exists(path / part) and os.path.isdir(path):
            part = next((name for name in sorted(os.listdir(path)) if name.casefold() == part.casefold()), part)
        path = path / part
    return Path(os.path.normpath(path))


class _Entry:
    """A row, by the names of its columns."""

    def __init__(self, sheet: Sheet, positions: dict[str, int], numerals: Numerals, row: Row) -> None:
        self._sheet, self._positions, self._numerals, self._row = sheet, positions, numerals, row
        self.span = sheet.row_span(row)

    def has(self, column: str) -> bool:
        position = self._positions.get(key_of(column))
        return position is not None and self._row.cell(position).lower() not in ("", *MISSING)

    def mistake(self, column: str, reason: str) -> Mistake:
        if key_of(column) not in self._positions:
            return Mistake(self._sheet.row_span(self._sheet.rows[0]), f"this table has no column `{column}`")
        return self._sheet.mistake(self._row, self._positions[key_of(column)], column, reason)

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.mistake(column, "a value is missing")
        return self._row.cell(self._positions[key_of(column)])

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        try:
            number, unit = self._numerals.read(self.text(column))
        except BadNumber as error:
            raise self.mistake(column, error.reason) from None
        if unit:
            raise self.mistake(column, "expected a number with no unit")
        return number


def _cost(unit: _Entry) -> Cost | None:
    """Heat rates are in BTU/kWh: an average up to the first point, and incremental ones after it."""
    capacity, price, running = unit.number("PMax MW"), unit.number("Fuel Price $/MMBTU", 0) / 1e3, unit.number("VOM", 0)
    if not price:
        return piecewise_cost([(0.0, 0.0), (1.0, running)], unit.span)
    points: list[tuple[float, float]] = []
    while unit.has(share := f"Output_pct_{len(points)}"):
        rate = unit.number(f"HR_incr_{len(points)}" if points else "HR_avg_0")
        output, (before, spent) = unit.number(share) * capacity, points[-1] if points else (0.0, 0.0)
        points.append((output, spent + (output - before) * (rate * price + running)))
    return piecewise_cost(points, unit.span)


def _branch_outage(branch: _Entry, rate: str, duration: str) -> dict[str, float]:
    return {"failure_rate": branch.number(rate), "mttr": branch.number(duration)} if branch.number(rate) else {}


class _DataSet:
    def __init__(self, folder: Path, span: Span, inputs: Inputs) -> None:
        self._folder, self._span, self._inputs = folder, span, inputs
        self.network, self.diagnostics = Network(_BASE, span, {}), Diagnostics()
        self._pointers = {
            (pointer.text("Category").lower(), pointer.text("Object"), pointer.text("Parameter").lower()): pointer
            for pointer in self._entries("timeseries_pointers.csv", "Simulation")
            if pointer.text("Simulation").upper() == "DAY_AHEAD"
        }
        stores = self._entries("storage.csv", "GEN UID")
        self._stores = {store.text("GEN UID"): store for store in stores if store.text("position") == "head"}

    def _entries(self, name: str, first_column: str) -> Iterator[_Entry]:
        sheet = open_sheet(_in_any_case(self._folder, name), self._span, {}, self._inputs, self.diagnostics)
        top = next((at for at, row in enumerate(sheet.rows) if key_of(first_column) in map(key_of, row.cells)), None)
        if top is None:
            raise Mistake(sheet.row_span(sheet.rows[0]), f"this table has no column `{first_column}`")
        header, *body = sheet.rows[top:]
        positions = {key_of(cell): at for at, cell in enumerate(header.cells)}
        numerals = Numerals((), sheet, None, marks_in(cell for row in body for cell in row.cells))
        for row in (row for row in body if not row.is_comment):
            sheet.check_width(row, len(header.cells))
            yield _Entry(sheet, positions, numerals, row)

    def _series(self, pointer: _Entry, column: str) -> Reading:
        """In MW."""
        path = _in_any_case(self._folder, pointer.text("Data File"))
        options = {"measured_in": "MW", "column": column}
        reading = ProfileTable(path, pointer.span, options, self._inputs, self.diagnostics).read(column)
        self.network.notes += [note for note in reading.notes if note not in self.network.notes]
        return reading

    def _profile(self, name: str, reading: Reading, span: Span) -> str:
        self.network.add("profile", name, values_of(reading), span)
        return name

    def buses(self) -> None:
        areas = {}
        for bus in self._entries("bus.csv", "Bus ID"):
            name, area = bus.text("Bus ID"), bus.text("Area")
            self.network.bus(name, bus.span, area=area)
            self.network.draw(name, bus.span, bus.number("MW Load"), bus.number("MW Shunt G", 0.0))
            label = bus.text("Bus Name") if bus.has("Bus Name") else ""
            self.network.describe(name, label, bus.number("lat", 0.0), bus.number("lng", 0.0))
            areas[area] = bus.span
            if bus.text("Bus Type").lower() == "ref":
                self.network.reference(name)
        for area, span in areas.items():
            if pointer := self._pointers.get(("area", area, "mw load")):
                profile = self._profile(f"load_{area}", self._series(pointer, area), pointer.span)
                self.network.area(area, span).values["profile"] = profile
            else:
                self.network.remark("Areas with no series of load keep their peak all year", area)

    def _outage(self, unit: _Entry) -> dict[str, float]:
        out, up, down = unit.number("FOR"), unit.number("MTTF Hr", 0.0), unit.number("MTTR Hr", 0.0)
        if up > 0 and down > 0 and not math.isclose(out, down / (up + down), rel_tol=_FOR_ROUNDING):
            self.network.remark("FOR and MTTR are used where MTTF disagrees with them", unit.text("GEN UID"))
        return ({"for": out} | ({"mttr": down} if down else {})) if out else {}

    def _storage(self, unit: _Entry, name: str, values: dict[str, Any]) -> None:
        if name not in self._stores:
            raise Mistake(unit.span, f"storage.csv has no head storage for {name}")
        store, efficiency = self._stores[name], unit.number("Storage Roundtrip Efficiency") / 100
        volume, held = store.number("Max Volume GWh"), store.number("Initial Volume GWh", 0.0)
        sizes = {"power": unit.number("PMax MW"), "energy": volume * 1e3, "efficiency": efficiency}
        initial = {"initial": held / volume} if volume else {}
        self.network.add("storage", name, {"at": unit.text("Bus ID")} | sizes | initial | values, unit.span)

    def units(self) -> None:
        for unit in self._entries("gen.csv", "GEN UID"):
            name, bus, capacity = unit.text("GEN UID"), unit.text("Bus ID"), unit.number("PMax MW")
            self.network.serves(name, unit.span, True, bus)
            values: dict[str, Any] = {"type": unit.text("Unit Type")} | self._outage(unit)
            if values["type"] == "STORAGE":
                self._storage(unit, name, values)
                continue
            store = self._stores[name].text("Storage") if name in self._stores else name
            if pointer := self._pointers.get(("generator", name, "pmax mw")):
                reading = self._series(pointer, name)
                if reading.series.levels.max() > capacity:
                    capacity = float(reading.series.levels.max())
                    self.network.remark("A series rises above PMax, so its peak is the capacity", name)
                values["profile"] = self._profile(name, reading, pointer.span)
            elif pointer := self._pointers.get(("generator", store, "natural_inflow")):
                reading = self._series(pointer, name)
                series = reading.series._replace(levels=np.minimum(reading.series.levels, capacity))
                values["profile"] = self._profile(name, reading._replace(series=series), pointer.span)
                self.network.remark("Solar heat is used as it comes in, up to PMax; its store is left out", name)
            self.network.unit(name, bus, unit.span, capacity, unit.number("PMin MW", 0.0), _cost(unit), **values)

    def branches(self, rating_column: str) -> None:
        for branch in self._entries("branch.csv", "UID"):
            name, ends, span = branch.text("UID"), (branch.text("From Bus"), branch.text("To Bus")), branch.span
            self.network.serves(name, span, True, *ends)
            ratio, outage = branch.number("Tr Ratio", 0.0), _branch_outage(branch, "Perm OutRate", "Duration")
            x, rating = branch.number("X") * (ratio or 1.0), branch.number(rating_column)
            self.network.branch("transformer" if ratio else "line", name, ends, span, x, rating, 0.0, **outage)
        watch(self._inputs, path := _in_any_case(self._folder, "dc_branch.csv"))
        if not path.exists():
            self.network.notes.append("RTS-GMLC: there is no dc_branch.csv, so there is no DC link.")
            return
        for link in self._entries("dc_branch.csv", "UID"):
            name, ends, limit = link.text("UID"), (link.text("From Bus"), link.text("To Bus")), link.number("MW Load")
            self.network.serves(name, link.span, True, *ends)
            outage = _branch_outage(link, "Line FOR Perm", "MTTR Line Hours")
            self.network.link(name, ends, link.span, abs(limit), abs(limit), **outage)


def read(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> Imported:
    """`path` is SourceData, or a folder one or two above it."""
    if (ratings := options.get("ratings", 1)) > len(_RATINGS):
        raise Mistake(span, "RTS-GMLC has three sets of ratings", "1 is continuous, 2 long-term and 3 short-term")
    try:
        places = [_in_any_case(path, inner + "bus.csv") for inner in ("", "SourceData/", "RTS_Data/SourceData/")]
        folder = next((place.parent for place in places if os.path.isfile(place)), None)
        if folder is None:
            missing = f"SourceData/bus.csv in {path}" if os.path.isdir(path) else f"folder {path}"
            raise Mistake(span, f"there is no {missing}", "name the folder of RTS-GMLC that holds SourceData")
        data = _DataSet(folder, span, inputs)
        data.buses()
        data.units()
        data.branches(_RATINGS[ratings - 1])
    except OSError as error:
        raise Mistake(span, f"cannot read {error.filename}: {error.strerror}") from None
    data.network.notes += [*_NOTES, f"RTS-GMLC: branches are limited by `{_RATINGS[ratings - 1]}`."]
    data.network.notes += [f"{found.span}: {found.reason}." for found in data.diagnostics.in_order()]
    return data.network.finished()
