"""The best use of rated ties after one fault: the hour at which each zone is picked up, so that most is saved.

At every hour the zones that are served can be switched radially, within the ratings. A load point stays served once it
is. One way in makes this a knapsack on a tree, for dynamic programming; several make it a mixed-integer program.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from reldsl.engines.distribution.ties import Limits
from reldsl.model.tolerances import ROUNDING_NOISE
from reldsl.model.topology import Groups

# The zones that are picked up, each with its stage.
Choice = tuple[tuple[int, int], ...]
# MW. Sums that differ by less are the same but for rounding.
_SAME_LOAD = 1e-10


class Stranded(NamedTuple):
    """A zone that only rated ties can serve, in the `stages` from when it is parted from the fault.

    `gains` [stage] is what is saved by picking it up then.
    """

    load: float
    stages: range
    gains: tuple[float, ...]


class Joint(NamedTuple):
    """Switchgear between two of them, which can be open from this `stage` on."""

    one: int
    other: int
    stage: int


class Way(NamedTuple):
    """An inlet to `zone`. It can be closed from the `stage` on, and has supply from the stage `live` on, or while the
    zone `far` is served, if that is not -1."""

    zone: int
    far: int
    stage: int
    live: int
    limits: Limits


class Transfer(NamedTuple):
    """A stage is an hour at which more switching becomes possible."""

    zones: tuple[Stranded, ...]
    joints: tuple[Joint, ...]
    ways: tuple[Way, ...]


@lru_cache(maxsize=4096)
def best_choice(transfer: Transfer) -> Choice | None:
    """None if it could not be proved best. Many faults, and the variants of a plan, pose the same question."""
    return by_tree(transfer) if len(transfer.ways) == 1 else by_program(transfer)


# MW taken, what that saves, and the bits of its zones and stages.
_Option = tuple[float, float, int]


def _unbeaten(options: list[_Option]) -> list[_Option]:
    """Those that save more than any with no more load."""
    kept, most = list[_Option](), -1.0
    for option in sorted(options):
        if option[1] > most:
            if kept and option[0] - kept[-1][0] < _SAME_LOAD:
                kept.pop()
            kept.append(option)
            most = option[1]
    return kept


def by_tree(transfer: Transfer) -> Choice:
    """With one way in."""
    zones, (way,) = transfer.zones, transfer.ways
    room = min((limit for _, limit in way.limits), default=math.inf) + ROUNDING_NOISE
    around: list[list[tuple[int, int]]] = [[] for _ in zones]
    for one, other, stage in transfer.joints:
        around[one].append((other, stage))
        around[other].append((one, stage))

    @cache
    def served(zone: int, before: int, stage: int) -> list[_Option]:
        """For this zone, picked up at this stage, and all that lies beyond it."""
        if stage not in zones[zone].stages or zones[zone].load > room:
            return []
        options: list[_Option] = [(zones[zone].load, zones[zone].gains[stage], 1 << stage * len(zones) + zone)]
        branches = [
            (served if opens > stage else perhaps)(other, zone, stage)
            for other, opens in around[zone]
            if other != before
        ]
        for branch in sorted(branches, key=len, reverse=True):
            options = _unbeaten(
                [
                    (a + b, one + other, how | more)
                    for b, other, more in branch
                    for a, one, how in options
                    if a + b <= room
                ]
            )
        return options

    @cache
    def perhaps(zone: int, before: int, stage: int) -> list[_Option]:
        """The same if it may also be picked up later, or never."""
        if stage >= zones[zone].stages.stop:
            return [(0.0, 0.0, 0)]
        return _unbeaten(served(zone, before, stage) + perhaps(zone, before, stage + 1))

    bits = perhaps(way.zone, -1, max(way.stage, way.live))[-1][2]
    return tuple(divmod(bit, len(zones))[::-1] for bit in range(bits.bit_length()) if bits >> bit & 1)


class _Arc(NamedTuple):
    """It may feed a block of zones from another, or from a source if `tail` is None. Blocks are (stage, zone)."""

    tail: tuple[int, int] | None
    head: tuple[int, int]
    limits: Limits


def _blocks(transfer: Transfer) -> dict[tuple[int, int], tuple[int, int]]:
    """For each stage and zone, that stage and the first of the zones from which it cannot be parted by then."""
    places = [(stage, zone) for zone, one in enumerate(transfer.zones) for stage in one.stages]
    rigid = Groups(((stage, one), (stage, other)) for one, other, opens in transfer.joints for stage in range(opens))
    return {place: group[0] for group in rigid.split(places) for place in group}


def _arcs(transfer: Transfer, block: dict[tuple[int, int], tuple[int, int]]) -> Iterator[_Arc]:
    for stage in range(len(transfer.zones[0].gains)):
        for one, other, opens in transfer.joints:
            if opens <= stage and (stage, one) in block and (stage, other) in block:
                yield _Arc(block[stage, one], block[stage, other], ())
                yield _Arc(block[stage, other], block[stage, one], ())
        for zone, far, closes, live, limits in transfer.ways:
            if closes <= stage and (stage, zone) in block and (live <= stage or (stage, far) in block):
                yield _Arc(None if live <= stage else block[stage, far], block[stage, zone], limits)


def by_program(transfer: Transfer) -> Choice | None:
    """Each arc is closed or not, and has a flow. A block is served by one closed arc at most."""
    from reldsl.engines.network.solver import Program, Unsolved, solve

    zones, block = transfer.zones, _blocks(transfer)
    arcs = [arc for arc in _arcs(transfer, block) if arc.tail != arc.head]
    if not arcs:
        return ()
    into, out = ({one: np.array([arc[end] == one for arc in arcs], float) for one in block.values()} for end in (1, 0))
    unit, none = max(sum(zone.load for zone in zones), 1.0), np.zeros(len(arcs))
    rows, saved = list[tuple[list[Any], float, float]](), none.copy()
    # A row has the arcs' closings and then their flows. First, what a block takes if it is served.
    for one in into:
        members = [zones[zone] for (stage, zone), of in block.items() if of == one]
        rows += [
            ([into[one], none], 0, 1),
            ([-sum(zone.load for zone in members) * into[one], into[one] - out[one]], 0, 0),
        ]
    # Only a closed arc has a flow, and only one from a block that is served is closed.
    for at, arc in enumerate(arcs):
        own = np.eye(1, len(arcs), at)[0]
        rows.append(([-unit * own, own], -np.inf, 0))
        rows += [([own - into[arc.tail], none], -np.inf, 0)] if arc.tail else []
    for stage, (tie, limit) in dict.fromkeys((arc.head[0], one) for arc in arcs for one in arc.limits):
        passing = [arc.head[0] == stage and tie in dict(arc.limits) for arc in arcs]
        rows.append(([none, passing], 0, limit + ROUNDING_NOISE))
    # A load point stays served, and each stage saves the hours until the next.
    for number, zone in enumerate(zones):
        for now, then in pairwise(zone.stages if any(zone.gains) else ()):
            rows.append(([into[block[now, number]] - into[block[then, number]], none], -np.inf, 0))
        for stage in zone.stages:
            saved += (zone.gains[stage] - (*zone.gains, 0.0)[stage + 1]) * into[block[stage, number]]
    matrix, low, high = (np.array(part, float) for part in zip(*rows, strict=True))
    cost, most = np.append(-saved / max(saved.max(), ROUNDING_NOISE), none), np.repeat([1, unit], len(arcs))
    try:
        found = solve(
            Program(cost, 0 * most, most, matrix.reshape(len(rows), -1), low, high), np.arange(len(most)) < len(arcs)
        )
    except Unsolved:
        return None
    # A ring of zones with no load could seem to feed itself.
    closed = [arc for arc, value in zip(arcs, found.values, strict=False) if value > 0.5]
    live: set[tuple[int, int] | None] = {None}
    while more := {arc.head for arc in closed if arc.tail in live} - live:
        live |= more
    first = {zone: stage for stage, zone in sorted(block, reverse=True) if block[stage, zone] in live}
    return tuple(first.items()) if found.gap <= ROUNDING_NOISE else None
