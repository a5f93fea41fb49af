"""The ways in which faults may turn out, as arrays."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.distribution.restoration import Fault, Restoration


def _longest(groups: list[list[tuple[float, float]]]) -> Iterator[tuple[float, float]]:
    """The probability of each length of the longest interruption, from the same for groups that fare independently.

    A length of -1 stands for no interruption.
    """
    below = 0.0
    for limit in sorted({hours for own in groups for _, hours in own}):
        within = math.prod(sum(chance for chance, hours in own if hours <= limit) for own in groups)
        if limit >= 0:
            yield within - below, limit
        below = within


class CaseTable:
    """The outcomes of some faults, as arrays. Each case [case] of each group of zones has some steps [step].

    A case has its fault's number, its `outcome` and its `group`. Its `chance` is within that outcome, whose own is
    `of_outcome` [outcome]. It `is_alone` if the outcome has no other group.
    """

    def __init__(self, restoration: Restoration, faults: Iterable[tuple[int, Fault]], down: frozenset[int]) -> None:
        # Flat lists of numbers give the garbage collector nothing to look through.
        cases, steps, outcomes = list[float](), list[float](), list[float]()
        for number, fault in faults:
            for likely, groups in restoration.outcomes(fault, down):
                for group, own in enumerate(groups):
                    for chance, ranges in own:
                        cases += number, len(outcomes), group, len(groups), len(ranges), chance
                        steps += chain.from_iterable(ranges)
                outcomes.append(likely)
        *numbers, self.chance = np.array(cases, dtype=float).reshape(-1, 6).T
        self.fault, self.outcome, self.group, among, lengths = np.array(numbers, dtype=np.int64)
        self.is_alone, self.of_outcome = among == 1, np.array(outcomes, dtype=float)
        self.case = np.repeat(np.arange(len(lengths)), lengths)
        *bounds, self.hours = np.array(steps, dtype=float).reshape(-1, 3).T
        self.first, self.end = np.array(bounds, dtype=np.int64)

    def steps(self) -> tuple[Ints, Floats, Floats]:
        """The fault, the probability and the hours of each step [step]."""
        return self.fault[self.case], (self.of_outcome[self.outcome] * self.chance)[self.case], self.hours

    def longest(self, counts: Flags) -> tuple[Ints, Floats, Floats]:
        """The same [length] for each length that the longest may have, of the steps for which `counts` [step] holds."""
        hours = np.full(len(self.fault), -1.0)
        np.maximum.at(hours, self.case[counts], self.hours[counts])
        is_felt = np.bincount(self.outcome, hours >= 0)[self.outcome] > 0
        alone, shared = self.is_alone & (hours >= 0), ~self.is_alone & is_felt
        groups: dict[tuple[int, int], dict[int, list[tuple[float, float]]]] = {}
        columns = (one[shared].tolist() for one in (self.fault, self.outcome, self.group, self.chance, hours))
        for fault, outcome, group, chance, length in zip(*columns, strict=True):
            groups.setdefault((fault, outcome), {}).setdefault(group, []).append((chance, length))
        joint = [(*key, *one) for key, own in groups.items() for one in _longest(list(own.values()))]
        rows = np.column_stack((self.fault, self.outcome, self.chance, hours))[alone]
        rows = np.concatenate((rows, np.array(joint, dtype=float).reshape(-1, 4)))
        faults, outcomes, chances, lengths = rows[np.argsort(rows[:, 0], kind="stable")].T
        return faults.astype(np.int64), self.of_outcome[outcomes.astype(np.int64)] * chances, lengths
