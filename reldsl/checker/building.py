"""Freezes the draft into a `System`, and finds the mistakes that show only when declarations meet."""

from collections.abc import Callable, Iterable
from typing import Any

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.base.names import name_order
from reldsl.checker.building_parts import PartBuilder
from reldsl.checker.building_profiles import build_profile, build_resource
from reldsl.checker.caveats import Caveat, why_overridden
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.selectors import look_up
from reldsl.checker.usage import uses_of
from reldsl.model.components import Area, Component, Demand, Profile, Resource
from reldsl.model.system import System
from reldsl.schema.outage_data import Contradiction, completed
from reldsl.schema.properties import PROPERTIES

_REFERENCES = {kind: {p.name: p.refers for p in props.values() if p.refers} for kind, props in PROPERTIES.items()}


class Builder:
    """Builds each entity once, however many analyses see it.

    After `build`, `lost` says that something could not be built, and `flawed` that some value is a stand-in.
    `notes` say where the changes that made this model did less than they seem to.
    """

    def __init__(self, inputs: Inputs, diagnostics: Diagnostics) -> None:
        self.inputs, self.diagnostics = inputs, diagnostics
        self.lost = self.flawed = False
        self.notes: tuple[str, ...] = ()
        self._profiles: dict[Entity, Profile | None] = {}
        self._resources: dict[tuple[Entity, Profile | None], Resource] = {}
        self._parts: dict[Entity, Component] = {}
        self._parts_depend_on: list[Entity] = []
        self._verdicts: dict[System, tuple[bool, bool, list[str]]] = {}

    def build(self, draft: Draft) -> System:
        if draft.system not in self._verdicts:
            self.lost = draft.incomplete or bool(draft.unreadable)
            self.flawed = any(entity.flawed for entity in draft)
            draft.system, caveats = self._system(draft)
            for caveat in caveats:
                self.diagnostics.warn(*caveat)
            self._verdicts[draft.system] = self.lost, self.flawed, [caveat.note for caveat in caveats]
        assert draft.system is not None
        self.lost, self.flawed, notes = self._verdicts[draft.system]
        self.notes = tuple(dict.fromkeys([*draft.notes, *notes]))
        self.lost |= draft.incomplete or bool(draft.unreadable)
        return draft.system

    @property
    def profiles(self) -> list[Profile]:
        """All that have been built, in any scenario."""
        return [profile for profile in self._profiles.values() if profile]

    def _fail(self, error: Flaw | Contradiction, entity: Entity) -> None:
        self.lost = True
        if isinstance(error, Contradiction):
            self.diagnostics.error(entity.span_of(error.blamed), error.reason, error.hint)
        else:
            self.diagnostics.report(error)

    def _check_references(self, draft: Draft, entity: Entity) -> bool:
        sound = True
        for prop, namespace in _REFERENCES[entity.kind].items():
            if (value := entity.values.get(prop)) is None:
                continue
            for name in (value,) if hasattr(value, "text") else value:
                if name.text not in draft.spaces[namespace]:
                    try:
                        look_up(draft, namespace, name)
                    except Flaw as error:
                        self._fail(error, entity)
                        sound = False
        return sound

    def _each(self, draft: Draft, namespace: str, build: Callable[[Entity], Any]) -> dict[str, Any]:
        built = {}
        for entity in draft.spaces[namespace].values():
            if self.diagnostics.error_count > limits.MESSAGES:
                self.lost = True
                break
            try:
                if self._check_references(draft, entity):
                    built[entity.name] = build(entity)
            except (Flaw, Contradiction) as error:
                self._fail(error, entity)
        return built

    def _in_megawatts(self, draft: Draft, name: str) -> bool:
        """Whether this profile is in MW. One with a mistake is reported as at any other time, and is not."""
        entity = draft.spaces["profile"].get(name)
        try:
            return entity is not None and self._profile(entity).measure == "power"
        except Flaw as flaw:
            self.diagnostics.report(flaw)
        return False

    def tell(self, draft: Draft, caveats: Iterable[Caveat]) -> None:
        for caveat in caveats:
            self.diagnostics.warn(*caveat)
            draft.notes[caveat.note] = None

    def warn_if_overridden(self, draft: Draft, entities: list[Entity], prop: str, verb: str, span: Span) -> None:
        reasons = why_overridden(draft, entities, prop, verb, lambda name: self._in_megawatts(draft, name))
        self.tell(draft, (Caveat(span, reason) for reason in reasons))

    def _profile(self, entity: Entity) -> Profile:
        if entity not in self._profiles:
            self._profiles[entity] = None
            self._profiles[entity] = build_profile(entity, self.inputs, self.diagnostics)
        if (profile := self._profiles[entity]) is None:
            raise AlreadyReported
        return profile

    def _system(self, draft: Draft) -> tuple[System, list[Caveat]]:
        depends_on = [entity for space in ("type", "profile", "resource") for entity in draft.spaces[space].values()]
        if depends_on != self._parts_depend_on:
            self._parts, self._parts_depend_on = {}, depends_on
        parts = PartBuilder(draft, self.diagnostics)
        parts.profiles |= self._each(draft, "profile", self._profile)
        too_long: list[Entity] = []

        def resource(entity: Entity) -> Resource:
            key = entity, parts.profile_of(entity, entity.values, ("share", "speed"))
            if key not in self._resources:
                self._resources[key] = build_resource(*key)
            return self._resources[key]

        def sound_type(entity: Entity) -> Entity:
            if too_long:
                raise AlreadyReported
            if len(chain := draft.types_of(entity)) >= limits.TYPE_CHAIN:
                too_long.append(entity)
                raise Mistake(entity.span_of("type"), f"this starts a chain of more than {limits.TYPE_CHAIN} types")
            if entity in chain:
                raise Mistake(entity.span_of("type"), f"type {entity.name} takes its defaults from itself")
            completed(draft.effective(entity))
            return entity

        def part(entity: Entity) -> Component:
            if entity.kind in ("common", "central", "branch") or (
                entity.scalings and "profile" in draft.effective(entity)
            ):
                return parts.build(entity)
            if entity not in self._parts:
                self._parts[entity] = parts.build(entity)
            return self._parts[entity]

        def area(entity: Entity) -> Area:
            parts.require(entity, entity.values, "buses")
            buses = tuple(sorted({name.text for name in entity.values["buses"]}, key=name_order))
            if not buses:
                raise Mistake(entity.span_of("buses"), f"area {entity.name} has no buses")
            fields: dict[str, Any] = entity.values | {
                "buses": buses,
                "profile": parts.profile_of(entity, entity.values),
            }
            return Area(entity.name, **fields)

        def demand(entity: Entity) -> Demand:
            fields: dict[str, Any] = entity.values | {"profile": parts.profile_of(entity, entity.values)}
            return Demand(**fields)

        parts.resources = self._each(draft, "resource", resource)
        parts.sound_types = set(self._each(draft, "type", sound_type))
        buses, load = parts.series.loads(
            list(self._each(draft, "bus", part).values()), self._each(draft, "demand", demand).get("", Demand())
        )
        components = [*buses, *self._each(draft, "component", part).values()]
        areas = sorted(self._each(draft, "area", area).values(), key=lambda one: name_order(one.name))
        whole = self._each(draft, "system", lambda entity: entity.values).get("", {})
        system = System(
            tuple(components),
            tuple(areas),
            load,
            whole.get("title", ""),
            whole.get("base", 100.0),
            whole["slack"].text if "slack" in whole else None,
            uses_of(draft, components),
            any(path.suffix.lower() != ".rel" and path.parent != SYSTEMS for path in self.inputs.hashes),
        )
        return system, list(parts.series.caveats)
