"""What is shown for the word under the pointer: the prompt's `show` and `help`, as plain lines."""

import math
from collections.abc import Iterator

from reldsl.base.diagnostics import Flaw
from reldsl.base.names import some_of
from reldsl.checker.draft import Entity
from reldsl.lsp.probing import Place
from reldsl.lsp.words import Meaning
from reldsl.model.system import System
from reldsl.output.numbers import number
from reldsl.output.reference import value_words
from reldsl.repl.showing import effective_values, named_value_text, value_text
from reldsl.repl.topics import COMMANDS, help_lines
from reldsl.schema import outage_data
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES, Property
from reldsl.schema.quantities import Quantity

_WIDTH = 90
_MOST_THINGS = 8
_MOST_LINES = 40


def _texts(place: Place, entity: Entity, also: str = "") -> dict[str, str]:
    """Each value with its unit, and the type that it comes from. `also` may name another form of the outage data."""
    draft, texts = place.planner.draft, {}
    try:
        # Building a large model is slow, and only these need it.
        is_derived = entity.kind == "profile" or draft.effective(entity).keys() & {"series", "states"}
        values = effective_values(draft, place.planner.builder.build(draft) if is_derived else System(), entity)
        if also in ("mttf", "repair_rate") and not outage_data.is_per_km(values):
            values[also] = outage_data.value_of(also, {name: values[name] for name in values.keys() & OUTAGE_DATA})
    except (Flaw, outage_data.Contradiction):
        values = entity.values
    for name, prop in PROPERTIES[entity.kind].items():
        if values.get(name) is not None:
            written = set(OUTAGE_DATA) if name in OUTAGE_DATA else {name}
            giver = next((one for one in (entity, *draft.types_of(entity)) if written & one.values.keys()), entity)
            text = "known once the study runs" if name in draft.unknown else value_text(prop, values[name])
            texts[name] = text + f"  (type {giver.name})" * (giver is not entity)
    return texts


def _aligned(rows: dict[str, str]) -> list[str]:
    width = max(map(len, rows), default=0)
    return [f"  {name:{width}}  {text}" for name, text in rows.items()]


def _of_property(place: Place, prop: Property, entities: list[Entity]) -> Iterator[str]:
    yield f"{prop.name}: {prop.meaning}"
    yield f"Value: {value_words(prop)}." + f" Default: {prop.default}." * (prop.default is not None)
    shown = {one.key: _texts(place, one, prop.name).get(prop.name, "not given") for one in entities[:_MOST_THINGS]}
    yield from _aligned(shown)
    if len(entities) > _MOST_THINGS:
        yield f"  and {len(entities) - _MOST_THINGS:,} more"


def _of_things(place: Place, entities: list[Entity]) -> Iterator[str]:
    first = entities[0]
    yield (
        first.key
        if len(entities) == 1
        else f"{first.kind} {first.group}: {len(entities):,} copies, of which {first.name} has"
    )
    yield from _aligned(_texts(place, first))
    if first.kind == "profile":
        built = [one for one in place.planner.builder.profiles if one.name == first.name]
        yield from (f"  {len(one.levels):,} steps, from {one.origin}" for one in built[-1:] if one.origin)


def _where(place: Place) -> Iterator[str]:
    if place.scenarios:
        yield f"In scenario {' / '.join(place.scenarios)}."
    if place.swept:
        yield f"In the first pass, where {' and '.join(f'{one.column} is {one.text}' for one in place.swept)}."


def hover_lines(place: Place, meaning: Meaning) -> list[str]:
    planner, lines = place.planner, list[str]()
    if meaning.prop:
        lines += _of_property(place, meaning.prop, meaning.entities)
    elif meaning.entities:
        lines += _of_things(place, meaning.entities)
    elif meaning.value:
        value = planner.names.values[meaning.value]
        waits = isinstance(value, Quantity) and math.isnan(value.number)
        lines.append(f"{meaning.value} = {'known once the study runs' if waits else named_value_text(value)}")
    elif meaning.candidate:
        declared = planner.catalogue.declared[meaning.candidate]
        lines += [
            f"candidate {declared.name}: cost {number(declared.cost)} $",
            *(f"  {one.text}" for one in declared.body),
        ]
    elif meaning.result:
        lines.append(meaning.result.statement.text)
        if meaning.result.promise and meaning.result.promise.indices:
            lines.append(f"  gives {some_of(list(meaning.result.promise.indices), 12)}")
    elif meaning.file:
        lines.append(str(meaning.file))
    if meaning.entities or meaning.value:
        lines += _where(place)
    if meaning.topic and meaning.topic.lower() not in COMMANDS:
        lines += [line.text for line in help_lines(meaning.topic, _WIDTH)]
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], "..."]
