"""CSV and its kin, whatever parts the cells."""

import csv
import re
from itertools import islice

from reldsl import limits
from reldsl.formats.cells import Row, Sheet, tidy
from reldsl.language.diagnostics import Mistake, Source, Span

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


def read_delimited(source: Source, decimal_comma: bool) -> Sheet:
    declared = _DECLARED.match(source.text)
    offset = declared.end() if declared else 0
    delimiter = (
        declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(source.text[offset:], decimal_comma)
    )
    lines = [line + "\n" for line in source.text[offset:].split("\n")]
    if len(lines) > limits.TABLE_ROWS:
        raise Mistake(Span(source, 0, 0), f"this table has more than {limits.TABLE_ROWS:,} rows")
    # The last line stands in no file. It is swallowed only where a quotation is left open.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter or "\x1f", skipinitialspace=True)
    rows, done, after_blank = [], 0, False
    try:
        for cells in reader:
            if done == len(lines):
                break
            if reader.line_num > len(lines):
                raise csv.Error
            end = offset + sum(map(len, lines[done : reader.line_num]))
            if _UNTIDY.search(source.text, offset, end - 1):
                cells = list(map(tidy, cells))
            if any(cells):
                rows.append(Row(done + 1 + bool(declared), offset, end - 1, cells, after_blank))
            offset, done, after_blank = end, reader.line_num, not any(cells)
    except csv.Error:
        span = Span(source, offset, offset).whole_line()
        raise Mistake(span, "a quotation in this row is never closed, or a cell is far too long") from None
    return Sheet(source, rows, delimiter)
