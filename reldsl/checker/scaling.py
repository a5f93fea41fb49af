"""`scale`. All its factors act at once on the values as they were, so their order means nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from reldsl.base.diagnostics import AlreadyReported, Mistake, Span
from reldsl.checker import changes
from reldsl.checker.caveats import Caveat, lacking_kinds, left_out, names_of
from reldsl.checker.declaring import Given
from reldsl.checker.draft import Draft, Entity, Scaling
from reldsl.schema import outage_data
from reldsl.schema.outage_data import Contradiction
from reldsl.schema.properties import LIMITS, OUTAGE_DATA, PROPERTIES, Property
from reldsl.schema.quantities import RATIO, Quantity, Sign
from reldsl.syntax import tree
from reldsl.syntax.values import ValueReader, check_range

_FACTOR = Property("the factor", (), "")
# What a profile in MW stands in for, so that `scale` must act on the profile too.
_SIZES = {"bus": "load", "unit": "capacity", "demand": "peak"} | {kind: next(iter(own)) for kind, own in LIMITS.items()}


def factor_of(value: tree.Value, reader: ValueReader) -> tuple[float, str | None]:
    """With a sign, a value is a change up or down. Also gives a warning where that may surprise."""
    found = reader.quantity(value)
    if found.sign is Sign.UNCLEAR:
        hint = "write a factor, such as (1 + 10% + 5%), or give every term of a change its sign"
        raise Mistake(value.span, "this mixes signed and unsigned shares, so it may be a factor or a change", hint)
    if found.sign is Sign.NONE or not found.has(RATIO):
        return reader.checked(_FACTOR, found, value.span), None
    change = found.to("")
    if change < -1:
        raise Mistake(value.span, f"nothing can fall by {-100 * change:g}%", "-100% makes it zero")
    # Fifteen digits make +10% the same number as 110%.
    factor = reader.checked(_FACTOR, Quantity(float(f"{1 + change:.15g}"), "", RATIO.exponents), value.span)
    doubt = f"a sign means a change, so {found} is a factor of {factor:g}"
    return factor, doubt if change > 0 and found.unit != "%" else None


def _is_zero_by_default(prop: Property) -> bool:
    return str(prop.default).split()[0] == "0"


def _defaults(kind: str, values: dict[str, Any]) -> dict[str, Any]:
    """What `scale` multiplies where a property is not stated."""
    found = {"efficiency": 1.0, "base": 100.0, "step": None if values.keys() & {"steps", "follows"} else 1.0}
    for name, (_, default) in LIMITS.get(kind, {}).items():
        found[name] = values.get(default, found.get(default))
    if kind == "storage":
        found |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), values.get("efficiency", 1.0) ** 0.5)
        if (power := values.get("power")) and "duration" in values:
            found["energy"] = power * values["duration"]
        elif power and values.get("energy"):
            found["duration"] = values["energy"] / power
    return found


def _scaled(draft: Draft, entity: Entity, factors: Given) -> tuple[dict[str, Any], list[str]]:
    """Its new values, and the properties that it has no value for."""
    values, props = changes.effective(draft, entity), PROPERTIES[entity.kind]
    own = {name: factor for name, factor in factors.values.items() if name in props and name != "count"}
    of_outages = {name: factor for name, factor in own.items() if name in OUTAGE_DATA}
    try:
        new, absent = outage_data.scaled(values, of_outages) if of_outages else ({}, [])
    except Contradiction as error:
        span = factors.spans.get(error.blamed) or factors.spans[min(of_outages)]
        raise Mistake(span, f"{entity.key}: {error.reason}", error.hint) from None
    defaults = _defaults(entity.kind, values)
    for name, factor in own.items():
        # A default that stays as it is goes on following what it is taken from.
        if name in OUTAGE_DATA or (factor == 1 and name not in values and defaults.get(name) is not None):
            continue
        if (number := values.get(name, defaults.get(name))) is not None:
            new[name] = round(number * factor) if props[name].form == "whole" else number * factor
        elif not (name == "capacity" and "states" in values):
            absent.append(name)
    if "capacity" in own and "states" in values:
        states = new.get("states", values["states"])
        new["states"] = tuple((output * own["capacity"], chance) for output, chance in states)
    for name in own:
        if name in new:
            check_range(props[name], new[name], factors.spans[name])
    return new, absent


def _has_series(draft: Draft, entity: Entity) -> bool:
    """Whether its size may lie in a profile or, for the demand, in the buses."""
    if entity.kind != "demand":
        return draft.stated(entity, "profile") is not None
    owners = (entity, *draft.spaces["area"].values(), *draft.spaces["bus"].values())
    return any(draft.stated(owner, name) is not None for owner in owners for name in ("load", "profile"))


def _scale_counts(draft: Draft, entities: list[Entity], factor: float, span: Span) -> Iterator[Caveat]:
    counts, rounded = {}, []
    for name, one in {entity.group: entity for entity in entities if entity.group}.items():
        exact = factor * (old := len(draft.named("component", name)))
        count = round(check_range(PROPERTIES[one.kind]["count"], round(exact), span))
        if abs(count - exact) > 1e-9:
            rounded.append(one)
        if count != old:
            counts[name] = count
    if rounded:
        yield Caveat(span, f"`scale` rounded the count of {names_of(rounded)} to a whole number")
    yield from changes.recount(draft, entities, counts, span)


def scale_all(draft: Draft, entities: list[Entity], factors: Given, verb: str = "scale") -> list[Caveat]:
    """Whatever has no value for a property stays as it is, with a caveat, but each factor must change something."""
    missed: dict[str, list[Entity]] = {name: [] for name in factors.values}
    for entity in entities:
        new, absent = _scaled(draft, entity, factors)
        if "count" in missed and "count" in PROPERTIES[entity.kind] and not entity.group:
            absent.append("count")
        size, changed = _SIZES.get(entity.kind, ""), entity
        is_plain = size in new if entity.kind == "demand" else entity.kind in LIMITS and not _has_series(draft, entity)
        if size in factors.values and not is_plain:
            scaling = Scaling(draft.scales, factors.values[size], draft.stated(entity, size), factors.spans[size])
            draft.put(changed := replace(entity, scalings=(*entity.scalings, scaling)))
            if size in absent and _has_series(draft, entity):
                absent.remove(size)
        if new:
            changes.set_values(draft, changed, Given(new, factors.spans), stamped=False)
        for name in absent:
            missed[name].append(entity)
    draft.scales += 1
    caveats: list[Caveat] = []
    for name, span in factors.spans.items():
        having = [entity for entity in entities if name in PROPERTIES[entity.kind]]
        caveats += lacking_kinds(entities, name, verb, span)
        if len(missed[name]) == len(having):
            if any(entity.flawed for entity in entities) or draft.incomplete or draft.unreadable:
                raise AlreadyReported
            if name != "load":
                hint = "`scale` acts only on what is above it" if name == "peak" else "give it one with `set`"
                raise Mistake(span, f"nothing that is selected has a value for {name}", hint)
        elif not missed[name] or _is_zero_by_default(PROPERTIES[having[0].kind][name]):
            continue
        caveats.append(left_out(missed[name], name, verb, "it has no value to multiply", span))
    if "count" in factors.values:
        caveats += _scale_counts(draft, entities, factors.values["count"], factors.spans["count"])
    return caveats
