"""The model as the script has declared it so far. Changes act on this; analyses get a frozen `System` from it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from types import NoneType
from typing import Any, NamedTuple

from reldsl.base import limits
from reldsl.base.diagnostics import Span
from reldsl.model.system import System
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES
from reldsl.syntax.tree import Name

_HOW_OFTEN = frozenset((*OUTAGE_DATA, "series", "states"))


class Scaling(NamedTuple):
    """A `scale` of a load or a capacity. `number` counts the `scale`s above it, and `before` is what it multiplied."""

    number: int
    factor: float
    before: float | None
    span: Span


# It is never changed. Declaring it frozen would make it four times as slow to create.
@dataclass(slots=True, eq=False)
class Entity:
    """One declared thing. `values` holds what `ValueReader.read` gives; `spans` where each was written, if known.

    `group` is the name shared by the copies of a `count`. A `flawed` entity has had an error already.
    Once `set` has given it outage data (`own_outage`), its type's no longer apply.
    `given_at` has the number of `scale`s that stood above each `set` of a property, and under "" above the declaration.
    """

    kind: str
    name: str
    values: dict[str, Any]
    span: Span
    spans: Mapping[str, Span] = field(default_factory=dict)
    group: str | None = None
    flawed: bool = False
    own_outage: bool = False
    scalings: tuple[Scaling, ...] = ()
    given_at: Mapping[str, int] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{self.kind} {self.name}" if self.name else self.kind

    def span_of(self, name: str) -> Span:
        return self.spans.get(name, self.span)

    def since(self, name: str) -> int:
        """The number of the first `scale` that reaches this property."""
        return self.given_at.get(name if name in self.values else "type", self.given_at.get("", 0))


def name_in(item: Name | tuple[Name, float]) -> Name:
    """Of a list of names, or of a table of weights."""
    return item if isinstance(item, Name) else item[0]


class Draft:
    """Entities by namespace and name. They are never changed in place, so a copy is cheap.

    `scales` counts the `scale` statements so far, and `notes` says where a change did less than it seems to.
    `unknown` has the properties whose values wait for a result. If it is `provisional`, a whole change does.
    """

    def __init__(self) -> None:
        self._spaces: dict[str, dict[str, Entity]] = {kind.namespace: {} for kind in KINDS.values()}
        self._groups: dict[str, tuple[str, ...]] = {}
        # Components and their counts. Copies are made only when looked at, so that too many are refused at no cost.
        self._waiting: dict[str, tuple[Entity, int | None]] = {}
        # The number of all entities, with the copies that wait.
        self.size = 0
        # What stands before the last dot of a declared name: only these can clash with the name of a copy.
        self._stems: set[str] = set()
        # What types give: one property, by the type and its name, and all of them, by the kind and the type.
        self._inherited: dict[tuple[str, str], Any] = {}
        self._defaults: dict[tuple[str, str], dict[str, Any]] = {}
        # Names whose declarations could not be read. With `incomplete`, any name may be one of them.
        self.unreadable: set[str] = set()
        self.incomplete = self.overfull = False
        self.system: System | None = None
        self.scales = 0
        self.notes: dict[str, None] = {}
        self.unknown: frozenset[str] = frozenset()
        self.provisional = False

    @property
    def spaces(self) -> dict[str, dict[str, Entity]]:
        if self._waiting:
            components = self._spaces["component"]
            for name, (entity, count) in self._waiting.items():
                if count is None:
                    components[name] = entity
                else:
                    self._groups[name] = names = tuple(f"{name}.{number}" for number in range(1, count + 1))
                    components |= {copy: replace(entity, name=copy, group=name) for copy in names}
            self._waiting = {}
        return self._spaces

    def copy(self) -> "Draft":
        twin = Draft()
        twin._spaces = {space: dict(entities) for space, entities in self.spaces.items()}
        twin._groups, twin._stems, twin.unreadable = dict(self._groups), set(self._stems), set(self.unreadable)
        twin.incomplete, twin.system, twin.size = self.incomplete, self.system, self.size
        twin.scales, twin.notes = self.scales, dict(self.notes)
        twin.unknown, twin.provisional = self.unknown, self.provisional
        return twin

    def __iter__(self) -> Iterator[Entity]:
        return chain.from_iterable(entities.values() for entities in self.spaces.values())

    def add(self, entity: Entity, count: int | None = None) -> None:
        """Something new, or so many copies of it."""
        name, namespace = entity.name, KINDS[entity.kind].namespace
        self.size += count or name not in self._spaces[namespace]
        if count or (self._waiting and namespace == "component"):
            self._waiting[name] = entity, count
        else:
            self._spaces[namespace][name] = entity
        if "." in name and namespace == "component":
            self._stems.add(name.rpartition(".")[0])
        self._changed(entity)

    def _changed(self, entity: Entity) -> None:
        self.system = None
        if entity.kind == "type":
            self._inherited, self._defaults = {}, {}

    def give_up(self) -> None:
        """There is too much to check."""
        self._waiting = {}
        self.incomplete = self.overfull = True

    def holder_of(self, namespace: str, name: str, count: int | None = None) -> tuple[str, Entity] | None:
        """This name or that of one of so many copies, if it is taken, and what has it. It makes no copies."""
        if name in self._spaces[namespace]:
            return name, self._spaces[namespace][name]
        if namespace != "component":
            return None
        if name in self._groups and (copies_made := self._named(namespace, name)):
            return name, copies_made[0]
        if name in self._waiting:
            return name, self._waiting[name][0]
        if not (count or "." in name):
            return None
        stem, _, number = name.rpartition(".")
        group, copies = self._waiting.get(stem, (None, None))
        if group and copies and re.fullmatch("[1-9][0-9]{0,8}", number) and int(number) <= copies:
            return name, group
        names = (f"{name}.{number}" for number in range(1, count + 1)) if count and name in self._stems else ()
        return next(filter(None, (self.holder_of(namespace, copy) for copy in names)), None)

    def put(self, entity: Entity) -> None:
        self.spaces[namespace_of(entity.kind)][entity.name] = entity
        self._changed(entity)

    def drop(self, entity: Entity) -> None:
        self.size -= self.spaces[namespace_of(entity.kind)].pop(entity.name, None) is not None
        self._changed(entity)

    def _named(self, namespace: str, name: str) -> list[Entity]:
        entities = self._spaces[namespace]
        if name in entities:
            return [entities[name]]
        members = self._groups.get(name, ()) if namespace == "component" else ()
        return [entities[member] for member in members if member in entities and entities[member].group == name]

    def named(self, namespace: str, name: str) -> list[Entity]:
        """The thing of that name, or the copies that `count` made of it."""
        entities = (self.spaces if namespace == "component" else self._spaces)[namespace]
        return [entities[name]] if name in entities else self._named(namespace, name)

    def excuses(self, name: str) -> bool:
        """Whether an unknown name may be the echo of an earlier error."""
        return self.incomplete or name in self.unreadable or name.rpartition(".")[0] in self.unreadable

    def types_of(self, entity: Entity) -> list[Entity]:
        """Its type, that type's type and so on, as far as they are declared, do not loop and may go."""
        types: dict[Entity, None] = {}
        while "type" in entity.values and len(types) <= limits.TYPE_CHAIN:
            found = self._spaces["type"].get(entity.values["type"].text)
            if found is None or found in types:
                break
            types[entity := found] = None
        return list(types)

    def stated(self, entity: Entity, name: str) -> Any:
        """Its own value, or that of its nearest type with one, or None."""
        if name in entity.values or "type" not in entity.values:
            return entity.values.get(name)
        if (key := (entity.values["type"].text, name)) not in self._inherited:
            self._inherited[key] = next((one.values[name] for one in self.types_of(entity) if name in one.values), None)
        return self._inherited[key]

    def effective(self, entity: Entity) -> dict[str, Any]:
        """Its values over the defaults of its types. Raises `Contradiction` for outage data that cannot be merged."""
        values = entity.values
        if "type" not in values:
            return values
        if entity.own_outage or not _HOW_OFTEN.isdisjoint(values) or NoneType in map(type, values.values()):
            return self._merged(entity)
        # Most parts add nothing about outages to their type, whose defaults are merged once.
        if (key := (entity.kind, values["type"].text)) not in self._defaults:
            self._defaults[key] = self._merged(Entity(entity.kind, "", {"type": values["type"]}, entity.span))
        return self._defaults[key] | values

    def _merged(self, entity: Entity) -> dict[str, Any]:
        allowed = PROPERTIES[entity.kind]
        merged: dict[str, Any] = {}
        outage: dict[str, Any] = {}
        for layer in [*reversed(self.types_of(entity)), entity]:
            # A table of states or a series of parts replaces how often a type says it fails.
            if layer.own_outage or layer.values.get("series") is not None:
                outage = {}
            elif layer.values.get("states"):
                outage = {name: value for name, value in outage.items() if name in ("mttr", "repair_rate")}
            outage = outage_data.over_defaults(layer.values, outage)
            merged |= layer.values
        # `set` hides a type's states or series behind None.
        merged = {name: value for name, value in merged.items() if value is not None}
        return {name: value for name, value in merged.items() if name in allowed and name not in OUTAGE_DATA} | outage
