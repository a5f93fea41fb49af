"""The minimal cut sets between one node and the head of its block.

A cut set meets every path. So the search keeps the paths that it has seen, as masks of the events that break
them, and tries only sets that meet them all. A set that proves to be no cut yields a new path, which rules out
many more. Pairs of components are never tried one by one.
"""

from collections import defaultdict
from functools import cache
from heapq import heappop, heappush

from reldsl.engines.cutsets.blocks import Block
from reldsl.engines.cutsets.modes import Failures

# Events, in rising order.
Cut = tuple[int, ...]

# A step is a node visited or a path compared. Counting them, unlike a clock, refuses alike on every machine.
MOST_STEPS = 300_000_000
MOST_STEPS_A_SEARCH = 10_000_000
STEPS_A_NODE = 8
STEPS_A_CUT = 40
# Nodes in a part cut off whose proof is kept, and chains that a path goes out of its way to avoid an event.
_WORTH_KEEPING = 8
_WORTH_A_DETOUR = 2
# Comparing so many known paths takes less time than finding one.
_RECENT = 50


class TooLarge(Exception):
    """The search would not finish in a reasonable time."""


def positions(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found[::-1]


class Ground:
    """What all searches of one network share.

    `idle` events never happen, so a cut set needs at most one of them. `double` ones count as two failures.
    """

    def __init__(self, failures: Failures, idle: int) -> None:
        self.given, self.idle = failures.given, idle & ~failures.live & ~failures.given
        self.candidates = failures.live | self.idle
        self.fault_of = failures.fault_of
        self.double = sum(1 << event for event in self.fault_of)
        self.stuck_cases: dict[int, int] = {}
        for event, fault in self.fault_of.items():
            self.stuck_cases[fault] = self.stuck_cases.get(fault, 0) | 1 << event
        self.broken_by: dict[int, int] = defaultdict(int)
        for (effect, _), event in failures.effects.items():
            if bit := (1 << event) & (self.candidates | self.given):
                for element in effect:
                    self.broken_by[element] |= bit
        self.steps, self.most_steps = 0, MOST_STEPS
        # The nodes that a set of events cuts off, as a mask, and their walls: one proof serves them all.
        self.cut_off: dict[tuple[Block, int], list[tuple[int, list[int]]]] = {}

    def cut_from(self, events: list[int]) -> Cut:
        return tuple(sorted(events + [self.fault_of[event] for event in events if event in self.fault_of]))

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise TooLarge


class Search:
    """Goes one order deeper at a time, so that what it finds is minimal. `complete` once no more can exist."""

    def __init__(self, ground: Ground, block: Block, start: int) -> None:
        self._ground, self._block, self._start = ground, block, start
        self._paths: list[int] = []
        self._steps = 0
        self._walls: list[int] = []
        self._cuts_with: dict[int, list[int]] = {}
        self._found: list[int] = []
        self._allowed = ground.candidates
        self.complete = self._new_path(ground.given) is None
        self._by_order: list[list[Cut]] = [[()] if self.complete else []]

    def of_order(self, order: int) -> list[Cut]:
        while len(self._by_order) <= order and not self.complete:
            self._deepen()
        return self._by_order[order] if order < len(self._by_order) else []

    def ends_by(self, order: int) -> bool:
        """Whether it is known to have no cut set of a higher order."""
        return self.complete and len(self._by_order) <= order + 1

    def likely_cuts(self, chances: list[float], least: float, most: int) -> tuple[dict[int, float], float, int]:
        """Looks for cut sets of any order whose probability is above `least`, likeliest first, in `most` tries.

        Gives their summed probability by order, a bound on that of the others, and the tries made. A cut set breaks
        every path, so paths with no event in common bound the probability of all that can follow from a set.
        """
        ground, cuts, rest, tries = self._ground, list[tuple[int, float]](), 0.0, 0
        waiting = [(-1.0, 1.0, ground.given, self._allowed)]

        @cache
        def weighed(path: int) -> tuple[float, list[int]]:
            events = positions(path)
            return sum(chances[event] for event in events), events

        while waiting and tries < most:
            _, chance, chosen, allowed = heappop(waiting)
            paths, used, tries = [], 0, tries + 1
            bound = chance
            while bound > least and (path := self._any_path(chosen | used)) is not None:
                paths.append(weighed(path & allowed))
                bound, used = bound * min(1.0, paths[-1][0]), used | path & allowed
            if bound <= least:
                rest += bound
            elif not paths:
                cuts.append((chosen & ~ground.given, chance))
            else:
                share, events = min(paths)
                for event in sorted(events, key=lambda event: -chances[event]):
                    allowed &= ~(1 << event)
                    heappush(
                        waiting,
                        (
                            -bound * chances[event] / min(1.0, share),
                            chance * chances[event],
                            chosen | 1 << event,
                            allowed,
                        ),
                    )
        by_order: dict[int, float] = defaultdict(float)
        smaller = {mask for masks in self._cuts_with.values() for mask in masks} | {mask for mask, _ in cuts}
        for mask, chance in cuts:
            if not any(other != mask and other & mask == other for other in smaller):
                by_order[len(ground.cut_from(positions(mask)))] += chance
        return by_order, rest - sum(bound for bound, *_ in waiting), tries

    def _deepen(self) -> None:
        order, self._found, self.complete = len(self._by_order), [], True
        self._extend(self._ground.given, self._allowed, order, list(self._paths))
        cuts = []
        for mask in self._found:
            mask &= ~self._ground.given
            events = positions(mask)
            cuts.append(self._ground.cut_from(events))
            if len(events) == 1:
                self._allowed &= ~(mask | self._ground.stuck_cases.get(events[0], 0))
            for event in events:
                self._cuts_with.setdefault(event, []).append(mask)
        self._by_order.append(cuts)

    def _spend(self, steps: int) -> None:
        self._ground.spend(steps)
        self._steps += steps
        if self._steps > MOST_STEPS_A_SEARCH:
            raise TooLarge

    def _extend(self, chosen: int, allowed: int, room: int, whole: list[int]) -> None:
        """Finds the cut sets that add `room` allowed failures to `chosen`. `whole` are known paths that it leaves."""
        self._spend(STEPS_A_NODE + len(whole))
        if not all(path & allowed for path in whole):
            return
        double = self._ground.double
        if room == 1:
            self._finish(chosen, allowed & ~double, whole)
            return
        seen = len(self._paths)
        if room == 2 and allowed & double:
            self._finish(chosen, allowed & double, whole)
            allowed &= ~double
        for event in positions(self._events_to_try(chosen, allowed, room, whole)):
            whole += self._paths[seen:]
            seen, bit = len(self._paths), 1 << event
            allowed &= ~bit
            left, less = [path for path in whole if not path & bit], 2 if bit & double else 1
            self._extend(chosen | bit, allowed & ~self._barred(chosen | bit, event), room - less, left)

    def _barred(self, chosen: int, latest: int) -> int:
        """What would complete a smaller cut set, be a second idle event, or be a second case of one fault."""
        ground, fault = self._ground, self._ground.fault_of.get(latest, latest)
        barred = ground.stuck_cases.get(fault, 0) | (ground.idle if ground.idle >> latest & 1 else 0)
        unchosen = ~(chosen | sum(1 << ground.fault_of[event] for event in positions(chosen & ground.double)))
        for event in {latest, fault}:
            known = self._cuts_with.get(event, ())
            self._spend(len(known))
            for cut in known:
                if (rest := cut & unchosen).bit_count() == 1:
                    barred |= rest | ground.stuck_cases.get(rest.bit_length() - 1, 0)
        return barred

    def _events_to_try(self, chosen: int, allowed: int, room: int, whole: list[int]) -> int:
        """Those of the shortest path; none if more paths without a shared event are left than `room` can break."""
        apart, used = [], 0
        for path in sorted((path & allowed for path in whole), key=int.bit_count):
            if not path & used:
                apart.append(path)
                used |= path
        while len(apart) <= room and (found := self._new_path(chosen | used)) is not None:
            if not found & allowed:
                return 0
            apart.append(found & allowed)
            used |= found & allowed
        if len(apart) > room:
            self.complete = False
            return 0
        return min(apart, key=int.bit_count)

    def _finish(self, chosen: int, allowed: int, whole: list[int]) -> None:
        """The last event must lie on every path that is left."""
        for path in whole:
            allowed &= path
        self.complete = False
        while allowed:
            bit = allowed & -allowed
            found = self._new_path(chosen | bit, allowed if whole else 0)
            if found is not None:
                allowed &= found
                continue
            # Any event that closes the same ways out makes a cut set too.
            alike = allowed
            for wall in self._walls:
                if not wall & chosen:
                    alike &= wall
            self._spend(STEPS_A_NODE * alike.bit_count())
            self._found += [chosen | 1 << event for event in positions(alike)]
            allowed ^= alike

    def _any_path(self, out: int) -> int | None:
        """As `_new_path`, but a recent one will do."""
        for path in self._paths[-_RECENT:]:
            if not path & out:
                return path
        return self._new_path(out)

    def _new_path(self, out: int, shunned: int = 0) -> int | None:
        """A path that the events in `out` leave whole, and that meets few of `shunned`.

        None if there is none. `_walls` then has, for each way out of the part cut off, the events that close it.
        """
        ground, block, start = self._ground, self._block, self._start
        broken_by, neighbours, distance = ground.broken_by, block.suppliers, block.distance
        if (ends := broken_by[start] | broken_by[block.head]) & out:
            self._walls = [ends]
            return None
        for region, known in ground.cut_off.get((block, out), ()):
            if region >> start & 1:
                self._walls = known
                return None
        shunned &= ~broken_by[block.head]
        reached: set[int] = set()
        walls, waiting = [], [(distance[start], 0, start, broken_by[start])]
        while waiting:
            _, met, node, path = heappop(waiting)
            if node == block.head:
                self._spend(STEPS_A_NODE * len(reached))
                self._paths.append(path)
                return path
            if node in reached:
                continue
            reached.add(node)
            for other, chain in neighbours[node]:
                if other in reached:
                    continue
                if (step := broken_by[chain] | broken_by[other]) & out:
                    walls.append((other, step))
                else:
                    detour = met + _WORTH_A_DETOUR if step & shunned else met
                    heappush(waiting, (distance[other] + detour, detour, other, path | step))
        self._spend(STEPS_A_NODE * len(reached))
        self._walls = [step for other, step in walls if other not in reached]
        if len(reached) > _WORTH_KEEPING:
            ground.cut_off.setdefault((block, out), []).append((sum(1 << node for node in reached), self._walls))
        return None
