"""A script as it must read from another folder."""

from collections.abc import Iterator
from pathlib import Path

from reldsl.bundled import built_in_systems
from reldsl.formats.inputs import beside, path_from
from reldsl.language import syntax
from reldsl.language.diagnostics import Source
from reldsl.language.formatting import statements_of
from reldsl.output.script import quoted


def _written_paths(statement: syntax.Statement) -> Iterator[syntax.Name | syntax.Atom]:
    if isinstance(statement, syntax.Include | syntax.Import):
        yield statement.path
    values = [value for name, value in getattr(statement, "pairs", ()) if name.text.lower() == "file"]
    if isinstance(statement, syntax.Sweep) and statement.property.text.lower() == "file":
        values += getattr(statement.values, "items", ())
    yield from (value for value in values if isinstance(value, syntax.Atom))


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
