"""What `help` says. Kinds, properties, indices and units come from the tables that the checker uses."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from reldsl.base.bundled import built_in_systems
from reldsl.engines.methods import METHODS
from reldsl.importers.registry import IMPORTERS
from reldsl.model.indices import BY_ANY_NAME, INDICES
from reldsl.output.reference import head_words, own_properties, units_by_dimension, value_words
from reldsl.output.text import Line, aligned, spaced, wrapped
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named
from reldsl.schema.options import IMPORT_OPTIONS, OPTIONS
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES, TABLE, Property
from reldsl.schema.quantities import UNITS, known_unit
from reldsl.schema.statements import MEASURES, SECURITY_OPTIONS, VERBS, head_of
from reldsl.schema.vocabulary import ADVICE, meant


class CommandHelp(NamedTuple):
    form: str
    meaning: str


class _Prose(NamedTuple):
    """Text still to be wrapped to the terminal, hanging from its label."""

    text: str
    label: str = ""


Block = Iterable[Line | _Prose]
COMMANDS = {
    "help": CommandHelp("help [WORD]", "explain a statement, property, index or unit"),
    "show": CommandHelp(
        "show [SELECTOR]", "the model, a part of it or a result; also `show results`, `script`, `values`, `candidates`"
    ),
    "more": CommandHelp("more", "the last output again, with every row and column"),
    "undo": CommandHelp("undo", "take back the last statement"),
    "save": CommandHelp("save FILE", "write the accepted statements as a script; `save!` replaces a file"),
    "report": CommandHelp("report FILE", "write the results as an HTML page; `report!` replaces a file"),
    "quit": CommandHelp("quit", "leave; so do `exit` and Ctrl-D"),
}
_PARTS_OF_VERBS = {"elcc": "credit", "efc": "credit", "gsf": "rank", "firm": "find", "using": "importance"}
_PARTS_OF_VERBS |= {"security": "assess", "each": "for", "minimise": "plan", "minimize": "plan"} | {
    word: "assess" for method in METHODS for word in (method.subject, method.name)
}
_SELECTORS = [
    ["lines", "all of a kind; `components` is every kind"],
    ["unit G1", "one thing, or every copy that `count` made of it"],
    ["type hydro", "all that have this type"],
    ["[L1, G3]", "these components"],
    ["units in area A", "any of the above, within an area"],
    ['unit "G1*"', "all whose names match"],
    ["top 3 of RESULT", "the first rows of a ranking"],
    ["units where capacity >= 40 MW and for > 2%", "those of any of the above that meet conditions"],
]
_SAMPLE_VALUES = {"flag": "yes", "name": "NAME", "names": "[A, B]", "text": '"..."', "values": "[60%, 100%]"} | {
    "steps": "[100%: 760 h, 70%: 8000 h]",
    "maintenance": "[14: 2 wk]",
    "mapping": '["Pmax": capacity]',
}
_EVERY_PROPERTY = tuple(dict.fromkeys((*TABLE, *OPTIONS.values(), *IMPORT_OPTIONS.values())))
_WORDS = (*COMMANDS, *VERBS, *KINDS, *BY_ANY_NAME, *MEASURES, *_PARTS_OF_VERBS)
TOPICS = tuple(
    dict.fromkeys(
        [*_WORDS, *(prop.name for prop in _EVERY_PROPERTY), "indices", "selectors", "quantities", "where", "top"]
    )
)


def _listed(rows: Iterable[list[str]]) -> list[Line]:
    listed = list(rows)
    return list(map(Line, aligned(listed, [True] * len(listed[0])))) if listed else []


def _entry(title: str, meaning: str, example: str) -> Block:
    return [Line(title, "bold cyan"), _Prose(meaning), Line(f"  for example: {example}", "green")]


def _described(props: Collection[Property]) -> Block:
    for prop in props:
        default = "" if prop.default is None else f"; default {prop.default}"
        label = prop.name.ljust(max(len(one.name) for one in props) + 2)
        yield _Prose(f"{prop.meaning} ({value_words(prop)}{default})", label)


def _sample(prop: Property) -> str:
    if prop.name == "show":
        return "show [lolp, eens, buses]"
    if prop.form == "states":
        return f"states [{'40 MW: 0.9, 0 MW' if prop.unit else '100%: 0.9, 0%'}: 0.1]"
    if prop.form in ("number", "whole"):
        usual = {"pu": "0.2", "/yr": "2", "": "2%" if prop.range.high <= 1 else "2"}.get(prop.unit, "10")
        usual = {"samples": "100000", "years": "2000", "level": "80%", "change": "5%"}.get(prop.name, usual)
        return f"{prop.name} {usual} {prop.unit}".strip()
    return f"{prop.name} {prop.choices[-1] if prop.choices else _SAMPLE_VALUES.get(prop.form, '...')}"


def _about_kind(kind: str) -> Iterator[Block]:
    yield _entry(head_words(kind), KINDS[kind].meaning, KINDS[kind].example)
    outage_data = [prop for name, prop in PROPERTIES[kind].items() if name in OUTAGE_DATA]
    if kind != "type":
        yield _described([*own_properties(kind), *outage_data])


def _about_verb(verb: str) -> Iterator[Block]:
    forms, meaning, example, _, own = VERBS[verb]
    what, choices = {
        "include": ("built-in systems", built_in_systems()),
        "import": ("formats", IMPORTERS),
        "importance": ("measures", MEASURES),
    }.get(verb, ("", ()))
    meaning += f" The {what} are {', '.join(choices)}." if choices else ""
    meaning += " PLACE is `bus N` or `area A`." if "PLACE" in head_of(verb)[1] else ""
    yield _entry("   or   ".join(f"{verb} {form}" for form in forms), meaning, example)
    options = [OPTIONS[name] for name in own]
    if verb == "assess":
        methods = {f"assess {method.subject} by {method.name}": method.options for method in METHODS}
        methods["assess security"] = SECURITY_OPTIONS
        yield _listed([statement, ", ".join(names)] for statement, names in methods.items())
        options = [OPTIONS[name] for name in dict.fromkeys(name for names in methods.values() for name in names)]
        options.append(OPTIONS["show"])
    yield _described(IMPORT_OPTIONS.values() if verb == "import" else options)


def _about_property(prop: Property) -> Block:
    owners = "a property of " + ", ".join(KINDS[kind].plural for kind in prop.kinds) if prop.kinds else "an option"
    default = "" if prop.default is None else f" Default: {prop.default}."
    meaning = f"{prop.meaning}. Value: {value_words(prop)}.{default} It is {owners}."
    return _entry(prop.name, meaning, _sample(prop))


def _about_index(name: str) -> Block:
    index = BY_ANY_NAME[name]
    aliases = f" Also called {', '.join(index.aliases)}." if index.aliases else ""
    title = ": ".join(dict.fromkeys([index.title, index.meaning]))
    example = f"expect {index.name} <= {f'3 {index.unit}' if index.unit else '0.001'}"
    return _entry(index.name, f"{title[0].upper()}{title[1:]}. Unit: {index.unit or 'none'}.{aliases}", example)


def _overview() -> Iterator[Block]:
    first_steps = [
        ['include "rts79"', "load a built-in test system"],
        ["assess composite", "its risk, with the network"],
        ["importance criticality on eens of lines", "which lines matter most"],
    ]
    yield [Line("To begin", "bold cyan"), *_listed(first_steps)]
    yield [Line("Statements", "bold cyan"), _Prose(" ".join(KINDS), "declare  "), _Prose(" ".join(VERBS), "act      ")]
    yield [
        Line("At the prompt", "bold cyan"),
        *(_Prose(meaning, form.ljust(17)) for form, meaning in COMMANDS.values()),
    ]
    yield [Line("Try `help unit`, `help lole`, `help indices`, `help selectors` or `help quantities`.", "dim")]


def _about(word: str) -> Iterator[Block]:
    if word in COMMANDS:
        yield [Line(COMMANDS[word].form, "bold cyan"), _Prose(COMMANDS[word].meaning)]
    if kind_named(word) in KINDS:
        yield from _about_kind(kind_named(word))
    if (verb := _PARTS_OF_VERBS.get(word, word)) in VERBS:
        yield from _about_verb(verb)
    if word in BY_ANY_NAME:
        yield _about_index(word)
    if word in MEASURES:
        meaning = f"An importance measure, {MEASURES[word]}. I0 is the index I with the component failed, I1 perfect."
        yield _entry(word, meaning, f"importance {word} on eens of units")
    if word not in KINDS:
        yield from (_about_property(prop) for prop in _EVERY_PROPERTY if prop.name == word)
    if word == "indices":
        yield _listed([index.name, index.unit, index.title] for index in INDICES.values())
    if word in ("selectors", "selector", "where", "top", "show", "set", "scale", "remove"):
        yield [Line("Selectors", "bold cyan"), *_listed(_SELECTORS)]
    if word == "quantities":
        yield _listed([name, " ".join(units)] for name, units in units_by_dimension().items())
    if word in ("unit", "units"):
        yield [Line("For MW, h and the like, see `help quantities`.", "dim")]


def help_lines(topic: str, width: int | None = None) -> list[Line]:
    """Empty if there is nothing to say of it."""

    def laid_out(block: Block) -> Iterator[Line]:
        for part in block:
            yield from wrapped(part.label, part.text, "", width) if isinstance(part, _Prose) else [part]

    word, *_ = topic.lower().split() or [""]
    found = spaced(map(laid_out, _about("quit" if word == "exit" else word) if word else _overview()))
    if not found and (unit := known_unit(topic)):
        dimension = UNITS[unit][0].name
        return [Line(unit, "bold cyan"), Line(f"  A unit of {dimension}: {' '.join(units_by_dimension()[dimension])}")]
    return found


def nearest_topic(topic: str) -> str:
    """A hint for a topic that has no help."""
    return meant(topic, [*TOPICS, *SINGULAR]) or ADVICE.get(topic.lower()) or "`help` alone lists the topics"
