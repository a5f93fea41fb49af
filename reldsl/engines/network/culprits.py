"""The table `culprits`: each state's loss, given to the smallest sets of its outages that would cause it.

A set causes a loss if, with all else repaired, at least as much is shed at that moment. Equally small sets share it.
"""

from collections.abc import Iterator
from itertools import combinations, islice
from math import comb
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, distinct_rows, row_sums_by, sums_by
from reldsl.base.names import JOINER, name_order
from reldsl.engines.core.figures import add_estimates, descending
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.states import NetworkStates
from reldsl.model.results import Table
from reldsl.model.tolerances import ROUNDING_NOISE

ROWS_SHOWN = 100
# Up to this many outages, every subset is tried. With more, one whose repair alone lessens the loss is taken as needed.
_ALL_SUBSETS = 3
# The most sets of one size to try for a state. Beyond that, the outages that matter least are dropped in turn.
_MOST_SETS = 256
# A share of the loss by which two solutions of the same shortage may differ.
_SAME_LOSS = 1e-6
_AT_ONCE = 20_000

Outages = tuple[int, ...]


class Blame(NamedTuple):
    """For each row [entry] and each of its culprit `sets` of state numbers, that set's `share` [entry] of its loss."""

    row: Ints
    sets: list[Outages]
    share: Floats


class _Trials:
    """Solves rows again with only some of their outages. What is not an outage, such as the wind, stays as it is."""

    def __init__(self, network: NetworkStates, states: Ints, steps: Ints, factors: Floats) -> None:
        """`states` is [row, variable], and the others are [row]."""
        self._network, self._weather, self._steps, self._factors = (
            network,
            states * ~network.variables.is_outage,
            steps,
            factors,
        )
        self._moment = distinct_rows(np.column_stack([steps, factors, self._weather[:, ~network.variables.is_outage]]))[
            1
        ].tolist()
        self._known: dict[tuple[int, Outages], float] = {}

    def shed(self, trials: list[tuple[int, Outages]]) -> list[float]:
        keys = [(self._moment[row], out) for row, out in trials]
        new = iter({key: row for key, (row, _) in zip(keys, trials, strict=True) if key not in self._known}.items())
        while some := dict(islice(new, _AT_ONCE)):
            rows, sets = np.array(list(some.values())), [out for _, out in some]
            states, numbers = self._weather[rows], np.array([number for out in sets for number in out], dtype=np.int64)
            self._network.variables.put(states, np.repeat(np.arange(len(rows)), list(map(len, sets))), numbers)
            losing, shed = self._network.losses(states, self._steps[rows], self._factors[rows])
            self._known |= zip(some, sums_by(losing, shed.sum(axis=1), len(rows)).tolist(), strict=True)
        return [self._known[key] for key in keys]


def _without_each(out: Outages) -> Iterator[Outages]:
    return (out[:at] + out[at + 1 :] for at in range(len(out)))


def blame(network: NetworkStates, states: Ints, steps: Ints, factors: Floats) -> Blame:
    """For these states [row, variable], at these time steps and forecast factors [row]."""
    variables, trials = network.variables, _Trials(network, states, steps, factors)
    rows, numbers = variables.abnormal(states * variables.is_outage)
    outs = [tuple(part.tolist()) for part in np.split(numbers, np.searchsorted(rows, np.arange(1, len(states))))][
        : len(states)
    ]
    enough = [lost * (1 - _SAME_LOSS) - ROUNDING_NOISE for lost in trials.shed(list(enumerate(outs)))]
    found: dict[int, list[Outages]] = {}
    # For each row: the outages that are needed, the others, and how many of those to add next.
    open_: dict[int, tuple[Outages, Outages, int]] = {row: ((), out, 0) for row, out in enumerate(outs)}
    many = [row for row, out in enumerate(outs) if len(out) > _ALL_SUBSETS]
    while open_:
        repaired = iter(trials.shed([(row, fewer) for row in many for fewer in _without_each(outs[row])]))
        for row in many:
            left = {number: next(repaired) for number in outs[row]}
            needed = tuple(number for number in outs[row] if left[number] < enough[row])
            open_[row] = needed, tuple(sorted(set(left) - set(needed), key=lambda number: (-left[number], number))), 0
        tried = [
            (row, tuple(sorted(needed + more)))
            for row, (needed, others, size) in open_.items()
            for more in combinations(others, size)
        ]
        for (row, out), lost in zip(tried, trials.shed(tried), strict=True):
            if lost >= enough[row]:
                found.setdefault(row, []).append(out)
        open_ = {row: (needed, others, size + 1) for row, (needed, others, size) in open_.items() if row not in found}
        many = [row for row, (_, others, size) in open_.items() if comb(len(others), size) > _MOST_SETS]
        for row in many:
            outs[row] = tuple(number for number in outs[row] if number != open_[row][1][0])
    entries = [(row, out, 1 / len(found[row])) for row in sorted(found) for out in found[row]]
    return Blame(
        np.array([row for row, _, _ in entries], dtype=np.int64),
        [out for _, out, _ in entries],
        np.array([share for *_, share in entries]),
    )


def by_set(sets: list[Outages], energy: Floats) -> tuple[Ints, Floats]:
    """The distinct `sets` [set, slot], filled up with -1, and their sums [set, ...] of `energy` [entry, ...]."""
    width = max(map(len, sets), default=0)
    members = np.array([(*out, *[-1] * (width - len(out))) for out in sets], dtype=np.int64).reshape(len(sets), width)
    first, went = distinct_rows(members)
    return members[first], row_sums_by(went, energy, len(first))


def culprits_table(variables: Variables, members: Ints, shares: Floats, total: Floats, unit: str) -> Table:
    """From the sets [set, slot], their `shares` [error row, set] and the `total` [error row] that they divide up."""
    labels = [sorted(map(variables.label, numbers[numbers >= 0].tolist()), key=name_order) for numbers in members]
    by_name = sorted(range(len(labels)), key=lambda at: name_order(" ".join(labels[at])))
    shown = [by_name[at] for at in descending(shares[0, by_name])[:ROWS_SHOWN]]
    table = Table.named([JOINER.join(labels[at]) or "none" for at in shown])
    table.add("order", [len(labels[at]) for at in shown])
    shares = shares[:, shown]
    if len(shown) < len(labels):
        table.columns["name"].append("(others)")
        table.columns["order"].append(None)
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    # Both come from the same groups of draws, and each has a last row of its own.
    energy = np.concatenate([shares[:-1] * total[:-1, None], shares[-1:] * total[0], shares[:1] * total[-1]])
    add_estimates(table, "eens", energy if len(total) > 1 else energy[:1], unit)
    add_estimates(table, "share", shares)
    return table
