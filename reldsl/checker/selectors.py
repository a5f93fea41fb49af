"""Finds what a selector names."""

from collections.abc import Sequence

from reldsl.base.diagnostics import AlreadyReported, Fault, Mistake, suggest
from reldsl.checker.draft import Draft, Entity
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.syntax.tree import Name, Selector


def _is_a(kind: str, entity: Entity, draft: Draft) -> bool:
    """A line of the type `transformer`, as a MATPOWER case has them, is both."""
    if kind == "transformer" and entity.kind == "line":
        layers = (entity, *draft.types_of(entity))
        return any("type" in one.values and one.values["type"].text == kind for one in layers)
    return kind in (entity.kind, "component")


def look_up(draft: Draft, kind: str, name: Name) -> list[Entity]:
    """The thing of this kind and name, or its copies. `component` is any kind of component."""
    namespace = namespace_of(kind)
    found = draft.named(namespace, name.text)
    if not found:
        if draft.excuses(name.text):
            raise AlreadyReported
        known = [e.group or e.name for e in draft.spaces[namespace].values() if kind in (e.kind, "component")]
        elsewhere = [other[0].kind for space in draft.spaces if (other := draft.named(space, name.text))]
        hint = suggest(name.text, known) or (f"{name.text} is a {elsewhere[0]}" if elsewhere else None)
        raise Mistake(name.span, f"there is no {kind} named {name.text}", hint, Fault.UNKNOWN_NAME)
    if not _is_a(kind, found[0], draft):
        raise Mistake(name.span, f"{name.text} is a {found[0].kind}, not a {kind}")
    return found


def buses_of(draft: Draft, entity: Entity) -> list[str]:
    """Where it stands: both ends of a line, and the farm's bus for what is in a farm."""
    seen = set()
    while "in" in entity.values and entity.name not in seen:
        seen.add(entity.name)
        entity = next(iter(draft.named("component", entity.values["in"].text)), entity)
    if entity.kind == "bus":
        return [entity.name]
    return [entity.values[end].text for end in ("at", "from", "to") if end in entity.values]


def _matching(draft: Draft, selector: Selector) -> list[Entity]:
    if selector.kind in ("demand", "system"):
        return [draft.spaces[selector.kind].get("") or Entity(selector.kind, "", {}, selector.span)]
    if selector.names is None:
        entities = draft.spaces[namespace_of(selector.kind)].values()
        return [entity for entity in entities if _is_a(selector.kind, entity, draft)]
    found = [entity for name in selector.names for entity in look_up(draft, selector.kind, name)]
    if selector.kind != "type":
        return found
    typed = (*draft.spaces["bus"].values(), *draft.spaces["component"].values())
    return [entity for entity in typed if found[0] in draft.types_of(entity)]


def select(draft: Draft, selector: Selector, may_be_empty: bool = False) -> list[Entity]:
    """`in area` keeps what stands in the area, and lines with both ends in it."""
    found = _matching(draft, selector)
    if selector.area:
        members = {name.text for name in look_up(draft, "area", selector.area)[0].values.get("buses", ())}
        found = [entity for entity in found if (buses := buses_of(draft, entity)) and members.issuperset(buses)]
    if not found and not may_be_empty:
        if draft.incomplete or draft.unreadable:
            raise AlreadyReported
        plural = KINDS[selector.kind].plural if selector.kind in KINDS else "components"
        hint = f"no {plural} are declared above this line" if selector.names is None and not selector.area else None
        raise Mistake(selector.span, f"`{selector.span.text}` selects nothing", hint)
    return found


def select_all(draft: Draft, selectors: Sequence[Selector]) -> list[Entity]:
    """Some may select nothing, as `transformers` may in `lines, transformers`, but not all."""
    found = [entity for selector in selectors for entity in select(draft, selector, may_be_empty=True)]
    return list({entity.key: entity for entity in found or select(draft, selectors[0])}.values())
