"""Finds what a selector names."""

import re
from collections.abc import Sequence

from reldsl.base.diagnostics import AlreadyReported, Fault, Mistake, suggest
from reldsl.base.names import some_of
from reldsl.checker.changes import properties_of
from reldsl.checker.conditions import meeting
from reldsl.checker.declaring import property_named
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.named_values import NamedValues
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.schema.properties import Property, Range
from reldsl.syntax.tree import Name, Selector, Top
from reldsl.syntax.values import NotYetKnown

_ROWS = Property("the number of rows", (), "", "whole", range=Range(1))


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


def wildcard(name: Name) -> re.Pattern[str] | None:
    """A quoted name with `*` matches many."""
    if "*" not in name.text:
        return None
    first, *middle, last = map(re.escape, name.text.split("*"))
    return re.compile(first + "".join(f"(?>.*?{part})" for part in middle) + ".*" + last, re.S)


def matches(draft: Draft, kind: str, name: Name) -> list[Entity]:
    """As `look_up`, but a wildcard gives all that it matches, unless something has that very name."""
    namespace, pattern = namespace_of(kind), wildcard(name)
    if pattern is None or draft.named(namespace, name.text):
        return look_up(draft, kind, name)
    entities = (entity for entity in draft.spaces[namespace].values() if _is_a(kind, entity, draft))
    found = [one for one in entities if pattern.fullmatch(one.name) or (one.group and pattern.fullmatch(one.group))]
    if not found:
        if draft.incomplete or draft.unreadable:
            raise AlreadyReported
        raise Mistake(name.span, f"no {kind} has a name like {name.text}")
    return found


def _ranked(draft: Draft, top: Top, names: NamedValues) -> list[Entity]:
    try:
        rows = round(names.reader.number(_ROWS, top.rows))
    except NotYetKnown:
        rows = None
    found, gone = [], []
    for key in names.figures.ranked(top.result, rows):
        kind, _, name = key.partition(" ")
        entity = draft.spaces[namespace_of(kind)].get(name)
        found += [entity] if entity else []
        gone += [] if entity else [key]
    if gone and rows and names.figures.has_run(top.result):
        names.diagnostics.warn(top.result.span, f"{some_of(gone)} is among these rows, but no longer in the model")
    return found


def _matching(draft: Draft, selector: Selector, names: NamedValues) -> list[Entity]:
    if selector.kind == "looped":
        raise AlreadyReported
    if selector.top:
        return _ranked(draft, selector.top, names)
    if selector.kind in ("demand", "system"):
        return [draft.spaces[selector.kind].get("") or Entity(selector.kind, "", {}, selector.span)]
    if selector.names is None:
        entities = draft.spaces[namespace_of(selector.kind)].values()
        return [entity for entity in entities if _is_a(selector.kind, entity, draft)]
    found = [entity for name in selector.names for entity in matches(draft, selector.kind, name)]
    if selector.kind != "type":
        return found
    typed = (*draft.spaces["bus"].values(), *draft.spaces["component"].values())
    return [entity for entity in typed if not set(found).isdisjoint(draft.types_of(entity))]


def select(draft: Draft, selector: Selector, names: NamedValues, may_be_empty: bool = False) -> list[Entity]:
    """`in area` keeps what stands in the area, and lines with both ends in it.

    What depends on a result that is still to come gives all that it may, and has `names.figures` wait.
    """
    found = _matching(draft, selector, names)
    if selector.area:
        members = {name.text for name in look_up(draft, "area", selector.area)[0].values.get("buses", ())}
        found = [entity for entity in found if (buses := buses_of(draft, entity)) and members.issuperset(buses)]
    kinds = found
    for condition in selector.conditions if found else ():
        found = meeting(draft, found, property_named(condition.name, *properties_of(kinds)), condition, names)
    if not found and not may_be_empty:
        if draft.incomplete or draft.unreadable:
            raise AlreadyReported
        plural = KINDS[selector.kind].plural if selector.kind in KINDS else "components"
        is_whole = selector.names is None and not (selector.area or selector.top or kinds)
        hint = f"no {plural} are declared above this line" if is_whole else None
        raise Mistake(selector.span, f"`{selector.span.text}` selects nothing", hint)
    return found


def select_all(draft: Draft, selectors: Sequence[Selector], names: NamedValues) -> list[Entity]:
    """Some may select nothing, as `transformers` may in `lines, transformers`, but not all."""
    found = [entity for selector in selectors for entity in select(draft, selector, names, may_be_empty=True)]
    return list({entity.key: entity for entity in found or select(draft, selectors[0], names)}.values())
