"""Finds the header of a table of components, and what each column holds."""

from typing import Any, NamedTuple

from reldsl.base.diagnostics import Diagnostics, Mistake, suggest
from reldsl.importers.tables.cells import Row, Sheet
from reldsl.importers.tables.headers import PREAMBLE_ROWS, Header, header_of, headers_of, is_units_row, key_of
from reldsl.importers.tables.numerals import unit_named
from reldsl.importers.tables.picking import picked_rows
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import properties_for
from reldsl.schema.vocabulary import nearest
from reldsl.syntax.tree import Name

NAME, _IGNORE = "name", "ignore"
# Only names that cannot mean anything else. They yield to a column that has our own name.
_USUAL_NAMES = {"bus": "at", "atbus": "at", "busid": "at", "frombus": "from", "tobus": "to", "forcedoutagerate": "for"}
# More columns than this that are not read share one warning.
_NAMED_SINGLY = 10
Renaming = tuple[tuple[Name, Name], ...]


class Column(NamedTuple):
    """`holds` is a property, or `name`."""

    position: int
    holds: str
    header: Header


class Layout(NamedTuple):
    """A name may be in several of the `columns`."""

    header: Row
    columns: list[Column]
    body: list[Row]


def plural_of(kind: str) -> str:
    return KINDS[kind].plural if kind in KINDS else "components"


def _look_up(names: dict[str, str], header: Header) -> str | None:
    return next((names[key] for key in header.keys if key in names), None)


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
            holds = _IGNORE if key_of(ours.text) == _IGNORE else _look_up(self.own, target)
            if holds is None:
                hint = suggest(target.name, [NAME, _IGNORE, *self.properties], "a column can be")
                raise Mistake(ours.span, f"a {kind} has no property `{target.name}`", hint)
            self.renamed.append((theirs, holds, target))

    def meaning(self, header: Header) -> tuple[int, str, Header] | None:
        """How weak its claim is, what it holds, and the header with any unit that the script gave it."""
        for theirs, holds, target in self.renamed:
            if header.is_called(theirs.text):
                if holds == "length":
                    header = header._replace(unit=unit_named(header.written_unit))
                if target.written_unit and header.unit and header.unit != target.unit:
                    reason = f"the table gives this column in {header.unit}, not {target.written_unit}"
                    raise Mistake(theirs.span, reason)
                if target.written_unit:
                    header = header._replace(written_unit=target.written_unit, unit=target.unit)
                return 0, holds, header
        for weakness, names in enumerate((self.own, self.usual), 1):
            if found := _look_up(names, header):
                return weakness, found, header
        return None

    def hint(self, header: Header) -> str:
        word = "_".join(header.name.lower().split())
        meant = nearest(word, self.properties)
        if meant:
            return f'if it is {meant}, add `columns ["{header.title}": {meant}]`'
        return f'name its property with `columns`, or add `columns ["{header.title}": ignore]`'


def _header_and_body(sheet: Sheet, words: _Vocabulary) -> tuple[Row, list[Header], list[Row]]:
    """The header is the row that names the most properties."""

    def named(at: int) -> int:
        return len({found[1] for cell in sheet.rows[at].cells if (found := words.meaning(header_of(cell)))})

    top = max(range(min(len(sheet.rows), PREAMBLE_ROWS)), key=named)
    row, body = sheet.rows[top], [one for one in sheet.rows[top + 1 :] if not one.is_comment]
    # A row with a name is data, though the name be `A` or `H`.
    first_column = next(at for at, cell in enumerate(row.cells) if cell)
    has_units = body and is_units_row(body[0]) and not body[0].cell(first_column).strip("[]()-")
    return row, headers_of(row, body.pop(0) if has_units else None), body


def find_layout(sheet: Sheet, kind: str, options: dict[str, Any], diagnostics: Diagnostics) -> Layout:
    words, picks = _Vocabulary(kind, options.get("columns", ())), options.get("rows", ())
    row, headers, body = _header_and_body(sheet, words)
    for theirs, _, _ in words.renamed:
        if not any(header.is_called(theirs.text) for header in headers):
            hint = suggest(theirs.text, [header.title for header in headers if header.title], "its columns are")
            raise Mistake(theirs.span, f"{sheet.source.name} has no column `{theirs.text}`", hint)
    if picks:
        body = [body[at] for at in picked_rows(sheet, headers, lambda at: [one.cell(at) for one in body], picks)]
    claims = {at: found for at, header in enumerate(headers) if (found := words.meaning(header))}
    # The parts of a name are joined in the order of the script.
    named = (
        at
        for theirs, holds, _ in words.renamed
        for at in claims
        if holds == NAME and headers[at].is_called(theirs.text)
    )
    parts = [Column(at, NAME, headers[at]) for at in dict.fromkeys(named)]
    if len(parts) < 2 or len(parts) > sum(holds == NAME for _, holds, _ in words.renamed):
        parts = []
    columns = {NAME: parts[0]} if parts else {}
    for at, (weakness, holds, header) in sorted(claims.items(), key=lambda claim: claim[1][0]):
        if any(part.position == at for part in parts):
            continue
        if holds == _IGNORE or (first := columns.setdefault(holds, Column(at, holds, header))).position == at:
            continue
        if claims[first.position][0] == weakness:
            raise sheet.mistake(row, at, header.title, f"column `{first.header.title}` is {holds} too", "rename one")
        reason = f"column `{header.title}` is not read, since `{first.header.title}` is {holds}"
        diagnostics.warn(sheet.span(row, at), reason)
    if NAME not in columns:
        hint = f'if the names are in another column, add `columns ["{next(filter(None, row.cells))}": name]`'
        raise Mistake(sheet.row_span(row), f"this table of {plural_of(kind)} has no column `name`", hint)
    unread = []
    for at, header in enumerate(headers):
        if header.title and at not in claims:
            if not any(header.is_called(name.text) for name, _ in picks):
                unread.append(at)
        # The first is where a data frame writes its index.
        elif not header.title and at and any(one.cell(at) for one in body):
            diagnostics.warn(sheet.span(row, at), f"column {at + 1} has no header, and is not read")
    if len(unread) > _NAMED_SINGLY:
        titles = ", ".join(f"`{headers[at].title}`" for at in unread)
        reason = f"{len(unread)} columns are not properties of a {kind}, and are not read: {titles}"
        diagnostics.warn(sheet.span(row, unread[0]), reason, "name the property of any that is wanted with `columns`")
    for at in unread if len(unread) <= _NAMED_SINGLY else ():
        reason = f"column `{headers[at].title}` is not a property of a {kind}, and is not read"
        diagnostics.warn(sheet.span(row, at), reason, words.hint(headers[at]))
    return Layout(row, [*columns.values(), *parts[1:]], body)
