"""`set`, `scale` and `remove`."""

from dataclasses import replace
from typing import Any

from reldsl.base.diagnostics import AlreadyReported, Mistake, Span
from reldsl.checker.declaring import Given, declare
from reldsl.checker.draft import Draft, Entity
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.schema.outage_data import Contradiction
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES, Property
from reldsl.syntax.values import check_range

# Ways to say the same thing: setting one drops the others.
_ALTERNATIVES = {
    "profile": (("steps",), ("values",), ("file", "column", "sheet", "decimal", "encoding", "timestamps")),
    "resource": (("states",), ("profile",), ("weibull_shape", "weibull_scale", "levels")),
}
# What a profile in MW stands in for, so that `scale` must act on the profile too.
_SIZES = {"bus": "load", "unit": "capacity"}


def properties_of(entities: list[Entity]) -> tuple[dict[str, Property], str]:
    """What any of them has, and a word for them in a message."""
    kinds = list(dict.fromkeys(entity.kind for entity in entities))
    allowed = {name: prop for kind in kinds for name, prop in PROPERTIES[kind].items()}
    return allowed, entities[0].key if len(entities) == 1 else " and ".join(KINDS[kind].plural for kind in kinds)


def _effective(draft: Draft, entity: Entity) -> dict[str, Any]:
    try:
        values = draft.effective(entity)
        if "series" in values:
            parts = [draft.effective(part) for name in values["series"] for part in draft.named("type", name.text)]
            out, _, repairing = outage_data.in_series(
                list(map(outage_data.completed, parts)), values.get("combine") != "sum"
            )
            values = values | {"for": out} | ({"repair_rate": repairing} if repairing else {})
        outage_data.completed(values)
    except Contradiction as error:
        raise Mistake(entity.span_of(error.blamed), error.reason, error.hint) from None
    return values


def set_values(draft: Draft, entity: Entity, given: Given) -> None:
    """Sets those of the given values that its kind has."""
    new = {name: value for name, value in given.values.items() if name in PROPERTIES[entity.kind]}
    dropped = set()
    for ways in _ALTERNATIVES.get(entity.kind, ()):
        if new.keys() & set(ways):
            dropped = {name for others in _ALTERNATIVES[entity.kind] if others is not ways for name in others}
    own_outage = entity.own_outage
    if new.keys() & OUTAGE_DATA:
        old = _effective(draft, entity)
        try:
            outage = outage_data.after_set(old, new)
        except Contradiction as error:
            raise Mistake(given.spans.get(error.blamed, entity.span), error.reason, error.hint) from None
        dropped, own_outage = {*OUTAGE_DATA, "series", "combine"}, True
        if "states" in old and outage_data.completed(outage).unavailability == 0:
            # A derated unit that is made perfect keeps its full output.
            new, dropped = {"capacity": old.get("capacity", old["states"][0][0])} | new, {*dropped, "states"}
        if old.get("active_rate") and "active_rate" not in new:
            before, after = (outage_data.completed(data).failure_rate for data in (old, outage))
            if before and after is not None and after < old["active_rate"]:
                new["active_rate"] = after
        new |= outage
    elif "series" in new or "states" in new:
        dropped |= {"for", "failure_rate", "mttf"} | ({"mttr", "repair_rate"} if "series" in new else set())
    if entity.kind == "unit" and "capacity" in new and "pmin" not in new and "pmin" in entity.values:
        new["pmin"] = min(entity.values["pmin"], new["capacity"])
    values = {name: value for name, value in entity.values.items() if name not in dropped} | new
    flawed = entity.flawed or given.flawed
    draft.put(replace(entity, values=values, spans=entity.spans | given.spans, flawed=flawed, own_outage=own_outage))


def set_all(draft: Draft, entities: list[Entity], given: Given) -> None:
    for entity in entities:
        set_values(draft, entity, given)
    if "count" in given.values:
        for name in dict.fromkeys(e.group or e.name for e in entities if "count" in PROPERTIES[e.kind]):
            copies = draft.named("component", name)
            for copy in copies:
                draft.drop(copy)
            declare(draft, replace(copies[0], name=name, values=copies[0].values | {"count": given.values["count"]}))


