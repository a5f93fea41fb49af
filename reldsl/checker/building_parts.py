"""Buses and components, from their declarations."""

import math
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake
from reldsl.base.names import name_order
from reldsl.checker.building_limits import limit_fields
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.scaled_series import ScaledSeries
from reldsl.model import components as model
from reldsl.model.components import Component, Outage, Profile, Resource
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import BY_LENGTH, EDGE_KINDS, LIMITS, OUTAGE_DATA, PLACING, PROPERTIES
from reldsl.schema.quantities import PerKm

Values = dict[str, Any]
_HOURS_A_WEEK = 168.0
_NEVER_FAILS = Outage()
_OUTAGE_PROPERTIES = frozenset((*OUTAGE_DATA, "series", "combine", "active_rate", "switching"))
_BUS_FIELDS = {"at": "bus", "from": "from_bus", "to": "to_bus"}
_FOLLOWED = {word for of_kind in LIMITS.values() for word, _ in of_kind.values()}
_OF_LIMITS = _FOLLOWED.union(*LIMITS.values())
_WORKED_IN = _OUTAGE_PROPERTIES | {*PLACING, *_FOLLOWED, "type", "count", "components", "resource", "open", "duration"}
_HOLDS = {"share": "shares", "power": "MW", "speed": "wind speeds", "temperature": "temperatures"}
_TAKES = {
    "inflow": "an inflow is in MW",
    "outage_profile": "it takes plain factors; make them from a temperature with `follows` and `table`",
    "energy_profile": "it takes shares of `energy`",
}


