"""A sample of the losses of a run, kept so that `culprits` can be worked out for them at its end.

It is a priority sample: a loss has its energy over a uniform number as its priority, and the highest are kept. Any
number of the highest then gives unbiased sums, if each counts for at least the priority of the first one left out.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, ratio
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.totals import mean_with_error
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Tally
from reldsl.engines.network.culprits import blame, by_set, culprits_table
from reldsl.engines.network.states import NetworkStates
from reldsl.model.results import Table

KEPT = 8192
# The names of such samples in a tally. A simulation's second is by hours, for the table of limits.
SAMPLES = ("suspects", "strained")
_KEPT_STATES = 5e5
# Enumeration blames losses until the rest are each below this share of its energy.
_NEGLIGIBLE = 1e-7
_ALWAYS_BLAMED = 2000
# An error in its shares that it need not mention.
_UNMENTIONED = 1e-4
NO_CULPRITS = "The table culprits is left out: this run is from a checkpoint that release 0.1.0 wrote without it."
# Solves times the size of the network that blame may take after any run, and the fewest losses to blame.
_WORK, _LEAST_BLAMED = 2e5, 64
# The share of the run's own solves that may be spent on top of that.
_SHARE_OF_RUN = 0.1
# The columns of `suspects`. State numbers follow, filled up with -1.
_PRIORITY, _ENERGY, _GROUP, _STEP, _FACTOR, COLUMNS = range(6)


class Sample(NamedTuple):
    """`states` is [suspect, variable], and the rest are [suspect]. Each stands for losses of these `sizes`."""

    states: Ints
    steps: Ints
    factors: Floats
    groups: Ints
    sizes: Floats


def sample_of(variables: Variables, kept: Floats, count: int) -> Sample:
    """The first `count` suspects [suspect, column]."""
    numbers, (groups, steps) = kept[:count, COLUMNS:].astype(np.int64), kept[:count, [_GROUP, _STEP]].astype(np.int64).T
    sizes = np.maximum(kept[:count, _ENERGY], kept[count, _PRIORITY] if count < len(kept) else 0.0)
    states, (rows, slots) = variables.normal_states(count), np.nonzero(numbers >= 0)
    variables.put(states, rows, numbers[rows, slots])
    return Sample(states, steps, kept[:count, _FACTOR], groups, sizes)


def most_kept(variables: Variables) -> int:
    """Fewer for a simulation of many variables, whose every loss has many outages to go through."""
    return min(KEPT, max(2 * _LEAST_BLAMED, int(_KEPT_STATES / (len(variables) + 1))))


def highest(energy: Floats, luck: Floats, most: int | None = None) -> Ints:
    """Which [suspect] of these losses [loss] are worth keeping."""
    return np.argsort(-energy / luck, kind="stable")[: most or KEPT]


def suspects(
    variables: Variables, states: Ints, steps: Ints, factors: Floats, energy: Floats, group: Ints, luck: Floats
) -> Floats:
    """As an array [suspect, column]. `states` is [loss, variable], and the others are [loss]; `luck` is uniform."""
    rows, numbers = variables.abnormal(states)
    counts = np.bincount(rows, minlength=len(states))
    members = np.full((len(states), counts.max(initial=0)), -1.0)
    members[rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]] = numbers
    return np.column_stack([energy / luck, energy, group, steps, factors, members])


def merged(*parts: Floats, most: int | None = None) -> Floats:
    """The highest [suspect, column] of several such arrays."""
    width = max(part.shape[1] for part in parts)
    whole = np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=-1) for part in parts])
    return whole[np.argsort(-whole[:, _PRIORITY], kind="stable")[: most or KEPT]]


def fold_suspects(tally: Tally, batch: Tally, most: int | None = None) -> None:
    for name in SAMPLES:
        if (new := batch.pop(name, None)) is not None:
            tally[name] = merged(tally.get(name, new[:0]), new, most=most)


def _blamed(network: NetworkStates, kept: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """From the first `count` suspects [suspect, column].

    Gives the culprits [set, slot], their energy [set, group], and the energy [suspect] that each stands for.
    """
    states, steps, factors, groups, energy = sample_of(network.variables, kept, count)
    found = blame(network, states, steps, factors)
    in_group = groups[found.row, None] == np.arange(GROUPS)
    return *by_set(found.sets, (energy[found.row] * found.share)[:, None] * in_group), energy


def _affordable(network: NetworkStates, kept: Floats, solves: float, work: float) -> int:
    """How many of the suspects [suspect, column] to blame, after a run of about so many `solves`."""
    spent = np.cumsum((kept[:, COLUMNS:] >= 0).sum(axis=1) + 2)
    count = int(np.searchsorted(spent, work / network_size(network.system) + _SHARE_OF_RUN * solves))
    return min(max(_LEAST_BLAMED, count), len(kept), KEPT - 1)


def sampled_culprits(
    network: NetworkStates, kept: Floats, solves: float, total: Floats, unit: str, most: int | None = None
) -> Table:
    """From the suspects [suspect, column] of a Monte Carlo run that kept the `most`, and its `eens` [error row]."""
    members, sums, energy = _blamed(network, kept, min(_affordable(network, kept, solves, _WORK), (most or KEPT) - 1))
    shares = mean_with_error(sums.T, np.ones(GROUPS))
    shares = ratio(shares, shares.sum(axis=1, keepdims=True) + 0 * shares)
    # One more loss of the usual size, for a set that was seen seldom.
    one_more = (energy @ energy / energy.sum() ** 2 if len(energy) else 0.0) * (1 - shares[:1])
    return culprits_table(network.variables, members, np.concatenate([shares, shares[:1] + one_more]), total, unit)


def enumerated_culprits(
    network: NetworkStates, kept: Floats, solves: float, total: Floats, unit: str
) -> tuple[Table, list[str]]:
    """The same [suspect, column] for an enumeration, with a note if too many losses matter for all to be blamed."""
    count = min(
        _affordable(network, kept, solves, 10 * _WORK), int((kept[:, _PRIORITY] > _NEGLIGIBLE * total[0]).sum())
    )
    count = len(kept) if len(kept) <= _ALWAYS_BLAMED else count
    members, sums, energy = _blamed(network, kept, count)
    table = culprits_table(
        network.variables, members, ratio(sums.sum(axis=1), np.full(len(sums), sums.sum()))[None], total, unit
    )
    # Two standard errors of a priority sample's share, at the most.
    error = float(np.sqrt(energy @ (energy - kept[:count, _ENERGY])) / energy.sum()) if count else 0.0
    return table, [f"culprits rests on a sample of the smaller losses: its shares are good to {error:.2%}."] * (
        error > _UNMENTIONED
    )
