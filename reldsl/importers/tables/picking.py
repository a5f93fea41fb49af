"""The option `rows [Zone: North]`."""

from collections.abc import Callable

from reldsl.base.diagnostics import Mistake, suggest
from reldsl.importers.tables.cells import Sheet
from reldsl.importers.tables.headers import Header
from reldsl.syntax.tree import Name


def _plain(text: str) -> str:
    """A data frame writes 7 as `7.0` when its column has an empty cell."""
    return (text.removesuffix(".0") if text[:1].isdigit() else text).casefold()


def picked_rows(
    sheet: Sheet, headers: list[Header], texts: Callable[[int], list[str]], picks: tuple[tuple[Name, Name], ...]
) -> list[int]:
    """The rows that have these values. A column that is named twice may have either. `texts` gives a column's cells."""
    titles = [header.title or f"#{at + 1}" for at, header in enumerate(headers)]
    wanted: dict[int, set[str]] = {}
    for name, value in picks:
        called = (at for at, header in enumerate(headers) if header.is_called(name.text))
        if (column := titles.index(name.text) if name.text in titles else next(called, None)) is None:
            hint = suggest(name.text, titles, "its columns are")
            raise Mistake(name.span, f"{sheet.source.name} has no column `{name.text}`", hint)
        present = dict.fromkeys(texts(column))
        found = {value.text} & present.keys() or {cell for cell in present if _plain(cell) == _plain(value.text)}
        if not found:
            hint = suggest(value.text, filter(None, present), "it holds")
            raise Mistake(value.span, f"no row has `{value.text}` in column `{titles[column]}`", hint)
        wanted.setdefault(column, set()).update(found)
    rows: list[int] | None = None
    for column, values in wanted.items():
        cells = texts(column)
        rows = [at for at in (range(len(cells)) if rows is None else rows) if cells[at] in values]
    if not rows:
        raise Mistake(picks[0][0].span.to(picks[-1][1].span), "no row has all of these values")
    return rows
