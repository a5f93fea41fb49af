"""Freezes the draft into a `System`, and finds the mistakes that show only when declarations meet."""

from collections.abc import Callable, Iterable
from typing import Any

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.base.names import name_order
from reldsl.checker.building_limits import build_interface
from reldsl.checker.building_parts import PartBuilder
from reldsl.checker.building_profiles import Built, build_profile, build_resource, follow_profile
from reldsl.checker.caveats import Caveat, why_overridden
from reldsl.checker.draft import Draft, Entity, name_in
from reldsl.checker.selectors import look_up
from reldsl.checker.usage import uses_of
from reldsl.model.components import Area, Component, Demand, Interface, Profile, Resource
from reldsl.model.system import System
from reldsl.schema.outage_data import Contradiction, completed
from reldsl.schema.properties import PROPERTIES, TABLE

_REFERENCES = {kind: {p.name: p.refers for p in props.values() if p.refers} for kind, props in PROPERTIES.items()}
# These others take a profile's levels as they are.
_TAKING_SHARES = {prop.name for prop in TABLE if prop.refers == "profile"} - {"outage_profile", "follows"}


def _used_as_shares(draft: Draft) -> set[str]:
    return {entity.values[word].text for entity in draft for word in _TAKING_SHARES.intersection(entity.values)}


def _settings(entity: Entity) -> dict[str, Any]:
    """The fields of the system itself."""
    fields = dict(entity.values)
    if "slack" in fields:
        fields["slack"] = fields["slack"].text
    if "year_weights" in fields:
        weights = {name.text: weight for name, weight in fields["year_weights"]}
        if len(weights) < len(fields["year_weights"]) or not any(weights.values()):
            raise Mistake(
                entity.span_of("year_weights"), "each year must be listed once, and some weight must be above 0"
            )
        fields["year_weights"] = tuple(weights.items())
    return fields


class Builder:
    """Builds each entity once, however many analyses see it.

    After `build`, `lost` says that something could not be built, and `flawed` that some value is a stand-in.
    `notes` say where the changes that made this model did less than they seem to.
    """

    def __init__(self, inputs: Inputs, diagnostics: Diagnostics) -> None:
        self.inputs, self.diagnostics = inputs, diagnostics
        self.lost = self.flawed = False
        self.notes: tuple[str, ...] = ()
        self._profiles: dict[tuple[Entity, ...], Built | None] = {}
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
        return [built.profile for built in self._profiles.values() if built]

    def _fail(self, error: Flaw | Contradiction, entity: Entity) -> None:
        self.lost = True
        if isinstance(error, Contradiction):
            self.diagnostics.error(entity.span_of(error.blamed), error.reason, error.hint)
        else:
            self.diagnostics.report(error)

    def _check_references(self, draft: Draft, entity: Entity) -> bool:
        sound, spaces, references = True, draft.spaces, _REFERENCES[entity.kind]
        for prop, value in entity.values.items():
            if prop not in references or value is None:
                continue
            namespace = references[prop]
            for name in (value,) if hasattr(value, "text") else map(name_in, value):
                if name.text not in spaces[namespace]:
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
            return entity is not None and self._profile(draft, entity).profile.measure == "power"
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

    def _profile(self, draft: Draft, entity: Entity) -> Built:
        chain = [entity]
        while name := chain[-1].values.get("follows"):
            if (leader := look_up(draft, "profile", name)[0]) in chain or len(chain) > limits.NESTING:
                raise Mistake(
                    name.span, f"profile {leader.name} follows itself, or over {limits.NESTING} others in turn"
                )
            chain.append(leader)
        if (key := tuple(chain)) not in self._profiles:
            self._profiles[key] = None
            if len(chain) > 1:
                self._profiles[key] = follow_profile(entity, self._profile(draft, chain[1]).profile)
            else:
                self._profiles[key] = build_profile(entity, self.inputs, self.diagnostics)
        if (built := self._profiles[key]) is None:
            raise AlreadyReported
        return built

    def _system(self, draft: Draft) -> tuple[System, list[Caveat]]:
        depends_on = [entity for space in ("type", "profile", "resource") for entity in draft.spaces[space].values()]
        if depends_on != self._parts_depend_on:
            self._parts, self._parts_depend_on = {}, depends_on
        parts = PartBuilder(draft, self.diagnostics)

        def profile(entity: Entity) -> Profile:
            built = self._profile(draft, entity)
            if built.as_shares and entity.name in _used_as_shares(draft):
                raise built.as_shares
            return built.profile

        parts.profiles |= self._each(draft, "profile", profile)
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

        def interface(entity: Entity) -> Interface:
            return build_interface(draft, entity, parts.limits_of(entity, entity.values))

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
        interfaces = sorted(self._each(draft, "interface", interface).values(), key=lambda one: name_order(one.name))
        system = System(
            tuple(components),
            tuple(areas),
            load,
            interfaces=tuple(interfaces),
            uses=uses_of(draft, components),
            is_from_files=any(path.suffix.lower() != ".rel" and path.parent != SYSTEMS for path in self.inputs.hashes),
            **self._each(draft, "system", _settings).get("", {}),
        )
        return system, list(parts.series.caveats)