def _scaled(draft: Draft, entity: Entity, prop: Property, factor: float) -> dict[str, Any]:
    values = _effective(draft, entity)
    if prop.name in OUTAGE_DATA:
        number = outage_data.value_of(prop.name, values) if values.keys() & OUTAGE_DATA else None
    elif prop.name == "count":
        number = len(draft.named("component", entity.group)) if entity.group else None
    else:
        defaults = {"efficiency": 1.0, "reverse_rating": values.get("rating"), "base": 100.0, "step": 1.0}
        number = values.get(prop.name, defaults.get(prop.name))
    changed: dict[str, Any] = (
        {} if number is None else {prop.name: round(number * factor) if prop.form == "whole" else number * factor}
    )
    if prop.name == "capacity" and "states" in values:
        changed["states"] = tuple((output * factor, chance) for output, chance in values["states"])
    if prop.name in ("failure_rate", "mttf", "for") and changed and values.get("active_rate"):
        # The share of failures that are short circuits stays.
        before = outage_data.completed(values).failure_rate
        if before and factor and changed[prop.name] != 1:
            after = outage_data.completed(outage_data.after_set(values, changed)).failure_rate or 0.0
            changed["active_rate"] = values["active_rate"] * after / before
    return changed


def scale_all(draft: Draft, entities: list[Entity], prop: Property, factor: float, span: Span) -> None:
    """Whatever has no value for the property stays as it is, but something must change."""
    if prop.form not in ("number", "whole"):
        raise Mistake(span, f"{prop.name} is not a number, so it cannot be scaled")
    any_changed = False
    for key in [
        (namespace_of(entity.kind), entity.name) for entity in entities if prop.name in PROPERTIES[entity.kind]
    ]:
        entity = draft.spaces[key[0]].get(key[1]) or entities[0]
        changed = _scaled(draft, entity, prop, factor)
        if prop.name in changed:
            check_range(prop, changed[prop.name], span)
        if prop.name == "count":
            if changed:
                set_all(draft, entities, Given(changed, {prop.name: span}))
                return
            continue
        if _SIZES.get(entity.kind) == prop.name or (prop.name == "peak" and not changed):
            entity = replace(entity, series_factor=entity.series_factor * factor)
            draft.put(entity)
            any_changed = True
        if changed:
            set_values(draft, entity, Given(changed, {prop.name: span}))
            any_changed = True
    if not any_changed:
        if any(entity.flawed for entity in entities):
            raise AlreadyReported
        raise Mistake(span, f"nothing that is selected has a value for {prop.name}", "give it one with `set`")


def remove_all(draft: Draft, entities: list[Entity]) -> None:
    """What stands at a removed bus or in a removed farm goes with it. Areas and common causes forget them."""
    gone: dict[str, set[str]] = {"bus": set(), "component": set()}
    while entities:
        for entity in entities:
            draft.drop(entity)
        for entity in entities:
            namespace = namespace_of(entity.kind)
            emptied = [entity.group] if entity.group and not draft.named(namespace, entity.group) else []
            gone.setdefault(namespace, set()).update([entity.name, *emptied])
        entities = [
            entity
            for entity in draft.spaces["component"].values()
            for end, namespace in (("at", "bus"), ("from", "bus"), ("to", "bus"), ("in", "component"))
            if end in entity.values and entity.values[end].text in gone[namespace]
        ]
    for entity in [entity for entity in draft if entity.kind in ("area", "common", "system")]:
        values = dict(entity.values)
        for name, namespace in (("buses", "bus"), ("components", "component")):
            if name in values:
                values[name] = tuple(member for member in values[name] if member.text not in gone[namespace])
                if not values[name]:
                    draft.drop(entity)
                    break
        else:
            if "slack" in values and values["slack"].text in gone["bus"]:
                del values["slack"]
            draft.put(replace(entity, values=values))
