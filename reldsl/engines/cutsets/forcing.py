"""How terms change once an event has happened for good. Only the cut sets near the change are looked at."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from reldsl.engines.cutsets.families import Families, minimal, smaller_within
from reldsl.engines.cutsets.search import Cut
from reldsl.engines.cutsets.terms import Term, Terms, contingencies, terms_of, without_overlap


class Change(NamedTuple):
    leaving: Terms
    coming: Terms


def _change(before: Terms, after: Terms) -> Change:
    return Change(
        {cut: term for cut, term in before.items() if after.get(cut) != term},
        {cut: term for cut, term in after.items() if before.get(cut) != term},
    )


class _Neighbourhoods:
    """A term depends only on the cut sets within its own."""

    def __init__(self, cuts: Iterable[Cut]) -> None:
        self._cuts = dict.fromkeys(cuts)
        self._longest = max(map(len, self._cuts), default=0)
        self._with: dict[int, list[Cut]] = {}
        for cut in self._cuts:
            for event in cut:
                self._with.setdefault(event, []).append(cut)

    def around(self, seeds: Iterable[Cut]) -> dict[Cut, None]:
        """The known cut sets that hold one of these, and those within them and within the seeds."""
        near = dict.fromkeys(seeds)
        if () in near:
            return self._cuts
        for seed in [seed for seed in near if len(seed) < self._longest]:
            events = set(seed)
            near |= {cut: None for cut in self._with.get(seed[0], ()) if events.issubset(cut)}
        within = {smaller: None for cut in near for smaller in smaller_within(cut, self._cuts)}
        return {cut: None for cut in near if cut in self._cuts} | within


def up_to(families: Families, order: int) -> Families:
    return [[cut for cut in family if len(cut) <= order] for family in families]


def changes_of_point(
    deep: Families, order: int, events: Container[int], fault_of: Mapping[int, int]
) -> Iterator[tuple[int, Change]]:
    """For each of these events that matters to a load point, whose cut sets are known to one above `order`."""
    rests: dict[int, Families] = {}
    for stage, family in enumerate(deep):
        for cut in family:
            # An event can stand for a fault in a stuck-breaker case, and that fault must still happen.
            faults = [fault_of[event] for event in cut if event in fault_of]
            for at, event in enumerate(cut):
                if event in events and event not in faults:
                    if event not in rests:
                        rests[event] = [[] for _ in deep]
                    rests[event][stage].append(cut[:at] + cut[at + 1 :])
    stages = [dict.fromkeys(family) for family in up_to(deep, order)]
    neighbourhoods = _Neighbourhoods(cut for family in stages for cut in family)
    for event, new in rests.items():
        near = neighbourhoods.around(cut for family in new for cut in family)
        before = [[cut for cut in near if cut in family] for family in stages]
        after = [minimal(added + old) if old else added for added, old in zip(new, before, strict=True)]
        yield event, _change(terms_of(before), terms_of(after))


class Group:
    """The terms of several load points together: `each` contingency, and the loss of any of them."""

    def __init__(self, points: Iterable[Terms], final_stage: int) -> None:
        self._users: dict[Cut, Counter[Term]] = {}
        for (cut, term), count in Counter(item for terms in points for item in terms.items()).items():
            self._users.setdefault(cut, Counter())[term] = count
        self.each = contingencies((cut, term) for cut, terms in self._users.items() for term in terms)
        self.any_lost = without_overlap(self.each, final_stage)
        self._final_stage, self._neighbourhoods = final_stage, _Neighbourhoods(self.each)

    def changes(self, of_points: Sequence[Change]) -> tuple[Change, Change]:
        """To `any_lost` and to `each`."""
        leaving = Counter(item for change in of_points for item in change.leaving.items())
        coming = dict.fromkeys(item for change in of_points for item in change.coming.items())
        near = self._neighbourhoods.around(cut for cut, _ in (*leaving, *coming))
        used = ((cut, term, count) for cut in near for term, count in self._users[cut].items())
        after = contingencies([*((cut, term) for cut, term, count in used if count > leaving[cut, term]), *coming])
        any_before = {cut: self.any_lost[cut] for cut in near if cut in self.any_lost}
        each_before = {cut: self.each[cut] for cut in near}
        return _change(any_before, without_overlap(after, self._final_stage)), _change(each_before, after)
