"""From the steps of each site to rates and hours: by zone, and by the component that fails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, spans, sums_by
from reldsl.engines.distribution.cases import CaseTable
from reldsl.engines.distribution.restoration import Fault, Restoration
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
        faults = ((number, Fault(site, repair or _LONG_REPAIR)) for (site, repair), number in numbers.items() if site)
        self._cases, self._count = CaseTable(restoration, faults, down), len(zones.end)
        self._part, step, self._effects = self._paired(*self._cases.steps())
        self._first, self._end = self._cases.first[step], self._cases.end[step]

    def _paired(self, site: Ints, chance: Floats, hours: Floats) -> tuple[Ints, Ints, Effects]:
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

    def longest_by_part(self, before: Floats) -> Effects:
        """Of one failure [part], counting only the longest interruption of some load points.

        `before` [zone] counts those in all lower zones.
        """
        cases = self._cases
        part, _, effects = self._paired(*cases.longest(before[cases.first] < before[cases.end]))
        return Effects(*(sums_by(part, values, len(self.parts)) for values in effects))
