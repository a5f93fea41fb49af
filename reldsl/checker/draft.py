"""The model as the script has declared it so far. Changes act on this; analyses get a frozen `System` from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from reldsl.base.diagnostics import Span
from reldsl.model.system import System
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES


@dataclass(frozen=True, slots=True, eq=False)
class Entity:
    """One declared thing. `values` holds what `ValueReader.read` gives; `spans` where each was written, if known.

    `group` is the name shared by the copies of a `count`. A `flawed` entity has had an error already.
    Once `set` has given it outage data (`own_outage`), its type's no longer apply.
    """

    kind: str
    name: str
    values: dict[str, Any]
    span: Span
    spans: dict[str, Span] = field(default_factory=dict)
    group: str | None = None
    flawed: bool = False
    own_outage: bool = False
    series_factor: float = 1.0

    @property
    def key(self) -> str:
        return f"{self.kind} {self.name}" if self.name else self.kind

    def span_of(self, name: str) -> Span:
        return self.spans.get(name, self.span)


class Draft:
    """Entities by namespace and name. They are never changed in place, so a copy is cheap."""

    def __init__(self) -> None:
        self.spaces: dict[str, dict[str, Entity]] = {kind.namespace: {} for kind in KINDS.values()}
        self.groups: dict[str, tuple[str, ...]] = {}
        # Names whose declarations could not be read. With `incomplete`, any name may be one of them.
        self.unreadable: set[str] = set()
        self.incomplete = False
        self.system: System | None = None

    def copy(self) -> "Draft":
        twin = Draft()
        twin.spaces = {space: dict(entities) for space, entities in self.spaces.items()}
        twin.groups, twin.unreadable = dict(self.groups), set(self.unreadable)
        twin.incomplete, twin.system = self.incomplete, self.system
        return twin

    def __iter__(self) -> Iterator[Entity]:
        for entities in self.spaces.values():
            yield from entities.values()

    def __len__(self) -> int:
        return sum(map(len, self.spaces.values()))

    def put(self, entity: Entity) -> None:
        self.spaces[namespace_of(entity.kind)][entity.name] = entity
        self.system = None

    def drop(self, entity: Entity) -> None:
        self.spaces[namespace_of(entity.kind)].pop(entity.name, None)
        self.system = None

    def named(self, namespace: str, name: str) -> list[Entity]:
        """The thing of that name, or the copies that `count` made of it."""
        entities = self.spaces[namespace]
        if name in entities:
            return [entities[name]]
        members = self.groups.get(name, ()) if namespace == "component" else ()
        return [entities[member] for member in members if member in entities and entities[member].group == name]

    def excuses(self, name: str) -> bool:
        """Whether an unknown name may be the echo of an earlier error."""
        return self.incomplete or name in self.unreadable or name.rpartition(".")[0] in self.unreadable

    def types_of(self, entity: Entity) -> list[Entity]:
        """Its type, that type's type and so on, as far as they are declared and do not loop."""
        chain: list[Entity] = []
        while "type" in entity.values:
            found = self.spaces["type"].get(entity.values["type"].text)
            if found is None or found in chain:
                break
            chain.append(entity := found)
        return chain

    def effective(self, entity: Entity) -> dict[str, Any]:
        """Its values over the defaults of its types. Raises `Contradiction` for outage data that cannot be merged."""
        if "type" not in entity.values:
            return entity.values
        allowed = PROPERTIES[entity.kind]
        merged: dict[str, Any] = {}
        outage: dict[str, Any] = {}
        for layer in [*reversed(self.types_of(entity)), entity]:
            # A table of states or a series of parts replaces how often a type says it fails.
            if layer.own_outage or "series" in layer.values:
                outage = {}
            elif "states" in layer.values:
                outage = {name: value for name, value in outage.items() if name in ("mttr", "repair_rate")}
            outage = outage_data.over_defaults(layer.values, outage)
            merged |= layer.values
        return {name: value for name, value in merged.items() if name in allowed and name not in OUTAGE_DATA} | outage
