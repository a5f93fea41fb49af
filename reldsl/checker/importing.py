"""`import` and `set ... from`: picks the reader, and turns its records into entities."""

from typing import Any

from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake, Span, suggest
from reldsl.base.inputs import Inputs, beside
from reldsl.base.names import some_of
from reldsl.checker.declaring import read_pairs
from reldsl.checker.draft import Draft, Entity
from reldsl.importers.records import Imported, Record
from reldsl.importers.registry import IMPORTERS
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named
from reldsl.schema.options import IMPORT_OPTIONS, OF_ANY_TABLE, OF_PROFILE_TABLES
from reldsl.schema.properties import properties_for
from reldsl.syntax import tree
from reldsl.syntax.memory import recalled
from reldsl.syntax.tree import Name
from reldsl.syntax.values import ValueReader, check_range

_TABLE_OPTIONS = ("columns", *OF_ANY_TABLE)
_PROFILE_OPTIONS = (*OF_ANY_TABLE, *OF_PROFILE_TABLES)


def _options(
    statement: tree.Import, names: tuple[str, ...], reader: ValueReader, diagnostics: Diagnostics
) -> dict[str, Any]:
    allowed = {name: IMPORT_OPTIONS[name] for name in names}
    given = read_pairs(statement.pairs, allowed, "this import", reader, diagnostics, "option")
    if given.flawed:
        raise AlreadyReported
    return given.values


def _places(statement: tree.Import) -> list[Span]:
    return [statement.path.span, *(value.span for _, value in statement.pairs)]


def _read_model(statement: tree.Import, reader: ValueReader, inputs: Inputs, diagnostics: Diagnostics) -> Imported:
    what, path = statement.what, statement.path
    if (name := what.text.lower().replace("-", "_")) not in IMPORTERS:
        hint = suggest(name, IMPORTERS, "the formats are")
        if kind_named(name) in KINDS:
            hint = f'write: import {what.text} from "{path.text}"'
        raise Mistake(what.span, f"`{what.text}` is not a format that can be imported", hint)
    options = _options(statement, IMPORTERS[name].options, reader, diagnostics)
    file = beside(path.span, path.text)

    def read(inputs: Inputs, _: Diagnostics) -> Imported:
        return IMPORTERS[name].read(file, path.span, options, inputs)

    imported = recalled(inputs, (name, file, options), _places(statement), diagnostics, read)
    inputs.left_out.update(imported.left_out)
    return imported


def _read_table(statement: tree.Import, reader: ValueReader, inputs: Inputs, diagnostics: Diagnostics) -> Imported:
    from reldsl.importers.series.reader import read_profiles
    from reldsl.importers.tables.reader import read_records

    what, named = statement.what, statement.path
    kind, path, updates = kind_named(what.text), beside(named.span, named.text), statement.form == "update"
    if kind in ("system", "demand") or (kind not in KINDS and not (updates and kind == "component")):
        hint = suggest(what.text, set(SINGULAR) - {"system", "demand", "components"})
        if what.text.lower() in IMPORTERS:
            hint = f'write: import {what.text} "{named.text}"'
        raise Mistake(what.span, f"cannot import `{what.text}` from a table", hint)
    options = _options(statement, _PROFILE_OPTIONS if kind == "profile" else _TABLE_OPTIONS, reader, diagnostics)

    def read(inputs: Inputs, diagnostics: Diagnostics) -> Imported:
        if kind == "profile":
            return read_profiles(path, named.span, options, inputs, diagnostics)
        return read_records(kind, path, named.span, options, inputs, diagnostics, updates)

    return recalled(inputs, (kind, updates, path, options), _places(statement), diagnostics, read)


def _pass_over_left_out(imported: Imported, left_out: set[str], draft: Draft) -> Imported:
    """A table of outage data may well list every row of a case, in service or not."""
    absent = {
        record.name: None
        for record in imported.records
        if record.kind != "bus" and record.name in left_out and not draft.named("component", record.name)
    }
    if not absent:
        return imported
    records = [record for record in imported.records if record.name not in absent]
    note = f"Data for what is out of service are not used: {some_of(list(absent))}."
    return Imported(records, [*imported.notes, note], imported.left_out)


def read_import(
    statement: tree.Import, reader: ValueReader, inputs: Inputs, diagnostics: Diagnostics, draft: Draft | None = None
) -> Imported:
    """With the `draft`, `set ... from` passes over rows for components that an import left out."""
    imported = (_read_model if statement.form == "model" else _read_table)(statement, reader, inputs, diagnostics)
    if statement.form == "update" and draft is not None:
        return _pass_over_left_out(imported, inputs.left_out, draft)
    return imported


def entity_of(record: Record, diagnostics: Diagnostics) -> Entity:
    """Its values get the same checks as a script's."""
    values: dict[str, Any] = {}
    properties, spans, row, flawed = properties_for(record.kind), record.spans, record.span, record.flawed
    for name, value in record.values.items():
        prop = properties[name]
        if prop.form in ("number", "whole"):
            try:
                check_range(prop, value, spans.get(name, row))
            except Mistake as mistake:
                diagnostics.add(mistake.diagnostic)
                flawed = True
                continue
        elif prop.form == "name" and isinstance(value, str):
            value = Name(value, row)
        elif prop.form == "names":
            value = tuple(Name(one, row) if isinstance(one, str) else one for one in value)
        elif prop.form == "weights":
            value = tuple((Name(one, row) if isinstance(one, str) else one, weight) for one, weight in value)
        values[name] = value
    return Entity(record.kind, record.name, values, row, spans, flawed=flawed)
