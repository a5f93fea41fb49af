"""Parser exceptions into an engineer's words."""

import re

from lark.exceptions import UnexpectedInput, UnexpectedToken

from reldsl.base.diagnostics import Diagnostic, Fault, Span, closest, suggest
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named
from reldsl.schema.options import ALL_PROPERTY_NAMES
from reldsl.schema.statements import STATEMENT_WORDS, VERBS

_SHOWN = {
    "WORD": "a name",
    "VARIABLE": "a name",
    "STRING": "a name in quotes",
    "QUANTITY": "a value",
    "AMOUNT": "a number",
    "FIGURE": "a name",
    "KIND": "a selector",
    "KINDS": "a selector",
    "$END": "the end of the line",
    "<END-OF-FILE>": "the end of the line",
} | {
    name: f"`{mark}`"
    for name, mark in zip(
        "COLON COMMA LBRACE RBRACE EQUAL OPEN_LIST CLOSE_LIST OPEN CLOSE PLUS MINUS TIMES DIVIDED LESSTHAN MORETHAN".split(),  # noqa: E501, SIM905
        ":,{}=[]()+-*/<>",
        strict=True,
    )
}
_PIECE = re.compile(r'[\w.\-]+|"[^"\n]*"?|\S')


def _accepted(error: UnexpectedInput) -> set[str]:
    parser = getattr(error, "interactive_parser", None)
    if parser is None:
        return set()
    # Trying each token must not run the tree builder on tokens that are not there.
    parser = parser.copy(deepcopy_values=False)
    return set(parser.accepts())


def _wanted(accepted: set[str]) -> str:
    if "QUANTITY" in accepted:
        return "a value"
    if "KINDS" in accepted:
        return "a selector such as `units`, `line L1` or `[G1, G2]`"
    if "LESSTHAN" in accepted:
        return "a comparison: `<=`, `>=`, `<`, `>` or `=`"
    if "WORD" in accepted:
        accepted = accepted - {"STRING"}
    words = sorted({_SHOWN.get(name, f"`{name.strip('_').lower()}`") for name in accepted})
    return " or ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def _unfinished(text: str, accepted: set[str], whole: Span, example: str | None) -> Diagnostic:
    opened: list[int] = []
    for found in re.finditer(r'"[^"\n]*"|[\[\]()]', text):
        if found[0] in "[(":
            opened.append(found.start())
        elif found[0] in "])" and opened:
            opened.pop()
    if opened:
        at = whole.start + opened[-1]
        bracket = text[opened[-1]]
        closing = "]" if bracket == "[" else ")"
        return Diagnostic(Span(whole.source, at, at + 1), f"this `{bracket}` is never closed", f"add `{closing}`")
    last = _PIECE.findall(text[-200:])[-1]
    span = Span(whole.source, whole.end - len(last), whole.end)
    if last in (",", ":"):
        return Diagnostic(span, f"the statement ends in `{last}`, but nothing follows", f"remove the `{last}`")
    if "QUANTITY" in accepted and last[0].isalpha():
        return Diagnostic(span, f"{last} has no value", example)
    return Diagnostic(span, f"the statement stops short: expected {_wanted(accepted)} after `{last}`", example)


def _likely_fix(found: str, before: str, accepted: set[str]) -> str | None:
    word = found.lower()
    keywords = [name.strip("_").lower() for name in accepted if name.startswith("_") and not name.startswith("__")]
    if "KINDS" in accepted and found[0].isalnum():
        match = closest(word, [*SINGULAR, *KINDS])
        return f"did you mean {match}?" if match else f"name its kind, as in `unit {found}`, or write `[{found}]`"
    if found == "=" and "QUANTITY" in accepted:
        return "leave out the `=`" if before.endswith("=") else "a value follows its property with no `=`"
    if found == ":" and "QUANTITY" in accepted:
        return "a value follows its property with no `:`"
    if word in ALL_PROPERTY_NAMES and accepted & {"COMMA", "COLON"}:
        return f"put a `{',' if ':' in before else ':'}` before {found}"
    if re.search(r"\d,$", before + found) or re.search(r"\d,\d+$", before):
        return "write numbers with a decimal point and no thousands separator"
    if found in "+-*/" and "$END" in accepted:
        return "arithmetic goes in parentheses, as in (peak * 1.05)"
    if found == "'" or (accepted == {"STRING"} or accepted == {"STRING", "_FROM"}):
        return "paths and names with spaces go in double quotes"
    if match := closest(word, keywords):
        return f"did you mean {match}?"
    return None


def explain(error: UnexpectedInput, whole: Span, text: str, fragment: str | None = None) -> Diagnostic:
    """`fragment` is the example to give for text that is only a part of a statement."""
    accepted = _accepted(error)
    first = _PIECE.findall(text[:200])[0]
    entry = VERBS.get(first.lower()) or KINDS.get(kind_named(first))
    example = fragment or (f"for example: {entry.example}" if entry else None)
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return _unfinished(text, accepted, whole, example)
    at = error.pos_in_stream or 0
    piece = _PIECE.search(text, at)
    found = piece[0] if piece else text[at:]
    span = Span(whole.source, whole.start + at, whole.start + at + len(found))
    if found.startswith('"') and (len(found) == 1 or not found.endswith('"')):
        return Diagnostic(span, "this quotation is never closed", 'add a `"`')
    if at == 0 and not fragment:
        hint = suggest(found, STATEMENT_WORDS, "a statement starts with one of:")
        if found.lower() in ALL_PROPERTY_NAMES:
            hint = "to go on from the line above, end that line with `,` or `:`"
        if text.endswith("{") and found.lower() in ("for", "foreach"):
            hint = f"for example: {VERBS['for'].example}"
        return Diagnostic(span, f"`{found[:60]}` does not start a statement", hint, fault=Fault.NOT_A_STATEMENT)
    hint = _likely_fix(found, text[:at].rstrip(), accepted)
    return Diagnostic(span, f"expected {_wanted(accepted)}, but found `{found[:60]}`", hint or example)
