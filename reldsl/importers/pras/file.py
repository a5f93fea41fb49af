"""The layout of a .pras file: HDF5, with a table of members and matrices [step, member] in each group."""

import io
import re
from datetime import datetime
from typing import Any, NamedTuple

import h5py
import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Mistake, Span

_VERSIONS = range(5, 9)
_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_MEGAWATTS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_MOST_NUMBERS = 5e8
_ATTRIBUTES = (
    "pras_dataversion",
    "start_timestamp",
    "timestep_count",
    "timestep_length",
    "timestep_unit",
    "power_unit",
    "energy_unit",
)
_PLACED, _BETWEEN = "name category region", "region_from region_to"
_FAILING, _CARRYING = " failureprobability repairprobability", "forwardcapacity backwardcapacity"
_STORING = "chargecapacity dischargecapacity energycapacity chargeefficiency dischargeefficiency carryoverefficiency"
_BORROWING = "borrowcapacity paybackcapacity energycapacity borrowedenergyinterest allowablepaybackperiod"
# Each group's columns and matrices.
_LAYOUT = {
    "regions": ("name", "load"),
    "generators": (_PLACED, "capacity" + _FAILING),
    "storages": (_PLACED, _STORING + _FAILING),
    "generatorstorages": (_PLACED, _STORING + " inflow gridinjectioncapacity gridwithdrawalcapacity" + _FAILING),
    "demandresponses": (_PLACED, _BORROWING + " borrowefficiency paybackefficiency" + _FAILING),
    "interfaces": (_BETWEEN, _CARRYING),
    "lines": ("name category " + _BETWEEN, _CARRYING + _FAILING),
}
# The specification spells one matrix otherwise than PRAS does, and has no efficiencies for demand response.
_SPECIFIED_AS = {"borrowedenergyinterest": "borrowed_energy_interest"}
_OPTIONAL = ("borrowefficiency", "paybackefficiency")
# What stands for no limit.
UNLIMITED = 2**32 - 1


class Member(NamedTuple):
    """A row of a group's table, and its `series` [step] in MW, MWh, steps and shares."""

    words: dict[str, str]
    series: dict[str, Floats]


class PrasFile(NamedTuple):
    """A step lasts so many `hours`. `unknown` names what the file holds beyond the format."""

    start: datetime
    hours: float
    groups: dict[str, list[Member]]
    unknown: list[str]


class _Damage(Exception):
    pass


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    return (value.decode() if isinstance(value, bytes) else str(value)).strip("\0 ")


def _child(parent: Any, name: str, kind: type) -> Any:
    """None if there is none. Nothing is read through a link, which might lead to another file."""
    link = parent.get(name, getlink=True)
    if link is None:
        return None
    found = parent[name] if isinstance(link, h5py.HardLink) else None
    if not isinstance(found, kind) or getattr(found, "external", None) or getattr(found, "is_virtual", False):
        raise _Damage(f"{parent.name.strip('/')}/{name} is not a plain {kind.__name__.lower()}")
    return found


