"""What the word at a place stands for. The same name may be a bus, a unit and a profile, so its neighbours decide."""

from dataclasses import dataclass, field
from pathlib import Path

from reldsl.base.bundled import SYSTEMS, built_in_systems
from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Flaw, Source, Span
from reldsl.base.inputs import beside
from reldsl.checker.draft import Entity
from reldsl.checker.plan import Step
from reldsl.checker.selectors import select_all
from reldsl.lsp.probing import Place
from reldsl.model.indices import BY_ANY_NAME
from reldsl.repl.completion import TOKEN, Context, words_before
from reldsl.schema.kinds import KINDS, kind_named, namespace_of
from reldsl.schema.properties import Property
from reldsl.syntax.lines import without_comments
from reldsl.syntax.parser import parse_selectors


@dataclass
class Meaning:
    """With `prop`, the `entities` are those whose property it is. `topic` is a word for `help`."""

    entities: list[Entity] = field(default_factory=list)
    prop: Property | None = None
    value: str | None = None
    result: Step | None = None
    candidate: str | None = None
    file: Path | None = None
    topic: str | None = None
    defined: Span | None = None


def word_at(source: Source, offset: int) -> Span | None:
    """A word or a string, with the cursor in it or just after it. A comment has none."""
    line = Span(source, offset, offset).whole_line()
    words = TOKEN.finditer(without_comments(tidy_script(line.text)))
    spans = [Span(source, line.start + one.start(), line.start + one.end()) for one in words if _is_word(one[0])]
    return next((span for span in reversed(spans) if span.start <= offset <= span.end), None)


def _is_word(token: str) -> bool:
    return len(token) > 1 or token.isalnum() or token == "_"


def _things(place: Place, name: str, kind: str | None = None) -> list[Entity]:
    draft = place.planner.draft
    if looped := next((swept.thing for swept in reversed(place.swept) if swept.column == name and swept.thing), None):
        return [entity for entity in draft if entity.key == looped]
    spaces = [namespace_of(kind)] if kind else ["component", *draft.spaces]
    return next(filter(None, (draft.named(space, name) for space in spaces)), [])


def _thing(place: Place, name: str, kind: str | None = None) -> Meaning | None:
    if not (found := _things(place, name, kind)):
        return None
    is_loop = name in place.written and name not in place.planner.names.values
    return Meaning(found, defined=place.written[name].span if is_loop else found[0].span)


def _subjects(place: Place, context: Context) -> list[Entity]:
    """What the statement declares or changes."""
    head = context.words[1 : context.colon]
    if (kind := kind_named(context.verb)) in KINDS:
        return _things(place, head[0].strip('"') if head and kind not in ("system", "demand") else "", kind)
    if context.verb not in ("set", "scale"):
        return []
    if len(head) == 1 and head[0] in place.written:
        return _things(place, head[0])
    text = " ".join(head).replace("< =", "<=").replace("> =", ">=")
    try:
        return select_all(
            place.planner.draft, parse_selectors(Span(Source("", text), 0, len(text))), place.planner.names
        )
    except Flaw:
        return []


def _property(place: Place, prop: Property, entities: list[Entity]) -> Meaning:
    layers = [entities[0], *place.planner.draft.types_of(entities[0])] if entities else []
    return Meaning(
        entities, prop, defined=next((one.span_of(prop.name) for one in layers if prop.name in one.values), None)
    )


def _value(place: Place, name: str) -> Meaning | None:
    """A named value, a candidate, a result or one of its figures, or a property of a loop's thing."""
    planner, (first, _, rest) = place.planner, name.partition(".")
    if name in planner.names.values and name in place.written:
        return Meaning(value=name, defined=place.written[name].span)
    if name in planner.catalogue.declared:
        return Meaning(candidate=name, defined=planner.catalogue.declared[name].written.span)
    for label, figure in ((name, ""), (first, rest)):
        if (step := planner.questions.named.get(label)) and step.statement.label:
            index = figure.rpartition(".")[2]
            return Meaning(
                result=step, topic=index if index in BY_ANY_NAME else None, defined=step.statement.label.span
            )
    if first in place.written and (found := _thing(place, first)):
        prop = Context(planner, [found.entities[0].kind]).allowed().get(rest)
        return Meaning(found.entities, prop, defined=found.defined)
    return None


def _file(word: Span, name: str, context: Context) -> Meaning | None:
    path = beside(word, name)
    if context.verb == "include" and name.lower() in built_in_systems() and not path.is_file():
        return Meaning(file=SYSTEMS / f"{name.lower()}.rel")
    return Meaning(file=path) if path.is_file() else None


def meaning_of(place: Place, word: Span) -> Meaning:
    text = tidy_script(word.source.text[: word.end])
    written, words = text[word.start :], words_before(text[: word.start])
    name = written.strip('"')
    otherwise = Meaning(topic=("/" if text[: word.start].endswith("/") else "") + name if name == written else None)
    if not words:
        whole = _thing(place, "", name.lower()) if name.lower() in ("demand", "system") else None
        return whole or otherwise
    context = Context(place.planner, words)
    if name != written and context.names_file() and (found := _file(word, name, context)):
        return found
    if context.colon < len(words):
        allowed = context.allowed()
        if context.pair == len(words):
            prop = allowed.get(name.lower())
            return _property(place, prop, _subjects(place, context)) if prop else otherwise
        prop = allowed.get(context.lower[context.pair])
        if prop and name.lower() in prop.choices:
            return Meaning(prop=prop)
        refers = prop.refers if prop and prop.refers != "candidate" else None
        return (_thing(place, name, refers) if refers else None) or _value(place, name) or otherwise
    if len(words) == 1 and (kind := kind_named(context.verb)) in KINDS:
        return _thing(place, name, kind) or otherwise
    choices = context.choices()
    about = choices.get(name, choices.get(written))
    if about in KINDS or (about is None and context.lower[-1] in KINDS):
        return _thing(place, name, about or context.lower[-1]) or otherwise
    if (
        about is not None
        and name not in place.planner.questions.named
        and name not in place.written
        and "." not in name
    ):
        return otherwise
    return _value(place, name) or (_thing(place, name) if not name[:1].isdigit() else None) or otherwise
