"""PSS/E RAW and RAWX files. Buses keep their numbers; the rest are named by buses and circuit: G101-1, L101-102-1."""

import math
import re
from pathlib import Path
from typing import Any

from reldsl.base.diagnostics import Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.importers.power_flow_case import NO_OUTAGE_DATA, Network, star_reactances
from reldsl.importers.psse.raw_file import Line, RawFile
from reldsl.importers.psse.rawx_file import RawxFile
from reldsl.importers.records import Imported

_SWING, _DISCONNECTED = 3, 4
_NO_LIMIT = 9999.0
_BREAKER = 2
# The status of a three-winding transformer that has just this winding out.
_WINDING_OUT = (4, 2, 3)
# The sections after the DC lines, and whether real power can flow in what they hold.
_LATER = {
    "impedance correction": False,
    "multi-terminal DC": True,
    "multi-section line": False,
    "zone": False,
    "inter-area transfer": False,
    "owner": False,
    "FACTS": True,
    "switched shunt": False,
    "GNE": True,
    "induction machine": True,
}


class _Case:
    def __init__(self, raw: RawFile | RawxFile, options: dict[str, Any]) -> None:
        self.raw, self.ratings = raw, options.get("ratings", 1)
        self.base = raw.heading.number(1, "SBASE", 100.0)
        self.network = Network(self.base, raw.heading.span, options)
        self.kilovolts: dict[str, float] = {}
        self.rating_sets = 3 if raw.version <= 33 else 12
        # Up to version 30 a bus's shunt is in its own record.
        self._shunts_in_buses = raw.version <= 30
        self._names: set[str] = set()

    def _unique(self, name: str) -> str:
        """For what is in service. Some programs give parallel circuits one identifier."""
        unique, copies = name, 1
        while unique in self._names:
            unique = f"{name}_{(copies := copies + 1)}"
        if copies > 1:
            self.network.remark("An identifier is repeated, so the later one has a number added", unique)
        self._names.add(unique)
        return unique

    def buses(self) -> None:
        for line in self.raw.section("bus", "BUS"):
            bus, kind = line.bus(0), line.code(3, "IDE", range(1, 5))
            area = line.number(6 if self._shunts_in_buses else 4, "AREA", 1)
            self.network.bus(bus, line.span, kind != _DISCONNECTED, f"{area:.17g}")
            self.network.describe(bus, line.text(1))
            if self._shunts_in_buses:
                self.network.draw(bus, line.span, shunt=line.number(4, "GL", 0.0))
            self.kilovolts[bus] = line.number(2, "BASKV", 0.0)
            if kind == _SWING:
                self.network.reference(bus)
        if self.raw.heading.text(0) == "1":
            if "slack" not in self.network.system.values:
                reason = "this file holds changes to another case (IC is 1, and it has no swing bus), not a whole case"
                raise Mistake(self.raw.heading.span, reason, "apply it to that case in PSS/E, and save the whole")
            self.network.notes.append("The file is marked as changes to another case (IC is 1), but is read as whole.")

    def draws(self) -> None:
        for line in self.raw.section("load", "LOAD"):
            bus = line.bus(0)
            name = f"load {bus}-{line.label(1)}"
            if not line.is_on(2):
                self.network.serves(name, line.span, False, bus)
                continue
            power, by_voltage = line.number(5, "PL", 0.0), line.number(7, "IP", 0.0) + line.number(9, "YP", 0.0)
            if by_voltage:
                self.network.remark("Loads that depend on voltage are taken at 1 pu", name)
            if self.raw.version > 33 and line.number(16, "DGENF", 0) and (local := line.number(14, "DGENP", 0.0)):
                self.network.remark("Distributed generation is taken off the load", name)
                power -= local
            self.network.draw(bus, line.span, power + by_voltage)
        for line in () if self._shunts_in_buses else self.raw.section("fixed shunt", "SHUNT"):
            if line.is_on(2):
                self.network.draw(line.bus(0), line.span, shunt=line.number(3, "GL", 0.0))

    def generators(self) -> None:
        for line in self.raw.section("generator", "GEN"):
            # Version 35 has NREG before MBASE. Some programs write it there in version 34 too.
            early_node = self.raw.version == 34 and line.fields[8:9] == ["0"] and line.fields[15:16] in (["0"], ["1"])
            status = 15 if self.raw.version == 35 or early_node else 14
            name, bus = f"G{line.bus(0)}-{line.label(1)}", line.bus(0)
            if self.network.unit_serves(name, line.span, line.is_on(status), bus):
                name = self._unique(name)
                most, least = line.number(status + 2, "PT", _NO_LIMIT), line.number(status + 3, "PB", -_NO_LIMIT)
                if most == _NO_LIMIT:
                    self.network.remark("The capacity is PSS/E's default of 9999 MW, which may not be meant", name)
                self.network.unit(name, bus, line.span, most, 0.0 if least == -_NO_LIMIT else least)

    def _rating(self, line: Line, first: int) -> float:
        return line.number(first + self.ratings - 1, "the rating", 0.0)

    def branches(self) -> None:
        first_rating = 6 if self.raw.version <= 33 else 7
        shunts = first_rating + self.rating_sets
        for line in self.raw.section("branch", "BRANCH"):
            ends, span = (line.bus(0), line.bus(1)), line.span
            if first_rating == 7 and re.fullmatch(r"\d+\.\d*", text := line.label(6)) and f"'{text}" not in span.text:
                raise Mistake(span, "this branch has a rating where its name should be", "is the file version 33?")
            if self.network.serves(name := f"L{'-'.join(ends)}-{line.label(2)}", span, line.is_on(shunts + 4), *ends):
                x, rating = line.number(4, "X"), self._rating(line, first_rating)
                self.network.branch("line", self._unique(name), ends, span, x, rating, 0)
                self.network.draw(ends[0], span, shunt=line.number(shunts, "GI", 0.0) * self.base)
                self.network.draw(ends[1], span, shunt=line.number(shunts + 2, "GJ", 0.0) * self.base)

    def switches(self) -> None:
        if self.raw.version <= 33 or self.raw.announces("TRANSFORMER"):
            return
        for line in self.raw.section("switching device", "SWITCH"):
            ends = line.bus(0), line.bus(1)
            if self.network.serves(name := f"S{'-'.join(ends)}-{line.label(2)}", line.span, True, *ends):
                name, is_open = self._unique(name), not line.code(16, "the status", range(3))
                self.network.remark("Switching devices have no reactance and no rating", name)
                self.network.switch(name, ends, line.span, line.number(19, "STYPE", 1) == _BREAKER, is_open)

    def _reactance(self, line: Line, pair: int, form: int) -> float:
        """Between a pair of windings, on the system base."""
        at = 3 * pair
        x, own_base = line.number(at + 1, "X"), line.number(at + 2, "SBASE", self.base)
        if form == 1:
            return x
        if own_base <= 0:
            raise Mistake(line.span, f"SBASE (field {at + 3}) must be above 0")
        if form == 3:
            # The load loss in watts, and the size of the impedance.
            resistance = line.number(at, "R", 0.0) / 1e6 / own_base
            if abs(resistance) > abs(x):
                raise Mistake(line.span, "the load loss is more than this impedance allows")
            x = math.copysign(math.sqrt(x * x - resistance * resistance), x)
        return x * self.base / own_base

    def _ratio(self, line: Line, bus: str, form: int) -> float:
        """A winding's voltage in per unit of its bus's."""
        voltage, nominal = self.kilovolts[bus], line.number(1, "NOMV", 0.0)
        if voltage <= 0 and (form == 2 or (form == 3 and nominal)):
            raise Mistake(line.span, f"this winding is given in kV, but bus {bus} has no base voltage")
        # MATPOWER writes its tap of 0, which means none, for a phase shifter.
        ratio = line.number(0, "WINDV", 0.0) or (voltage if form == 2 else 1.0)
        if ratio < 0:
            raise Mistake(line.span, f"WINDV (field 1) must be above 0, but is {ratio:g}")
        return ratio / voltage if form == 2 else ratio * nominal / voltage if form == 3 and nominal else ratio

    def _winding(self, name: str, ends: tuple[str, str], span: Span, x: float, line: Line) -> None:
        if line.number({34: 22, 35: 23}.get(self.raw.version, 13), "TAB", 0):
            self.network.remark("Impedance correction tables are not applied", name)
        self.network.branch("transformer", name, ends, span, x, self._rating(line, 3), line.number(2, "ANG", 0.0))

    def transformers(self) -> None:
        network = self.network
        for head in self.raw.section("transformer", "TRANSFORMER"):
            buses = [head.bus(0), head.bus(1), *({head.bus(2, 0)} - {"0"})]
            impedances, *windings = (self.raw.next_line("transformer") for _ in range(len(buses) + 1))
            name, span = f"T{'-'.join(buses)}-{head.label(3)}", head.span
            ratios, form = head.code(4, "CW", range(1, 4)), head.code(5, "CZ", range(1, 4))
            if len(buses) == 2:
                if network.serves(name, span, head.is_on(11), *buses):
                    taps = math.prod(self._ratio(line, bus, ratios) for line, bus in zip(windings, buses, strict=True))
                    x = self._reactance(impedances, 0, form) * taps
                    self._winding(self._unique(name), (buses[0], buses[1]), span, x, windings[0])
                continue
            status = head.code(11, "the status", range(5))
            in_service = [status not in (0, out) for out in _WINDING_OUT]
            live = [at for at in range(3) if network.serves(f"{name}.{at + 1}", span, in_service[at], buses[at])]
            if live:
                name = self._unique(name)
                star = network.star_bus(name, span, buses[live[0]])
                legs = star_reactances(*(self._reactance(impedances, pair, form) for pair in range(3)))
                for at in live:
                    x = legs[at] * self._ratio(windings[at], buses[at], ratios)
                    self._winding(f"{name}.{at + 1}", (buses[at], star), span, x, windings[at])

    def dc_lines(self) -> None:
        network = self.network
        for head in self.raw.section("two-terminal DC", optional=True):
            rectifier, inverter = (self.raw.next_line("two-terminal DC").bus(0) for _ in range(2))
            name, control = f"DC-{head.label(0)}", head.code(1, "MDC", range(3), 0)
            if network.serves(name, head.span, control > 0, rectifier, inverter):
                # The schedule is in MW, or in amperes at the scheduled kV.
                power = abs(head.number(3, "SETVL")) * (1.0 if control == 1 else head.number(4, "VSCHD") / 1e3)
                network.remark("A two-terminal DC line carries up to its schedule, rectifier to inverter", name)
                network.link(self._unique(name), (rectifier, inverter), head.span, power, 0.0)
        for head in self.raw.section("VSC DC line", optional=True):
            converters = [self.raw.next_line("VSC DC line") for _ in range(2)]
            name, ends = f"VSC-{head.label(0)}", [converter.bus(0) for converter in converters]
            in_service = head.is_on(1) and all(converter.number(1, "TYPE", 1) for converter in converters)
            if network.serves(name, head.span, in_service, *ends):
                limit = min(converter.number(8, "SMAX", 0.0) or math.inf for converter in converters)
                network.link(self._unique(name), ends, head.span, limit, limit)

    def the_rest(self) -> None:
        # Up to version 30 the switched shunts come first.
        order = sorted(_LATER, key=lambda section: not (section == "switched shunt" and self.raw.version <= 30))
        for section in [*(one for one in order if self.raw.skip(one) and _LATER[one]), *self.raw.unknown]:
            self.network.remark("Data that are left out, though power may flow in them", section)
        # No figure depends on where a bus is drawn, so a fault here does not stop the import.
        try:
            for station, bus in self.raw.substations():
                self.network.describe(bus, "", station.number(2, "LATI", 0.0), station.number(3, "LONG", 0.0))
        except Mistake as mistake:
            self.network.notes.append(f"Coordinates are not read from {mistake.diagnostic.span} on: {mistake}.")


def read(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> Imported:
    source = inputs.read_text(path, span)
    is_json = re.match(r"\s*\{", source.text)
    if is_json and "version" in options:
        raise Mistake(span, "a RAWX file names its fields, so it needs no version", "leave out `version`")
    raw = RawxFile(source) if is_json else RawFile(source, options.get("version"))
    case = _Case(raw, options)
    if case.ratings > case.rating_sets:
        raise Mistake(span, f"version {raw.version} has {case.rating_sets} sets of ratings")
    case.network.notes.append(NO_OUTAGE_DATA)
    case.buses()
    case.draws()
    case.generators()
    case.branches()
    case.switches()
    case.transformers()
    raw.skip("area")
    case.dc_lines()
    case.the_rest()
    return case.network.finished()
