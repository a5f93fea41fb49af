"""A Pygments lexer. No word is reserved, so a word's colour comes from where it stands."""

import re
from typing import Any, ClassVar

from pygments import lexer
from pygments.lexer import RegexLexer, default, include
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text, Whitespace

from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.kinds import KINDS, SINGULAR
from reldsl.schema.quantities import UNITS
from reldsl.schema.statements import STUDY_PARTS, VERBS, head_of

bygroups: Any = lexer.bygroups  # It has no type annotations.
_END = r"(?![\w.\-])"
_WORD = r"[\w.\-]+"
_STRING = r'"[^"\n]*"?(?:"[^"\n]*"?)*'
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_GAP = r"[ \t]+"


def _any_of(*words: str) -> str:
    return f"(?:{'|'.join(sorted(set(words), key=lambda word: (-len(word), word)))}){_END}"


_UNIT = "|".join(unit.replace("$", r"\$") for unit in sorted(UNITS, key=len, reverse=True) if unit)
_NAMED_KINDS = _any_of(*(kind for kind in KINDS if kind not in ("system", "demand")), "generator")
LINKS = sorted(
    {"and", "at", "in", "top", *(word for verb in VERBS for word in head_of(verb)[0])} - {"generators", "gsf", "area"}
)


class RelLexer(RegexLexer):
    name = "reldsl"
    aliases = ["reldsl", "rel"]  # noqa: RUF012  (as Pygments declares them)
    filenames = ["*.rel"]  # noqa: RUF012
    flags = re.IGNORECASE | re.MULTILINE

    tokens: ClassVar[dict[str, list[Any]]] = {
        "space": [(_GAP, Whitespace), (r"#[^\n]*", Comment.Single)],
        "end": [(r"(?=[\n{}])", Text, "#pop"), include("space")],
        "root": [
            include("space"),
            (r"\s", Whitespace),
            (r"[{}]", Punctuation),
            (f"({_NAMED_KINDS})({_GAP})({_WORD})", bygroups(Keyword.Declaration, Whitespace, Name.Class), "place"),
            (_any_of(*KINDS, "generator"), Keyword.Declaration, "place"),
            (f"(let)({_GAP})({_WORD})", bygroups(Keyword, Whitespace, Name.Variable), "value"),
            (f"(study)({_GAP})({_any_of(*STUDY_PARTS)})", bygroups(Keyword, Whitespace, Keyword), "head"),
            (_any_of(*VERBS), Keyword, "head"),
            default("head"),
        ],
        "place": [
            include("end"),
            (f"({_any_of('at', 'in', 'from', 'to')})({_GAP})({_WORD})?", bygroups(Keyword, Whitespace, Name)),
            (":", Punctuation, ("#pop", "value", "property")),
            (_STRING, String),
            (f"{_WORD}|.", Name),
        ],
        "head": [
            include("end"),
            (":", Punctuation, ("#pop", "value", "property")),
            (r"(,)(\s*)", bygroups(Punctuation, Whitespace)),
            (f"({_any_of('as', 'using')})({_GAP})({_WORD})?", bygroups(Keyword, Whitespace, Name.Label)),
            (f"({_NAMED_KINDS})({_GAP})({_WORD})?", bygroups(Keyword.Type, Whitespace, Name)),
            (_any_of(*SINGULAR), Keyword.Type),
            (_any_of(*LINKS), Keyword),
            (_any_of(*BY_ANY_NAME), Name.Builtin),
            include("atoms"),
        ],
        "property": [include("space"), (r"\n", Whitespace), (_WORD, Name.Attribute, "#pop"), default("#pop")],
        "value": [include("end"), (",", Punctuation, "property"), include("atoms")],
        "brackets": [include("space"), (r"\n", Whitespace), (r"[\])]", Punctuation, "#pop"), include("atoms")],
        "atoms": [
            (_STRING, String),
            (rf"({_NUMBER})([ \t]*)({_UNIT}){_END}", bygroups(Number, Whitespace, Keyword.Pseudo)),
            (_NUMBER + _END, Number),
            (r"[\[(]", Punctuation, "brackets"),
            (r"[<>]=?|[=+*/]|-(?![\w.])", Operator),
            (_WORD, Name),
            (r"[,:\])]", Punctuation),
            (r".", Text),
        ],
    }
