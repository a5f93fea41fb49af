"""What moved between two runs."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from reldsl.base.names import some_of
from reldsl.model.results import Cell, Figure, Result, Table, cell_figure
from reldsl.output.movement import EXACT, Movement, bar_for, movement, rank_movements
from reldsl.output.numbers import cell_text, figure_text, number
from reldsl.output.saved import SavedRun
from reldsl.output.text import ROWS_SHOWN, Line, aligned, counted, figure_columns, spaced, swept_columns, title_of

Item = TypeVar("Item")
Row = dict[str, Cell]
# A label, and its row in the old run and in the new.
RowPair = tuple[str, Row, Row]
# Which rows these have is a matter of chance in a sampled run.
_DRAWN_ROWS = ("culprits", "contingencies", "orders", "causes", "events")
_NOT_COMPARED = ("convergence", "rank", "rank_uncertain", "curve")
_MODEL_DATA = ("load", "capacity", "unavailability", "gsf_sum", "factor", "kind")


def _numbered(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[tuple[Hashable, int], Item]:
    """Items with the same key are told apart by their order."""
    seen: Counter[Hashable] = Counter()
    found = {}
    for item in items:
        seen[key(item)] += 1
        found[key(item), seen[key(item)]] = item
    return found


def _squeezed(statement: str) -> str:
    return "".join(statement.lower().split())


def _paired(old: list[Result], new: list[Result]) -> dict[int, Result]:
    """The old result for each new one's position: by name, then by statement, then by what was asked."""
    keys: tuple[Callable[[Result], Hashable], ...] = (
        lambda one: one.name or id(one),
        lambda one: (one.scenario, _squeezed(one.statement)),
        lambda one: (one.scenario, _squeezed(one.statement).partition(":")[0]),
        lambda one: (one.scenario, one.kind, one.method, one.name),
    )
    pairs: dict[int, Result] = {}
    position = {id(result): at for at, result in enumerate(new)}
    for key in keys:
        taken = set(map(id, pairs.values()))
        free = _numbered((one for one in old if id(one) not in taken), key)
        for identity, result in _numbered((one for at, one in enumerate(new) if at not in pairs), key).items():
            if identity in free:
                pairs[position[id(result)]] = free[identity]
    return pairs


def _is_sampled(result: Result) -> bool:
    in_tables = any(column.endswith("_stderr") for table in result.tables.values() for column in table.columns)
    return in_tables or "seed" in result.details or any(figure.stderr for figure in result.indices.values())


def _change(old: Figure, new: Figure) -> str:
    if old.value is None or new.value is None or old.unit != new.unit:
        return ""
    change = new.value - old.value
    sign = "+" if change > 0 else ""
    return f"{sign}{number(100 * change / abs(old.value), 3)}%" if old.value else sign + number(change, 3)