class _Reader:
    def __init__(self, file: Any) -> None:
        self._file, self._numbers = file, 0
        if absent := [name for name in _ATTRIBUTES if name not in file.attrs]:
            raise _Damage(f"it has no attribute {absent[0]}")
        self._attributes = {name: _text(file.attrs[name]) for name in _ATTRIBUTES}
        version = re.fullmatch(r"v0\.(\d{1,3})\.\d+.*", self._attributes["pras_dataversion"])
        if not version or int(version[1]) not in _VERSIONS:
            raise _Damage(f"its version is {self._attributes['pras_dataversion']}, and 0.5 to 0.8 can be read")
        self.steps = self._count("timestep_count")
        self.hours = self._count("timestep_length") * self._unit("timestep_unit", _HOURS)
        self._power = self._unit("power_unit", _MEGAWATTS)
        self._energy = self._unit("energy_unit", {f"{unit}h": size for unit, size in _MEGAWATTS.items()})
        self.unknown = [f"the attribute {name}" for name in file.attrs if name not in _ATTRIBUTES]
        self.unknown += [name for name in file if name not in _LAYOUT]

    def _count(self, name: str) -> int:
        text = self._attributes[name]
        if not re.fullmatch(r"[0-9]{1,9}", text) or not 0 < int(text) <= limits.TIME_STEPS:
            raise _Damage(f"its {name} is {text}, not a whole number from 1 to {limits.TIME_STEPS:,}")
        return int(text)

    def _unit(self, name: str, sizes: dict[str, float]) -> float:
        if self._attributes[name] not in sizes:
            raise _Damage(f"its {name} is `{self._attributes[name]}`, not one of {', '.join(sizes)}")
        return sizes[self._attributes[name]]

    @property
    def start(self) -> datetime:
        try:
            return datetime.fromisoformat(self._attributes["start_timestamp"])
        except ValueError:
            raise _Damage(f"its start_timestamp `{self._attributes['start_timestamp']}` is not a date") from None

    def _matrix(self, group: Any, name: str, labels: list[str]) -> Floats:
        """As [member, step], in the model's units."""
        where = f"{group.name[1:]}/{name}"
        found = _child(group, name if name in group else _SPECIFIED_AS.get(name, name), h5py.Dataset)
        if found is None and name in _OPTIONAL:
            return np.ones((len(labels), self.steps))
        if found is None:
            raise _Damage(f"it has no {where}")
        if found.shape != (self.steps, len(labels)) or found.dtype.kind not in "iuf":
            raise _Damage(
                f"{where} should hold {self.steps:,} by {len(labels):,} numbers, but its shape is {found.shape}"
            )
        self._numbers += found.size
        if self._numbers > _MOST_NUMBERS:
            raise _Damage(f"it holds more than {_MOST_NUMBERS:,.0f} numbers")
        values = np.ascontiguousarray(found[()].T, dtype=float)
        is_share = name.endswith(("probability", "efficiency"))
        least, most = -1.0 if name == "borrowedenergyinterest" else 0.0, 1.0 if is_share else np.inf
        if not (fine := (values >= least) & (values <= most) & np.isfinite(values)).all():
            member, step = np.argwhere(~fine)[0]
            raise _Damage(f"{where} of {labels[member]} is {values[member, step]:g} in step {step + 1:,}")
        if name in ("load", "inflow") or name.endswith("capacity"):
            unlimited = (values >= UNLIMITED).all(axis=1) & (group.name == "/interfaces")
            values *= self._energy if name == "energycapacity" else self._power
            values[unlimited] = np.inf
        return values

    def members(self, name: str) -> list[Member]:
        if (group := _child(self._file, name, h5py.Group)) is None:
            return []
        (columns, matrices), core = (words.split() for words in _LAYOUT[name]), _child(group, "_core", h5py.Dataset)
        if core is None or core.ndim != 1 or not set(columns) <= set(core.dtype.names or ()):
            raise _Damage(f"{name} has no table _core with the columns {', '.join(columns)}")
        if len(core) > limits.THINGS:
            raise _Damage(f"{name} has more than {limits.THINGS:,} members")
        rows = [{column: _text(row[column]) for column in columns} for row in core[()]]
        labels = [row.get("name") or "-".join(row.values()) for row in rows]
        series = {matrix: self._matrix(group, matrix, labels) for matrix in matrices} if rows else {}
        self.unknown += [f"{name}/{one}" for one in group if one not in ("_core", *matrices, *_SPECIFIED_AS.values())]
        self.unknown += [f"the column {one} of {name}" for one in core.dtype.names if one not in columns]
        return [Member(row, {matrix: values[at] for matrix, values in series.items()}) for at, row in enumerate(rows)]


def _check_regions(groups: dict[str, list[Member]]) -> None:
    regions = [region.words["name"] for region in groups["regions"]]
    if not regions or not all(regions) or len(set(regions)) < len(regions):
        raise _Damage("it needs regions, each with a name of its own")
    for name, members in groups.items():
        for words, _ in members:
            ends = [region for column, region in words.items() if column.startswith("region")]
            if unknown := [region for region in ends if region not in regions]:
                raise _Damage(f"one of its {name} is in the region `{unknown[0]}`, which it does not list")
            if len(set(ends)) < len(ends):
                raise _Damage(f"one of its {name} has both ends in the region `{ends[0]}`")


def read_file(content: bytes, name: str, span: Span) -> PrasFile:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            reader = _Reader(file)
            groups = {group: reader.members(group) for group in _LAYOUT}
            _check_regions(groups)
            return PrasFile(reader.start, reader.hours, groups, reader.unknown)
    except _Damage as damage:
        raise Mistake(span, f"{name} is not a PRAS file that can be read: {damage}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        what = "is damaged or cut short" if content.startswith(b"\x89HDF") else "is not an HDF5 file, as PRAS's are"
        raise Mistake(span, f"{name} {what}") from None
