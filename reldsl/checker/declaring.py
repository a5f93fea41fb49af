"""Reads `property value` pairs, and puts declarations into the draft."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Span, suggest
from reldsl.checker.draft import Draft, Entity
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import COUNTED_KINDS, PROPERTIES, Property
from reldsl.schema.quantities import RATIO, Sign
from reldsl.schema.vocabulary import meant
from reldsl.syntax.tree import Declaration, Name, Pairs, Value
from reldsl.syntax.values import NotYetKnown, ValueReader

# In place of a size that waits for a result. No check that comes before the analyses fails because of these.
_STAND_INS = dict.fromkeys(("peak", "load", "rating", "reverse_rating", "power", "energy", "level", "cost"), 1.0) | {
    "capacity": 1e6,
    "budget": limits.MAGNITUDE,
}


@dataclass
class Given:
    """The pairs that could be read. It is `flawed` if any could not."""

    values: dict[str, Any] = field(default_factory=dict)
    spans: dict[str, Span] = field(default_factory=dict)
    flawed: bool = False


def property_named(name: Name, allowed: Mapping[str, Property], owner: str, noun: str = "property") -> Property:
    word = name.text.lower()
    if word in allowed:
        return allowed[word]
    hint: str | None = meant(word, allowed)
    if not hint and noun == "property":
        owners = [KINDS[kind].plural for kind in KINDS if kind != "type" and word in PROPERTIES[kind]]
        hint = f"{word} belongs to {', '.join(owners)}" if owners else None
    hint = hint or suggest(word, allowed, "it takes") or (None if allowed else "it takes none")
    raise Mistake(name.span, f"unknown {noun} `{name.text}` for {owner}", hint)


def _is_rest_of_number(name: Name) -> bool:
    """Of a name that starts with a digit. `capacity 1,5 MW` parses as two pairs, the second named `5`."""
    source, start, _ = name.span
    return source.text[start - 1] == "," and source.text[start - 2].isdigit()


def warn_of_sign(prop: Property, value: Value, reader: ValueReader, diagnostics: Diagnostics) -> None:
    found = reader.quantity(value)
    if found.sign is Sign.WRITTEN and found.number > 0 and found.unit == "%":
        reason = f"this makes {prop.name} {found.number:g}%; it does not raise it by so much"
        diagnostics.warn(value.span, reason, "only `scale` takes a sign as a change")


def read_pairs(
    pairs: Pairs,
    allowed: Mapping[str, Property],
    owner: str,
    reader: ValueReader,
    diagnostics: Diagnostics,
    noun: str = "property",
) -> Given:
    """Reports every bad pair, and keeps the good ones."""
    given = Given()
    rests = [at for at, (name, _) in enumerate(pairs) if name.text[0].isdigit() and _is_rest_of_number(name)]
    for at, (name, value) in enumerate(pairs):
        try:
            if at + 1 in rests:
                raise AlreadyReported
            if at in rests:
                hint = "write numbers with a decimal point and no thousands separator"
                raise Mistake(name.span, "a comma cannot stand inside a number", hint)
            prop = property_named(name, allowed, owner, noun)
            if prop.name in given.spans:
                raise Mistake(name.span, f"{prop.name} is given twice")
            given.spans[prop.name] = name.span.to(value.span)
            given.values[prop.name] = reader.read(prop, value)
            if prop.dimension is RATIO and prop.form == "number" and prop.name != "change":
                warn_of_sign(prop, value, reader, diagnostics)
        except NotYetKnown:
            if prop.name in _STAND_INS:
                given.values[prop.name] = _STAND_INS[prop.name]
            given.flawed |= prop.name not in _STAND_INS
        except Flaw as flaw:
            diagnostics.report(flaw)
            given.flawed = True
    return given


def entity_from(statement: Declaration, reader: ValueReader, diagnostics: Diagnostics) -> Entity:
    kind, name, placed = statement.kind, statement.name, statement.placed
    misplaced = bool(placed) and placed[0].name.text not in KINDS[kind].heads
    if misplaced:
        reason = f"a {kind} cannot be placed with `{placed[0].name.text}`"
        diagnostics.error(placed[0].value.span, reason, f"for example: {KINDS[kind].example}")
    if not name.text.strip() and kind not in ("system", "demand"):
        raise Mistake(name.span, "a name cannot be empty")
    owner = f"{kind} {name.text}".strip()
    given = read_pairs((() if misplaced else placed) + statement.pairs, PROPERTIES[kind], owner, reader, diagnostics)
    return Entity(kind, name.text, given.values, name.span, given.spans, flawed=given.flawed or misplaced)


def _duplicate(entity: Entity, name: str, holder: Entity) -> Mistake:
    kind, first = holder.kind, holder.span
    where = f"line {first.line}" + (f" of {first.source.name}" if first.source is not entity.span.source else "")
    hint = f"rename one, or change the first with `set {kind} {name}: ...`"
    if first == entity.span:
        hint = "this file is included twice"
    return Mistake(entity.span, f"duplicate name: {kind} {name} is already declared on {where}", hint)


def declare(draft: Draft, entity: Entity) -> None:
    """`system` and `demand` add to what was said of them before. `count` makes its copies here."""
    if draft.overfull:
        raise AlreadyReported
    kind = entity.kind
    if kind in ("system", "demand"):
        given_at = dict.fromkeys(entity.values, draft.scales)
        old = next(iter(draft.named(kind, "")), entity)
        values, spans, flawed = old.values | entity.values, {**old.spans, **entity.spans}, old.flawed or entity.flawed
        draft.add(replace(old, values=values, spans=spans, flawed=flawed, given_at={**old.given_at, **given_at}))
        return
    # An import declares bare types for its fuels. The script may give them their data, above or below.
    if kind == "type" and (same := draft.named("type", entity.name)) and not (same[0].values and entity.values):
        draft.add(entity if entity.values or entity.flawed else same[0])
        return
    count = draft.stated(entity, "count") if kind in COUNTED_KINDS else None
    if taken := draft.holder_of(KINDS[kind].namespace, entity.name, count):
        raise _duplicate(entity, *taken)
    if entity.flawed and "count" in entity.spans and "count" not in entity.values:
        draft.unreadable.add(entity.name)
    if draft.size + (count or 1) > limits.THINGS:
        draft.give_up()
        raise Mistake(entity.span, f"the model would have more than {limits.THINGS:,} parts")
    if draft.scales and entity.group is None:
        entity = replace(entity, given_at={"": draft.scales})
    draft.add(entity, count)
