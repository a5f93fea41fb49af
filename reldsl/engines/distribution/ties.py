"""The ways in which open ties can feed a zone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from reldsl.base.refusal import Refusal
from reldsl.model.components import Edge, limit_of

# Ways on from one tie through buses that are normally dead. They multiply where such buses form a mesh.
_MOST_WAYS = 1000
# Rated ties by number, each with its MW.
Limits = tuple[tuple[int, float], ...]


class Inlet(NamedTuple):
    """A way to feed `zone` from the zone `far`, after so many `hours`.

    It closes these `ties`, by number: several where dead buses lie between. `limits` has the MW of the rated ones.
    """

    zone: int
    far: int
    hours: float
    ties: tuple[int, ...]
    limits: Limits


def least_rating(tie: Edge, name: str) -> float:
    """A rating that follows a profile counts at its lowest."""
    most, profile = limit_of(tie, name)
    return min(tie.tie_rating, most * float(profile.levels.min()) / profile.peak if profile and most else most)


def inlets_of(ties: Sequence[Edge], zone_of: Mapping[str, int], live: int) -> list[Inlet]:
    """In the order of their zones. Zones from `live` on are normally dead, and are only passed through."""
    leaving: dict[int, list[Inlet]] = {}
    for number, tie in enumerate(ties):
        ends = zone_of[tie.from_bus], zone_of[tie.to_bus]
        for name, (far, zone) in (("rating", ends), ("reverse_rating", ends[::-1])):
            if (limit := least_rating(tie, name)) > 0 and far != zone:
                limits = ((number, limit),) if limit < math.inf else ()
                leaving.setdefault(far, []).append(Inlet(zone, far, tie.outage.switching or 0.0, (number,), limits))

    def completed(first: Inlet) -> Iterator[Inlet]:
        ways = [(first, {first.far})]
        for way, passed in ways:
            if way.zone < live:
                yield way
                continue
            for zone, _, hours, more, limits in leaving.get(way.zone, ()):
                if zone not in passed:
                    longer = Inlet(zone, way.far, max(way.hours, hours), way.ties + more, way.limits + limits)
                    ways.append((longer, passed | {way.zone}))
            if len(ways) > _MOST_WAYS:
                tie = ties[first.ties[0]]
                reason = f"too many paths lead on from {tie.key} through buses that have no supply"
                raise Refusal(reason, "close some of the open points between them, with `open no`", tie.key)

    return sorted(way for far, firsts in leaving.items() if far < live for first in firsts for way in completed(first))
