"""Cuts a script into logical lines, so that one mistake spoils one statement."""

import re
from collections.abc import Iterator
from itertools import islice

from reldsl.base import limits
from reldsl.schema.statements import STATEMENT_WORDS, STUDY_PARTS, VERBS, head_of

_STRING = r'"[^"\n]*(?:"|$)'
_COMMENT_OR_STRING = re.compile(rf"{_STRING}|#[^\n]*", re.M)
# A list of plain numbers is passed over whole, however many lines it has: no statement can start in it.
_NUMBERS = r"\[[-+0-9.,%eEkMGWpu \t\n]{3,}+\]"
# Most lines have no bracket and end in nothing that calls for more.
_SIMPLE_LINE = r'^((?=\S)(?:[^\n"\[\](){}]++|"[^"\n]*+")++)(?<![\s:,])\n'
_STRUCTURE = re.compile(rf"{_SIMPLE_LINE}|{_STRING}|{_NUMBERS}|[\[\](){{}}\n]", re.M)
_NEXT_TEXT = re.compile(r"\S[^\n]*")
# `type`, `profile` and `resource` also name properties, so they start a statement only with a colon after the name.
_AMBIGUOUS = ("type", "profile", "resource")
# `for` is a property too, and the others may be keys of a table, as in `columns [plan: ignore]`.
_NEVER_BEFORE_A_COLON = ("for", "candidate", "plan", "print")
_PLAIN = [word for word in STATEMENT_WORDS if word not in (*_AMBIGUOUS, *_NEVER_BEFORE_A_COLON, "study")]
_STARTS_STATEMENT = re.compile(
    rf"(?:{'|'.join(_PLAIN)})(?:[ \t]+[\w\"\[]|:)|(?:for[ \t]+each|candidate|plan|print)[ \t]+[\w\"(]"
    rf"|study[ \t]+(?:{'|'.join(STUDY_PARTS)})[ \t]+[\w\"]"
    rf"|(?:{'|'.join(_AMBIGUOUS)})[ \t]+[^\s,\[]+[ \t]*:|dispatch\s*$|}}",
    re.I,
)
_SELECTING = "|".join(verb for verb in VERBS if "SELECTORS" in head_of(verb)[1])
_SELECTOR_HEAD = re.compile(rf"\s*(?:{_SELECTING})\b[^:]*$", re.I)


def without_comments(text: str) -> str:
    """Comments become spaces, so that offsets stay true."""
    if "#" not in text:
        return text
    return _COMMENT_OR_STRING.sub(lambda found: " " * len(found[0]) if found[0][0] == "#" else found[0], text)


def _goes_on(text: str, start: int, last: str, end: int, depth: int) -> bool:
    if depth <= 0 and last not in (":", ","):
        return False
    following = _NEXT_TEXT.search(text, end)
    if following is None:
        return False
    # A new statement ends this one even so: a stray comma or an open bracket must not swallow the file.
    if not _STARTS_STATEMENT.match(following[0]):
        return True
    return depth <= 0 and last == "," and bool(_SELECTOR_HEAD.match(text, start, end))


def excess_in(script: str) -> tuple[int, str] | None:
    """Where and how a script is plainly beyond the limits. Reading it to find that out would take minutes."""
    # A line that ends in a comma is seldom a statement's last, and a list may have millions of them.
    if script.count("\n") - script.count(",\n") >= limits.STATEMENTS:
        starts = re.finditer(rf"\n[ \t]*+(?=[a-z])(?:{_STARTS_STATEMENT.pattern})", "\n" + script, re.I)
        if beyond := next(islice(starts, limits.STATEMENTS, None), None):
            return beyond.start(), f"the study has more than {limits.STATEMENTS:,} statements"
    if script.count(",") >= limits.TIME_STEPS:
        text = without_comments(script)
        for found in re.finditer(r'"[^"\n]*"|(\[)[^\[\]"]*', text):
            commas = text.count(",", *found.span()) if found[1] else 0
            if commas >= limits.TIME_STEPS and commas + (not found[0].rstrip().endswith(",")) > limits.TIME_STEPS:
                return found.start(), f"this list has more than {limits.TIME_STEPS:,} values, the limit on time steps"
    return None


def logical_lines(script: str) -> Iterator[tuple[int, str]]:
    """The offset and text of each statement, block head (with its `{`) and `}`, without comments or outer space."""
    text = without_comments(script) + "\n"
    start = depth = line_start = 0
    last = ""
    for found in _STRUCTURE.finditer(text):
        if (simple := found[1]) and found.start() == start:
            yield start, simple
            start = line_start = found.end()
            continue
        mark, end = ("\n", found.end(1)) if simple else (found[0], found.start())
        if mark in "[(":
            depth += 1
        elif mark in "])":
            depth -= 1
        elif mark in "{}\n":
            physical = text[max(start, line_start) : end].rstrip()
            line_start = end + 1
            if mark == "\n" and not physical and last:
                continue
            last = physical[-1:]
            if mark == "\n" and _goes_on(text, start, last, end, depth):
                continue
            piece = text[start : end + (mark == "{")]
            if body := piece.strip():
                yield start + len(piece) - len(piece.lstrip()), body
            if mark == "}":
                yield end, "}"
            start, depth, last = end + 1, 0, ""
