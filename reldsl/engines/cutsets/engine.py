"""`assess supply by cutsets`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.core.engine import Assessment, Conditionals, Engine
from reldsl.engines.core.totals import Totals, side_by_side
from reldsl.engines.cutsets import notes
from reldsl.engines.cutsets.conditionals import Cases
from reldsl.engines.cutsets.depth import Depth, deep_enough
from reldsl.engines.cutsets.doubts import doubts
from reldsl.engines.cutsets.event_probabilities import PROBABILITY, EventProbabilities
from reldsl.engines.cutsets.families import Families, Finder, Network, too_large
from reldsl.engines.cutsets.forcing import Group
from reldsl.engines.cutsets.loads import POINT_TOTALS, Loads
from reldsl.engines.cutsets.modes import mask_of, outage_of
from reldsl.engines.cutsets.search import MOST_STEPS, TooLarge
from reldsl.engines.cutsets.table import cut_set_table
from reldsl.engines.cutsets.terms import Measure, Terms, terms_of
from reldsl.model import edits
from reldsl.model.places import Place, basis_of, places_in
from reldsl.model.system import System
from reldsl.model.totals import STEADY_STATE


class _Found:
    """The cut sets of every load point. They hold no rate, so they serve every variant of the same structure."""

    def __init__(self, network: Network, orders: list[int], terms: list[Terms]) -> None:
        self.orders, self.terms = orders, terms
        self._failures = network.failures
        self.measures = [Measure(own, self._failures) for own in terms]
        self._final_stage = len(network.graph.closing_times)
        self._shared: dict[tuple[int, ...], tuple[Measure, Measure]] = {}

    def shared(self, points: tuple[int, ...]) -> tuple[Measure, Measure]:
        """The loss of any of these load points, and their contingencies."""
        if len(points) == 1:
            return self.measures[points[0]], self.measures[points[0]]
        if points not in self._shared:
            group = Group((self.terms[point] for point in points), self._final_stage)
            self._shared[points] = Measure(group.any_lost, self._failures), Measure(group.each, self._failures)
        return self._shared[points]


class _Evaluation:
    """Cut sets with the rates and the loads of one system."""

    def __init__(self, network: Network, found: _Found) -> None:
        self.network, self.found = network, found
        self.probabilities = EventProbabilities(network.failures, network.graph.closing_times)
        self.loads = Loads(network)
        self._own = [self.loads.of_point(at, one.of(self.probabilities.table)) for at, one in enumerate(found.measures)]

    @property
    def point_probabilities(self) -> list[float]:
        return [float(own["point_lole"][0]) / self.loads.hours for own in self._own]

    def points_in(self, group: Flags) -> tuple[int, ...]:
        """The load points in a mask [place]."""
        return tuple(np.flatnonzero(group[self.network.places]).tolist())

    def rows(self, group: Flags) -> dict[str, Floats]:
        """The totals [error row] of the load points in a mask [place]. They are exact, so there is one row."""
        points = self.points_in(group)
        rows = {name: sum((self._own[point][name] for point in points), np.zeros(1)) for name in POINT_TOTALS}
        table = self.probabilities.table
        return rows | self.loads.shared(*(measure.of(table) for measure in self.found.shared(points)))

    def totals(self, place: Place | None) -> Totals:
        group = places_in(self.network.system, self.network.timeline, place)
        return Totals(self.rows(group), basis_of(self.network.timeline, group))

    def along(self, kind: str, names: list[str]) -> tuple[list[str], Totals]:
        system, timeline = self.network.system, self.network.timeline
        groups = np.array([places_in(system, timeline, Place(kind, name)) for name in names])
        rows = side_by_side([self.rows(group) for group in groups], STEADY_STATE)
        return names, Totals(rows, basis_of(timeline, groups))


class CutSets(Engine):
    """`searches` counts the searches made, to show what was reused."""

    searches = 0
    # A mean over load points asks about one variant, or the same components, for each of them.
    _latest: _Evaluation | None = None
    _cases: Cases | None = None

    @cached_property
    def _base(self) -> _Evaluation:
        network = Network(self.system)
        base, left = self._deepened(_Evaluation(network, self._search(network, {})))
        self.details |= {"load": network.timeline.describe(), "order": max(base.found.orders)}
        self.notes += doubts(network)
        self.notes += notes.assumptions(network, base.loads)
        self.notes += notes.on_search(network, base.found.orders, base.found.terms, self.options.order is None)
        self.notes += notes.on_what_is_left(network.names, left, np.array(base.point_probabilities), base.loads)
        return base

    def _search(self, network: Network, known_orders: Mapping[str, int]) -> _Found:
        self.searches += 1
        finder, orders, terms = Finder(network), [], []
        try:
            for point, name in enumerate(network.names):
                orders.append(self.options.order or known_orders.get(name) or finder.usual_order(point))
                terms.append(terms_of(finder.families(point, orders[-1])))
                self.runtime.progress(len(terms) / len(network.names), f"cut sets of {len(terms):,} load points")
        except TooLarge:
            raise too_large(network, self.options.order) from None
        self._finder = finder
        return _Found(network, orders, terms)

    def _deepened(self, base: _Evaluation) -> tuple[_Evaluation, Floats]:
        """Without an `order`, to the orders that matter. Also gives the probability [point] that may be left."""
        network, finder, table = base.network, self._finder, base.probabilities.table
        depth, orders, terms = Depth(finder, table[:, PROBABILITY]), list(base.found.orders), list(base.found.terms)
        left = np.zeros(len(orders))
        for point, probability in enumerate(base.point_probabilities):
            higher, left[point] = depth.beyond(point, orders[point], probability)
            if not self.options.order and (order := deep_enough(orders[point], probability, higher)) > orders[point]:
                with suppress(TooLarge):
                    terms[point], orders[point] = terms_of(finder.families(point, order)), order
            left[point] += sum(chance for size, chance in higher.items() if size > orders[point])
        return base if orders == base.found.orders else _Evaluation(network, _Found(network, orders, terms)), left

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """A variant keeps each load point's order and the protection zones, so that it differs by its change alone."""
        base = self._base
        if variant is None or variant is self.system:
            return base.totals(place)
        if self._latest and self._latest.network.system is variant:
            return self._latest.totals(place)
        still_out = frozenset(key for key in base.network.absent if variant.by_key[key].outage.unavailability == 1)
        network, orders = Network(variant, still_out), dict(zip(base.network.names, base.found.orders, strict=True))
        found = base.found if base.network.covers(network) else self._search(network, orders)
        self._latest = _Evaluation(network, found)
        return self._latest.totals(place)

    def assess(self) -> Assessment:
        base = self._base
        found = Assessment(base.totals(None), {"buses": base.along("bus", base.network.names)})
        if self.system.areas:
            found.places["areas"] = base.along("area", [area.name for area in self.system.areas])
        has_rates = all(outage_of(part).has_rates for part in self.system.components)
        eens = float(found.totals.rows["eens"][0])
        found.tables["cutsets"], is_whole = cut_set_table(base.network, base.found.terms, base.loads, eens, has_rates)
        if not is_whole:
            self.remark(notes.SHORT_TABLE)
        return found

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        base = self._base
        network = base.network
        points = base.points_in(places_in(self.system, network.timeline, place))
        if not self._cases or self._cases.keys != keys:
            self._cases = Cases(network, base.probabilities, keys)
        found = self._cases.totals(base.loads, self._deeper(keys, points), base.found.orders, needs)
        totals = base.totals(place)
        for at, key in enumerate(keys):
            if outage_of(self.system.by_key[key]).unavailability == 1:
                # The search took it as gone, so its cut sets cannot say what mending it would give.
                mended = self.totals(needs, place, edits.with_perfect(self.system, [key]))
                for need in needs:
                    found[need][:2, at] = totals.rows[need][0], mended.rows[need][0]
        return Conditionals(totals, *({need: found[need][row][None] for need in needs} for row in range(3)))

    def _deeper(self, keys: Sequence[str], points: Sequence[int]) -> dict[int, Families]:
        """With one component out for good, the cut sets to order n are the rest of those to order n + 1."""
        network, orders = self._base.network, self._base.found.orders
        asked = mask_of({network.failures.modes[key].passive for key in keys})
        self.searches += 1
        try:
            finder, found = Finder(network, asked), {}
            for done, point in enumerate(points, 1):
                # Giving up early saves the wait, where the first load points show that the rest will not fit.
                finder.ground.most_steps = int(MOST_STEPS / 4 * min(1.0, 0.1 + 2 * done / len(points)))
                found[point] = finder.families(point, orders[point] + 1)
            return found
        except TooLarge:
            self.note(
                "A search one order deeper is too large, so a failed component counts towards the order:"
                " figures with it failed leave out the highest order, and are too low where that matters."
            )
        try:
            finder = Finder(network, asked)
            return {point: finder.families(point, orders[point]) for point in points}
        except TooLarge:
            raise too_large(network, self.options.order) from None
