"""The reference page and the word lists of the editors' grammar, made from the tables that the checker itself uses.

To renew them: python -m reldsl.output.reference
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from reldsl.base.bundled import PACKAGE, bundled_folder
from reldsl.engines.methods import METHODS
from reldsl.model.indices import BY_ANY_NAME, INDICES
from reldsl.schema.kinds import KINDS, SINGULAR
from reldsl.schema.options import IMPORT_OPTIONS, OPTIONS
from reldsl.schema.properties import ANY, OUTAGE_DATA, PLACING, PROPERTIES, Property
from reldsl.schema.quantities import RATIO, UNITS
from reldsl.schema.statements import MEASURES, SECURITY_OPTIONS, VERBS
from reldsl.syntax.highlighting import LINKS

TEXTMATE = bundled_folder("grammar") / "reldsl.tmLanguage.json"
_HEADS = {"at": "at BUS", "from": "from BUS to BUS", "in": "in PARENT"}
_FORMS = {"flag": "yes or no", "values": "list"} | dict.fromkeys(("states", "steps", "maintenance", "mapping"), "table")


def value_words(prop: Property) -> str:
    """What it takes, such as `MW, at least 0`."""
    if prop.form == "choice":
        return " or ".join(prop.choices)
    if prop.form in ("name", "names"):
        return f"{prop.refers or ''} name".strip() if prop.form == "name" else f"list of {prop.refers} names"
    if prop.form not in ("number", "whole"):
        return _FORMS.get(prop.form, prop.form)
    unit = "whole number" if prop.form == "whole" else prop.unit or "number"
    return unit if prop.range == ANY else f"{unit}, {prop.range}"


def head_words(kind: str) -> str:
    """Such as `unit NAME [at BUS]`."""
    heads = KINDS[kind].heads
    places = " or ".join(_HEADS[head] for head in heads if head)
    name = {"system": '["TITLE"]', "demand": ""}.get(kind, "NAME")
    return " ".join(filter(None, [kind, name, f"[{places}]" if places and "" in heads else places]))


def own_properties(kind: str) -> list[Property]:
    """Without those of the head, and without the outage data that many kinds share."""
    return [prop for name, prop in PROPERTIES[kind].items() if name not in (*PLACING, *OUTAGE_DATA)]


def units_by_dimension() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for unit, (dimension, _) in UNITS.items():
        found.setdefault(dimension.name, []).extend([unit] if unit else [])
    return found


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words if word)


def _property_table(noun: str, props: Iterable[Property]) -> str:
    rows = ([f"`{p.name}`", value_words(p), "" if p.default is None else str(p.default), p.meaning] for p in props)
    return _table([noun, "value", "default", "meaning"], rows)


def _kind_sections() -> Iterator[str]:
    for name, kind in KINDS.items():
        yield f"### {name}"
        yield f"`{head_words(name)}`: {kind.meaning}."
        yield f"```text\n{kind.example}\n```"
        if name == "type":
            yield "It takes any property of a bus or a component, except those that place it."
            continue
        yield _property_table("property", own_properties(name))
        if "for" in PROPERTIES[name]:
            yield "It also takes [outage data](#outage-data)."


def _blocks() -> Iterator[str]:
    yield "# Reference tables"
    yield (
        "Every kind, property, option, index and unit. [The language](language.md) says how they fit together. "
        "The same facts are at hand as `reldsl help WORD`.\n\n"
        "This page is generated: `python -m reldsl.output.reference`."
    )
    yield "## Declarations"
    yield "Any unit of the same dimension may stand for the one shown."
    yield from _kind_sections()
    yield "## Outage data"
    yield _property_table("property", (PROPERTIES["unit"][name] for name in OUTAGE_DATA))
    yield "## Analyses"
    yield "The first method listed for a subject is its default. Each method also takes `show`."
    methods = [[f"`assess {method.subject} by {method.name}`", _code(method.options)] for method in METHODS]
    methods.append(["`assess security`", _code(SECURITY_OPTIONS)])
    others = [[f"`{name}`", _code(verb.options)] for name, verb in VERBS.items() if verb.options]
    yield _table(["statement", "options"], methods + others)
    yield _property_table("option", OPTIONS.values())
    yield "## Options of imports"
    yield _property_table("option", IMPORT_OPTIONS.values())
    yield "## Indices"
    yield "A method gives those that it and the data allow. Results always use the first name."
    indices = (
        [f"`{one.name}`", _code(one.aliases), one.title * (one.title != one.meaning), one.unit, one.meaning]
        for one in INDICES.values()
    )
    yield _table(["index", "other names", "in full", "unit", "meaning"], indices)
    yield "## Importance measures"
    yield "I is the index, I0 its value with the component failed, and I1 with the component perfect."
    yield _table(["measure", "meaning"], ([f"`{name}`", meaning] for name, meaning in MEASURES.items()))
    yield "## Units"
    units = ([name, _code(own) + ", or none" * (name == RATIO.name)] for name, own in units_by_dimension().items())
    yield _table(["dimension", "units"], units)


def reference_page() -> str:
    return "\n\n".join(_blocks()) + "\n"


def textmate_grammar() -> str:
    """A list of words is known by two that stand together in it: its first two, or `as` and `at`."""
    text = TEXTMATE.read_text(encoding="utf-8")
    named = [kind for kind in KINDS if kind not in ("system", "demand")]
    for words in ([*KINDS, "generator"], [*named, "generator"], [*SINGULAR], [*VERBS], LINKS, [*BY_ANY_NAME]):
        start = r"(?:and\|)?as\|at" if words is LINKS else rf"{words[0]}\|{words[1]}"
        text = re.sub(rf"\(\?:{start}\|[\w|]+\)", f"(?:{'|'.join(words)})", text)
    return text


if __name__ == "__main__":
    TEXTMATE.write_bytes(textmate_grammar().encode())
    (PACKAGE.parent / "docs" / "reference.md").write_bytes(reference_page().encode())
