"""The model as tables, for `show`."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from reldsl.base.diagnostics import Mistake, Span, suggest
from reldsl.base.names import name_order, some_of
from reldsl.base.refusal import Refusal
from reldsl.checker.candidates import Catalogue
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.planner import Planner
from reldsl.checker.selectors import select_all
from reldsl.model.components import Branch, Unit
from reldsl.model.results import Cell, Result, Table
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.output.numbers import figure_text, number
from reldsl.output.text import counted
from reldsl.schema import outage_data
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named
from reldsl.schema.properties import BY_LENGTH, OUTAGE_DATA, PROPERTIES, Property
from reldsl.schema.quantities import RATIO, PerKm, Quantity, quantity
from reldsl.syntax import estimates, tree
from reldsl.syntax.parser import parse_selectors

# One way of writing the outage data, however they were given.
_OUTAGE_COLUMNS = ("for", "failure_rate", "mttr")


def summary(draft: Draft, system: System) -> str:
    """Such as `24 buses, 32 units (3405 MW), 38 lines; load: constant, peak 2850 MW`."""
    counts = Counter(entity.kind for entity in draft if entity.name)
    plant: list[Unit | Branch] = [*system.units, *system.branches]
    parts = []
    for kind in (kind for kind in KINDS if counts[kind]):
        capacity = math.fsum(part.capacity for part in plant if part.kind == kind)
        size = f" ({number(capacity)} MW)" if capacity else ""
        parts.append(f"{counts[kind]:,} {kind if counts[kind] == 1 else KINDS[kind].plural}{size}")
    try:
        timeline = timeline_of(system)
        load = f"load: {timeline.describe()}" if timeline.load_points.any() else ""
    except Refusal as refusal:
        load = f"load: {refusal.reason}"
    text = "; ".join(filter(None, [", ".join(parts), load])) or "the model is empty"
    return f"{system.title}: {text}" if system.title else text


def _cell(prop: Property, value: Any) -> Cell:
    match prop.form:
        case _ if value is None:
            return None
        case "number" if isinstance(value, PerKm):
            return f"{number(value)} /km/yr"
        case "number":
            return float(value) if prop.dimension is RATIO else quantity(value, prop.dimension.unit).to(prop.unit)
        case "name":
            return str(value.text)
        case "names":
            return some_of([name.text for name in value], 12)
        case "steps" | "values":
            return counted(len(value.levels), prop.form.removesuffix("s"))
        case "states" | "maintenance":
            unit = " h" if prop.form == "maintenance" else ""
            return some_of([f"{number(key)}: {number(other)}{unit}" for key, other in value], 4)
    return value if isinstance(value, int) else str(value)


def effective_values(draft: Draft, system: System, entity: Entity) -> dict[str, Any]:
    values = {name: value for name, value in draft.effective(entity).items() if name != "count" or not entity.group}
    values |= {name: outage_data.for_whole_length(values, name) for name in BY_LENGTH if name in values}
    part = system.by_key.get(entity.key)
    shown: list[float | None]
    if part and part.outage.unavailability:
        shown = [part.outage.unavailability, part.outage.failure_rate, part.outage.repair_hours]
    elif outage_data.is_per_km(values):
        # With no length, nothing says how much of the time it is out.
        shown = [None, values["failure_rate"], outage_data.value_of("mttr", values)]
    elif values.keys() & OUTAGE_DATA:
        shown = [outage_data.value_of(name, values) for name in _OUTAGE_COLUMNS]
    else:
        return values
    kept = {name: value for name, value in values.items() if name not in OUTAGE_DATA}
    return kept | {name: value for name, value in zip(_OUTAGE_COLUMNS, shown, strict=True) if value is not None}


def value_text(prop: Property, value: Any) -> str:
    """With its unit."""
    cell = _cell(prop, value)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{number(cell)} {prop.unit}".strip() if isinstance(cell, float) else str(cell)


def tables_of(draft: Draft, system: System, entities: list[Entity]) -> dict[str, Table]:
    """A table for each kind, with the defaults of types filled in."""
    tables = {}
    for kind in KINDS:
        if own := sorted((one for one in entities if one.kind == kind), key=lambda one: name_order(one.name)):
            rows = [effective_values(draft, system, entity) for entity in own]
            tables[KINDS[kind].plural] = table = Table.named([entity.name for entity in own])
            for name, prop in PROPERTIES[kind].items():
                if any(name in row for row in rows):
                    table.add(name, [_cell(prop, row.get(name)) for row in rows], prop.unit * (prop.form == "number"))
    return tables


def named_value_text(found: tree.Value | Quantity) -> str:
    if not isinstance(found, Quantity):
        return found.span.text
    if not isinstance(found, estimates.Estimate):
        return str(found)
    figure = estimates.as_figure(found)
    return f"{figure_text(figure)} {figure.unit}".strip()


def named_values(values: dict[str, tree.Value | Quantity]) -> Table:
    table = Table.named(list(values))
    table.add("value", [named_value_text(one) for one in values.values()])
    return table


def candidates(catalogue: Catalogue) -> Table:
    declared = catalogue.declared.values()
    table = Table.named([one.name for one in declared])
    table.add("cost", [one.cost for one in declared], "$")
    table.add("holds", [some_of([statement.text for statement in one.body], 2) for one in declared])
    return table


def results_named(results: list[Result], written: str) -> list[Result]:
    """The result of that name or, for `RESULT.TABLE`, just that table of it."""
    name, _, title = written.rpartition(".")
    if whole := [one for one in results if one.name == written.strip('"')]:
        return whole
    found = (one for one in results if one.name == name.strip('"') and title in one.tables)
    return [replace(one, indices={}, tables={title: one.tables[title]}, notes=[]) for one in found]


def entities_for(planner: Planner, written: Span) -> list[Entity]:
    """A selector, a kind alone, or a bare name. Raises `Mistake`."""
    draft, text = planner.draft, written.text
    if (kind := kind_named(text)) in KINDS:
        if found := [entity for entity in draft if entity.kind == kind]:
            return found
        if text.lower() in SINGULAR and kind not in ("demand", "system"):
            raise Mistake(written, f"the model has no {KINDS[kind].plural}")
    if found := [entity for space in draft.spaces for entity in draft.named(space, text.strip('"'))]:
        return found
    if kind not in (*KINDS, "component") and text.replace("_", "").isalnum():
        known = [*SINGULAR, "results", "script", "values", *planner.questions.named, *(one.name for one in draft)]
        raise Mistake(written, f"there is nothing named {text}", suggest(text, known) or "try `show` or `help show`")
    return select_all(draft, parse_selectors(written), planner.fork().names)
