"""What may come next in a statement, from the checker's tables and the model's own names."""

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from reldsl.base.bundled import built_in_systems
from reldsl.base.names import name_order
from reldsl.checker.plan import Step
from reldsl.checker.planner import Planner
from reldsl.engines.methods import METHODS, methods_for
from reldsl.importers.registry import IMPORTERS
from reldsl.importers.script import quoted
from reldsl.model.indices import INDICES
from reldsl.repl.topics import COMMANDS, TOPICS
from reldsl.schema.kinds import KINDS, SINGULAR, kind_named, namespace_of
from reldsl.schema.options import ASSESSMENT_TABLES, IMPORT_OPTIONS, OPTIONS
from reldsl.schema.properties import PLACING, PROPERTIES, Property
from reldsl.schema.quantities import UNITS
from reldsl.schema.statements import MEASURES, SECURITY_OPTIONS, STATEMENT_WORDS, VERBS, head_of
from reldsl.syntax.lines import logical_lines, without_comments

# Each choice, with a few words on it.
Choices = dict[str, str]
_MOST = 200
TOKEN = re.compile(r'"[^"\n]*"|[\w.\-]+|\S')
_BARE = re.compile(r"[\w.\-]+")
_STEM = re.compile(r"(?:[\w.\-$%]|(?<=[\w$ ])/)*$")
_CURSOR = "\0"
_OF_COMMANDS = {"show": "SELECTORS", "help": "WORD"}
_INDICES = {name: index.meaning for name, index in INDICES.items()}
_FIXED = {
    "SUBJECT": (*(method.subject for method in METHODS), "security"),
    "WORD": TOPICS,
    "PLACE": ("bus", "area"),
    "KINDS": (*(kind.plural for kind in KINDS.values()), *IMPORTERS),
}


class Suggestion(NamedTuple):
    """`text` replaces the last `replaces` characters."""

    text: str
    replaces: int
    meaning: str


def _plain(words: Iterable[str]) -> Choices:
    return dict.fromkeys(words, "")


def _meanings(props: Iterable[Property]) -> Choices:
    return {prop.name: prop.meaning for prop in props}


def _files(stem: str, home: Path) -> Choices:
    folder = stem[: stem.rfind("/") + 1]
    try:
        found = [(path.name, path.is_dir()) for path in sorted((home / folder).iterdir())]
    except (OSError, ValueError):
        return {}
    return _plain(folder + name + ("/" if is_folder else '"') for name, is_folder in found if name[0] != ".")


