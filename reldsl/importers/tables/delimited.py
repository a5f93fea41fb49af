"""CSV and its kin, whatever parts the cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from reldsl.base import limits
from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.importers.tables.cells import Row, Sheet, tidy

# In order of preference: a file with semicolons may have as many decimal commas.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.I)
_NUMBER_WITH_COMMA = re.compile(r"\s*[-+−]?(?:\d[\d. \u00a0\u202f']*(?:,\d+)+(?:\.\d+)?)(?:[eE][-+]?\d+)?\s*%?\s*")
_UNTIDY = re.compile(r"[^!#-~]")
_SAMPLE_LINES = 200


def _is_one_column(lines: list[str], decimal_comma: bool) -> bool:
    """Whether the only commas are inside numbers, under a header that has none."""
    # A title above the header may have commas too.
    header = next((at for at, line in enumerate(lines) if "," not in line), 0)
    titled = not any(_NUMBER_WITH_COMMA.fullmatch(line) for line in lines[:header])
    with_comma = [line for line in lines[header * titled :] if "," in line]
    if not with_comma or not all(_NUMBER_WITH_COMMA.fullmatch(line) for line in with_comma):
        return False
    before = [line.partition(",")[0].strip() for line in with_comma]
    counts_rows = len(before) > 3 and any(before == [str(at + first) for at in range(len(before))] for first in (0, 1))
    return decimal_comma or (not counts_rows and len(with_comma) < len(lines))


def _delimiter(text: str, decimal_comma: bool) -> str:
    lines = [line[0] for line in islice(re.finditer(r"^(?![ \t]*(?:# |$)).+", text, re.M), _SAMPLE_LINES)]
    bare = [re.sub(r'"[^"]*"', '""', line) for line in lines]

    lines_with = {mark: sum(mark in line.rstrip() for line in bare) for mark in _DELIMITERS}
    # Commas in a title or in numbers must not outvote a mark that is in most rows.
    best = next((mark for mark in _DELIMITERS if lines_with[mark] > 0.7 * max(lines_with.values())), None)
    if best is None:
        return ""
    if best == "\t" and all(line.count("\t") == line.count(",\t") + line.count(";\t") for line in bare):
        return max(";,", key=lambda mark: sum(line.count(mark + "\t") for line in bare))
    with_mark = [line for line in bare if best in line]
    if not any(character.isdigit() for line in with_mark[1:] for character in line) and bare[-1] not in with_mark:
        # It is only in the title or the header of a single column.
        return "" if len(with_mark) < len(bare) / 2 else best
    return "" if best == "," and _is_one_column(bare, decimal_comma) else best


def _records(source: Source, offset: int, lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """The cells of each row, and the number of lines that it takes up."""
    if not any('"' in line for line in lines):
        for line in lines:
            yield line.split(delimiter), 1
        return
    # The last line stands in no file. It is swallowed only where a quotation is left open.
    reader = csv.reader([*(line + "\n" for line in lines), "\n"], delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        while done < len(lines):
            cells = next(reader)
            if reader.line_num > len(lines):
                raise csv.Error
            yield cells, reader.line_num - done
            done = reader.line_num
    except csv.Error:
        start = offset + sum(map(len, lines[:done])) + done
        span = Span(source, start, start).whole_line()
        raise Mistake(span, "a quotation in this row is never closed, or a cell is far too long") from None


def read_delimited(source: Source, decimal_comma: bool, most_lines: int | None = None) -> Sheet:
    """With `most_lines`, a longer text is read only so far, if that ends a row."""
    declared = _DECLARED.match(source.text)
    offset = declared.end() if declared else 0
    head = re.compile(rf"(?:[^\n]*+\n){{{most_lines}}}(?=.)").match(source.text, offset) if most_lines else None
    is_whole = head is None or head[0].count('"') % 2 == 1 or len(head[0].split()) < (most_lines or 0) * 0.9
    text = head[0] if head and not is_whole else source.text[offset:]
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(text, decimal_comma)
    if text.count("\n") > limits.TABLE_ROWS:
        raise Mistake(Span(source, 0, 0), f"this table has more than {limits.TABLE_ROWS:,} rows")
    lines, first_number = text.split("\n"), 2 if declared else 1
    rows, done, after_blank, untidy = [], 0, False, _UNTIDY.search
    # A single column is parted by a mark that text does not hold.
    for cells, size in _records(source, offset, lines, delimiter or "\x1f"):
        line = lines[done] if size == 1 else "\n".join(lines[done : done + size])
        if untidy(line):
            cells = list(map(tidy, cells))
        if is_filled := any(cells):
            rows.append(Row(done + first_number, offset, offset + len(line), cells, after_blank))
        offset, done, after_blank = offset + len(line) + 1, done + size, not is_filled
    return Sheet(source, rows, delimiter, is_whole)
