"""Poses the question of `transfer` for one fault: the zones that only rated ties can serve, and when."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator

from reldsl.engines.distribution.pickup import Outage, Range, Step
from reldsl.engines.distribution.ties import Inlet
from reldsl.engines.distribution.transfer import Joint, Stranded, Transfer, Way, best_choice
from reldsl.engines.distribution.zones import Site, Zones, is_sustained
from reldsl.model.tolerances import RELATIVE_NOISE
from reldsl.model.topology import Groups

# Zones times stages in one question, which then takes about a hundredth of a second.
_MOST_CHOICES = 100
# A network with more zones has more questions. They must be smaller in proportion, and have only one way in.
_MANY_ZONES, _LEAST_SHARE = 1000, 0.25
# Hours. What is picked up too late to save any is still worth this, for a fault that is never repaired.
_TOO_LATE = 1e-6


class TooLarge(Exception):
    """The best choice was not found."""


def _counted(hours: float, repair: float) -> float:
    return min(hours, repair) if is_sustained(min(hours, repair)) else 0.0


class Stranding:
    """After a fault at `site` that takes so many hours to `repair`, with the ties in `down` unavailable.

    The `steps` are those of the zones that are `out`, with no rated tie. From each of the `tops`' hours on, the source
    serves all but that zone and those beyond it. `inlets` are the ones that might do better.
    """

    def __init__(
        self,
        zones: Zones,
        site: Site,
        repair: float,
        tops: list[tuple[float, int]],
        steps: list[Step],
        down: Collection[int],
    ) -> None:
        self._zones, self._site, self._repair, self._tops, self._steps = zones, site, repair, tops, sorted(steps)
        share = min(max(_MANY_ZONES / len(zones.end), _LEAST_SHARE), 1.0)
        self._most, self._most_ways = _MOST_CHOICES * share, math.inf if share == 1 else 1
        self.inlets = [
            inlet
            for inlet in (zones.inlets[number] for number in zones.inlets_beyond(tops[-1][1]))
            if not any(tie in down for tie in inlet.ties)
            and self._is_stranded(inlet.zone)
            and inlet.hours < self._back(inlet.zone)
        ]

    def _hours_out(self, zone: int, count: int = 1) -> float | None:
        """Of so many zones from this one on. None unless they are all in one step."""
        first, end, hours = self._steps[bisect_right(self._steps, (zone, math.inf)) - 1]
        return hours if first <= zone <= end - count else None

    def _back(self, zone: int) -> float:
        """The hours until it is served with no rated tie."""
        if (out := self._hours_out(zone)) is not None:
            return out
        return min((hours for hours, top in self._tops if not top <= zone < self._zones.end[top]), default=math.inf)

    def _parted_at(self, zone: int) -> float:
        """The hours until some switchgear between it and the fault is open."""
        zones, soonest = self._zones, math.inf
        # The path climbs from each end until it is above the other.
        for start, other in ((zone, self._site.low), (self._site.top, zone)):
            while start >= 0 and not start <= other < zones.end[start]:
                soonest, start = min(soonest, zones.opening[start]), zones.faster[start]
        return soonest

    def _is_stranded(self, zone: int) -> bool:
        out = self._hours_out(zone)
        return out is not None and self._parted_at(zone) < out

    def _is_among_many(self, zone: int) -> bool:
        """Whether it is in a branch that is stranded whole and is too large. That saves a search for most faults."""
        zones = self._zones
        while zone >= 0 and zones.end[zone] - zone <= self._most:
            zone = zones.parent[zone]
        if zone < 0 or zone <= self._site.low < zones.end[zone]:
            return False
        return self._parted_at(zone) < (self._hours_out(zone, zones.end[zone] - zone) or 0.0)

    def _groups(self) -> Iterator[tuple[list[int], list[Inlet]]]:
        """The zones that the inlets reach, with those inlets, in groups that have nothing to do with each other."""
        if any(self._is_among_many(inlet.zone) for inlet in self.inlets):
            raise TooLarge
        zones, joined = self._zones, Groups[int]()
        found = list(seen := dict.fromkeys(inlet.zone for inlet in self.inlets))
        for zone in found:
            if len(found) > self._most:
                raise TooLarge
            for other in filter(self._is_stranded, [zones.parent[zone], *zones.children[zone]]):
                joined.join(zone, other)
                if other not in seen:
                    seen[other] = None
                    found.append(other)
        for inlet in self.inlets:
            for other in [-1 - tie for tie, _ in inlet.limits] + [inlet.far] * (inlet.far in seen):
                joined.join(inlet.zone, other)
        found.sort(key=zones.by_name.__getitem__)
        inlets = sorted(self.inlets, key=lambda inlet: (inlet.ties, found.index(inlet.zone)))
        for group in joined.split(found):
            yield group, [inlet for inlet in inlets if inlet.zone in group]

    def _picked_up(self, group: list[int], inlets: list[Inlet]) -> Iterator[Step]:
        zones, number, repair = self._zones, {zone: at for at, zone in enumerate(group)}, self._repair
        back = {zone: self._back(zone) for zone in (*group, *(inlet.far for inlet in inlets))}
        parted = {zone: self._parted_at(zone) for zone in group}
        moments = {*back.values(), *(inlet.hours for inlet in inlets)}
        moments |= {hours for zone in group for hours in (zones.opening[zone], parted[zone])}
        earliest, latest = min(inlet.hours for inlet in inlets), max(back[zone] for zone in group)
        times = sorted(hours for hours in moments if earliest <= hours < latest)
        if len(group) * len(times) > self._most or len(inlets) > self._most_ways:
            raise TooLarge

        def stranded(zone: int) -> Stranded:
            worth, load = (before[zone + 1] - before[zone] for before in (zones.worth_before, zones.load_before))
            saved = (_counted(back[zone], repair) - _counted(hours, repair) + _TOO_LATE for hours in times)
            gains = tuple(worth * one * (hours < back[zone]) for one, hours in zip(saved, times, strict=True))
            return Stranded(load, range(bisect_left(times, parted[zone]), bisect_left(times, back[zone])), gains)

        joints = [
            Joint(number[zones.parent[zone]], number[zone], bisect_left(times, zones.opening[zone]))
            for zone in group
            if zones.parent[zone] in number
        ]
        ways = [
            Way(number[zone], number.get(far, -1), bisect_left(times, hours), bisect_left(times, back[far]), limits)
            for zone, far, hours, _, limits in inlets
        ]
        if (choice := best_choice(Transfer(tuple(map(stranded, group)), tuple(joints), tuple(ways)))) is None:
            raise TooLarge
        return ((group[at], group[at] + 1, times[stage]) for at, stage in choice)

    def _cost(self, steps: list[Step]) -> float:
        before = self._zones.worth_before
        return sum((before[end] - before[first]) * _counted(hours, self._repair) for first, end, hours in steps)

    def bettered(self, out: list[Range], steps: list[Step]) -> list[Step]:
        """These steps, unless another choice saves more. Raises `TooLarge`."""
        picked, outage = [step for group in self._groups() for step in self._picked_up(*group)], Outage(out)
        for step in sorted(picked + self._steps, key=lambda one: one[2]):
            outage.restore(*step)
        return outage.steps if self._cost(outage.steps) < self._cost(steps) * (1 - RELATIVE_NOISE) else steps
