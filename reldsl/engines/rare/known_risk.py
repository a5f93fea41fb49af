"""What rare outages are known to lose, from a pilot sample of them, and how much of that a run may have missed."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, pick, sums_by
from reldsl.base.names import JOINER, name_order
from reldsl.engines.core.requirements import network_size
from reldsl.engines.core.scope import Scope, gauged
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.rare.shortages import Shortages
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.model.totals import DEPARTING, EENS, HOURLY, LOLE

# From states [row, variable], steps [row] and forecast factors [row]: the rows that count [loss], and an hour's
# `HOURLY` totals [loss, total, place].
Solve: TypeAlias = Callable[[Ints, Ints, Floats], tuple[Ints, Floats]]
_LEAST_DRAWS, _USUAL_DRAWS, _PILOT_WORK = 128, 512, 5e5
_AT_ONCE = 256
# A run that expects fewer events of some size than this may well have seen none.
FEW_EVENTS = 2.0
# An outage is named if it takes at least this share of what the largest in its state does.
_NAMED_SHARE = 0.3


class Unseen:
    """The risk that a run may have missed: all of it that comes in events too large to have been seen often.

    `risk` and `size` are [entry, total], and `place` is [entry]. An event adds its size to a sum over the run.
    """

    def __init__(self, risk: Floats, size: Floats, place: Ints, places: int) -> None:
        order = np.array([np.lexsort((-column, place)) for column in size.T]).T
        self._places, self._starts = np.unique(np.sort(place), return_index=True)
        self._size, self._shape = np.take_along_axis(size, order, axis=0), (size.shape[1], places)
        running = [
            np.cumsum(part, axis=0) for part in np.split(np.take_along_axis(risk, order, axis=0), self._starts[1:])
        ]
        self._risk = np.concatenate(running)

    def after(self, count: float) -> Floats:
        """Its size [total, place] once the run has this many draws or passes."""
        found = np.zeros(self._shape)
        if len(self._places):
            found[:, self._places] = np.maximum.reduceat(
                np.minimum(self._risk, FEW_EVENTS * self._size / count), self._starts
            ).T
        return found


def holding(rows: Floats, unseen: Floats | float) -> Floats:
    """Estimates [error row, ...] whose last row holds the `unseen` risk [...], as far as the error does not already."""
    variance = ((rows[1:] - rows[0]) ** 2).sum(axis=0)
    moved = rows[0] + np.sqrt((rows[-1] - rows[0]) ** 2 + np.maximum(np.square(unseen) - variance / 4, 0.0))
    return np.concatenate([rows[:-1], moved[None]])


class Pilot(NamedTuple):
    """`states` is [draw, variable]. `steps`, `factors`, `pockets` and the `hours` that each stands for are [draw].

    A draw has an entry for each place at which it loses load. `draw` and `place` are [entry], and `values` is an
    hour's `HOURLY` totals [entry, total].
    """

    shortages: Shortages
    states: Ints
    steps: Ints
    factors: Floats
    pockets: Ints
    hours: Floats
    draw: Ints
    place: Ints
    values: Floats

    @property
    def shed(self) -> Floats:
        """MW [draw] at the first place."""
        return sums_by(self.draw, self.values[:, EENS] * (self.place == 0), len(self.steps))

    def with_departures(self) -> Floats:
        """`values` [entry, total], followed by the totals that are counted by departures."""
        variables = self.shortages.variables
        moves = variables.departure_rates(*variables.abnormal(self.states), self.steps) / HOURS_A_YEAR
        return np.hstack([self.values, self.values[:, DEPARTING] * moves[self.draw, None]])

    def outages(self, draw: int) -> tuple[Ints, Floats]:
        """The state numbers [outage] that leave this draw's pocket short, and the MW [outage] that each takes."""
        pocket, variables = self.shortages.pockets[self.pockets[draw]], self.shortages.variables
        owner = variables.owner[pocket.numbers]
        out = variables.first[owner] + self.states[draw, owner] == pocket.numbers
        return pocket.numbers[out], pocket.lost[out]

    def named(self, chosen: Flags, least: float = _NAMED_SHARE) -> tuple[str, float]:
        """The outage sets that lose most among these draws [draw], and the energy that all of these lose."""
        energy, by_set = self.shed * self.hours * chosen, dict[str, float]()
        for draw in np.flatnonzero(energy).tolist():
            numbers, lost = self.outages(draw)
            labels = map(self.shortages.variables.label, numbers[lost >= least * lost.max()].tolist())
            name = JOINER.join(sorted(labels, key=name_order))
            by_set[name] = by_set.get(name, 0.0) + energy[draw]
        return ", ".join(sorted(by_set, key=lambda name: -by_set[name])[:3]), float(energy.sum())