class Context:
    """`words` are those of the statement, up to the one being typed."""

    def __init__(self, planner: Planner, words: list[str]) -> None:
        self.planner, self.words, self.lower = planner, words, [word.lower() for word in words]
        self.verb = self.lower[0]
        self.depth, self.colon, self.pair = 0, len(words), len(words)
        for position, word in enumerate(words):
            self.depth += (word in "[(") - (word in "])")
            if not self.depth and (word == ":" or (word == "," and self.colon < position)):
                self.colon, self.pair = min(self.colon, position), position + 1

    def names(self, kind: str) -> Choices:
        entities = self.planner.draft.spaces[namespace_of(kind)].values()
        own = (one for one in entities if kind in (one.kind, "component"))
        found = {name: one.kind for one in own for name in (one.group, one.name) if name}
        return {name if _BARE.fullmatch(name) else quoted(name): found[name] for name in sorted(found, key=name_order)}

    def allowed(self) -> dict[str, Property]:
        head = self.lower[: self.colon]
        if kind_named(self.verb) in KINDS:
            return {name: prop for name, prop in PROPERTIES[kind_named(self.verb)].items() if name not in PLACING}
        if head[:2] == ["assess", "security"]:
            return {name: OPTIONS[name] for name in SECURITY_OPTIONS}
        if self.verb == "assess":
            methods = [one for one in methods_for("".join(head[1:2])) if one.name in head or "by" not in head]
            return {name: OPTIONS[name] for method in methods[:1] for name in (*method.options, "show")}
        if self.verb == "import" or "from" in head[2:3]:
            return IMPORT_OPTIONS
        if self.verb not in ("set", "scale"):
            return {name: OPTIONS[name] for name in VERBS[self.verb].options} if self.verb in VERBS else {}
        kinds = [kind_named(word) for before, word in pairwise(head) if before in (self.verb, ",")]
        kinds += [one.kind for word in self.words[: self.colon] for one in self.planner.draft.named("component", word)]
        known = [kind for kind in kinds if kind in KINDS] or ["type"]
        return {name: prop for kind in known for name, prop in PROPERTIES[kind].items()}

    def in_pairs(self) -> Choices:
        allowed = self.allowed()
        if self.pair == len(self.words):
            given = {word for before, word in pairwise(self.lower) if before in ":,"}
            return _meanings(prop for name, prop in allowed.items() if name not in given)
        prop = allowed.get(self.lower[self.pair])
        if prop is None or prop.form == "text":
            return {}
        if prop.name == "show":
            return _plain([*INDICES, *ASSESSMENT_TABLES])
        if prop.refers == "candidate":
            return _plain(self.planner.catalogue.declared)
        if prop.refers:
            return self.names(prop.refers)
        if prop.form in ("choice", "flag"):
            return _plain(prop.choices or ("yes", "no"))
        if self.words[-1][-1].isdigit():
            return _plain(unit for unit, (dimension, _) in UNITS.items() if unit and dimension is prop.dimension)
        return self._values()

    def _values(self) -> Choices:
        named = self.planner.questions.named
        figures = {
            f"{name}.{index}": unit
            for name, step in named.items()
            if step.promise
            for index, unit in step.promise.indices.items()
        }
        return dict.fromkeys(self.planner.names.values, "named value") | figures

    def in_declaration(self) -> Choices:
        last, count = self.lower[-1], len(self.words)
        if count == 2:
            return _plain(filter(None, KINDS[kind_named(self.verb)].heads))
        if count == 3 and last == "in":
            return self.names("farm") | self.names("central")
        if count == 4 and self.lower[2] == "from":
            return _plain(["to"])
        return self.names("bus") if count > 2 and last in ("at", "from", "to") else {}

    def _figures(self) -> Choices:
        found: Choices = {}
        for step in self.planner.questions.steps:
            if isinstance(step, Step) and step.promise:
                found |= step.promise.indices
                found |= {f"{step.name}.{index}": unit for index, unit in step.promise.indices.items() if step.name}
        return found or _INDICES

    def slot(self, slot: str) -> Choices:
        """What may stand for this part of a statement's form."""
        match slot:
            case "SELECTORS":
                present = {entity.kind for entity in self.planner.draft} | {"component", "demand", "system"}
                kinds = [word for word in (*SINGULAR, *KINDS) if kind_named(word) in present]
                return _plain(
                    [
                        *kinds,
                        *(
                            ("results", "script", "values", *self.planner.questions.named)
                            if self.verb == "show"
                            else ()
                        ),
                    ]
                )
            case "INDEX" | "INDICES" | "STANDARDS":
                return _INDICES | _plain(("cost", "failing", "worst") if self.verb == "plan" else ())
            case "VALUE,":
                return self._values()
            case "PROPERTY":
                return _meanings(prop for own in PROPERTIES.values() for prop in own.values() if prop.form == "number")
            case "MEASURES":
                return MEASURES
            case "METHOD":
                return _plain(method.name for method in methods_for(self.lower[1]))
            case "FIGURE":
                return self._figures()
            case "AREA":
                return self.names("area")
            case "SCRIPT":
                return {f'"{name}"': "built-in system" for name in built_in_systems()}
            case "RESULT":
                return _plain(name for name, step in self.planner.questions.named.items() if step.setup)
        return _plain(slot.split("|") if slot.islower() else _FIXED.get(slot, ()))

    def in_head(self) -> Choices:
        of_command = _OF_COMMANDS.get(self.verb, "")
        links, slots, required = head_of(self.verb) if self.verb in VERBS else ([], [of_command], 0)
        passed = since = 0
        for word in self.lower[1:]:
            is_link = word in links[passed:] and not (since == 0 and slots[passed] == "PROPERTY")
            is_link = is_link and (passed >= required or word == links[passed])
            passed, since = (links.index(word, passed) + 1, 0) if is_link else (passed, since + 1)
        last, slot = self.lower[-1], slots[passed]
        selecting = slot == "SELECTORS"
        if self.depth:
            return self.names("component") if selecting else self._values()
        if selecting and last in ("where", "and"):
            return self.slot("PROPERTY")
        if self.verb == "plan" and passed == 0 and since == 1:
            return self.slot("INDEX")
        if since == 0 and slot in ("PLACE", "RESULT", "NAME"):
            return self.slot(slot)
        if since and (selecting or slot == "PLACE"):
            if last == "in":
                return _plain(["area"])
            if last in (*KINDS, "generator") and last not in ("demand", "system"):
                return self.names(kind_named(last))
        if (since == 0 or last == ",") and (found := self.slot(slot)):
            return found
        following = links[passed : passed + 1] if passed < required else links[passed:]
        if self.verb == "assess":
            following = [word for word in following if word != ("by" if self.lower[1] == "security" else "of")]
        return _plain([*following, *(["in", "where"] if selecting else [])])

    def names_file(self) -> bool:
        """Whether a string here is a path."""
        verb, last = self.verb, self.lower[-1]
        return verb in ("include", "import", "save", "report") or last == "file" or (verb, last) == ("set", "from")

    def choices(self) -> Choices:
        """The name of a thing comes with its kind."""
        if self.colon < len(self.words):
            return self.in_pairs()
        return self.in_declaration() if kind_named(self.verb) in KINDS else self.in_head()


def words_before(before: str) -> list[str]:
    """Those of the statement that this text ends in."""
    return TOKEN.findall([*logical_lines(before + _CURSOR)][-1][1])[:-1]


def _choices(planner: Planner, before: str, in_quotes: str | None, script: Path | None) -> Choices:
    words = words_before(before)
    if not words:
        kinds = {word: KINDS.get(kind_named(word)) for word in (*STATEMENT_WORDS, *(() if script else COMMANDS))}
        return {word: kind.meaning if kind else "" for word, kind in kinds.items()}
    context = Context(planner, words)
    if in_quotes is not None and context.names_file():
        built_in = context.slot("SCRIPT") if context.verb == "include" else {}
        return built_in | _plain('"' + one for one in _files(in_quotes, script.parent if script else Path()))
    return context.choices()


def suggestions(planner: Planner, before: str, script: Path | None = None) -> list[Suggestion]:
    """`before` is the text up to the cursor. In a `script`, paths lead from its folder, and there are no commands."""
    line = before.rpartition("\n")[2]
    if without_comments(line) != line:
        return []
    in_string = line.count('"') % 2 == 1
    found = _STEM.search(line[-200:])
    stem = line[line.rfind('"') :] if in_string else found[0] if found else ""
    choices = _choices(planner, before[: len(before) - len(stem)], stem[1:] if in_string else None, script)
    start = stem.casefold()
    matching = [text for text in choices if text.casefold().startswith((start, '"' + start))]
    return [Suggestion(text, len(stem), choices[text]) for text in matching[:_MOST]]
