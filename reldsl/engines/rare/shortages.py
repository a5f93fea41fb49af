"""Draws of states in which some pocket is short, in proportion to their probability times that shortage.

For each pocket, `tables[m][point]` is the mean shortage if the members up to m have lost that many points of MW. The
members are then drawn one by one, each given those before. The density of a draw is a sum over the pockets that it
leaves short, so pockets may overlap. Rounding to the lattice changes how often a state is drawn, and never its weight.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, cached_rows, sums_by
from reldsl.engines.core.plant import Plant
from reldsl.engines.core.variables import draw_states
from reldsl.engines.rare.pockets import Pocket
from reldsl.model.tolerances import ROUNDING_NOISE, WHOLE_NOISE

# Up to this many members, MW are rounded down, so that a state that is just served never counts as short.
_FEW_MEMBERS = 32
_POINTS_FOR_FEW, _POINTS_FOR_MANY = 256, 1024
# Added to a point to say that an outage on the boundary is among those counted.
_ON_BORDER = 1 << 24
# Any shortage counts as at least this share of the pocket's load, since hours of loss matter as well as energy.
_LEAST_SHORTAGE = 0.1
# The worst pockets get time steps of their own, of which this share is plain.
_TIMED_POCKETS, _PLAIN_STEPS = 24, 0.3
_SAMPLED_STEPS, _PEAK_STEPS = 200, 6
# What a pocket counts for that has no load of the place asked about.
_ELSEWHERE = 0.01


class _Table(NamedTuple):
    """One pocket's. `points` and `chances` are [member, state], and `means` is [member, point]."""

    pocket: Pocket
    members: Ints
    points: Ints
    chances: Floats
    means: Floats
    megawatts: float
    risk: float


def _some_steps(plant: Plant) -> tuple[Ints, Floats]:
    """Time steps [step] that stand for all, and their shares [step]: some spread evenly, and the peaks."""
    clock, columns = plant.timeline.clock, np.unique(plant.timeline.column)
    count, shares = len(plant.shapes), clock.durations / clock.hours
    if count <= _SAMPLED_STEPS:
        return np.arange(count), shares
    negated = np.empty((len(columns), count))
    for part in cached_rows(plant.shapes):
        np.negative(plant.shapes[part].T[columns], out=negated[:, part])
    peaks = np.column_stack([np.argpartition(one, _PEAK_STEPS)[:_PEAK_STEPS].copy() for one in negated]).ravel()
    even = np.random.default_rng(0).choice(count, _SAMPLED_STEPS, replace=False)
    return np.append(peaks, even), np.append(shares[peaks], shares[even] / shares[even].sum())


def _mean_shortage(lacking: Floats, weights: Floats, lost: Floats, least: float) -> Floats:
    """Of `lost` [point] plus one of `lacking` [case], over `weights` [case]. A shortage counts `least` more."""
    order = np.argsort(-lacking)
    share, moment = (np.append(0.0, np.cumsum(part[order])) for part in (weights, weights * lacking))
    short = np.searchsorted(-lacking[order], lost - ROUNDING_NOISE)
    return np.asarray(np.maximum(moment[short] + share[short] * (lost + least), 0.0))


