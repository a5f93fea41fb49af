"""A failure-by-failure analysis that shares nothing with the engine: it searches the buses for every failure."""

import math
from collections import defaultdict
from functools import partial
from itertools import compress, product

from reldsl.base.names import name_order

SWITCHGEAR = ("switch", "breaker", "fuse")


def can_open(part, device, time, edge):
    is_ready = edge.kind in SWITCHGEAR and (edge.outage.switching or 0.0) <= time
    return edge is device or (is_ready and edge is not part)


class Plain:
    """It takes any ties without a rating, or one tie with, which picks up the nearest zones first."""

    def __init__(self, system):
        self.system, self.buses = system, {bus.name: bus for bus in system.buses}
        self.points = [bus for bus in system.buses if bus.load]
        self.sources = [bus.name for bus in system.buses if bus.source]
        self.ties = [edge for edge in system.edges if edge.normally_open]
        self.times = sorted({0.0, *(edge.outage.switching or 0.0 for edge in system.edges)})
        self.leaving = defaultdict(list)
        for edge in system.edges:
            self.leaving[edge.from_bus].append((edge, edge.to_bus))
            self.leaving[edge.to_bus].append((edge, edge.from_bus))
        self.normal = self.reach(self.sources, lambda edge, bus: not edge.normally_open)

    def reach(self, starts, passes):
        """The buses reached, each with the edge and the bus that it was reached from."""
        found, waiting = dict.fromkeys(starts), list(starts)
        for bus in waiting:
            for edge, other in self.leaving[bus]:
                if other not in found and passes(edge, other):
                    found[other] = edge, bus
                    waiting.append(other)
        return found

    def clearings(self, part, bus):
        """Each device that may clear the fault, or None for the source, with its probability."""
        left = 1.0
        while self.normal[bus]:
            edge, bus = self.normal[bus]
            if edge.kind in ("breaker", "fuse") and edge is not part:
                yield edge, left * (1 - edge.stuck)
                left *= edge.stuck
        yield None, left

    def hours_out(self, part, at, device, ties):
        """For each bus that is interrupted, the hours until switching serves it again."""
        dead = self.reach(at, lambda edge, bus: not edge.normally_open and edge is not device)
        back, carried = dict.fromkeys(dead, math.inf), set()
        for time in self.times:
            opens = partial(can_open, part, device, time)
            stuck_with = self.reach(at, lambda edge, bus, opens=opens: not edge.normally_open and not opens(edge))
            closed = [tie for tie in ties if tie.outage.switching <= time]
            free = [tie for tie in closed if min(tie.rating, tie.tie_rating) == math.inf]
            served = self.reach(
                [bus for bus in self.sources if bus not in stuck_with],
                lambda edge, bus, out=stuck_with, free=free: (
                    bus not in out and (edge in free or not edge.normally_open)
                ),
            )
            for tie in closed if len(free) < len(closed) else ():
                for far, near in ((tie.from_bus, tie.to_bus), (tie.to_bus, tie.from_bus)):
                    if far in served and near not in served and near not in stuck_with:
                        self.pick_up(near, min(tie.rating, tie.tie_rating), carried, stuck_with, opens)
            for bus in dead.keys() & {*served, *carried}:
                back[bus] = min(back[bus], time)
        return back

    def pick_up(self, start, rating, carried, barred, opens):
        """Adds to `carried` what fits, fewest switches from the tie first."""
        ring, seen = [(None, start)], set(barred)
        while ring:
            following = []
            for _, entry in sorted(ring):
                block = self.reach([entry], lambda edge, bus: not edge.normally_open and not opens(edge))
                seen.update(block)
                if sum(self.buses[bus].load for bus in carried | block.keys()) <= rating:
                    carried.update(block)
                    onward = (step for bus in block for step in self.leaving[bus] if not step[0].normally_open)
                    following += [(name_order(edge.name), bus) for edge, bus in onward if bus not in seen]
            ring = following

    def events(self):
        """(component, times a year, hours out of each load point that is interrupted)."""
        for part in self.system.components:
            if not part.can_fail or part in self.ties:
                continue
            at = [part.from_bus, part.to_bus] if hasattr(part, "to_bus") else [getattr(part, "bus", part.name)]
            if at[0] not in self.normal:
                continue
            choices = [[(tie, 1 - tie.outage.unavailability), (None, tie.outage.unavailability)] for tie in self.ties]
            choices = [[one for one in pair if one[1]] for pair in choices]
            nearest = at[-1] if self.normal[at[0]] and self.normal[at[0]][0] is part else at[0]
            for (device, chance), state in product(self.clearings(part, nearest), product(*choices)):
                if rate := part.outage.failure_rate * chance * math.prod(share for _, share in state):
                    back = self.hours_out(part, at, device, [tie for tie, _ in state if tie])
                    hit = (bus.name for bus in self.points if bus.name in back)
                    yield part, rate, {bus: min(back[bus], part.outage.repair_hours) for bus in hit}


class EverySwitching(Plain):
    """It takes any ties. At each hour it tries every state of the switchgear, and keeps the best course of events."""

    def served_by(self, closed, stuck_with):
        """The buses, or None if a loop is closed or a tie overloaded."""
        sources = [bus for bus in self.sources if bus not in stuck_with]
        fed = self.reach(sources, lambda edge, bus: edge in closed and bus not in stuck_with)
        if sum(edge.from_bus in fed and edge.to_bus in fed for edge in closed) > len(fed) - len(sources):
            return None
        beyond = {bus: self.buses[bus].load for bus in fed}
        for bus, (edge, above) in ((bus, way) for bus, way in reversed(fed.items()) if way):
            beyond[above] += beyond[bus]
            if edge.normally_open and beyond[bus] > min(edge.rating, edge.tie_rating):
                return None
        return fed

    def hours_out(self, part, at, device, ties):
        dead = self.reach(at, lambda edge, bus: not edge.normally_open and edge is not device)
        points = [bus.name for bus in self.points if bus.name in dead]

        def customer_hours(back):
            hours = {bus: min(back.get(bus, math.inf), part.outage.repair_hours) for bus in points}
            return sum(self.buses[bus].customers * hours[bus] for bus in points if is_sustained(hours[bus]))

        courses = [{}]
        for time in self.times:
            opens = partial(can_open, part, device, time)
            stuck_with = self.reach(at, lambda edge, bus, opens=opens: not edge.normally_open and not opens(edge))
            usual = [edge for edge in self.system.edges if not edge.normally_open]
            free = [edge for edge in usual if opens(edge) and {edge.from_bus, edge.to_bus} & dead.keys()]
            fixed, free = set(usual) - set(free), free + [tie for tie in ties if tie.outage.switching <= time]
            states = (fixed | set(compress(free, bits)) for bits in product((0, 1), repeat=len(free)))
            feeds = (self.served_by(closed, stuck_with) for closed in states)
            courses = [
                min((dict.fromkeys(now, time) | back for back in before), key=customer_hours)
                for now in {frozenset(fed.keys() & points) for fed in feeds if fed is not None}
                if (before := [back for back in courses if back.keys() <= now])
            ]
        return dict.fromkeys(points, math.inf) | min(courses, key=customer_hours)


def is_sustained(hours):
    return hours * 60 > 5.000001


def by_load_point(events):
    """Interruptions a year, hours a year, and momentary interruptions a year."""
    found = defaultdict(lambda: [0.0, 0.0, 0.0])
    for _, rate, out in events:
        for bus, hours in out.items():
            if is_sustained(hours):
                found[bus][0] += rate
                found[bus][1] += rate * hours
            else:
                found[bus][2] += rate
    return found
