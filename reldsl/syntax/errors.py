"""Parser exceptions into an engineer's words."""

import re

from lark.exceptions import UnexpectedInput, UnexpectedToken

from reldsl.base.diagnostics import Diagnostic, Fault, Meant, Span, suggest
from reldsl.model.indices import BY_ANY_NAME
from reldsl.model.totals import OF_CUSTOMERS
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named
from reldsl.schema.options import ALL_PROPERTY_NAMES
from reldsl.schema.properties import TABLE
from reldsl.schema.statements import STATEMENT_WORDS, VERBS
from reldsl.schema.vocabulary import ADVICE, meant
from reldsl.syntax.rephrasing import rephrased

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
_BEFORE_A_NAME = "|".join([*KINDS, *(prop.name for prop in TABLE if prop.form in ("name", "text"))])
_BARE, _PLACING = r"[^\W\d][\w.\-]*", r"(?:at|in|from|to)\b"
_START_OF_NAME = rf"(?i)(?:\b(?:{_BEFORE_A_NAME})\s+|\[(?:[^\]]*,)?\s*)({_BARE})$"
# A few words, of which only the last may be a number, and the word of the head that follows them.
_REST_OF_NAME = rf"(?i)((?:(?!{_PLACING}){_BARE} ){{0,3}}(?!{_PLACING})[\w.\-]+)(?:\s*(?:[:,\]]|$)| ({_PLACING}))"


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
        return meant(word, [*SINGULAR, *KINDS]) or f"put its kind before it, or write `[{found}]`"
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
    return suggest(word, keywords)


def _unquoted(before: str, rest: str, accepted: set[str]) -> str | None:
    """A hint, if the words on both sides of the mistake read as one name and the statement could go on after them."""
    first, more = re.search(_START_OF_NAME, before[-200:]), re.match(_REST_OF_NAME, rest)
    if not (first and more and accepted & ({f"_{more[2].upper()}"} if more[2] else {"COLON", "COMMA"})):
        return None
    hint = f'a name with spaces goes in double quotes: "{first[1]} {more[1]}"'
    return f"put a `,` between names; {hint}" if "CLOSE_LIST" in accepted else hint


def _way_to_start(found: str, text: str) -> str | None:
    word = found.lower()
    if text.endswith("{") and word in ("for", "foreach"):
        return f"for example: {VERBS['for'].example}"
    if word in ALL_PROPERTY_NAMES and not re.match(r"\S+\s+\S+\s*:", text):
        return "to go on from the line above, end that line with `,` or `:`"
    if word in ("elcc", "efc"):
        return f"for example: {VERBS['credit'].example}"
    if word in BY_ANY_NAME:
        subject = "distribution" if BY_ANY_NAME[word].total in OF_CUSTOMERS else "composite"
        return f"{word} is an index of an assessment: write `assess {subject}`"
    if word in ("load", "demands", "loads"):
        return "a load is a property of its bus, as in `bus 2: load 85 MW`, or of the system: `demand: peak 185 MW`"
    return (
        ADVICE.get(word)
        or meant(word, STATEMENT_WORDS)
        or f"a statement starts with one of: {', '.join(STATEMENT_WORDS)}"
    )


def explain(error: UnexpectedInput, whole: Span, text: str, fragment: str | None = None) -> Diagnostic:
    """`fragment` is the example to give for text that is only a part of a statement."""
    if not fragment and (better := rephrased(text)):
        return Diagnostic(whole, "the language says this another way", Meant(better), fault=Fault.REPHRASED)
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
    fault = Fault.NOT_A_STATEMENT if at == 0 and not fragment else Fault.OTHER
    if fault is Fault.NOT_A_STATEMENT:
        reason, hint = f"`{found[:60]}` does not start a statement", _way_to_start(found, text)
    else:
        reason = f"expected {_wanted(accepted)}, but found `{found[:60]}`"
        before = text[:at].rstrip()
        hint = _likely_fix(found, before, accepted)
        if not hint and kind_named(first) in KINDS:
            hint = _unquoted(before, text[at:], accepted)
        hint = hint or example
        fault = Fault.NAME_WITHOUT_KIND if "KINDS" in accepted else fault
    return Diagnostic(span, reason, hint, fault=fault)
