"""The candidates that a script declares, and the model with any choice of them built."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from reldsl.analyses.merging import Swept
from reldsl.analyses.planning.problem import Built, Candidate, Choice, closures, members
from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Span, suggest
from reldsl.base.refusal import Refusal
from reldsl.checker import looping
from reldsl.checker.building import Builder
from reldsl.checker.declaring import read_pairs
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.modelling import Modeller
from reldsl.checker.named_values import NamedValues
from reldsl.checker.selectors import wildcard
from reldsl.importers.records import Imported
from reldsl.model.system import System
from reldsl.schema.kinds import namespace_of
from reldsl.schema.options import OPTIONS
from reldsl.schema.statements import VERBS
from reldsl.syntax import tree
from reldsl.syntax.tree import Name


@dataclass(eq=False)
class Declared:
    """`names` are the values and results that it saw. In a loop, `suffixes` are the names of the passes' things."""

    name: str
    written: Name
    suffixes: tuple[str, ...]
    cost: float
    requires: tuple[Name, ...]
    excludes: tuple[Name, ...]
    body: looping.Body
    names: NamedValues
    is_planned: bool = False

    @property
    def touches(self) -> frozenset[str] | None:
        """As `Candidate.touches`. A copy counts as its whole group."""
        if any(
            getattr(one, "kind", "") in ("demand", "system") or getattr(one, "form", "") == "update"
            for one in self.body
        ):
            return None
        names: set[str] = set()
        for one in (one for statement in self.body for one in getattr(statement, "selectors", ())):
            is_fixed = namespace_of(one.kind) == "component" and not one.conditions and not one.area
            if not (is_fixed and one.names) or any(map(wildcard, one.names)):
                return None
            names.update(name.text.partition(".")[0] for name in one.names)
        return frozenset(names)


class _Scratch(Builder):
    """It starts with the parts that another has built, and keeps nothing of its own models."""

    def __init__(self, like: Builder, diagnostics: Diagnostics) -> None:
        super().__init__(like.inputs, diagnostics)
        self._profiles, self._resources = like._profiles, like._resources
        self._parts, self._parts_depend_on = dict(like._parts), like._parts_depend_on


class _Applier(Modeller):
    """`read` keeps each declaration and file as it was first read, since a search applies them thousands of times."""

    def __init__(self, draft: Draft, names: NamedValues, builder: Builder, read: dict[int, Entity | Imported]) -> None:
        super().__init__(draft, names, builder)
        self._kept = read

    def _entity(self, statement: tree.Declaration) -> Entity:
        found = self._kept.get(id(statement))
        if not isinstance(found, Entity):
            found = self._kept[id(statement)] = super()._entity(statement)
        return found

    def _read(self, statement: tree.Import) -> Imported:
        found = self._kept.get(id(statement))
        if not isinstance(found, Imported):
            found = self._kept[id(statement)] = super()._read(statement)
        return found


