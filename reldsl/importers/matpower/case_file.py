"""The data of a MATPOWER case file. Its code is never run: the usual conversions of units are recognised."""

import math
import re

import numpy as np

from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.importers.matpower.matlab_arithmetic import value_of
from reldsl.importers.matpower.matlab_text import MatlabText, Matrix

# Each matrix's first columns, by MATPOWER's names.
COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": (
        *("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
        *("ANGMIN", "ANGMAX"),
    ),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT", "VF", "VT", "PMIN", "PMAX"),
    "gencost": ("MODEL", "STARTUP", "SHUTDOWN", "NCOST"),
}
_INDEX_FUNCTIONS = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_cost": (1, 2, *range(1, 6)),
}
_READ = (*COLUMNS, "baseMVA", "genfuel")
_DESCRIPTIVE = ("version", "bus_name", "gentype", "gen_name", "branch_name", "areas")
# As a share: a factor that a case writes to fewer digits is still the usual one.
_FACTOR_ROUNDING = 1e-6
_POWERS = ("PD", "GS", "PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C")
_UNUSED = ("QD", "BS", "VM", "VA", "VMAX", "VMIN", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "BR_R", "BR_B")

_HEADING = re.compile(r"function\s+(?:\[([^\]]*)\]|(\w+))\s*=")
_ASSIGNMENT = re.compile(r"([^=]*)(?<![<>~!])=(?!=)")
_WHOLE_COLUMNS = r"([\w.]+)\s*\(\s*:\s*,\s*(\w+|\[[\w\s,]*\])\s*\)"
_SCALING = re.compile(rf"{_WHOLE_COLUMNS}\s*=\s*{_WHOLE_COLUMNS}\s*(\.?[*/].*)", re.S)
_OPENS_BLOCK = re.compile(r"(?:if|for|parfor|while|switch|try)\b")
_ENDS_BLOCK = re.compile(r"end(?:if|for|while|switch|function|_try_catch)?")
_HARMLESS = re.compile(r"(?:disp|fprintf|warning|clc|format)\b")
_REACHES_OUT = re.compile(r"\b(?:evalc?|evalin|feval|assignin|run)\b")


def _refusal(span: Span) -> Mistake:
    hint = "run the case in MATPOWER and import what `savecase` writes, or make the change with `set` or `scale`"
    return Mistake(span, "this code may change the case, and code is never run", hint)


