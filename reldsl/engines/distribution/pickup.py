"""What the open ties take over after one fault, nearest zones first. Load that has been picked up stays served."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

from reldsl.engines.distribution.ties import Inlet, Limits
from reldsl.engines.distribution.zones import Zones
from reldsl.model.tolerances import ROUNDING_NOISE

# The zones from one number up to another.
Range = tuple[int, int]
# An inlet, with all the rated ties that its power passes.
Feed = tuple[Inlet, Limits]
# A range, and the hours for which it is without supply unless the repair is sooner.
Step = tuple[int, int, float]
_END = itemgetter(1)


class _Carried(NamedTuple):
    inlet: Inlet
    limits: Limits
    load: float


class Block(NamedTuple):
    """The `zones` that cannot yet be parted from each other, and those `around` them, each with the zone of its switch.

    `later` is when the first switch among them can be open.
    """

    zones: list[int]
    around: list[tuple[int, int]]
    later: float
    load: float
    has_points: bool


def block_of(zones: Zones, entry: int, hours: float) -> Block:
    inside, around, later = [(entry, -1)], [], math.inf
    for zone, came_from in inside:
        for other in (*zones.children[zone], zones.parent[zone]):
            if other < 0 or other == came_from:
                continue
            if (opening := zones.opening[switch := max(zone, other)]) <= hours:
                around.append((other, switch))
            else:
                later = min(later, opening)
                inside.append((other, zone))
    found, loads, points = [zone for zone, _ in inside], zones.load_before, zones.points_before
    load = sum(loads[zone + 1] - loads[zone] for zone in found)
    return Block(found, around, later, load, any(points[zone + 1] > points[zone] for zone in found))


class Outage:
    """The ranges that are still `out`, in order, and the `steps` of those that are back."""

    def __init__(self, out: list[Range]) -> None:
        self.out = list(out)
        self.steps: list[Step] = []

    def _first_after(self, zone: int) -> int:
        return bisect_right(self.out, zone, key=_END)

    def has(self, first: int, end: int) -> bool:
        at = self._first_after(first)
        return at < len(self.out) and self.out[at][0] < end

    def restore(self, first: int, end: int, hours: float) -> None:
        start = stop = self._first_after(first)
        left = []
        while first < end and stop < len(self.out) and self.out[stop][0] < end:
            low, high = self.out[stop]
            self.steps.append((max(low, first), min(high, end), hours))
            left += [(low, first)] * (low < first) + [(end, high)] * (end < high)
            stop += 1
        self.out[start:stop] = left

    def finished(self) -> list[Step]:
        return self.steps + [(first, end, math.inf) for first, end in self.out]

    def finished_but_for(self, first: int, end: int, hours: float) -> list[Step]:
        """The steps if only this range waits for the repair, and all else is back after so many hours."""
        steps = self.steps.copy()
        for low, high in self.out:
            if low < first:
                steps.append((low, min(high, first), hours))
            if high > end:
                steps.append((max(low, end), high, hours))
            if low < end and first < high:
                steps.append((max(low, first), min(high, end), math.inf))
        return steps


class Pickup(Outage):
    """The ties in `down` are unavailable. `tried` has the others that it relied on, in order.

    A piece is all that lies beyond one open switch below the fault. `later` is when more may become possible. It
    `is_limited` once a rating has kept some piece from being picked up whole.
    """

    def __init__(
        self, zones: Zones, out: list[Range], down: Collection[int], block_at: Callable[[int, float], Block]
    ) -> None:
        super().__init__(out)
        self._zones, self._down, self._block_at = zones, down, block_at
        self.tried: dict[int, None] = {}
        self.is_limited = False
        self._carried: list[_Carried] = []
        # What feeds the pieces that were picked up whole, and the zones that were picked up one by one.
        self._pieces: list[tuple[int, Feed]] = []
        self._single: dict[int, Feed] = {}

    def close_ties(self, pieces: list[int], top: int, hours: float) -> None:
        """All but `top` and what lies beyond it is served by now. One piece may feed another."""
        self._top, self._hours, self.later = top, hours, math.inf
        while True:
            pieces = [piece for piece in pieces if self.has(piece, self._zones.end[piece])]
            before = len(self.steps)
            pieces = [piece for piece in pieces if not self._take_whole(piece)]
            if len(self.steps) == before:
                for piece in pieces:
                    self._take_what_fits(piece)
            if len(self.steps) == before:
                return

    def _feed_of(self, zone: int) -> Feed | None:
        """None if no tie serves it."""
        whole = (feed for piece, feed in reversed(self._pieces) if piece <= zone < self._zones.end[piece])
        return self._single.get(zone) or next(whole, None)

    def _limits_behind(self, zone: int) -> Limits | None:
        """The rated ties through which it is served. None if it is not."""
        if not self._top <= zone < self._zones.end[self._top]:
            return ()
        return feed[1] if (feed := self._feed_of(zone)) else None

    def _live_inlets(self, piece: int) -> Iterator[Feed]:
        """Those that can close by now on a zone that is served."""
        for number in self._zones.inlets_beyond(piece):
            inlet = self._zones.inlets[number]
            if inlet.hours > self._hours:
                self.later = min(self.later, inlet.hours)
            elif (behind := self._limits_behind(inlet.far)) is not None and self._is_up(inlet):
                yield inlet, tuple(dict(behind + inlet.limits).items())

    def _is_up(self, inlet: Inlet) -> bool:
        if any(tie in self._down for tie in inlet.ties):
            return False
        self.tried |= dict.fromkeys(inlet.ties)
        return True

    def _room(self, limits: Limits, carried: list[_Carried]) -> float:
        """MW that can still pass all these ties."""
        left = (limit - sum(one.load for one in carried if tie in dict(one.limits)) for tie, limit in limits)
        return min(left, default=math.inf) + ROUNDING_NOISE

    def _take_whole(self, piece: int) -> bool:
        """By the tie with most room, which relieves any that feed a part of it."""
        before, end = self._zones.load_before, self._zones.end[piece]
        load, best, most = before[end] - before[piece], None, 0.0
        others = [one for one in self._carried if not piece <= one.inlet.zone < end]
        # A rated tie would have to carry what hangs on this piece as well.
        is_tapped = any(piece <= one.inlet.far < end for one in others)
        for inlet, limits in self._live_inlets(piece):
            if not limits:
                best = inlet, limits
                break
            if not is_tapped and (room := self._room(limits, others)) >= load and room > most:
                best, most = (inlet, limits), room
        if best:
            self._carried = [*others, _Carried(*best, load)]
            self._pieces.append((piece, best))
            self._single = {zone: fed for zone, fed in self._single.items() if not piece <= zone < end}
            self.restore(piece, end, self._hours)
        return best is not None

    def _take_what_fits(self, piece: int) -> None:
        """The largest tie goes first. None skips a zone, and so crosses the ground of another, until all have tried."""
        inlets = sorted(self._live_inlets(piece), key=lambda one: (-self._room(one[1], self._carried), one[0].ties))
        self.is_limited |= bool(inlets)
        for may_skip in (False, True)[len(inlets) < 2 :]:
            for inlet, limits in inlets:
                self._grow(inlet, limits, piece, may_skip)

    def _grow(self, inlet: Inlet, limits: Limits, piece: int, may_skip: bool) -> None:
        """Outwards from the tie: fewest switches away first, and then by the name of the switch."""
        zones, room = self._zones, self._room(limits, self._carried)
        taken: list[tuple[Block, int, bool]] = []
        waiting = [(0, ("", ""), inlet.zone, -1, piece)]
        while waiting and room > zones.least_load[piece] - ROUNDING_NOISE:
            distance, _, entry, origin, came_by = heappop(waiting)
            block = self._block_at(entry, self._hours)
            self.later = min(self.later, block.later)
            if is_out := self.has(entry, entry + 1):
                if block.load > room:
                    if may_skip:
                        continue
                    break
                room -= block.load
            elif not (feed := self._feed_of(entry)) or feed[0] != inlet:
                continue
            taken.append((block, origin, is_out))
            for other, switch in block.around:
                if switch != came_by and switch != piece:
                    heappush(waiting, (distance + 1, zones.by_name[switch], other, len(taken) - 1, switch))
        self._claim(taken, inlet, limits)

    def _claim(self, taken: list[tuple[Block, int, bool]], inlet: Inlet, limits: Limits) -> None:
        """Each block comes with the one that feeds it, and whether it is out.

        Those that lead to no load point are left for other ties.
        """
        before, needed, new = self._zones.load_before, set(), []
        for at, (block, origin, is_out) in reversed(list(enumerate(taken))):
            if at in needed or block.has_points:
                needed.add(origin)
                new += block.zones if is_out else []
        new.sort()
        self._single |= dict.fromkeys(new, (inlet, limits))
        self._carried.append(_Carried(inlet, limits, sum(before[zone + 1] - before[zone] for zone in new)))
        start = 0
        for at, zone in enumerate(new, 1):
            if at == len(new) or new[at] != zone + 1:
                self.restore(new[start], zone + 1, self._hours)
                start = at
