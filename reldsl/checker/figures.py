"""The results above a statement, and the figures in them that it names."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from reldsl.analyses.expectation import Address
from reldsl.analyses.gsf import Ranking
from reldsl.analyses.importance import Importance
from reldsl.analyses.merging import Swept
from reldsl.analyses.request import Promise
from reldsl.analyses.security import Security
from reldsl.base.diagnostics import AlreadyReported, Flaw, Mistake, Span, suggest
from reldsl.base.names import JOINER
from reldsl.checker.plan import Item, Reference, Step
from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.quantities import Quantity
from reldsl.schema.statements import FIGURES
from reldsl.schema.vocabulary import meant
from reldsl.syntax import estimates
from reldsl.syntax.tree import Name

_MOST_SUGGESTED = 5_000


class Undefined(Mistake):
    """A figure that has no value is used as one."""


def _canonical(word: str) -> str:
    word = word.lower()
    measure, _, index = word.partition("_")
    if word not in BY_ANY_NAME and index in BY_ANY_NAME:
        return f"{measure}_{BY_ANY_NAME[index].name}"
    if (index := word.removesuffix("_change")) != word:
        return f"{_canonical(index)}_change"
    return BY_ANY_NAME[word].name if word in BY_ANY_NAME else word


def _find_in(promise: Promise, path: str) -> Address | None:
    """What `INDEX` or `ROW.COLUMN` names."""
    row, _, word = path.rpartition(".")
    column = _canonical(word)
    if not row:
        return Address(column, None, promise.indices[column]) if column in promise.indices else None
    tables = [name for name, rows in promise.rows.items() if column in promise.columns[name]]
    tables = [name for name in tables if promise.any_row or row in promise.rows[name]]
    return Address(column, (tables[0], row), promise.columns[tables[0]][column]) if tables else None


def _not_found(step: Step, promise: Promise, path: str, span: Span) -> Flaw:
    row, _, word = path.rpartition(".")
    owner = f"result {step.name}" if step.name else f"the result on line {step.statement.span.line}"
    if reason := promise.missing.get(_canonical(word)):
        mistake = Mistake(span, f"{owner} has no {_canonical(word)}, because {reason}")
        return AlreadyReported() if step.provisional else mistake
    rows = [name for names in promise.rows.values() for name in islice(names, _MOST_SUGGESTED)]
    if row and not promise.any_row and not any(row in names for names in promise.rows.values()):
        is_sum = "-" in row and _find_in(promise, row.partition("-")[0])
        hint = "a name can hold `-`: put spaces around it to subtract" if is_sum else suggest(row, rows)
        return Mistake(span, f"{owner} has no row {row}", hint)
    known = (
        list(dict.fromkeys(name for names in promise.columns.values() for name in names)) if row else promise.indices
    )
    hint = meant(word, known) or suggest(word, known, "it has")
    hint = hint or (f"name a row and a column, as in {rows[0]}.{word}" if rows else None)
    return Mistake(span, f"unknown index `{word}` for {owner}", hint)


def _rankable(step: Step) -> list[str] | None:
    """The keys of what its rows stand for, if they are in order of rank."""
    if step.runs:
        things = [run.swept[len(step.swept) :] for run in step.runs]
        is_ranked = step.promise and step.promise.rows and all(len(one) == 1 for one in things)
        return [one[0].thing for one in things] if is_ranked else None
    match step.request:
        case Importance(keys=keys):
            return list(keys)
        case Security() as request:
            return list(request.keys)
        case Ranking() if step.promise:
            return [f"bus {name}" for name in step.promise.rows["generators"]]
    return None


class Figures:
    """`swept` is where the walk is, among sweeps and loops. `incomplete` says that an analysis could not be read, so
    that an unknown result is no news.

    `waits` counts the times that something was read whose result is still to come, and `doubts` those that it had an
    error or bounds.
    """

    def __init__(self) -> None:
        self.named: dict[str, Step] = {}
        self.swept: tuple[Swept, ...] = ()
        self.incomplete = False
        self.waits = self.doubts = 0

    def fork(self) -> "Figures":
        twin = Figures()
        twin.named, twin.swept = dict(self.named), self.swept
        return twin

    def note(self, found: Quantity) -> None:
        self.waits += math.isnan(found.number)
        self.doubts += estimates.is_uncertain(found)

    def _owner(self, path: str) -> str | None:
        stems = (path[:at] for at in reversed(range(len(path))) if path[at] == ".")
        return next((stem for stem in stems if stem in self.named), None)

    def has(self, path: str, earlier: Sequence[Step]) -> bool:
        """Whether one of these has the figure, which is named without its result."""
        return any(step.promise and _find_in(step.promise, path) for step in earlier)

    def _located(self, path: str, span: Span, earlier: Sequence[Step], verb: str) -> Reference:
        owner, incomplete = self._owner(path), self.incomplete
        steps = earlier if owner is None else [self.named[owner]]
        rest = path if owner is None else path[len(owner) + 1 :]
        for step in steps:
            if step.promise is None:
                break
            if found := _find_in(step.promise, rest):
                return Reference(step, found)
            # An earlier assessment must not stand in for the latest one that lacks the index.
            if step.setup and _canonical(rest) in BY_ANY_NAME:
                raise _not_found(step, step.promise, rest, span)
        else:
            if not incomplete and steps and steps[0].promise and ("." not in rest or owner is not None):
                raise _not_found(steps[0], steps[0].promise, rest, span)
            if not incomplete and not steps:
                hint = "put an analysis such as `assess generation` first"
                raise Mistake(span, f"there is no result above this `{verb}`", hint)
        if owner is None and "." in path and not incomplete:
            first = path.rpartition(".")[0]
            if all(step.promise for step in steps) or suggest(first, self.named):
                raise Mistake(span, f"there is no result named {first} above", suggest(first, self.named))
        elif "." not in rest and _canonical(rest) not in FIGURES and not self.waits:
            raise Mistake(span, f"unknown index `{rest}`", meant(rest, FIGURES))
        raise AlreadyReported

    def _check_single(self, step: Step, span: Span, hint: str) -> None:
        if self.swept[: len(step.swept)] != step.swept:
            what = "a loop" if step.swept[-1].thing else "a sweep"
            hint = "name the result, and then write RESULT.ROW.INDEX" if step.swept[-1].thing else hint
            raise Mistake(span, f"this result comes from {what}, so it has many values", hint)

    def locate(self, path: str, span: Span, earlier: Sequence[Step], verb: str) -> Reference:
        """`earlier` is the analyses above, latest first, for a path that names no result."""
        found = self._located(path, span, earlier, verb)
        self._check_single(found.on, span, f"put the `{verb}` inside the sweep" if verb else "use it inside the sweep")
        return found

    def value_of(self, reference: Reference, span: Span) -> Quantity:
        on, address = reference
        if (result := on.known_result()) is None:
            self.waits += 1
            return estimates.unknown_in(address.unit)
        if (figure := address.figure_in(result)).value is None:
            raise Undefined(
                span, f"{span.text} is undefined, so it cannot be used as a value", "see its result's notes"
            )
        return estimates.estimate_of(figure, estimates.Origin(result.details.get("seed"), (on, address)))

    def figure(self, path: str, span: Span, surely: bool = True) -> Quantity | None:
        """None if the path starts with no result's name or, unless it is `surely` meant as a figure, names none."""
        if (owner := self._owner(path)) is None:
            if surely and self.incomplete and "." in path:
                raise AlreadyReported
            if surely and "." in path and (hint := suggest(first := path.partition(".")[0], self.named)):
                raise Mistake(span, f"there is no result named {first} above", hint)
            return None
        promise = self.named[owner].promise
        if not surely and promise and not _find_in(promise, path[len(owner) + 1 :]):
            return None
        return self.value_of(self.locate(path, span, (), ""), span)

    def has_run(self, name: Name) -> bool:
        return self.named[name.text].known_result() is not None

    def ranked(self, name: Name, rows: int | None) -> list[str]:
        """The keys of the things in a result's first rows or, until those are known, of all that they may be."""
        step = self.named.get(name.text)
        if step is None and not self.incomplete:
            raise Mistake(name.span, f"there is no result named {name.text} above", suggest(name.text, self.named))
        if step is None or step.promise is None:
            raise AlreadyReported
        if not step.runs or len(step.swept) > len(self.swept):
            self._check_single(step, name.span, "use it inside the sweep")
        if (keys := _rankable(step)) is None:
            hint = "those of `importance`, `rank`, `assess security` and `for each` are"
            raise Mistake(name.span, f"result {name.text} is not a ranking", hint)
        if (result := step.known_result()) is None or rows is None:
            self.waits += 1
            if step.runs and step.promise.any_row:
                raise AlreadyReported
            return keys
        first = [str(row) for row in next(iter(result.tables.values())).columns["name"][:rows]]
        if isinstance(step.request, Ranking):
            return [f"bus {row}" for row in first]
        members = (one for row in first for one in ([row] if row in result.keys else row.split(JOINER)))
        return list(dict.fromkeys(result.keys[member] for member in members))

    def gather(self, steps: Sequence[Item], any_row: bool) -> None:
        """At the end of a loop that made these steps, each name comes to stand for the table of all its passes."""
        runs: dict[str, list[Step]] = {}
        for step in steps:
            if isinstance(step, Step) and step.name and not step.is_hidden:
                runs.setdefault(step.name, []).append(step)
        for name, own in runs.items():
            last, promise = own[-1], None
            if promises := [step.promise for step in own if step.promise]:
                units = {index: unit for one in promises for index, unit in one.indices.items()}
                rows = {"each": [", ".join(one.text for one in step.swept[len(self.swept) :]) for step in own]}
                columns = {"each": dict(units)}
                if any_row or any(step.base for step in own):
                    columns["each"] |= {f"{index}_change": unit for index, unit in units.items()}
                if last.base and all(step.base is last.base for step in own):
                    rows["base"], columns["base"] = ["base"], units
                is_open = any_row or len(promises) < len(own)
                promise = Promise({}, rows if units else {}, columns, promises[-1].missing, is_open)
            self.named[name] = replace(last, swept=self.swept, promise=promise, runs=tuple(own), result=None)