class Offers:
    """The candidates of one `plan`, each after those that it requires. `outages` selects for `assess security`."""

    def __init__(self, declared: list[Declared], candidates: list[Candidate], draft: Draft, builder: Builder) -> None:
        self._declared, self.candidates, self._draft = declared, tuple(candidates), draft.copy()
        self._builder = _Scratch(builder, builder.diagnostics)
        self._read: dict[int, Entity | Imported] = {}
        self.outages: Callable[[Draft], tuple[str, ...] | None] = lambda draft: None
        self.notes: tuple[str, ...] = ()
        self.flawed = False

    def _applied(self, choice: Choice, diagnostics: Diagnostics) -> tuple[Draft, System, Builder, list[str]]:
        draft, builder, notes = self._draft.copy(), _Scratch(self._builder, diagnostics), []
        for one in (self._declared[at] for at in members(choice)):
            applier = _Applier(draft, one.names.inner(diagnostics), builder, self._read)
            applier.walk(one.body)
            notes += applier.notes
        return draft, builder.build(draft), builder, notes

    def check_each(self, names: NamedValues) -> None:
        """Each with what it requires. Raises `AlreadyReported` if one cannot be built."""
        errors, lost, notes = names.diagnostics.error_count, False, dict[str, None]()
        for one, choice in zip(self._declared, closures(self.candidates), strict=True):
            waits = one.names.figures.waits
            draft, _, builder, of_imports = self._applied(choice, names.diagnostics)
            names.figures.waits += one.names.figures.waits - waits
            lost |= builder.lost
            self.flawed |= builder.flawed or draft.provisional
            notes |= dict.fromkeys([*builder.notes, *of_imports])
        self.notes = tuple(notes)
        if lost or names.diagnostics.error_count > errors:
            raise AlreadyReported

    def built(self, choice: Choice) -> Built:
        """Raises `Refusal` if these cannot be built together."""
        diagnostics = Diagnostics()
        draft, system, builder, _ = self._applied(choice, diagnostics)
        try:
            outages = self.outages(draft)
        except Flaw as flaw:
            diagnostics.report(flaw)
        if diagnostics.error_count or builder.lost:
            errors = [
                f"{one.reason} (line {one.span.line})" for one in diagnostics.in_order() if one.severity == "error"
            ]
            raise Refusal(next(iter(errors), "they cannot be built"))
        return Built(system, outages)