def take_pilot(shortages: Shortages, system: System, timeline: Timeline, solve: Solve) -> Pilot:
    """Every pocket gets some draws. They do not depend on the seed, since they only size an error."""
    random, clock = np.random.default_rng(0), timeline.clock
    count = int(
        np.clip(
            max(_USUAL_DRAWS, 2 * len(shortages)), _LEAST_DRAWS, max(_LEAST_DRAWS, _PILOT_WORK / network_size(system))
        )
    )
    shares = (shortages.shares + 1 / len(shortages)) / 2
    pockets = pick(shares, (np.arange(count) + 0.5) / count)
    states, steps = shortages.draw(random, pockets)
    factors = timeline.forecast.factors[pick(timeline.forecast.chances, random.random(count))]
    hours = shortages.variables.chances(
        *shortages.variables.abnormal(states), steps, shortages.log_density(states, steps, shares)
    )
    draws, places, entries = [], [], [np.zeros((0, len(HOURLY)))]
    for part in np.array_split(np.arange(count), -(-count // _AT_ONCE)):
        rows, values = solve(states[part], steps[part], factors[part])
        loss, place = np.nonzero(values.any(axis=1))
        draws.append(part[rows[loss]])
        places.append(place)
        entries.append(values[loss, :, place])
    hours *= clock.mean_hours[steps] / count
    found = np.concatenate(draws), np.concatenate(places), np.concatenate(entries)
    return Pilot(shortages, states, steps, factors, pockets, hours, *found)


def on_network(network: NetworkStates, scope: Scope) -> Solve:
    def solve(states: Ints, steps: Ints, factors: Floats) -> tuple[Ints, Floats]:
        """The rows [loss] and their totals [loss, total, place]."""
        rows, shed = network.losses(states, steps, factors)
        return rows, np.stack(list(scope.values(shed).values()), axis=1)

    return solve


def unvisited(shortages: Shortages, scope: Scope, drawn: float) -> Unseen:
    """For a sampler that gives this share of its draws to the pockets, along `STEADY_STATE`.

    It needs no pilot: a pocket's table gives its risk, which is put down to its buses by their load.
    """
    timeline, variables = scope.timeline, shortages.variables
    peaks = np.maximum(timeline.size * timeline.highest[timeline.column] + timeline.steady, 0.0)
    inside = sparse.csr_array(np.array([pocket.places for pocket in shortages.pockets]))
    reached = sparse.coo_array(inside.multiply(peaks) @ scope.members.T)
    pocket, load = reached.row, inside @ peaks
    energy = scope.basis.hours * shortages.risks[pocket] * reached.data / load[pocket]
    hours = scope.basis.hours * shortages.risks[pocket] / load[pocket]
    hourly = np.column_stack(
        list(gauged(any=hours, points=hours, power=energy, cost=energy * scope.price.max()).values())
    )
    repairs = np.array([variables.rate[one.numbers].max() for one in shortages.pockets]) + variables.mean_departure_rate
    risk = np.hstack([hourly, hourly[:, [*DEPARTING, LOLE]] * repairs[pocket, None] / HOURS_A_YEAR])
    return Unseen(
        risk, risk / (drawn * shortages.shares[pocket, None]), reached.col.astype(np.int64), len(scope.places)
    )
