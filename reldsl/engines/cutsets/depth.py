"""How deep to search: on to any order whose cut sets matter, and an estimate of what is left beyond it.

Orders cannot simply be tried until one adds little, since the next may be empty and the one after hold all the risk.
"""

import math

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.cutsets.families import Finder
from reldsl.engines.cutsets.search import Search, TooLarge, positions

# The share of a load point's probability of loss that may be left to higher orders.
_MAY_BE_LEFT = 0.002
# About how many cut sets of the next order lie close enough to a load point to count.
_NEARBY_CUTS = 10
# Sets of events that may be tried for one block, and for all.
_TRIES_EACH, _TRIES_IN_ALL = 1500, 20_000


class Depth:
    """`probabilities` is [event]."""

    def __init__(self, finder: Finder, probabilities: Floats) -> None:
        self._finder, self._probabilities, self._tries = finder, probabilities.tolist(), _TRIES_IN_ALL
        self._likeliest = np.sort(probabilities[positions(finder.ground.candidates)])[::-1]
        self._known: dict[Search, tuple[float, dict[int, float], float]] = {}

    def _likely_cuts(self, search: Search, least: float) -> tuple[dict[int, float], float]:
        """Its cut sets above this probability, summed by order, and a bound on the rest."""
        if search not in self._known or self._known[search][0] > 10 * least:
            most = min(self._tries, _TRIES_EACH)
            by_order, rest, tries = search.likely_cuts(self._probabilities, least, most)
            self._known[search], self._tries = (least, by_order, rest), self._tries - tries
        return self._known[search][1:]

    def beyond(self, point: int, order: int, probability: float) -> tuple[dict[int, float], float]:
        """For a load point whose cut sets to `order` give this `probability` of loss.

        It gives the probability of the higher orders that were found to matter, and about that of all else.
        """
        stages = {0, len(self._finder.network.blocks) - 1}
        searches = {
            one: None for stage in stages for one in self._finder.searches_of(point, stage) if not one.ends_by(order)
        }
        # Too few failures are likely enough, as in most networks of lines.
        rough = _NEARBY_CUTS * math.prod(self._likeliest[: order + 1].tolist()) * (len(self._likeliest) > order)
        if not searches or rough <= _MAY_BE_LEFT * probability:
            return {}, rough * bool(searches)
        found: dict[int, float] = {}
        left = 0.0
        for search in searches:
            try:
                by_order, rest = self._likely_cuts(search, _MAY_BE_LEFT * probability / _NEARBY_CUTS**2)
            except TooLarge:
                by_order, rest = {}, rough
            found |= {size: found.get(size, 0.0) + chance for size, chance in by_order.items() if size > order}
            left += min(rest, rough)
        return found, left


def deep_enough(order: int, probability: float, higher: dict[int, float]) -> int:
    """The lowest order, from this one on, above which little of the probability lies."""
    whole = probability + sum(higher.values())
    while sum(chance for size, chance in higher.items() if size > order) > _MAY_BE_LEFT * whole:
        order += 1
    return order
