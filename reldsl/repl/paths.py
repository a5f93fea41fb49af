"""A script as it must read from another folder."""

from collections.abc import Iterator
from pathlib import Path

from reldsl.base.bundled import built_in_systems
from reldsl.base.diagnostics import Source
from reldsl.base.inputs import beside, path_from
from reldsl.importers.script import quoted
from reldsl.output.flattening import file_values
from reldsl.syntax import tree
from reldsl.syntax.formatting import statements_of


def _written_paths(statement: tree.Statement) -> Iterator[tree.Name | tree.Atom]:
    if isinstance(statement, tree.Include | tree.Import):
        yield statement.path
    yield from (value for value in file_values(statement) if isinstance(value, tree.Atom))


def moved(source: Source, folder: Path) -> str:
    """Its text, with each relative path leading from `folder` to the file that it names now."""
    text = source.text
    for written in reversed([path for statement in statements_of(source) for path in _written_paths(statement)]):
        span, target = written.span, beside(written.span, written.text)
        built_in = written.text.lower() in built_in_systems() and not target.is_file()
        if built_in or Path(written.text).is_absolute() or not target.exists():
            continue
        path = path_from(folder, target)
        if path != written.text:
            text = text[: span.start] + quoted(path) + text[span.end :]
    return text
