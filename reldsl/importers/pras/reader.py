"""A PRAS system as buses, units, stores, links and interfaces."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.base.names import name_order, some_of
from reldsl.importers.pras.file import Member, PrasFile, read_file
from reldsl.importers.records import Imported, Record
from reldsl.model.components import HOURS_A_YEAR, Measure
from reldsl.schema.properties import LIMITS
from reldsl.syntax.values import Series

Values = dict[str, Any]
# Steps that are independent get rates so high that one step recalls this little of the last.
_LEAST_MEMORY = 1e-6
# The odds of being out, where a member is never repaired.
_MOST_ODDS = 1e4
# MW.
_NO_LIMIT = 1e12
_STORE_LIMITS = {
    "power": "dischargecapacity",
    "energy": "energycapacity",
    "charge_power": "chargecapacity",
    "export_limit": "gridinjectioncapacity",
    "import_limit": "gridwithdrawalcapacity",
}
_FLEXIBLE_LIMITS = {"power": "borrowcapacity", "energy": "energycapacity", "payback_power": "paybackcapacity"}
_RATINGS = {"rating": "forwardcapacity", "reverse_rating": "backwardcapacity"}
_NOTES = {
    "renamed": "Names must differ across all components, so these are renamed: {}.",
    "averaged": "Efficiencies and payback periods that change through time are taken at their means: {}.",
    "failures": "The failure probability of {} changes through time. Each step keeps its steady unavailability, and the"
    " repair time is the usual one.",
    "repairs": "The repair probability of {} changes through time, but a repair time cannot. Each step keeps its steady"
    f" unavailability, up to {_MOST_ODDS / (1 + _MOST_ODDS):.2%}; how fast that is reached differs from PRAS.",
    "alternating": "The probabilities of failure and repair of {} add up to more than 1. Its steps are taken as"
    " independent, with the same unavailability.",
    "stores": "Storage ({}) is not rounded to whole MW, MWh and steps of time to go, as in PRAS, and its order"
    " of use does not depend on the interfaces between it and the shortage.",
    "flexible": "Demand response ({}) has a payback time for each loan, where PRAS starts one clock with the first"
    " loan; and it repays even while it has failed.",
    "losses": "Interest on borrowed energy and the efficiencies of demand response are left out: {}.",
    "unused": "No line lies on the interface {}, so it is left out.",
    "free": "No interface is given for the line {}, which has only its own limits.",
}


class _Model:
    def __init__(self, file: PrasFile, span: Span) -> None:
        self._file, self._span = file, span
        self._profiles: dict[tuple[bytes, str], Record] = {}
        self._names: dict[str, set[str]] = {"profile": set(), "component": set(), "interface": set()}
        self._types: dict[str, Record] = {}
        self._parts: list[Record] = []
        self._lines: dict[frozenset[str], list[tuple[str, str]]] = {}
        self._noted: dict[str, dict[str, None]] = {}

    def _note(self, what: str, name: str) -> None:
        self._noted.setdefault(what, {})[name] = None

    def _unique(self, namespace: str, name: str) -> str:
        taken, number, found = self._names[namespace], 1, name
        while found in taken:
            found = f"{name} ({(number := number + 1)})"
        taken.add(found)
        return found

    def _profile(self, name: str, levels: Floats, measure: Measure) -> str:
        """The name of a profile with these levels [step]. Equal ones are one."""
        if (key := (levels.tobytes(), measure)) not in self._profiles:
            start = self._file.start.isoformat(" ", "seconds")
            values = {"values": Series(levels, measure), "step": self._file.hours, "start": start}
            self._profiles[key] = Record("profile", self._unique("profile", name), values, self._span)
        return self._profiles[key].name

    def _mean(self, name: str, series: Floats) -> float:
        """Of a figure [step] that the model holds constant."""
        if np.ptp(series):
            self._note("averaged", name)
        return float(series.mean() if np.ptp(series) else series[0])

    def _limits(self, kind: str, name: str, member: Member, matrices: dict[str, str]) -> Values:
        """Each at its peak, with a profile of shares if it changes, so that a script can set and sweep it."""
        values: Values = {}
        for limit, matrix in matrices.items():
            if matrix in member.series and math.isfinite(peak := float((series := member.series[matrix]).max())):
                values[limit] = peak
                # A reverse rating with no profile of its own would follow the forward one.
                if np.ptp(series) or (limit == "reverse_rating" and peak and "profile" in values):
                    values[LIMITS[kind][limit][0]] = self._profile(f"{name} {limit}", series / peak, "share")
        return values

    def _outages(self, name: str, member: Member) -> Values:
        """The rates of the process that, looked at once a step, fails and is repaired with PRAS's probabilities."""
        failing, repairing = member.series["failureprobability"], member.series["repairprobability"]
        if not failing.any():
            return {}
        if not repairing.any() and failing[0]:
            return {"for": 1.0}
        usual_failing, usual_repairing = (
            float(np.median(one[one > 0])) if one.any() else 1 / _MOST_ODDS for one in (failing, repairing)
        )
        moves = usual_failing + usual_repairing
        if moves > 1 + _LEAST_MEMORY:
            self._note("alternating", name)
        rate = -math.log(max(1 - moves, _LEAST_MEMORY)) / self._file.hours * HOURS_A_YEAR
        values: Values = {"failure_rate": rate * usual_failing / moves, "repair_rate": rate * usual_repairing / moves}
        if np.ptp(failing) or np.ptp(repairing) or not repairing.any():
            self._note("repairs" if np.ptp(repairing) or not repairing.any() else "failures", name)
            odds = np.divide(failing, np.maximum(repairing, failing / _MOST_ODDS), out=0 * failing, where=failing > 0)
            values["outage_profile"] = self._profile(f"{name} outages", odds * usual_repairing / usual_failing, "share")
        return values

    def _part(self, kind: str, member: Member) -> tuple[str, Values]:
        """Its name, and the values that its record will have."""
        words = member.words
        name = self._unique("component", words["name"] or kind)
        if name != words["name"]:
            self._note("renamed", name)
        values: Values = (
            {"at": words["region"]} if "region" in words else {"from": words["region_from"], "to": words["region_to"]}
        )
        if category := words["category"]:
            values["type"] = self._types.setdefault(category, Record("type", category, {}, self._span)).name
        self._parts.append(Record(kind, name, values := values | self._outages(name, member), self._span))
        return name, values

    def _region(self, member: Member) -> None:
        name = member.words["name"]
        self._parts.append(
            Record("bus", name, {"profile": self._profile(f"{name} load", member.series["load"], "power")}, self._span)
        )

    def _generator(self, member: Member) -> None:
        (name, values), capacity = self._part("unit", member), member.series["capacity"]
        values["capacity"] = float(capacity.max())
        if np.ptp(capacity):
            values["profile"] = self._profile(f"{name} capacity", capacity / capacity.max(), "share")

    def _storage(self, member: Member) -> None:
        (name, values), series = self._part("storage", member), member.series
        self._note("stores", name)
        values |= self._limits("storage", name, member, _STORE_LIMITS)
        for way in ("charge", "discharge"):
            values[f"{way}_efficiency"] = self._mean(name, series[f"{way}efficiency"])
            if not values[f"{way}_efficiency"]:
                raise Mistake(self._span, f"the {way}efficiency of {name} is 0")
        if (kept := self._mean(name, series["carryoverefficiency"])) < 1:
            values["self_discharge"] = (1 - kept ** (1 / self._file.hours)) * HOURS_A_YEAR
        if "inflow" in series and series["inflow"].any():
            values["inflow"] = self._profile(f"{name} inflow", series["inflow"], "power")

    def _response(self, member: Member) -> None:
        (name, values), series = self._part("flexible", member), member.series
        self._note("flexible", name)
        # With less than a step to repay in, nothing is put off.
        payback = max(self._mean(name, series["allowablepaybackperiod"]), 0.5) * self._file.hours
        values |= self._limits("flexible", name, member, _FLEXIBLE_LIMITS) | {"payback": payback, "rollover": False}
        if (
            series["borrowedenergyinterest"].any()
            or (series["borrowefficiency"] * series["paybackefficiency"] < 1).any()
        ):
            self._note("losses", name)

    def _line(self, member: Member) -> None:
        name, values = self._part("link", member)
        values |= self._limits("link", name, member, _RATINGS)
        self._lines.setdefault(frozenset((values["from"], values["to"])), []).append((name, values["from"]))

    def _interface(self, member: Member) -> None:
        start, end = member.words.values()
        name = self._unique("interface", f"{start}-{end}")
        if not (lines := self._lines.get(frozenset((start, end)))):
            self._note("unused", name)
        elif values := self._limits("interface", name, member, _RATINGS):
            # A rating is the default of the other direction too, so that must be said to have no limit.
            values.setdefault("reverse_rating", _NO_LIMIT)
            values["weights"] = tuple((line, 1.0 if tail == start else -1.0) for line, tail in lines)
            self._parts.append(Record("interface", name, values, self._span))

    def imported(self) -> Imported:
        groups = self._file.groups
        readers = {
            "regions": self._region,
            "generators": self._generator,
            "storages": self._storage,
            "generatorstorages": self._storage,
            "demandresponses": self._response,
            "lines": self._line,
            "interfaces": self._interface,
        }
        for group, read_member in readers.items():
            for member in groups[group]:
                read_member(member)
        for pair in self._lines.keys() - {frozenset(member.words.values()) for member in groups["interfaces"]}:
            self._note("free", self._lines[pair][0][0])
        system = {"sharing": "own_first"} | (
            {"outage_timing": "into"} if self._noted.keys() & {"failures", "repairs"} else {}
        )
        notes = [
            text.format(some_of(sorted(self._noted[what], key=name_order)))
            for what, text in _NOTES.items()
            if what in self._noted
        ]
        if len(groups["regions"]) > 1:
            notes.append(
                "Regions that are short together share it in proportion to what each lacks; PRAS favours the nearest."
            )
        if self._file.hours != 1:
            notes.append(f"lole is in hours, where PRAS counts steps of {self._file.hours:g} h.")
        if self._file.unknown:
            notes.append(f"Not part of the model, and not used: {some_of(self._file.unknown, 10)}.")
        records = [
            Record("system", "", system, self._span),
            *self._types.values(),
            *self._profiles.values(),
            *self._parts,
        ]
        return Imported(records, notes)


def read(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> Imported:
    return _Model(read_file(inputs.read_bytes(path, span), path.name, span), span).imported()
