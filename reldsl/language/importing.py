"""`import` and `set ... from`: picks the reader, and turns its records into entities."""

from typing import Any

from reldsl.formats.inputs import Inputs, beside
from reldsl.formats.records import Imported, Record
from reldsl.language import syntax
from reldsl.language.diagnostics import Diagnostics, Mistake, suggest
from reldsl.language.draft import Entity
from reldsl.language.kinds import KINDS, SINGULAR
from reldsl.language.properties import PROPERTIES
from reldsl.language.syntax import Atom, Name
from reldsl.language.values import ValueReader, check_range

# Cells are data: a `let` of the same name must not change them.
_CELLS = ValueReader()


def read_import(statement: syntax.Import, reader: ValueReader, inputs: Inputs, diagnostics: Diagnostics) -> Imported:
    what, path = statement.what, beside(statement.path.span, statement.path.text)
    if statement.form == "model":
        raise Mistake(what.span, f"`import {what.text}` is not built yet")
    kind = SINGULAR.get(what.text.lower())
    if kind not in KINDS:
        raise Mistake(what.span, f"cannot import `{what.text}` from a table", suggest(what.text, SINGULAR))
    from reldsl.formats.tables import read_records

    return read_records(kind, path, statement.path.span, {}, inputs, diagnostics)


def entity_of(record: Record, diagnostics: Diagnostics) -> Entity:
    """Its values get the same checks as a script's."""
    values: dict[str, Any] = {}
    spans, flawed = record.spans, record.flawed
    for name, value in record.values.items():
        prop = PROPERTIES[record.kind][name]
        try:
            if isinstance(value, Atom):
                spans[name] = value.span
                value = _CELLS.read(prop, value)
            elif prop.form == "number":
                check_range(prop, value, spans.get(name, record.span))
            elif prop.form == "name" and isinstance(value, str):
                value = Name(value, record.span)
            elif prop.form == "names":
                value = tuple(Name(one, record.span) if isinstance(one, str) else one for one in value)
            values[name] = value
        except Mistake as mistake:
            diagnostics.add(mistake.diagnostic)
            flawed = True
    return Entity(record.kind, record.name, values, record.span, spans, flawed=flawed)