class Catalogue:
    """The candidates in force. It `is_open` if there may be more, whose names wait for a result or had a mistake."""

    def __init__(self) -> None:
        self.declared: dict[str, Declared] = {}
        self.is_open = False

    def copy(self) -> "Catalogue":
        twin = Catalogue()
        twin.declared, twin.is_open = dict(self.declared), self.is_open
        return twin

    def _add(self, one: Declared) -> None:
        first = self.declared.setdefault(one.name, one)
        if first is not one and not (self.is_open and (one.suffixes or first.suffixes)):
            reason = f"duplicate name: candidate {one.name} is already declared on line {first.written.span.line}"
            raise Mistake(one.written.span, reason)
        if len(self.declared) > limits.CANDIDATES:
            raise Mistake(one.written.span, f"there are more than {limits.CANDIDATES:,} candidates")

    def adopt(self, other: "Catalogue") -> None:
        self.is_open |= other.is_open
        for one in other.declared.values():
            self._add(one)

    def declare(self, statement: tree.Candidate, passes: Sequence[Swept], names: NamedValues) -> None:
        """In a loop, it and what it declares get the name of the pass's thing as an ending."""
        written, diagnostics = statement.name, names.diagnostics
        allowed = {name: OPTIONS[name] for name in VERBS["candidate"].options}
        given = read_pairs(statement.pairs, allowed, f"candidate {written.text}", names.reader, diagnostics, "option")
        if not written.text.strip():
            diagnostics.error(written.span, "a name cannot be empty")
        if "cost" not in given.values and not given.flawed:
            hint = f"for example: {VERBS['candidate'].example}"
            diagnostics.error(written.span, f"candidate {written.span.text} needs `cost`", hint)
        body = tuple(one for one in statement.body if not isinstance(one, tree.Analysis | tree.Block))
        for one in statement.body:
            if isinstance(one, tree.Analysis | tree.Block):
                diagnostics.error(one.span, "a candidate holds only declarations and changes", "move this outside it")
        if not statement.body:
            diagnostics.warn(written.span, "this candidate changes nothing")
        suffixes = tuple(one.text for one in passes)
        name = ".".join([written.text, *(one.text for one in passes if one.column != written.span.text)])
        body = looping.with_suffix(body, "." + ".".join(suffixes)) if suffixes else body
        cost, requires, excludes = (given.values.get(option, ()) for option in allowed)
        scope = names.inner(diagnostics, figures=names.figures.fork())
        self._add(Declared(name, written, suffixes, cost or 0.0, requires, excludes, body, scope))

    def _named(self, name: Name, by: Declared, diagnostics: Diagnostics) -> list[Declared]:
        """One of the same pass first. Otherwise a name stands for all that a loop made of it."""
        for count in reversed(range(len(by.suffixes) + 1)):
            found = self.declared.get(".".join([name.text, *by.suffixes[:count]]))
            if found and found is not by:
                return [found]
        pattern = wildcard(name)
        many = [
            one
            for one in self.declared.values()
            if one.written.text == name.text or (pattern and pattern.fullmatch(one.name))
        ]
        if not many and not self.is_open:
            hint = suggest(name.text, self.declared)
            diagnostics.error(name.span, f"there is no candidate named {name.text}", hint)
        return [one for one in many if one is not by]

    def _offers(self, wanted: Sequence[Declared], draft: Draft, builder: Builder) -> Offers:
        """These, and all that they require."""
        requires: dict[Declared, list[Declared]] = {}
        pending = list(wanted)
        for one in pending:
            if one not in requires:
                requires[one] = [
                    other for name in one.requires for other in self._named(name, one, builder.diagnostics)
                ]
                pending += requires[one]
        order: dict[Declared, int] = {}

        def place(one: Declared, below: frozenset[Declared]) -> None:
            for other in requires[one] if one not in order else ():
                if other not in below:
                    place(other, below | {one})
            order.setdefault(one, len(order))

        for one in requires:
            place(one, frozenset())
        excludes = dict.fromkeys(order, 0)
        for one in order:
            named = (other for name in one.excludes for other in self._named(name, one, builder.diagnostics))
            for other in (other for other in named if other in order):
                excludes[one] |= 1 << order[other]
                excludes[other] |= 1 << order[one]
        candidates = []
        for one in order:
            needed = sum({1 << order[other] for other in requires[one]})
            candidates.append(Candidate(one.name, one.cost, needed, excludes[one], one.touches))
        for one, choice in zip(order, closures(candidates), strict=True):
            if any(candidates[at].excludes & choice for at in members(choice)):
                raise Mistake(one.written.span, f"candidate {one.name} requires and excludes the same one")
        return Offers(list(order), candidates, draft, builder)

    def offers(self, span: Span, draft: Draft, builder: Builder, names: NamedValues) -> Offers:
        """For the `plan` at this place."""
        if not self.declared:
            if self.is_open or draft.incomplete:
                raise AlreadyReported
            raise Mistake(span, "there is no candidate above this `plan`", f"declare one: {VERBS['candidate'].example}")
        for one in self.declared.values():
            one.is_planned = True
        offers = self._offers(list(self.declared.values()), draft, builder)
        offers.check_each(names)
        self._check_clashes(offers)
        return offers

    def _check_clashes(self, offers: Offers) -> None:
        """Two that declare one name must exclude each other."""
        owners: dict[tuple[str, str], list[int]] = {}
        for at, candidate in enumerate(offers.candidates):
            for one in self.declared[candidate.name].body:
                if isinstance(one, tree.Declaration) and one.name.text:
                    others = owners.setdefault((namespace_of(one.kind), one.name.text), [])
                    if clash := [offers.candidates[other] for other in others if not candidate.excludes >> other & 1]:
                        reason = f"duplicate name: candidate {clash[0].name} declares {one.name.text} too"
                        raise Mistake(one.name.span, reason, f"rename one, or add `excludes [{clash[0].name}]`")
                    others.append(at)

    def check_unused(
        self, draft: Draft, builder: Builder, names: NamedValues, besides: "Catalogue | None" = None, warn: bool = True
    ) -> None:
        """At the end of their block, checks those that no `plan` has."""
        own = (one for one in self.declared.values() if not besides or besides.declared.get(one.name) is not one)
        if not (unused := [one for one in own if not one.is_planned]):
            return
        try:
            builder.build(draft)
            self._offers(unused, draft, builder).check_each(names)
        except Flaw as flaw:
            names.diagnostics.report(flaw)
        if warn and not names.diagnostics.error_count and not (names.figures.incomplete or names.figures.waits):
            names.diagnostics.warn(unused[0].written.span, "no `plan` follows this candidate, so it is never built")
