"""`study`: the author's own words for the report."""

from collections.abc import Collection

from reldsl.base.diagnostics import Mistake, suggest
from reldsl.checker.plan import About
from reldsl.schema.statements import STUDY_PARTS
from reldsl.syntax import tree


def described(about: About, statement: tree.Study, results: Collection[str] | None) -> About:
    """`results` are the names of those above, or None where a mistake has left them unknown."""
    part = statement.what.text.lower()
    if part not in STUDY_PARTS:
        hint = suggest(part, STUDY_PARTS, "choose from")
        raise Mistake(statement.what.span, f"a study has no {statement.what.text}", hint)
    if part == "answer":
        for name, span in statement.items:
            if results is not None and name not in results:
                raise Mistake(span, f"there is no result {name} above this line", suggest(name, results, "choose from"))
        return about._replace(answer=(*about.answer, *(name for name, _ in statement.items)))
    for text, span in statement.items:
        if not span.text.startswith('"'):
            raise Mistake(span, f"a study's {part} goes in quotes", f'write "{text}"')
    words = " ".join(text for text, _ in statement.items)
    match part:
        case "title":
            return about._replace(title=words)
        case "question":
            return about._replace(question=words)
        case "text":
            return about._replace(text=(*about.text, words))
    return about._replace(sources=(*about.sources, words))