@dataclass
class Difference:
    """`real` counts what moved beyond its errors, came or went; `chance` what moved within them."""

    everything: bool = False
    upgraded: bool = False
    real: int = 0
    chance: int = 0
    blocks: list[list[Line]] = field(default_factory=list)

    def _listed(self, head: list[str], moved: list[tuple[list[str], Movement]], cut: bool = True) -> Iterator[Line]:
        real = sum(move.real for _, move in moved)
        self.real, self.chance = self.real + real, self.chance + len(moved) - real
        shown = moved if self.everything or not cut else sorted(moved, key=lambda one: not one[1].real)[:ROWS_SHOWN]
        if moved:
            rows = [[*head, ""], *([*cells, move.words] for cells, move in shown)]
            first, *rest = aligned(rows, [name not in ("old", "new", "change") for name in rows[0]])
            yield Line(first, "bold")
            for text, (_, move) in zip(rest, shown, strict=True):
                yield Line(text, "yellow" if move.real else "dim")
        if len(shown) < len(moved):
            hidden = real - sum(move.real for _, move in shown)
            yield Line(f"  ... {len(moved) - len(shown):,} more, {hidden:,} of them real; --all shows them", "dim")

    def _came_and_went(
        self, what: str, old: Iterable[str], new: Iterable[str], may_grow: bool = False
    ) -> Iterator[Line]:
        """What `may_grow` from one version to the next is listed, but is no change to the study."""
        before, after = dict.fromkeys(old), dict.fromkeys(new)
        for side, own, other in (("old", before, after), ("new", after, before)):
            if only := [name for name in own if name not in other]:
                self.real += 0 if may_grow and self.upgraded and side == "new" else len(only)
                yield Line(f"  {what} only in the {side}: {', '.join(only) if self.everything else some_of(only)}")

    def _indices(self, old: Result, new: Result) -> Iterator[Line]:
        moved = []
        for name, after in new.indices.items():
            if (before := old.indices.get(name)) and (move := movement(before, after)):
                texts = [name, figure_text(before), figure_text(after), after.unit, _change(before, after)]
                moved.append((texts, move))
        yield from self._listed(["index", "old", "new", "unit", "change"], moved, cut=False)
        yield from self._came_and_went("indices", old.indices, new.indices, True)

    def _ranks(self, title: str, rows: list[RowPair], column: str, group: list[str]) -> Iterator[Line]:
        rankings: dict[tuple[Cell, ...], list[RowPair]] = {}
        for label, old, new in rows:
            if isinstance(old.get("rank"), float) and isinstance(new.get("rank"), float):
                rankings.setdefault(tuple(new.get(name) for name in group), []).append((label, old, new))
        moved = []
        for ranking in rankings.values():
            ranks = [(float(old["rank"] or 0), float(new["rank"] or 0)) for _, old, new in ranking]
            before = [cell_figure(old, column) for _, old, _ in ranking]
            after = [cell_figure(new, column) for _, _, new in ranking]
            moves = rank_movements(before, after, ranks)
            for (label, _, _), (was, now), move in zip(ranking, ranks, moves, strict=True):
                if move:
                    way = f"{'up' if now < was else 'down'} {abs(now - was):g}"
                    moved.append(([label, f"{was:g}", f"{now:g}", way], move))
        yield from self._listed([f"rank in {title}", "old", "new", "change"], moved)

    def _cells(
        self, title: str, rows: list[RowPair], units: dict[str, tuple[str, str]], sampled: bool
    ) -> Iterator[Line]:
        moved, bar = [], bar_for(len(rows) * len(units))
        for label, old, new in rows:
            for column, (old_unit, new_unit) in units.items():
                before, after = cell_figure(old, column, old_unit), cell_figure(new, column, new_unit)
                move = movement(before, after, bar)
                if before.value is None and after.value is None and old[column] != new[column]:
                    move = EXACT
                if move and sampled and column not in _MODEL_DATA and not move.weighed:
                    move = Movement(False, "no error is given")
                if move:
                    texts = [cell_text(old, column), cell_text(new, column)]
                    moved.append(([label, column, *texts, new_unit, _change(before, after)], move))
        if not self.everything:
            self.chance += sum(not move.real for _, move in moved)
            moved = [one for one in moved if one[1].real]
        yield from self._listed([title, "column", "old", "new", "unit", "change"], moved)

    def _table(self, title: str, old: Table, new: Table, swept: tuple[str, ...], sampled: bool) -> Iterator[list[Line]]:
        group = [name for name in swept_columns(new, swept) if name in new.columns and title not in ("sweep", "each")]

        def label(row: Row) -> str:
            return ", ".join([str(row["name"]), *(f"{name} {cell_text(row, name)}" for name in group if name in row)])

        before, after = _numbered(old.rows(), label), _numbered(new.rows(), label)
        rows = [(label(row), before[key], row) for key, row in after.items() if key in before]
        skipped = ("name", *_NOT_COMPARED, *group)
        had, has = ([name for name in figure_columns(table) if name not in skipped] for table in (old, new))
        units = {name: (old.units.get(name, ""), new.units.get(name, "")) for name in has if name in had}
        if "rank" in new.columns and units:
            yield list(self._ranks(title, rows, "factor" if "factor" in units else next(iter(units)), group))
        yield list(self._cells(title, rows, units, sampled))
        if not (sampled and title in _DRAWN_ROWS):
            yield [
                *self._came_and_went(f"{title}: rows", map(label, before.values()), map(label, after.values())),
                *(self._came_and_went(f"{title}: columns", had, has, True) if before and after else ()),
            ]

    def add_result(self, old: Result, new: Result) -> None:
        blocks = [list(self._indices(old, new))]
        sampled = _is_sampled(old) or _is_sampled(new)
        for title, table in new.tables.items():
            if title in old.tables and title not in _NOT_COMPARED:
                blocks += self._table(title, old.tables[title], table, new.swept, sampled)
        titles = ([title for title in one.tables if title not in _NOT_COMPARED] for one in (old, new))
        blocks.append(list(self._came_and_went("tables", next(titles), next(titles), may_grow=True)))
        if body := spaced(blocks):
            was = [Line(f"  was: {old.statement}", "dim")] * (_squeezed(old.statement) != _squeezed(new.statement))
            self.blocks.append([Line(title_of(new), "bold cyan"), *was, *body])

    def add_loose(self, text: str, style: str = "yellow") -> None:
        self.real += 1
        self.blocks.append([Line(text, style)])

    def lines(self) -> list[Line]:
        within = f"{self.chance:,} within errors"
        if self.real:
            summary = counted(self.real, "real change") + (f", and {within}" if self.chance else "")
        else:
            summary = f"no real change; {within}" if self.chance else "nothing moved"
        return spaced([*self.blocks, [Line(summary, "bold")]])


def _circumstances(old: SavedRun, new: SavedRun) -> list[Line]:
    facts = [f"the {side} run is incomplete" for side, run in (("old", old), ("new", new)) if not run.complete]
    if old.version != new.version:
        facts.append(f"version: {old.version} -> {new.version}")
    if changed := [name for name in old.inputs | new.inputs if old.inputs.get(name) != new.inputs.get(name)]:
        facts.append(f"inputs that differ: {some_of(changed)}")
    return [Line(fact, "dim") for fact in facts]


def compare(old: SavedRun, new: SavedRun, everything: bool = False) -> Difference:
    difference = Difference(everything, old.version != new.version, blocks=[_circumstances(old, new)])
    pairs = _paired(old.results, new.results)
    for position, result in enumerate(new.results):
        if position in pairs:
            difference.add_result(pairs[position], result)
        else:
            difference.add_loose(f"only in the new: {title_of(result)}")
    taken = set(map(id, pairs.values()))
    for result in old.results:
        if id(result) not in taken:
            difference.add_loose(f"only in the old: {title_of(result)}")
    before = _numbered(old.verdicts, lambda verdict: _squeezed(verdict[0]))
    for key, (statement, passed) in _numbered(new.verdicts, lambda verdict: _squeezed(verdict[0])).items():
        if passed != before.get(key, ("", True))[1]:
            word, style = ("passes", "green") if passed else ("FAILS", "bold red")
            difference.add_loose(f"now {word}: {statement}", style)
    return difference
