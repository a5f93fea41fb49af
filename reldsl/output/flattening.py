"""A checked script again, with its imports and included files written out in place."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Diagnostics, Mistake, Source, Span
from reldsl.base.inputs import beside, path_from
from reldsl.checker.planner import Planner
from reldsl.importers.script import as_script, quoted
from reldsl.syntax import tree
from reldsl.syntax.parser import parse


def file_values(statement: tree.Statement) -> list[tree.Value]:
    """What it gives the property `file`."""
    if isinstance(statement, tree.Sweep) and statement.property.text.lower() == "file":
        return list(getattr(statement.values, "items", ()))
    return [value for name, value in getattr(statement, "pairs", ()) if name.text.lower() == "file"]


def _moved_path(value: tree.Value, folder: Path) -> Iterator[tuple[Span, str]]:
    """A profile's file is still read when the new script runs, so its path must hold from the new folder."""
    if beside(value.span, ".").resolve() == folder.resolve():
        return
    if not isinstance(value, tree.Atom) or not (path := beside(value.span, value.text)).is_file():
        reason = "this path is a named value, which would not hold from another folder"
        raise Mistake(value.span, reason, "write the path here, or put the new script beside this one")
    yield value.span, quoted(path_from(folder, path))


def _edits(statements: Iterable[tree.Statement], planner: Planner, folder: Path) -> Iterator[tuple[Span, str]]:
    for statement in statements:
        match statement:
            case tree.Import(span=span):
                assert planner.imports is not None
                if (imported := planner.imports.get((span.source.name, span.start))) is None:
                    reason = "this import is read only when the script runs, so it cannot be written out"
                    raise Mistake(span, reason, "convert its file on its own")
                yield span, as_script(imported, statement.path.text, statement.form == "update").rstrip("\n")
            # Any other include names a built-in system, which every installation has.
            case tree.Include(path=name) if (path := beside(name.span, name.text)).is_file():
                included = planner.inputs.read_script(path, name.span)
                yield statement.span, flattened(included, planner, folder).rstrip("\n")
            case tree.Declaration() | tree.Change() | tree.Block():
                for value in file_values(statement):
                    yield from _moved_path(value, folder)
                yield from _edits(getattr(statement, "body", ()), planner, folder)


def flattened(source: Source, planner: Planner, folder: Path) -> str:
    """`planner` has kept the imports of checking it. `folder` is where the new script will be."""
    source = replace(source, text=tidy_script(source.text))
    pieces, done = [], 0
    for span, text in _edits(parse(source, Diagnostics()), planner, folder):
        # What follows on the line, such as a `}`, must not end up in a comment.
        ends_in_comment = "#" in text.rpartition("\n")[2] and text[0] != '"'
        pieces += [source.text[done : span.start], text + "\n" * ends_in_comment]
        done = span.end
    return "".join([*pieces, source.text[done:]]).rstrip("\n") + "\n"
