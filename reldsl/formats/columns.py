"""Finds the header of a table of components, and what each column holds."""

from typing import NamedTuple

from reldsl.formats.cells import Row, Sheet
from reldsl.formats.headers import PREAMBLE_ROWS, Header, header_of, headers_of, is_units_row, key_of
from reldsl.language.diagnostics import Diagnostics, Mistake, closest, suggest
from reldsl.language.kinds import KINDS
from reldsl.language.properties import OTHER_NAMES, properties_for
from reldsl.language.syntax import Name

NAME, _IGNORE = "name", "ignore"
# Only names that cannot mean anything else. They yield to a column that has our own name.
_USUAL_NAMES = {
    **dict.fromkeys(("bus", "atbus", "busid"), "at"),
    "frombus": "from",
    "tobus": "to",
    "forcedoutagerate": "for",
}
Renaming = tuple[tuple[Name, Name], ...]


class Column(NamedTuple):
    """`holds` is a property, or `name`."""

    position: int
    holds: str
    header: Header


class Layout(NamedTuple):
    header: Row
    columns: list[Column]
    body: list[Row]


class _Vocabulary:
    def __init__(self, kind: str, renaming: Renaming) -> None:
        self.properties = properties_for(kind)
        self.own = {key_of(name): name for name in (NAME, *self.properties)}
        for_name = ("id", "uid", kind, f"{kind}name", f"{kind}id", *(["generator"] if kind == "unit" else []))
        self.usual = {key: name for key, name in _USUAL_NAMES.items() if name in self.properties}
        self.usual |= dict.fromkeys(for_name, NAME)
        self.renamed: list[tuple[Name, str, Header]] = []
        for theirs, ours in renaming:
            target = header_of(ours.text)
            holds = _IGNORE if key_of(ours.text) == _IGNORE else self._look_up(self.own, target)
            if holds is None:
                hint = suggest(target.name, [NAME, _IGNORE, *self.properties], "a column can be")
                raise Mistake(ours.span, f"a {kind} has no property `{target.name}`", hint)
            self.renamed.append((theirs, holds, target))

    @staticmethod
    def _look_up(names: dict[str, str], header: Header) -> str | None:
        return next((names[key] for key in header.keys if key in names), None)

    def meaning(self, header: Header) -> tuple[int, str, Header] | None:
        """How weak its claim is, what it holds, and the header with any unit that the script gave it."""
        for theirs, holds, target in self.renamed:
            if header.is_called(theirs.text):
                if target.written_unit and header.unit and header.unit != target.unit:
                    raise Mistake(
                        theirs.span, f"the table gives this column in {header.unit}, not {target.written_unit}"
                    )
                if target.written_unit:
                    header = header._replace(written_unit=target.written_unit, unit=target.unit)
                return 0, holds, header
        for weakness, names in enumerate((self.own, self.usual), 1):
            if found := self._look_up(names, header):
                return weakness, found, header
        return None

    def hint(self, header: Header) -> str:
        word = "_".join(header.name.lower().split())
        meant = OTHER_NAMES[word] if OTHER_NAMES.get(word) in self.properties else closest(word, self.properties)
        if meant:
            return f'if it is {meant}, add `columns ["{header.title}": {meant}]`'
        return f'name its property with `columns`, or add `columns ["{header.title}": ignore]`'


def find_layout(sheet: Sheet, kind: str, renaming: Renaming, diagnostics: Diagnostics) -> Layout:
    words, rows = _Vocabulary(kind, renaming), sheet.rows

    def known(at: int) -> int:
        return len({found[1] for cell in rows[at].cells if (found := cell and words.meaning(header_of(cell)))})

    at = max(range(min(len(rows), PREAMBLE_ROWS)), key=known)
    row, *body = (one for one in rows[at:] if one is rows[at] or not one.is_comment)
    # A row with a name is data, though the name be `A` or `H`.
    has_units = (
        body
        and is_units_row(body[0])
        and not body[0].cell(next(at for at, cell in enumerate(row.cells) if cell)).strip("[]()-")
    )
    headers = headers_of(row, body.pop(0) if has_units else None)
    for theirs, _, _ in words.renamed:
        if not any(header.is_called(theirs.text) for header in headers):
            hint = suggest(theirs.text, [header.title for header in headers if header.title], "its columns are")
            raise Mistake(theirs.span, f"{sheet.source.name} has no column `{theirs.text}`", hint)
    claims = sorted((found[0], at, *found[1:]) for at, header in enumerate(headers) if (found := words.meaning(header)))
    columns: dict[str, tuple[int, Column]] = {}
    for weakness, position, holds, header in claims:
        first_weakness, first = columns.setdefault(holds, (weakness, Column(position, holds, header)))
        if first.position != position and first_weakness == weakness and holds != _IGNORE:
            hint = f'rename one, or say which it is with `columns ["{header.title}": {holds}]`'
            raise sheet.mistake(row, position, header.title, f"column `{first.header.title}` is {holds} too", hint)
    if NAME not in columns:
        hint = f'if the names are in another column, add `columns ["{next(filter(None, row.cells))}": name]`'
        what = KINDS[kind].plural if kind in KINDS else "components"
        raise Mistake(sheet.row_span(row), f"this table of {what} has no column `name`", hint)
    used = {column.position for _, column in columns.values()} | {at for _, at, holds, _ in claims if holds == _IGNORE}
    for position, header in enumerate(headers):
        if position in used:
            continue
        if header.title:
            reason = f"column `{header.title}` is not a property of a {kind}, and is not read"
            diagnostics.warn(sheet.span(row, position), reason, words.hint(header))
        elif position and any(one.cell(position) for one in body):
            diagnostics.warn(sheet.span(row, position), f"column {position + 1} has no header, and is not read")
    return Layout(row, [column for _, column in columns.values() if column.holds != _IGNORE], body)
