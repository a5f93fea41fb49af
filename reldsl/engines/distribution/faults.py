"""From the steps of each site to rates and hours: by zone, and by the component that fails."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, spans, sums_by
from reldsl.engines.distribution.restoration import Cases, Fault, Outcome, Restoration
from reldsl.engines.distribution.zones import Site, is_sustained
from reldsl.model.components import Component

# Hours, for a component that has no repair time.
_LONG_REPAIR = 1000.0


class Effects(NamedTuple):
    """Expected values [...] for a failure: sustained `interruptions` and their `hours`, and `momentary` ones.

    `waiting` counts those that only the repair can end.
    """

    interruptions: Floats
    hours: Floats
    momentary: Floats
    waiting: Floats


def _longest(groups: list[Cases], before: list[int]) -> Iterator[tuple[float, float]]:
    """The probability of each length of the longest interruption in some zones, so many of which are `before` each."""
    found: list[list[tuple[float, float]]] = []
    for cases in groups:
        found.append(own := [])
        for chance, steps in cases:
            longest = -1.0
            for first, end, hours in steps:
                if hours > longest and before[first] < before[end]:
                    longest = hours
            own.append((chance, longest))
    if len(found) == 1:
        yield from (one for one in found[0] if one[1] >= 0)
        return
    below = 0.0
    for limit in sorted({hours for own in found for _, hours in own}):
        within = math.prod(sum(chance for chance, hours in own if hours <= limit) for own in found)
        if limit >= 0:
            yield within - below, limit
        below = within


class Faults:
    """The faults of these `parts`, with their `rates` [part] a year, and 1 in `gone` [part] if out for good.

    The ties in `down` are never available.
    """

    def __init__(
        self, restoration: Restoration, parts: Sequence[Component], down: frozenset[int] = frozenset()
    ) -> None:
        zones, numbers = restoration.zones, dict[tuple[Site | None, float], int]()
        self.parts, self.sites = parts, [zones.site_of(part) for part in parts]
        self.rates = np.array([part.outage.rates[0] for part in parts], dtype=float)
        self.gone = np.array([part.outage.unavailability == 1 for part in parts], dtype=float)
        self._repair = np.array([part.outage.repair_hours or 0.0 for part in parts], dtype=float)
        # Only the best use of rated ties depends on how long the repair takes.
        repairs = (self._repair * bool(restoration.rated)).tolist()
        kinds = (numbers.setdefault(kind, len(numbers)) for kind in zip(self.sites, repairs, strict=True))
        self._site = np.fromiter(kinds, np.int64, len(parts))
        self._outcomes: list[tuple[int, Outcome]] = [
            (number, outcome)
            for (site, repair), number in numbers.items()
            if site
            for outcome in restoration.outcomes(Fault(site, repair or _LONG_REPAIR), down)
        ]
        self._count = len(zones.end)
        reach = [(outcome.cleared_at, zones.end[outcome.cleared_at]) for _, outcome in self._outcomes]
        self._reach = np.array(reach, dtype=np.int64).reshape(-1, 2).T
        cases = [
            (number, outcome.chance * chance, own)
            for number, outcome in self._outcomes
            for group in outcome.groups
            for chance, own in group
        ]
        counts = [len(own) for _, _, own in cases]
        site, chance = np.repeat(np.array([case[:2] for case in cases]).reshape(-1, 2), counts, axis=0).T
        steps = chain.from_iterable(own for _, _, own in cases)
        *ranges, hours = np.fromiter(chain.from_iterable(steps), float).reshape(-1, 3).T
        self._part, step, self._effects = self._paired(site, chance, hours)
        self._first, self._end = (bound.astype(np.int64)[step] for bound in ranges)

    def _paired(self, site: Floats, chance: Floats, hours: Floats) -> tuple[Ints, Ints, Effects]:
        """The part [pair], the step [pair] and the effects [pair] for steps [step] that are in the order of sites."""
        part, step = spans(np.searchsorted(site, self._site), np.searchsorted(site, self._site, side="right"))
        chance, lasting = chance[step], np.minimum(hours[step], self._repair[part])
        sustained = chance * is_sustained(lasting)
        return part, step, Effects(sustained, sustained * lasting, chance - sustained, chance * np.isinf(hours[step]))

    def by_zone(self) -> Effects:
        """Of all failures in a year [zone]."""

        def spread(values: Floats) -> Floats:
            """Adds each value [pair] to its range of zones. Where none is added, no rounding is left either."""
            sums, counts = (
                np.cumsum(sums_by(self._first, one, self._count + 1) - sums_by(self._end, one, self._count + 1))[:-1]
                for one in (values, np.sign(values))
            )
            return np.where(counts > 0, np.maximum(sums, 0.0), 0.0)

        return Effects(*(spread(values * self.rates[self._part]) for values in self._effects))

    def by_part(self, before: Floats) -> Effects:
        """Of one failure [part], over load points with weights. `before` [zone] sums those of all lower zones."""
        weights = before[self._end] - before[self._first]
        return Effects(*(sums_by(self._part, values * weights, len(self.parts)) for values in self._effects))

    def longest_by_part(self, zones: Ints) -> Effects:
        """Of one failure [part], counting only the longest interruption in these zones [zone], which are in order."""
        first, end = np.searchsorted(zones, self._reach)
        before, rows = np.searchsorted(zones, np.arange(self._count + 1)).tolist(), list[tuple[int, float, float]]()
        for at in np.flatnonzero(first < end).tolist():
            number, outcome = self._outcomes[at]
            rows += [(number, outcome.chance * chance, hours) for chance, hours in _longest(outcome.groups, before)]
        part, _, effects = self._paired(*np.array(rows, dtype=float).reshape(-1, 3).T)
        return Effects(*(sums_by(part, values, len(self.parts)) for values in effects))
