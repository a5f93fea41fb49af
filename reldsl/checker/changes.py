"""`set` and `remove`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from reldsl.base.diagnostics import Mistake, Span
from reldsl.checker.caveats import Caveat, lacking_kinds, left_out, names_of
from reldsl.checker.declaring import Given, declare
from reldsl.checker.draft import Draft, Entity, name_in
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS, namespace_of
from reldsl.schema.outage_data import Contradiction
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES, Property
from reldsl.syntax.tree import Name

# Ways to say the same thing: setting one drops the others.
_ALTERNATIVES = {
    "profile": (
        ("steps",),
        ("values",),
        ("file", "column", "sheet", "decimal", "encoding", "rows", "date_order", "fill_gaps"),
        ("follows", "table"),
    ),
    "storage": (("energy",), ("duration",)),
    "interface": (("components",), ("weights",)),
    "resource": (("states",), ("profile",), ("weibull_shape", "weibull_scale", "levels")),
}


def properties_of(entities: list[Entity]) -> tuple[dict[str, Property], str]:
    """What any of them has, and a word for them in a message."""
    kinds = list(dict.fromkeys(entity.kind for entity in entities))
    allowed = {name: prop for kind in kinds for name, prop in PROPERTIES[kind].items()}
    return allowed, entities[0].key if len(entities) == 1 else " and ".join(KINDS[kind].plural for kind in kinds)


def effective(draft: Draft, entity: Entity) -> dict[str, Any]:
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


def _lowers_pmin(entity: Entity, given: Given) -> bool:
    return "pmin" not in given.values and entity.values.get("pmin", 0.0) > given.values.get("capacity", math.inf)


def set_values(draft: Draft, entity: Entity, given: Given, stamped: bool = True) -> None:
    """Sets those of the given values that its kind has. If they are `stamped`, no `scale` above reaches them."""
    new = {name: value for name, value in given.values.items() if name in PROPERTIES[entity.kind]}
    given_at = {**entity.given_at, **dict.fromkeys(new, draft.scales)} if stamped and draft.scales else entity.given_at
    dropped = set()
    for ways in _ALTERNATIVES.get(entity.kind, ()):
        if new.keys() & set(ways):
            dropped = {name for others in _ALTERNATIVES[entity.kind] if others is not ways for name in others}
    if entity.kind == "profile" and any(
        way in new and way not in entity.values for way in ("steps", "values", "file", "follows")
    ):
        # What was said of the times of the old levels does not hold for these.
        dropped |= {"timestamps", "start", "jumps", "every", "time_zone", "leap_day"}
    own_outage = entity.own_outage
    if new.keys() & OUTAGE_DATA:
        old = effective(draft, entity)
        # New states or a new series say how often it fails, so the old failure data must not be kept.
        kept = {} if new.keys() & {"states", "series"} else old
        try:
            outage = outage_data.after_set(kept, new)
            out, after, _ = outage_data.completed(outage)
        except Contradiction as error:
            raise Mistake(given.spans.get(error.blamed, entity.span), error.reason, error.hint) from None
        dropped, own_outage = {*OUTAGE_DATA, "series", "combine"}, True
        if "states" in kept and out == 0:
            # A derated unit that is made perfect keeps its full output.
            new, dropped = {"capacity": old.get("capacity", old["states"][0][0])} | new, {*dropped, "states"}
        if old.get("active_rate") and "active_rate" not in new:
            before = outage_data.completed(old).failure_rate
            if before and after is not None and after < old["active_rate"]:
                new["active_rate"] = after
        inherited = {name for layer in draft.types_of(entity) for name in layer.values}
        new = dict.fromkeys(dropped & inherited & {"states", "series"}) | new | outage
    elif "series" in new or "states" in new:
        dropped |= {"for", "failure_rate", "mttf"} | ({"mttr", "repair_rate"} if "series" in new else set())
    if stamped and _lowers_pmin(entity, given):
        new["pmin"] = new["capacity"]
    values = {name: value for name, value in entity.values.items() if name not in dropped} | new
    spans, flawed = {**entity.spans, **given.spans}, entity.flawed or given.flawed
    draft.put(replace(entity, values=values, spans=spans, flawed=flawed, own_outage=own_outage, given_at=given_at))


def _content(entity: Entity) -> tuple[object, ...]:
    """What makes two copies alike."""
    values = {name: getattr(value, "text", value) for name, value in entity.values.items() if name != "count"}
    return values, [scaling.factor for scaling in entity.scalings]


def recount(draft: Draft, selected: list[Entity], counts: dict[str, int], span: Span) -> list[Caveat]:
    """Makes the copies of these groups afresh, each like the first."""
    groups = {name: draft.named("component", name) for name in counts}
    chosen = {entity.key for entity in selected}
    unlike = [first for first, *rest in groups.values() if any(_content(one) != _content(first) for one in rest)]
    partly = [copies[0] for copies in groups.values() if not chosen.issuperset(one.key for one in copies)]
    for copies in groups.values():
        for copy in copies:
            draft.drop(copy)
    for name, (first, *_) in groups.items():
        declare(draft, replace(first, name=name, group=name, values=first.values | {"count": counts[name]}))
    reasons = {
        f"the copies of {names_of(unlike)} differed, and a new count makes them all like the first": unlike,
        f"a new count is for all the copies of {names_of(partly)}, not only those selected": partly,
    }
    return [Caveat(span, reason) for reason, affected in reasons.items() if affected]


def _repair_caveats(draft: Draft, entities: list[Entity], name: str, verb: str, span: Span) -> Iterator[Caveat]:
    """A new repair time keeps the failure rate, and so changes the time spent out. That needs a failure rate."""
    data = {entity: effective(draft, entity) for entity in entities if name in PROPERTIES[entity.kind]}
    known = {entity: outage_data.completed(values) for entity, values in data.items()}
    rateless = [entity for entity in data if not known[entity].failure_rate]
    fixed = [entity for entity in rateless if "states" in data[entity] or known[entity].unavailability]
    if perfect := [entity for entity in rateless if not ("states" in data[entity] or known[entity].unavailability)]:
        yield left_out(perfect, name, verb, "it has no failure rate, so it still never fails", span)
    # To give all of them their first repair time is no half measure.
    if fixed and (verb == "sweep" or any(one.repair_rate for one in known.values())):
        reason = f"`{verb}` of {name} leaves the probabilities of {names_of(fixed)} unchanged: no failure rate is given"
        yield Caveat(span, f"{reason}. `scale` changes them")


def _type_caveats(draft: Draft, entities: list[Entity], type_name: Name, verb: str, span: Span) -> Iterator[Caveat]:
    for new in draft.named("type", type_name.text):
        kept = [entity for entity in entities if entity.own_outage]
        if kept and any(draft.stated(new, name) is not None for name in (*OUTAGE_DATA, "states", "series")):
            yield left_out(kept, "type", verb, "outage data from an earlier change stay", span)
        counted = [entity for entity in entities if entity.group and "count" not in entity.values]
        if others := [entity for entity in counted if draft.stated(entity, "count") != draft.stated(new, "count")]:
            yield Caveat(span, f"`{verb}` of type leaves the count of {names_of(others)} unchanged")


def set_all(draft: Draft, entities: list[Entity], given: Given, verb: str = "set") -> list[Caveat]:
    caveats: list[Caveat] = []
    spans = {name: given.spans.get(name, entities[0].span) for name in given.values}
    for name, span in spans.items():
        caveats += lacking_kinds(entities, name, verb, span)
        if name in ("mttr", "repair_rate") and spans.keys().isdisjoint(("for", "failure_rate", "mttf", "states")):
            caveats += _repair_caveats(draft, entities, name, verb, span)
        elif name == "capacity" and (lowered := [entity for entity in entities if _lowers_pmin(entity, given)]):
            caveats.append(Caveat(span, f"`{verb}` lowers the pmin of {names_of(lowered)} to the new capacity"))
        elif name == "type":
            caveats += _type_caveats(draft, entities, given.values[name], verb, span)
    for entity in entities:
        set_values(draft, entity, given)
    if "count" in spans:
        names = (entity.group or entity.name for entity in entities if "count" in PROPERTIES[entity.kind])
        caveats += recount(draft, entities, dict.fromkeys(names, given.values["count"]), spans["count"])
    return caveats


def remove_all(draft: Draft, entities: list[Entity]) -> None:
    """What stands at a removed bus or in a removed farm goes with it. Whatever lists them forgets them."""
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
    for entity in [entity for entity in draft if entity.kind in ("area", "common", "interface", "system")]:
        values = dict(entity.values)
        for name, namespace in (("buses", "bus"), ("components", "component"), ("weights", "component")):
            if name in values:
                values[name] = tuple(one for one in values[name] if name_in(one).text not in gone[namespace])
                if not values[name]:
                    draft.drop(entity)
                    break
        else:
            if "slack" in values and values["slack"].text in gone["bus"]:
                del values["slack"]
            draft.put(replace(entity, values=values))