class PartBuilder:
    """`profiles`, `resources` and `sound_types` hold what could be built; a part that needs another is not."""

    def __init__(self, draft: Draft, diagnostics: Diagnostics) -> None:
        self.draft, self.diagnostics = draft, diagnostics
        self.profiles: dict[str, Profile] = {}
        self.series = ScaledSeries(draft, self.profiles)
        self.resources: dict[str, Resource] = {}
        self.sound_types: set[str] = set()
        self._has_flawed_types = any(one.flawed for one in draft.spaces["type"].values())
        self._outages: dict[object, Outage] = {}
        self._used_types: set[tuple[str, str]] = set()

    def _is_flawed(self, entity: Entity) -> bool:
        if entity.flawed or not self._has_flawed_types:
            return entity.flawed
        return any(one.flawed for one in self.draft.types_of(entity))

    def require(self, entity: Entity, values: Values, *names: str) -> None:
        if absent := [name for name in names if name not in values]:
            if self._is_flawed(entity):
                raise AlreadyReported
            what = " and ".join(f"`{name}`" for name in absent)
            reason = f"{entity.kind} {entity.group or entity.name} needs {what}"
            raise Mistake(entity.span, reason, f"for example: {KINDS[entity.kind].example}")

    def _sizes(self, entity: Entity, values: Values, *names: str) -> Values:
        """Required numbers. One with a mistake gets a stand-in, so that the rest can still be checked."""
        if not self._is_flawed(entity):
            self.require(entity, values, *names)
        return {name: float(values.get(name, 1.0)) for name in names}

    def profile_of(
        self, entity: Entity, values: Values, measures: tuple[str, ...] = ("share", "power"), word: str = "profile"
    ) -> Profile | None:
        if word not in values:
            return None
        name = values[word]
        if name.text not in self.profiles:
            raise AlreadyReported
        profile = self.profiles[name.text]
        if profile.measure not in measures:
            hint = _TAKES.get(word, "a resource takes shares of capacity, or wind speeds with a power curve")
            if profile.measure == "temperature" and word not in _TAKES:
                hint = "turn them into shares or MW, in a profile with `follows` and `table`"
            reason = f"profile {name.text} holds {_HOLDS[profile.measure]}, which {entity.key} cannot follow"
            raise Mistake(name.span, reason, hint)
        return profile

    def _not_negative(self, entity: Entity, values: Values, word: str, *measures: str) -> Profile:
        profile = self.profile_of(entity, values, measures, word)
        assert profile
        if profile.levels.min() < 0:
            reason = f"the {word} of {entity.key} cannot be negative, but value {profile.levels.argmin() + 1:,} of"
            raise Mistake(values[word].span, f"{reason} profile {profile.name} is")
        return profile

    def limits_of(self, entity: Entity, values: Values) -> Values:
        def profile(word: str) -> Profile:
            return self._not_negative(entity, values, word, "share", *["power"] * (word != "energy_profile"))

        return limit_fields(entity, values, profile, self.series.of(entity), self.diagnostics)

    def _outage_profile(self, entity: Entity, values: Values, outage: Outage) -> Profile:
        profile = self._not_negative(entity, values, "outage_profile", "share")
        states = [chance for _, chance in values.get("states", ()) if chance]
        out = 1 - states[0] if states else outage.unavailability
        if out < 1 and outage.repair_rate is None and out * profile.peak > 1 + 1e-9:
            reason = f"profile {profile.name} reaches {profile.peak:g}, so {entity.key} would be out"
            hint = "add `mttr`: the profile then multiplies the failure rate"
            raise Mistake(values["outage_profile"].span, f"{reason} with a probability of {out * profile.peak:g}", hint)
        if not out and not entity.own_outage and "outage_profile" in entity.values and not self._is_flawed(entity):
            self.diagnostics.warn(entity.span_of("outage_profile"), "what never fails has no use for an outage_profile")
        return profile

    def _check_rates_by_length(self, entity: Entity, values: Values) -> None:
        for name in ("repair_rate", "self_discharge", *BY_LENGTH):
            if not isinstance(values.get(name), PerKm):
                continue
            if name not in BY_LENGTH:
                raise Mistake(entity.span_of(name), f"{name} does not depend on a length", "give it in /yr or /h")
            if "length" not in values:
                if self._is_flawed(entity):
                    raise AlreadyReported
                can_have = "length" in PROPERTIES[entity.kind]
                hint = "add one, such as `length 0.75 km`" if can_have else "give it a rate in /yr"
                reason = f"the {name} of {entity.kind} {entity.group or entity.name} is for each km or mile"
                raise Mistake(entity.span_of(name), f"{reason}, but it has no length", hint)
        if values.get("active_rate") and len({outage_data.is_per_km(values, name) for name in BY_LENGTH}) > 1:
            raise outage_data.unlike_rates("active_rate")

    def _outage(self, entity: Entity, values: Values) -> Outage:
        if _OUTAGE_PROPERTIES.isdisjoint(values):
            return _NEVER_FAILS
        if "type" not in values or entity.own_outage or not _OUTAGE_PROPERTIES.isdisjoint(entity.values):
            return self._own_outage(entity, values)
        # Parts of one type and length fail alike. Each that has only a repair time is warned of.
        key = entity.kind, values["type"].text, values.get("length"), "states" in entity.values, entity.flawed
        if not ((known := self._outages.get(key)) and (known.unavailability or known.repair_rate is None)):
            known = self._outages[key] = self._own_outage(entity, values)
        return known

    def _own_outage(self, entity: Entity, values: Values) -> Outage:
        self._check_rates_by_length(entity, values)
        how_often = next((name for name in ("for", "failure_rate", "mttf") if values.get(name)), None)
        for table in ("series", "states"):
            if table in values and (how_often or (table == "series" and values.keys() & OUTAGE_DATA)):
                blamed = how_often or next(name for name in OUTAGE_DATA if name in values)
                reason = f"the outage data contradict each other: {table} already says how often {entity.key} is out"
                raise Mistake(entity.span_of(blamed), reason, f"leave out {blamed}")
        if "series" in values:
            out, failing, repairing = self._in_series(values)
        elif "combine" in values and not entity.own_outage:
            raise Mistake(entity.span_of("combine"), "combine has no meaning without `series`")
        else:
            out, failing, repairing = outage_data.completed(values)
        if out is None and not self._is_flawed(entity):
            if failing:
                reason = f"{entity.kind} {entity.group or entity.name} has a failure rate but no repair time"
                raise Mistake(entity.span_of(how_often or ""), reason, "add `mttr`, `repair_rate` or `for`")
            if repairing and "states" not in values:
                span = entity.span_of("mttr" if "mttr" in entity.spans else "repair_rate")
                self.diagnostics.warn(span, "a repair time is given but no failure rate, so this never fails")
        failing = failing if out else 0.0
        active = outage_data.for_whole_length(values, "active_rate") or 0.0
        if active > (failing or 0.0) * (1 + 1e-9) and not self._is_flawed(entity):
            reason = f"active_rate is a part of the failure rate, but {entity.key} fails only {failing or 0:g} /yr"
            raise Mistake(entity.span_of("active_rate"), reason)
        return Outage(out or 0.0, failing, repairing, active, values.get("switching"))

    def _in_series(self, values: Values) -> outage_data.Known:
        parts = []
        for name in values["series"]:
            if name.text not in self.sound_types:
                raise AlreadyReported
            part = self.draft.spaces["type"][name.text]
            parts.append(outage_data.completed(self.draft.effective(part)))
            if isinstance(parts[-1].failure_rate, PerKm):
                raise Mistake(name.span, f"type {name.text} has a rate for each km or mile, but no length")
            if parts[-1].unavailability is None and not part.flawed and parts[-1].failure_rate:
                raise Mistake(name.span, f"type {name.text} has a failure rate but no repair time", "add `mttr` to it")
        return outage_data.in_series(parts, values.get("combine") != "sum")

    def build(self, entity: Entity) -> Component:
        values = entity.values
        if "type" in values:
            if (use := (entity.kind, values["type"].text)) not in self._used_types:
                if use[1] not in self.sound_types:
                    raise AlreadyReported
                self._used_types.add(use)
                self._warn_of_ignored(entity)
            values = self.draft.effective(entity)
        if "count" in values and entity.group is None:
            raise Mistake(entity.span_of("type"), f"a type with a count must be declared before {entity.key}")
        fields: Values = {"kind": entity.kind, "name": entity.name, "outage": self._outage(entity, values)}
        # Every property becomes the field of its name unless it is worked in here, so none can be lost on the way.
        for name, value in values.items():
            if name not in _WORKED_IN:
                fields[name] = value
            elif name in _BUS_FIELDS:
                fields[_BUS_FIELDS[name]] = value.text
        if "outage_profile" in values:
            fields["outage_profile"] = self._outage_profile(entity, values, fields["outage"])
        if "profile" in values and entity.kind not in LIMITS:
            fields["profile"] = self.profile_of(entity, values)
        match entity.kind:
            case "bus":
                return model.Bus(**fields)
            case "device" if "at" in values and not values.keys() & {"from", "to"}:
                if values.get("open"):
                    self.diagnostics.warn(entity.span_of("open"), f"{entity.key} is at a bus, so `open` has no effect")
                return model.ShuntDevice(**fields)
            case kind if kind in EDGE_KINDS:
                return self._edge(entity, values, fields)
            case "unit":
                return self._unit(entity, values, fields)
            case "storage":
                return self._storage(entity, values, fields)
            case "flexible":
                if values.get("payback", 0.0) > limits.PAYBACK_YEARS * model.HOURS_A_YEAR:
                    reason = f"payback is too large to be meant: the limit is {limits.PAYBACK_YEARS} years"
                    raise Mistake(entity.span_of("payback"), reason, "as long as the period is as good as for ever")
                fields |= self.limits_of(entity, values)
                return model.FlexibleLoad(**fields | self._sizes(entity, fields, "power", "payback"))
            case "common":
                return model.Common(**fields, members=self._members(entity, values))
            case "farm":
                if "resource" in values and values["resource"].text not in self.resources:
                    raise AlreadyReported
                return model.Farm(
                    **fields, resource=self.resources[values["resource"].text] if "resource" in values else None
                )
            case "central":
                return model.Central(**fields, parent=self._parent(entity))
            case "branch":
                return model.Branch(parent=self._parent(entity), **fields | self._sizes(entity, values, "capacity"))
        raise NotImplementedError(f"the kind {entity.kind} has no class in the model")

    def _warn_of_ignored(self, entity: Entity) -> None:
        for one in self.draft.types_of(entity):
            for name in one.values.keys() - PROPERTIES[entity.kind].keys():
                reason = f"{KINDS[entity.kind].plural} of type {one.name} have no {name}, so they ignore it"
                self.diagnostics.warn(one.span_of(name), reason)

    def _unit(self, entity: Entity, values: Values, fields: Values) -> model.Unit:
        profile, states = fields.get("profile"), values.get("states", ())
        in_megawatts = profile is not None and profile.measure == "power"
        factor = self.series.of(entity)
        if states:
            capacity = values.get("capacity", states[0][0])
            if states[0][0] > capacity * (1 + 1e-9):
                reason = f"the state {states[0][0]:g} MW is above the capacity of {entity.key}, {capacity:g} MW"
                raise Mistake(entity.span_of("states"), reason)
        elif profile and in_megawatts and "capacity" not in values:
            capacity = float(profile.levels.max()) * factor
        else:
            capacity = self._sizes(entity, values, "capacity")["capacity"]
        if profile and in_megawatts and profile.levels.max() * factor > capacity * (1 + 1e-6):
            reason = f"profile {profile.name} is in MW, so it is the output of {entity.key} even above this capacity"
            self.diagnostics.warn(entity.span_of("capacity"), reason)
        if values.get("pmin", 0.0) > capacity and not entity.scalings and not self._is_flawed(entity):
            raise Mistake(entity.span_of("pmin"), f"pmin is above the capacity of {entity.key}, {capacity:g} MW")
        maintenance = tuple(((week - 1) * _HOURS_A_WEEK, hours) for week, hours in values.get("maintenance", ()))
        fields |= {"capacity": capacity, "maintenance": maintenance}
        return model.Unit(**fields, series_factor=factor)

    def _storage(self, entity: Entity, values: Values, fields: Values) -> model.Storage:
        self._check_rates_by_length(entity, values)
        layers = (one.values for one in (entity, *self.draft.types_of(entity)))
        sizes = next((sizes for layer in layers if (sizes := layer.keys() & {"energy", "duration"})), set())
        if len(sizes) > 1:
            raise Mistake(
                entity.span_of("duration"), f"{entity.key} has both energy and duration", "keep one of the two"
            )
        if "duration" in sizes:
            power = (
                values["power"]
                if "power" in values
                else self.limits_of(entity, values | {"energy": 1.0}).get("power", 0.0)
            )
            values = values | {"energy": power * values["duration"]}
        if values.keys() >= {"efficiency", "charge_efficiency", "discharge_efficiency"}:
            reason = f"efficiency is not used: {entity.key} has one for each way"
            self.diagnostics.warn(entity.span_of("efficiency"), reason)
        fields["self_discharge"] = values.get("self_discharge", 0.0) / model.HOURS_A_YEAR
        if fields["self_discharge"] > 1:
            raise Mistake(
                entity.span_of("self_discharge"), "self_discharge is at most 1 /h, which loses all the charge"
            )
        if "inflow" in values:
            fields["inflow"] = self._not_negative(entity, values, "inflow", "power")
        fields |= self.limits_of(entity, values)
        return model.Storage(**fields | self._sizes(entity, fields, "power", "energy"))

    def _edge(self, entity: Entity, values: Values, fields: Values) -> model.Edge:
        if "from" not in values or "to" not in values:
            self.require(entity, values, "from", "to")
        if "at" in values:
            raise Mistake(entity.span_of("at"), f"{entity.key} is either at a bus or between two, not both")
        if values["from"].text == values["to"].text:
            raise Mistake(values["to"].span, f"{entity.key} has both ends at bus {values['to'].text}")
        if entity.kind in LIMITS and not _OF_LIMITS.isdisjoint(values):
            fields |= self.limits_of(entity, values)
        if entity.kind in model.SWITCHGEAR and "rating" in fields:
            fields["tie_rating"] = fields.pop("rating")
        if self._is_flawed(entity):
            fields.setdefault("x", 1.0)
        if "shift" in values:
            fields["shift"] = math.radians(values["shift"])
        if "open" in values:
            fields["normally_open"] = values["open"]
        return model.Edge(**fields)

    def _members(self, entity: Entity, values: Values) -> tuple[str, ...]:
        self.require(entity, values, "components")
        members = set()
        for name in values["components"]:
            for member in self.draft.named("component", name.text):
                if member.kind == "common":
                    raise Mistake(name.span, "a common cause takes out components, not other common causes")
                members.add(member.key)
        if not members:
            raise Mistake(entity.span_of("components"), f"{entity.key} takes nothing out")
        return tuple(sorted(members, key=name_order))

    def _parent(self, entity: Entity) -> str:
        self.require(entity, entity.values, "in")
        name = entity.values["in"]
        parent, *copies = self.draft.named("component", name.text)
        if copies:
            raise Mistake(name.span, f"{name.text} has {len(copies) + 1} copies", f"name one, such as {parent.name}")
        if parent.kind not in ("farm", "central"):
            raise Mistake(name.span, f"{name.text} is a {parent.kind}, but a {entity.kind} goes in a farm or a central")
        chain = [entity, parent]
        while entity.kind == "central" and "in" in chain[-1].values:
            above = self.draft.named("component", chain[-1].values["in"].text)
            if not above or (above[0] in chain[1:] and entity not in chain[1:]):
                raise AlreadyReported
            if entity in chain[1:] and entity.name == min(one.name for one in chain):
                raise Mistake(name.span, f"central {entity.name} is inside itself, so it never reaches a farm")
            if entity in chain[1:]:
                raise AlreadyReported
            if len(chain) > limits.NESTING:
                raise Mistake(name.span, f"centrals nest more than {limits.NESTING} deep here")
            chain.append(above[0])
        return parent.key
