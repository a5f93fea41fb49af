"""The value that a thing has for a property, as `where` and a loop's `NAME.PROPERTY` see it."""

import math
from dataclasses import replace
from typing import Any

from reldsl.analyses.expectation import Expectation
from reldsl.base.diagnostics import Mistake
from reldsl.checker import changes
from reldsl.checker.caveats import names_of
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.named_values import NamedValues
from reldsl.schema import outage_data
from reldsl.schema.properties import ANY, LIMITS, OUTAGE_DATA, PROPERTIES, Property
from reldsl.schema.quantities import quantity, split_quantity
from reldsl.syntax.tree import Condition
from reldsl.syntax.values import NotYetKnown

NUMERIC = ("number", "whole")
SIMPLE = (*NUMERIC, "name", "text", "flag", "choice")


def _outage_value(name: str, values: dict[str, Any]) -> float | None:
    if "states" in values and name == "for":
        return float(1 - values["states"][0][1])
    found = outage_data.value_of(name, values)
    never_fails = "states" not in values and not any(values.get(one) for one in ("for", "failure_rate", "mttf"))
    return {"for": 0.0, "failure_rate": 0.0, "mttf": math.inf}.get(name) if found is None and never_fails else found


def _default(entity: Entity, prop: Property, values: dict[str, Any]) -> Any:
    if prop.name == "capacity" and "states" in values:
        return values["states"][0][0]
    if prop.name == "energy" and values.keys() >= {"duration", "power"}:
        return values["duration"] * values["power"]
    if prop.name == "duration" and "energy" in values and values.get("power"):
        return values["energy"] / values["power"]
    if prop.form in ("flag", "choice"):
        return prop.default == "yes" if prop.form == "flag" else prop.default
    if prop.name == "count":
        return 1
    if prop.default == "unlimited":
        return None if "profile" in values else math.inf
    parts = split_quantity(str(prop.default))
    return quantity(*parts).to(prop.dimension.unit) if parts else None


def value_of(draft: Draft, entity: Entity, name: str) -> Any:
    """As declared, with its type's and the language's defaults. Outage data are converted. None if it has none."""
    if (prop := PROPERTIES[entity.kind].get(name)) is None:
        return None
    values = changes.effective(draft, entity)
    if name in OUTAGE_DATA:
        return _outage_value(name, values)
    if name in values:
        return getattr(values[name], "text", values[name])
    if follows := LIMITS.get(entity.kind, {}).get(name, ("", ""))[1]:
        return value_of(draft, entity, follows)
    return _default(entity, prop, values)


def meeting(
    draft: Draft, entities: list[Entity], prop: Property, condition: Condition, names: NamedValues
) -> list[Entity]:
    """Those that meet the condition, or all if that waits for a result."""
    written, comparison, value = condition
    if prop.form not in SIMPLE:
        raise Mistake(written.span, f"{prop.name} is a list or a table, so it cannot be compared")
    if prop.form not in NUMERIC:
        if comparison != "=":
            raise Mistake(written.span, f"{prop.name} is not a number, so only `=` can compare it")
        wanted = names.reader.read(prop, value)
        return [one for one in entities if value_of(draft, one, prop.name) == getattr(wanted, "text", wanted)]
    try:
        test = Expectation(comparison, names.reader.number(replace(prop, form="number", range=ANY), value))
    except NotYetKnown:
        return entities
    if prop.name in draft.unknown:
        names.figures.waits += 1
        return entities
    found = {entity: value_of(draft, entity, prop.name) for entity in entities}
    if lacking := [one for one in entities if found[one] is None and prop.name in PROPERTIES[one.kind]]:
        names.diagnostics.warn(written.span, f"`where` leaves out {names_of(lacking)}: no {prop.name} is given")
    return [entity for entity, number in found.items() if number is not None and test.holds_for(number)]
