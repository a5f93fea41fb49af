"""MATPOWER cases. Buses keep their numbers; units are G1..., branches L1... and DC lines DC1..., by row."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.diagnostics import Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.importers.matpower.case_file import COLUMNS, CaseFile
from reldsl.importers.power_flow_case import NO_OUTAGE_DATA, Cost, Network, piecewise_cost, polynomial_cost
from reldsl.importers.records import Imported

_REFERENCE, _ISOLATED = "3", "4"
_PIECEWISE, _POLYNOMIAL = "1", "2"
# Above about this, a float no longer holds every whole number.
_LARGEST_WHOLE = 1e15
_FULL_TURN = 360
_WHOLE = ("BUS_I", "BUS_TYPE", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS", "MODEL", "NCOST")


def _rows(case: CaseFile, field: str, *names: str) -> Iterator[Any]:
    """Each row's span and these of its columns. Columns that name things come as text."""
    matrix = case.matrices.get(field)
    if matrix is None or not matrix.rows:
        return iter(())
    columns = []
    for name in names:
        at = COLUMNS[field].index(name)
        if at >= matrix.numbers.shape[1]:
            reason = f"{matrix.span.text} has {matrix.numbers.shape[1]} columns, but {name} is column {at + 1}"
            raise Mistake(matrix.rows[0], reason)
        column = matrix.numbers[:, at]
        wrong = (
            ~(np.abs(column) < _LARGEST_WHOLE) | (column != np.floor(column)) if name in _WHOLE else np.isnan(column)
        )
        if wrong.any():
            wanted, row = "a whole number" if name in _WHOLE else "a number", int(wrong.argmax())
            raise Mistake(matrix.rows[row], f"{name} (column {at + 1}) must be {wanted}, but is {column[row]:g}")
        columns.append(list(map(str, column.astype(np.int64).tolist())) if name in _WHOLE else column.tolist())
    return zip(matrix.rows, *columns, strict=True)


def _costs(case: CaseFile, count: int) -> list[Cost | None]:
    """A second block of rows prices reactive power."""
    rows = list(_rows(case, "gencost", "MODEL", "NCOST"))
    if not rows:
        return [None] * count
    matrix, costs = case.matrices["gencost"], list[Cost | None]()
    if len(rows) not in (count, 2 * count):
        raise Mistake(matrix.span, f"{matrix.span.text} has {len(rows)} rows, but there are {count} generators")
    for (span, model, size), numbers in zip(rows[:count], matrix.numbers[:, 4:].tolist(), strict=False):
        if model not in (_PIECEWISE, _POLYNOMIAL):
            raise Mistake(span, f"the cost model is 1 (piecewise) or 2 (polynomial), not {model}")
        needed = int(size) * (2 if model == _PIECEWISE else 1)
        if not 0 <= needed <= len(numbers):
            raise Mistake(span, f"this cost needs {needed} numbers after NCOST, but has {len(numbers)}")
        if model == _POLYNOMIAL:
            costs.append(polynomial_cost(numbers[:needed]))
        else:
            costs.append(piecewise_cost(list(zip(numbers[:needed:2], numbers[1:needed:2], strict=True)), span))
    return costs


def _add_buses(case: CaseFile, network: Network) -> None:
    for span, bus, kind, load, shunt, area in _rows(case, "bus", "BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"):
        if kind not in ("1", "2", _REFERENCE, _ISOLATED):
            raise Mistake(span, f"BUS_TYPE (column 2) is 1, 2, 3 or 4, not {kind}")
        network.bus(bus, span, kind != _ISOLATED, area)
        network.draw(bus, span, load, shunt)
        if kind == _REFERENCE:
            network.reference(bus)
    buses = [bus for _, bus in _rows(case, "bus", "BUS_I")] if case.bus_names else []
    if len(buses) != len(case.bus_names):
        network.notes.append(f"The {len(case.bus_names)} bus names are not read, since there are {len(buses)} buses.")
    else:
        for bus, label in zip(buses, case.bus_names, strict=True):
            network.describe(bus, label)