class Shortages:
    """`chances` [state number] may differ from the true ones. `focus` [place] is what the figures are wanted for.

    `risks` [pocket] is about each one's mean shortage in MW, and `shares` [pocket] how often to draw it.
    """

    def __init__(self, plant: Plant, pockets: Sequence[Pocket], chances: Floats, focus: Flags | None = None) -> None:
        self.variables, self._chances = plant.variables, chances
        steps, shares = _some_steps(plant)
        shapes, weights = plant.shapes[steps], np.outer(plant.timeline.forecast.chances, shares).ravel()
        made = (
            self._table(pocket, shapes, plant.timeline.forecast.factors, weights)
            for pocket in pockets
            if len(pocket.numbers)
        )
        tables = [table for table in made if table.risk > 0]
        self.pockets = [table.pocket for table in tables]
        if tables:
            risks = np.array([table.risk for table in tables])
            worth = risks * [
                1.0 if focus is None or (focus & pocket.places).any() else _ELSEWHERE for pocket in self.pockets
            ]
            self.shares: Floats = (worth / worth.sum() + np.sqrt(worth) / np.sqrt(worth).sum()) / 2
            self.risks = risks
            self._lay_out(tables)
            self._time(plant, tables)

    def __len__(self) -> int:
        return len(self.pockets)

    def _table(self, pocket: Pocket, shapes: Floats, factors: Floats, weights: Floats) -> _Table:
        """`shapes` is [step, shape], `factors` [forecast], and `weights` [forecast and step]."""
        variables, owners = self.variables, self.variables.owner[pocket.numbers]
        members = np.array(list(dict.fromkeys(owners.tolist())))
        states = np.arange(variables.sizes[members].max())
        numbers = np.minimum(variables.first[members, None] + states, len(variables.share) - 1)
        exists = states < variables.sizes[members, None]
        lost, chances = (
            sums_by(pocket.numbers, pocket.lost, len(variables.share))[numbers] * exists,
            self._chances[numbers] * exists,
        )
        load = np.outer(factors, shapes @ pocket.load)
        lacking = (load - shapes @ pocket.supply + pocket.steady).ravel()
        few = len(members) <= _FEW_MEMBERS
        top = _POINTS_FOR_FEW if few else _POINTS_FOR_MANY
        megawatts = float(lost.max(axis=1).sum()) / top
        points = np.floor(lost / megawatts + (WHOLE_NOISE if few else 0.5)).astype(np.int64)
        bordering = len(set(owners[: pocket.bordering].tolist()))
        points[:bordering] = np.maximum(points[:bordering], lost[:bordering] > 0)
        lattice = np.arange(top + 1)
        mean = _mean_shortage(lacking, weights, lattice.astype(float) * megawatts, _LEAST_SHORTAGE * float(load.max()))
        # What is lost with nothing out is not rare.
        mean, means = np.maximum(mean - mean[0], 0.0), np.empty((len(members), top + 1))
        for member in reversed(range(len(members))):
            if member == bordering - 1:
                mean[0] = 0.0
            means[member] = mean
            mean = chances[member] @ mean.take(lattice + points[member, :, None], mode="clip")
        return _Table(pocket, members, points, chances, means, megawatts, float(mean[0]))

    def _lay_out(self, tables: list[_Table]) -> None:
        """All pockets' members go end to end, so that a batch can draw from all at once."""
        variables, width = self.variables, max(table.points.shape[1] for table in tables)
        self._count = np.array([len(table.members) for table in tables])
        self._first, self._members = (
            np.cumsum(self._count) - self._count,
            np.concatenate([table.members for table in tables]),
        )
        self._top = np.array([table.means.shape[1] - 1 for table in tables])
        self._points, self._own_chances = (
            np.zeros((len(self._members), width), dtype=np.int64),
            np.zeros((len(self._members), width)),
        )
        for first, (_, members, points, chances, *_) in zip(self._first, tables, strict=True):
            self._points[first : first + len(members), : points.shape[1]] = points
            self._own_chances[first : first + len(members), : points.shape[1]] = chances
        lengths = np.repeat(self._top + 1, self._count)
        self._means, self._start = (
            np.concatenate([table.means.ravel() for table in tables]),
            np.cumsum(lengths) - lengths,
        )
        self._needs_border = np.array([table.pocket.bordering > 0 for table in tables])
        border = np.concatenate(
            [np.isin(one.members, variables.owner[one.pocket.numbers[: one.pocket.bordering]]) for one in tables]
        )
        slot, state = np.nonzero(self._points)
        cells = variables.first[self._members[slot]] + state, np.repeat(np.arange(len(tables)), self._count)[slot]
        points = self._points[slot, state] + _ON_BORDER * border[slot]
        self._points_of = sparse.csr_array((points, cells), shape=(len(variables.share), len(tables)))

    def _time(self, plant: Plant, tables: list[_Table]) -> None:
        """The chances of the time steps [timing, step]. The last serves every pocket with none of its own."""
        clock, timed = plant.timeline.clock, np.argsort(-self.shares, kind="stable")[:_TIMED_POCKETS]
        plain, highest = clock.durations / clock.hours, plant.timeline.forecast.factors.max()
        timed = timed[: len(timed) * (len(plain) > 1)]
        needs = [tables[at].pocket.load * highest - tables[at].pocket.supply for at in timed]
        # Each row holds what its pocket lacks, and is then overwritten: fresh memory costs more than the sums.
        self._step_chances = np.array([*needs, np.zeros(plant.shapes.shape[1])]) @ plant.shapes.T
        for at, row in zip(timed.tolist(), self._step_chances, strict=False):
            pocket, _, points, chances, means, megawatts, _ = tables[at]
            table = np.eye(1, means.shape[1])[0]
            for own, chance in zip(points, chances, strict=True):
                reached = np.minimum(np.arange(len(table)) + own[:, None], len(table) - 1)
                table = sums_by(reached.ravel(), np.outer(chance, table).ravel(), len(table))
            row += pocket.steady
            beyond = np.append(np.cumsum(table[:0:-1])[::-1], 0.0)
            short = plain * beyond[np.clip((ROUNDING_NOISE - row) / megawatts, 0, len(table) - 1).astype(np.int64)]
            row[:] = _PLAIN_STEPS * plain + (1 - _PLAIN_STEPS) * (short / short.sum() if short.any() else plain)
        self._step_chances[-1] = self._step_chances[:-1].mean(axis=0) if len(timed) else plain
        self._timing = np.full(len(tables), len(timed))
        self._timing[timed] = np.arange(len(timed))
        self._step_ends = np.cumsum(self._step_chances, axis=1)

    def draw(self, random: np.random.Generator, pockets: Ints) -> tuple[Ints, Ints]:
        """States [draw, variable] and time steps [draw] in which these pockets [draw] are short."""
        states = draw_states(self.variables, self._chances[None], np.zeros_like(pockets), random)
        rows, point = np.arange(len(pockets)), np.zeros_like(pockets)
        points, chances, counts = self._points.T.copy(), self._own_chances.T.copy(), self._count[pockets]
        for done, count in pairwise([0, *np.unique(counts).tolist()]):
            going = counts[rows] >= count
            rows, point = rows[going], point[going]
            first, top = self._first[pockets[rows]], self._top[pockets[rows]]
            for slot in first + np.arange(done, count)[:, None]:
                # These are [state, row].
                reached = np.minimum(point + points.take(slot, axis=1), top)
                ends = np.array([*accumulate(chances.take(slot, axis=1) * self._means[self._start[slot] + reached])])
                state = (ends <= random.random(len(rows)) * ends[-1]).sum(axis=0)
                states[rows, self._members[slot]], point = state, reached[state, np.arange(len(rows))]
        steps, luck, timing = np.zeros_like(pockets), random.random(len(pockets)), self._timing[pockets]
        for own in np.unique(timing).tolist():
            steps[timing == own] = np.searchsorted(self._step_ends[own, :-1], luck[timing == own], side="right")
        return states, steps

    def log_density(self, states: Ints, steps: Ints, shares: Floats) -> Floats:
        """Of these states [draw, variable] at these steps [draw], where pockets are drawn by `shares` [pocket]."""
        variables, count = self.variables, len(states)
        rows, numbers = variables.abnormal(states)
        out = sparse.csr_array(
            (np.ones(len(rows), dtype=np.int64), (rows, numbers)), shape=(count, len(variables.share))
        )
        lost = (out @ self._points_of).tocoo()
        draw, pocket, (on_border, point) = lost.row, lost.col, np.divmod(lost.data, _ON_BORDER)
        mean = self._means[self._start[self._first + self._count - 1][pocket] + np.minimum(point, self._top[pocket])]
        mean *= (shares / self.risks)[pocket] * ((on_border > 0) | ~self._needs_border[pocket])
        mean *= self._step_chances[self._timing[pocket], steps[draw]]
        with np.errstate(divide="ignore"):
            logs = np.log(self._chances)
            odds = logs - logs[variables.first][variables.owner]
            return (
                np.log(sums_by(draw, mean, count))
                + sums_by(rows, odds[numbers], count)
                + float(logs[variables.first].sum())
            )
