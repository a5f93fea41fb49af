"""Who is interrupted by a fault, and until when.

At any time after a fault, the switchgear whose `switching` has passed can be opened. What that does not part from the
fault stays out. The rest is served from its source, or through a tie whose `switching` has passed too.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from heapq import heappop, heappush
from itertools import accumulate
from typing import NamedTuple

from reldsl.engines.distribution.pickup import Outage, Pickup, Range, Step, block_of
from reldsl.engines.distribution.stranded import Stranding, TooLarge
from reldsl.engines.distribution.zones import Site, Zones
from reldsl.model.topology import Groups

# The sets of unavailable ties that are tried for one fault, and the least probability of one that is worth trying.
_MOST_CASES, _LEAST_CHANCE = 500, 1e-12
# So few ways in have too few cases to be worth splitting into groups.
_FEW_INLETS = 3
_NO_TIES: frozenset[int] = frozenset()
# The ways in which some zones may fare, each with its probability.
Cases = list[tuple[float, list[Step]]]


class Fault(NamedTuple):
    site: Site
    repair: float


class Restoration:
    """`tried` has the sites whose faults rely on each tie. `untried` is the most probability that one fault has left in
    sets of unavailable ties that were not tried. In those, no tie is taken to help. `unproved` has the sites for
    which the `rated` ties may not be used at their best.
    """

    def __init__(self, zones: Zones) -> None:
        self.zones = zones
        self._out = [tie.outage.unavailability for tie in zones.ties]
        self._always_down = frozenset(tie for tie, out in enumerate(self._out) if out == 1)
        doubtful = (any(0 < self._out[tie] < 1 for tie in inlet.ties) for inlet in zones.inlets)
        self._doubtful_before = [0, *accumulate(doubtful)]
        self._known_pieces: dict[tuple[int, float], tuple[list[int], float]] = {}
        self._known_pickups: dict[object, Pickup] = {}
        self._known_apart: dict[tuple[int, int], list[list[Range]]] = {}
        self._known_tied: dict[int, list[int]] = {}
        # The faults along a feeder meet the same blocks.
        self._block_at = lru_cache(maxsize=20_000)(partial(block_of, zones))
        self.tried = defaultdict[int, set[Site]](set)
        self.untried, self.unproved = 0.0, set[Site]()
        self.rated = frozenset(tie for inlet in zones.inlets for tie, _ in inlet.limits)

    def outcomes(self, fault: Fault, down: frozenset[int] = _NO_TIES) -> Iterator[tuple[float, list[Cases]]]:
        """For each breaker or fuse that may clear it, the chance of that, and groups of zones that fare independently.

        The ties in `down`, by number, are never available.
        """
        zones, left = self.zones, 1.0
        cleared_at = zones.protected_by[fault.site.top]
        while True:
            switch = zones.switch[cleared_at]
            stuck = switch.stuck if switch else 0.0
            if stuck < 1:
                yield left * (1 - stuck), self._groups(fault, cleared_at, down)
            if not (left := left * stuck):
                return
            cleared_at = zones.protected_by[zones.parent[cleared_at]]

    def _groups(self, fault: Fault, cleared_at: int, down: frozenset[int]) -> list[Cases]:
        zones, site, whole = self.zones, fault.site, (cleared_at, self.zones.end[cleared_at])
        # From each of these hours on, the source serves all but that zone and those beyond it. The soonest is last.
        tops, zone = [], site.top
        while zone > cleared_at:
            tops.append((zones.opening[zone], zone))
            zone = zones.faster[zone]
        tops.append((0.0, cleared_at))
        if zones.first_tie[site.top] == math.inf and zones.first_tie[cleared_at] >= tops[0][0]:
            return [[(1.0, self._without_ties([whole], tops))]]
        inlets, doubtful = zones.inlets_beyond(cleared_at), self._doubtful_before
        if len(inlets) <= _FEW_INLETS or doubtful[inlets.stop] == doubtful[inlets.start]:
            return [self._cases(fault, [whole], tops, down)]
        tied = site.low
        while zones.first_tie[tied] == math.inf:
            tied = zones.parent[tied]
        if (tied, cleared_at) not in self._known_apart:
            self._known_apart[tied, cleared_at] = self._apart(tied, cleared_at)
        rest, *groups = self._known_apart[tied, cleared_at]
        return [[(1.0, self._without_ties(rest, tops))], *(self._cases(fault, out, tops, down) for out in groups)]

    def _without_ties(self, out: list[Range], tops: list[tuple[float, int]]) -> list[Step]:
        if len(tops) == 1:
            return [(first, end, math.inf) for first, end in out]
        outage = Outage(out)
        for hours, top in tops[-2::-1]:
            self._serve_from_source(outage, top, hours)
        return outage.finished()

    def _serve_from_source(self, outage: Outage, top: int, hours: float) -> None:
        outage.restore(0, top, hours)
        outage.restore(self.zones.end[top], len(self.zones.end), hours)

    def _tied_children(self, zone: int) -> list[int]:
        if zone not in self._known_tied:
            first_tie = self.zones.first_tie
            self._known_tied[zone] = [child for child in self.zones.children[zone] if first_tie[child] < math.inf]
        return self._known_tied[zone]

    def _apart(self, zone: int, cleared_at: int) -> list[list[Range]]:
        """The branches with ties that leave the path to this zone, in groups with no tie in common, after all else."""
        zones, branches, last = self.zones, list[int](), -1
        while zone >= cleared_at:
            branches += [child for child in self._tied_children(zone) if child != last]
            zone, last = zones.parent[zone], zone
        branches.sort()
        joined = Groups[int]()
        for branch in branches:
            for inlet in (zones.inlets[number] for number in zones.inlets_beyond(branch)):
                for tie in inlet.ties:
                    joined.join(branch, -1 - tie)
                if (other := branches[bisect_right(branches, inlet.far) - 1]) <= inlet.far < zones.end[other]:
                    joined.join(branch, other)
        rest = Outage([(cleared_at, zones.end[cleared_at])])
        for branch in branches:
            rest.restore(branch, zones.end[branch], 0.0)
        return [rest.out, *([(branch, zones.end[branch]) for branch in group] for group in joined.split(branches))]

    def _cases(self, fault: Fault, out: list[Range], tops: list[tuple[float, int]], down: frozenset[int]) -> Cases:
        """Each tie that a case relies on makes another in which it is unavailable. The likeliest are tried first."""
        cases: Cases = []
        waiting = [(-1.0, down | self._always_down, _NO_TIES)]
        while waiting and len(cases) < _MOST_CASES and -waiting[0][0] > _LEAST_CHANCE:
            less, down, up = heappop(waiting)
            steps, tried = self._best(fault, out, tops, down)
            for tie in tried:
                self.tried[tie].add(fault.site)
                if self._out[tie] and tie not in up:
                    heappush(waiting, (less * self._out[tie], down | {tie}, up))
                    less, up = less * (1 - self._out[tie]), up | {tie}
            cases.append((-less, steps))
        if waiting:
            cases.append((-sum(one[0] for one in waiting), self._without_ties(out, tops)))
            self.untried = max(self.untried, cases[-1][0])
        return cases

    def _best(
        self, fault: Fault, out: list[Range], tops: list[tuple[float, int]], down: frozenset[int]
    ) -> tuple[list[Step], dict[int, None]]:
        """The steps, and the ties that they may rely on. Nearest first is best unless a rating gets in the way."""
        steps, nearest = self._with_ties(fault.site, out, tops, down)
        if not nearest.is_limited:
            return steps, nearest.tried
        unrated_steps, unrated = self._with_ties(fault.site, out, tops, down | self.rated)
        stranding = Stranding(self.zones, *fault, tops, unrated_steps, down)
        tried = nearest.tried | unrated.tried | {tie: None for inlet in stranding.inlets for tie in inlet.ties}
        try:
            return stranding.bettered(out, steps), tried
        except TooLarge:
            self.unproved.add(fault.site)
            return steps, tried

    def _with_ties(
        self, site: Site, out: list[Range], tops: list[tuple[float, int]], down: frozenset[int]
    ) -> tuple[list[Step], Pickup]:
        opened, last = tops[0]
        if len(tops) == 1 or self.zones.first_tie[last] < math.inf:
            pickup = self._until(math.inf, site, out, tops, down)
            return pickup.finished(), pickup
        # Once a branch with no tie is cut off, the source serves the rest. Until then, faults on many fare alike.
        if (key := (opened, tuple(out), tuple(tops[1:]), down)) not in self._known_pickups:
            self._known_pickups[key] = self._until(opened, site, out, tops[1:], down)
        pickup = self._known_pickups[key]
        return pickup.finished_but_for(last, self.zones.end[last], opened), pickup

    def _until(
        self, end: float, site: Site, out: list[Range], tops: list[tuple[float, int]], down: frozenset[int]
    ) -> Pickup:
        pickup, coming = Pickup(self.zones, out, down, self._block_at), list(tops)
        top = coming.pop()[1]
        hours = self.zones.first_tie[top]
        while True:
            while coming and coming[-1][0] <= hours:
                opened, top = coming.pop()
                self._serve_from_source(pickup, top, opened)
            if hours >= end:
                return pickup
            pieces, later = self._pieces(top, hours)
            if site.low != site.top and site.low in pieces:
                beyond, sooner = self._pieces(site.low, hours)
                pieces, later = sorted({*pieces, *beyond} - {site.low}), min(later, sooner)
            pickup.close_ties(pieces, top, hours)
            hours = min(later, pickup.later, coming[-1][0] if coming else math.inf)

    def _pieces(self, top: int, hours: float) -> tuple[list[int], float]:
        """The nearest zones beyond `top` that can by now be parted from it and tied on, and when that next changes."""
        if (top, hours) not in self._known_pieces:
            zones, pieces, later, inside = self.zones, [], math.inf, [top]
            for zone in inside:
                for child in self._tied_children(zone):
                    if zones.first_tie[child] > hours:
                        later = min(later, zones.first_tie[child])
                    elif zones.opening[child] > hours:
                        later = min(later, zones.opening[child])
                        inside.append(child)
                    else:
                        pieces.append(child)
            self._known_pieces[top, hours] = sorted(pieces), later
        return self._known_pieces[top, hours]