def _add_units(case: CaseFile, network: Network) -> None:
    rows = list(_rows(case, "gen", "GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"))
    if case.fuels and len(case.fuels[0]) != len(rows):
        fuels, named = case.fuels
        raise Mistake(named, f"{named.text} has {len(fuels)} fuels, but there are {len(rows)} generators")
    for at, ((span, bus, status, most, least), cost) in enumerate(zip(rows, _costs(case, len(rows)), strict=True)):
        # This is MATPOWER's own test. The row stays as a unit of no capacity, so that a script can still name it.
        name, is_load = f"G{at + 1}", most == 0 and -math.inf < least < 0
        if (network.serves if is_load else network.unit_serves)(name, span, status > 0, bus):
            if is_load:
                network.dispatchable_load(name, bus, span, -least)
                least = 0.0
            fuel = " ".join(case.fuels[0][at].split()) if case.fuels else ""
            network.unit(name, bus, span, most, least, cost, **({"type": fuel} if fuel else {}))


def _angle_limits(case: CaseFile) -> list[tuple[float, float]]:
    """Each branch's least and most angle in degrees. A full turn is no limit, and nor are two zeros."""
    matrix = case.matrices["branch"]
    if matrix.numbers.shape[1] < len(COLUMNS["branch"]):
        return [(-math.inf, math.inf)] * len(matrix.rows)
    return [
        (least if least > -_FULL_TURN else -math.inf, most if most < _FULL_TURN else math.inf)
        if least or most
        else (-math.inf, math.inf)
        for _, least, most in _rows(case, "branch", "ANGMIN", "ANGMAX")
    ]


def _within_angles(name: str, rating: float, room: tuple[float, float], per_degree: float, network: Network) -> float:
    """In a DC flow a limit on the angle is one on the flow. `room` is the degrees that are allowed each way."""
    tight, loose = sorted(degrees * per_degree for degrees in room)
    if tight >= (rating or math.inf):
        return rating
    if tight < loose:
        network.remark("An angle limit that differs by direction is applied only as far as it holds both ways", name)
    if not 0 < loose < (rating or math.inf):
        return rating
    network.remark("An angle limit allows less than the rating, and becomes the rating", name)
    return loose


def _add_branches(case: CaseFile, rating_column: str, network: Network) -> None:
    rows = _rows(case, "branch", "F_BUS", "T_BUS", "BR_X", rating_column, "TAP", "SHIFT", "BR_STATUS")
    angles, base = _angle_limits(case), network.system.values["base"]
    for number, (span, one, other, x, rating, tap, shift, status) in enumerate(rows, 1):
        if network.serves(name := f"L{number}", span, status != 0, one, other):
            # All are lines, so that `set lines` misses none; `transformers` selects by the type.
            more = {"type": "transformer"} if tap or shift else {}
            x, (least, most) = x * (tap or 1.0), angles[number - 1]
            if 0 < abs(x) < math.inf:
                room = shift - least, most - shift
                rating = _within_angles(name, rating, room, math.radians(base / abs(x)), network)
            network.branch("line", name, (one, other), span, x, rating, shift, **more)
    rows = _rows(case, "dcline", "F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX")
    for number, (span, one, other, status, least, most) in enumerate(rows, 1):
        if network.serves(name := f"DC{number}", span, status > 0, one, other):
            if least > most:
                network.remark("PMIN is above PMAX, so the two are taken the other way round", name)
                least, most = most, least
            network.link(name, (one, other), span, most, -least)


def read(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> Imported:
    if (ratings := options.get("ratings", 1)) > 3:
        raise Mistake(span, "a MATPOWER case has three sets of ratings", "1 is RATE_A, 2 RATE_B and 3 RATE_C")
    if path.suffix.lower() == ".mat":
        raise Mistake(span, "a .mat file cannot be imported", "write it as a .m file with MATPOWER's `savecase`")
    source = inputs.read_text(path, span)
    case = CaseFile(source)
    absent = [field for field in ("bus", "gen", "branch") if field not in case.matrices]
    if absent or case.base is None:
        what = ", ".join(f"mpc.{field}" for field in absent or ["baseMVA"])
        raise Mistake(Span(source, 0, 0), f"this is not a whole MATPOWER case: it has no {what}")
    network = Network(*case.base, options)
    network.notes.append(NO_OUTAGE_DATA)
    for line in case.conversions:
        network.remark(f"The conversions of units in {path.name} are applied", f"line {line}")
    for field in case.unread:
        network.remark(f"Fields of {path.name} that are not read", field)
    _add_buses(case, network)
    _add_units(case, network)
    _add_branches(case, f"RATE_{'ABC'[ratings - 1]}", network)
    return network.finished()