class CaseFile:
    """`unread` names the fields that hold something other than the network. `conversions` are the lines applied."""

    def __init__(self, source: Source) -> None:
        self.matrices: dict[str, Matrix] = {}
        self.base: tuple[float, Span] | None = None
        self.fuels: tuple[list[str], Span] | None = None
        self.bus_names: list[str] = []
        self.unread: list[str] = []
        self.conversions: list[int] = []
        self._text, self._prefix = MatlabText(source), "mpc."
        self._variables: dict[str, float | None] = {}
        self._reactive_share: float | None = None
        self._read()

    def _read(self) -> None:
        # For each open block: whether its statements count, and whether a branch of it has been taken.
        blocks: list[tuple[bool, bool]] = []
        for number, span in enumerate(self._text.statements()):
            code = self._text.code[span.start : min(span.end, span.start + 2000)]
            if re.match(r"function\b", code):
                if number:
                    return
                if heading := _HEADING.match(code):
                    outputs = re.findall(r"\w+", heading[1] or heading[2] or "mpc")
                    self._prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
            elif _ENDS_BLOCK.fullmatch(code):
                blocks = blocks[:-1]
            elif blocks and (branch := re.match(r"else(if)?\b", code)):
                taken = blocks.pop()[1]
                if not taken and not branch[1] and code != "else":
                    raise _refusal(span)
                holds = not taken and (not branch[1] or self._holds(code[6:], span))
                blocks.append((holds, taken or holds))
            elif blocks and not blocks[-1][0]:
                blocks += [(False, True)] if _OPENS_BLOCK.match(code) else []
            elif re.match(r"if\b", code):
                blocks.append((holds := self._holds(code[2:], span), holds))
            elif code == "return":
                return
            else:
                self._take(code, span)

    def _holds(self, condition: str, span: Span) -> bool:
        if (value := value_of(condition, self._look_up)) is None:
            raise _refusal(span)
        return value != 0

    def _field(self, name: str) -> str | None:
        """Version 1 has plain variables where version 2 has fields."""
        if self._prefix:
            return name.removeprefix(self._prefix) if name.startswith(self._prefix) else None
        return name if name in _READ else None

    def _look_up(self, name: str, subscripts: tuple[float, ...]) -> float | None:
        field = self._field(name)
        if field in self.matrices and len(subscripts) == 2 and all(at >= 1 and at % 1 == 0 for at in subscripts):
            return float(self.matrices[field].numbers[int(subscripts[0]) - 1, int(subscripts[1]) - 1])
        if subscripts:
            return None
        return self.base[0] if field == "baseMVA" and self.base else self._variables.get(name)

    def _take(self, code: str, span: Span) -> None:
        if code == "define_constants":
            for matrix in ("bus", "gen", "branch"):
                self._variables |= {name: float(column) for column, name in enumerate(COLUMNS[matrix], 1)}
            return
        assignment = _ASSIGNMENT.match(code)
        if _REACHES_OUT.search(code) or _OPENS_BLOCK.match(code) or not (assignment or _HARMLESS.match(code)):
            raise _refusal(span)
        if not assignment:
            return
        target = self._text.trimmed(span.start, span.start + assignment.end(1))
        value = self._text.trimmed(span.start + assignment.end(), span.end)
        name = self._text.of(target)
        stems = re.findall(r"[\w.]+", name) if name.startswith("[") else re.findall(r"^\w+(?:\.\w+)?", name)
        fields = [self._field(stem) for stem in stems]
        if name in stems and fields[0] in _READ:
            self._assign(fields[0] or "", target, value, span)
        elif any(field in _READ for field in fields):
            self._convert(self._text.of(span), span)
        elif not stems or self._prefix[:-1] in stems:
            if self.matrices or not re.fullmatch(r"struct\s*(\(\s*\))?|\[\s*\]", self._text.of(value)):
                raise _refusal(span)
        elif name in stems and fields[0] == "bus_name" and self._text.is_literal(value, "{}"):
            self.bus_names = self._text.strings(value)
        elif fields[0]:
            self.unread += [] if fields[0] in (*_DESCRIPTIVE, *self.unread) else [fields[0]]
        else:
            self._variables |= self._values(name, stems, self._text.of(value))

    def _values(self, target: str, names: list[str], code: str) -> dict[str, float | None]:
        """A variable whose value is not plain is unknown, and stops the reading only if the case depends on it."""
        if target in names:
            return {target: value_of(code, self._look_up)}
        columns = _INDEX_FUNCTIONS.get(code, ()) if "~" not in target else ()
        return dict.fromkeys(names) | dict(zip(names, map(float, columns), strict=False))

    def _assign(self, field: str, target: Span, value: Span, statement: Span) -> None:
        if field == "baseMVA" and (base := value_of(self._text.of(value), self._look_up)) is not None:
            self.base = base, statement
        elif field == "genfuel" and self._text.is_literal(value, "{}"):
            self.fuels = self._text.strings(value), target
        elif field in COLUMNS and self._text.is_literal(value, "[]"):
            self.matrices[field] = self._text.matrix(value, target, self._look_up)
        elif field in COLUMNS and re.fullmatch(r"zeros\s*\(\s*0\s*,\s*\d+\s*\)", self._text.of(value)):
            self.matrices[field] = Matrix(np.zeros((0, 0)), [], target)
        else:
            raise _refusal(statement)

    def _columns(self, field: str, written: str, span: Span) -> list[int]:
        width = min(self.matrices[field].numbers.shape[1], len(COLUMNS[field]))
        numbers = [value_of(word, self._look_up) for word in re.findall(r"\w+", written)]
        if not all(number in range(1, width + 1) for number in numbers):
            raise _refusal(span)
        return [int(number or 0) - 1 for number in numbers]

    def _is_usual(self, column: str, origin: str, factor: float) -> bool:
        """From kW or W to MW, from ohms to per unit, or from MVA to MW by the power factor of the reactive load."""
        if column in _UNUSED:
            if (column, origin) == ("QD", "PD"):
                self._reactive_share = factor
            return True
        usual = [1e-3, 1e-6] if column in _POWERS else []
        if column == "PD" and self._reactive_share is not None and abs(self._reactive_share) < 1:
            usual.append(math.sqrt(1 - self._reactive_share**2))
        if column == "BR_X" and self.base and "bus" in self.matrices:
            voltages = np.unique(self.matrices["bus"].numbers[:, 9:10]).tolist()
            usual += [self.base[0] / voltage / voltage for voltage in voltages if voltage]
        return column == origin and any(math.isclose(factor, one, rel_tol=_FACTOR_ROUNDING) for one in usual)

    def _convert(self, code: str, span: Span) -> None:
        scaling = _SCALING.fullmatch(code)
        field = self._field(scaling[1]) if scaling and scaling[1] == scaling[3] else None
        if not scaling or field not in ("bus", "gen", "branch") or field not in self.matrices:
            raise _refusal(span)
        factor = value_of(scaling[5], self._look_up, as_factor=True)
        targets, origins = self._columns(field, scaling[2], span), self._columns(field, scaling[4], span)
        names, numbers = COLUMNS[field], self.matrices[field].numbers
        if factor is None or len(targets) != len(origins):
            raise _refusal(span)
        if not all(self._is_usual(names[to], names[of], factor) for to, of in zip(targets, origins, strict=True)):
            raise _refusal(span)
        with np.errstate(all="ignore"):
            # Dividing gives the nearest number: 60 kW is 0.06 MW to the last digit.
            divisor = {1e-3: 1e3, 1e-6: 1e6}.get(factor)
            numbers[:, targets] = numbers[:, origins] / divisor if divisor else numbers[:, origins] * factor
        self.conversions.append(span.line)
