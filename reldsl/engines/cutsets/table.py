"""The table `cutsets`: cut sets of components, largest contribution first.

One cut set of events stands for every choice of a component from each, which can be millions. They are
drawn in falling order of a bound on their energy lost, until no other can enter the table.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from heapq import heapify, heappop, heappush, heappushpop
from typing import NamedTuple

from reldsl.base.names import JOINER, name_order, some_of
from reldsl.engines.cutsets.event_probabilities import phases_of
from reldsl.engines.cutsets.families import Network
from reldsl.engines.cutsets.loads import Loads
from reldsl.engines.cutsets.modes import outage_of
from reldsl.engines.cutsets.search import Cut, positions
from reldsl.engines.cutsets.terms import FROM_FAILURE, Term, Terms
from reldsl.model.components import Component
from reldsl.model.results import Table
from reldsl.model.tolerances import RANKED_DIGITS, RELATIVE_NOISE

MOST_ROWS = 1000


class _Mode(NamedTuple):
    """`milder` is, for an active fault, the event of the same component merely being out."""

    key: str
    label: str
    frequency: float
    out: float
    early: list[float]
    milder: int | None

    def outlasting(self, stage: int) -> float:
        return self.out if stage == FROM_FAILURE else self.out - self.early[stage]


class _Row(NamedTuple):
    """`points` is a mask of the load points that it cuts off."""

    eens: float
    name: str
    order: int
    lole: float
    lolf: float
    points: int
    switched: bool


def _modes_by_event(network: Network) -> dict[int, list[_Mode]]:
    failures, parts = network.failures, network.system.by_key
    shared_names = {part.name for part in parts.values() if part.kind != "bus"}

    def name(part: Component) -> str:
        return part.key if part.kind == "bus" and part.name in shared_names else part.name

    found: dict[int, list[_Mode]] = {}

    def add(event: int | None, key: str, label: str, phase: list[float], milder: int | None = None) -> None:
        if event is not None and event != milder and phase[0] + phase[1] > 0:
            found.setdefault(event, []).append(_Mode(key, label, phase[0], phase[1], phase[2:], milder))

    for key, (passive, active, stuck) in failures.modes.items():
        fault, whole = phases_of(outage_of(parts[key]), network.graph.closing_times)
        add(passive, key, name(parts[key]), whole)
        add(active, key, f"{name(parts[key])} (active)", fault, passive)
        for breaker, event in stuck:
            label = f"{name(parts[key])} (active, {parts[breaker].name} stuck)"
            add(event, key, label, [part * failures.chance_of_sticking(breaker) for part in fault])
    return {event: sorted(modes, key=lambda mode: -mode.out) for event, modes in found.items()}


class _Listing:
    def __init__(self, network: Network, terms: Sequence[Terms], loads: Loads) -> None:
        self._loads, self._modes = loads, _modes_by_event(network)
        self._acting = cache(network.failures.acting)
        self._final = len(network.graph.closing_times)
        self._points: dict[Cut, dict[Term, int]] = {}
        for point, own in enumerate(terms):
            for cut, term in own.items():
                hit = self._points.setdefault(cut, {})
                hit[term] = hit.get(term, 0) | 1 << point
        self.load_of = cache(lambda points: sum(float(loads.mean[at]) for at in positions(points)))

    def _options(self, cut: Cut) -> list[list[_Mode]]:
        return [self._modes.get(event, []) for event, _ in self._acting(cut)]

    def _ranked(self, cut: Cut, choice: tuple[int, ...], moved: int) -> tuple[float, Cut, tuple[int, ...], int]:
        down = math.prod(modes[at].out for modes, at in zip(self._options(cut), choice, strict=True))
        return -down * self._loads.hours * self.load_of(sum(self._points[cut].values())), cut, choice, moved

    def _choices(self) -> Iterator[tuple[float, Cut, list[_Mode]]]:
        possible = (cut for cut in self._points if all(self._options(cut)))
        waiting = [self._ranked(cut, (0,) * len(self._acting(cut)), 0) for cut in possible]
        heapify(waiting)
        while waiting:
            bound, cut, choice, moved = heappop(waiting)
            options = self._options(cut)
            yield -bound, cut, [modes[at] for modes, at in zip(options, choice, strict=True)]
            for place in range(moved, len(choice)):
                if choice[place] + 1 < len(options[place]):
                    following = *choice[:place], choice[place] + 1, *choice[place + 1 :]
                    heappush(waiting, self._ranked(cut, following, place))

    def _left_to_list(self, cut: Cut, modes: list[_Mode]) -> list[tuple[Term, int]]:
        """Its terms and their load points, less what the same components lose without a fault: that is listed there."""
        left = list(self._points[cut].items())
        for (_, at), mode in zip(self._acting(cut), modes, strict=True):
            if mode.milder is None:
                continue
            milder = tuple(sorted((*cut[:at], mode.milder, *cut[at + 1 :])))
            for (stage, _), anyway in self._points.get(milder, {}).items():
                longer = [
                    (Term(term.last_stage, tuple(max(own, stage) for own in term.after)), hit & anyway)
                    for term, hit in left
                    if stage < term.last_stage and mode.outlasting(stage) > 0
                ]
                left = [(term, hit) for term, hit in [*longer, *((term, hit & ~anyway) for term, hit in left)] if hit]
        return left

    def _row(self, cut: Cut, modes: list[_Mode]) -> _Row | None:
        if len({mode.key for mode in modes}) < len(modes):
            return None
        energy, longest, points, switched = 0.0, 0.0, 0, True
        starting: set[int] = set()
        for (last, after), hit in self._left_to_list(cut, modes):
            stages = [after[at] for _, at in self._acting(cut)]
            restored = math.prod(mode.outlasting(last) for mode in modes) if last < self._final else 0.0
            hours = (math.prod(map(_Mode.outlasting, modes, stages)) - restored) * self._loads.hours
            energy, longest = energy + hours * self.load_of(hit), max(longest, hours)
            points, switched = points | hit, switched and last < self._final
            starting.update(at for at, stage in enumerate(stages) if stage == FROM_FAILURE)
        if not points or (not cut and switched):
            return None
        outs = [mode.out for mode in modes]
        rate = sum(modes[at].frequency * math.prod(outs[:at] + outs[at + 1 :]) for at in sorted(starting))
        name = JOINER.join(sorted((mode.label for mode in modes), key=name_order)) or "(out for good)"
        return _Row(energy, name, len(cut), longest, rate * self._loads.years, points, switched)

    def largest(self) -> tuple[list[_Row], bool]:
        """The rows, and whether they are all that there are."""
        kept: list[_Row] = []
        everything = True
        for bound, cut, modes in self._choices():
            if not everything and bound <= kept[0].eens * (1 + RELATIVE_NOISE):
                break
            if row := self._row(cut, modes):
                everything &= len(kept) < MOST_ROWS
                (heappush if everything else heappushpop)(kept, row)
        return sorted(kept, key=lambda row: (-float(f"{row.eens:.{RANKED_DIGITS}g}"), name_order(row.name))), everything


def cut_set_table(
    network: Network, terms: Sequence[Terms], loads: Loads, eens: float, has_rates: bool
) -> tuple[Table, bool]:
    """Each row is one cut set taken alone. `share` is of the system's `eens`. Also gives whether all are listed."""
    listing = _Listing(network, terms, loads)
    rows, everything = listing.largest()
    period = "period" if network.timeline.clock.years is None else "yr"
    table = Table.named([row.name for row in rows])
    table.add("order", [row.order for row in rows])
    table.add("eens", [row.eens for row in rows], f"MWh/{period}")
    table.add("share", [row.eens / eens if eens else None for row in rows])
    table.add("lole", [row.lole for row in rows], f"h/{period}")
    if has_rates:
        table.add("lolf", [row.lolf for row in rows], f"/{period}")
        table.add("lold", [row.lole / row.lolf if row.lolf else None for row in rows], "h")
    table.add("load", [listing.load_of(row.points) for row in rows], "MW")
    names = cache(lambda points: some_of([network.names[at] for at in positions(points)]))
    table.add("load_points", [names(row.points) for row in rows])
    if network.graph.closing_times:
        table.add("back_up", [row.switched for row in rows])
    return table, everything
