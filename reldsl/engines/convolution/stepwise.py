"""Blocks that follow profiles and have too many joint states to list. Each time step gets a table of its own.

Many steps are convolved at once, each on its own grid, and a fixed amount of work sets how fine the grids are. For the
value, outages go to the nearest point, and the table is moved so that its mean is exact. For a bound they all go one
way, and the finest grids go to the steps that carry the risk. On a coarse grid, hundreds of outages that are rounded up
add up to far more than can happen, so their sum is capped where Chernoff's bound leaves a negligible chance.

A table here is [weight, step, outage]. Its weights are the chance and, if asked for, that times the departure rate.
"""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, sums_by
from reldsl.engines.convolution.algebra import CHANCE, DEPARTURE, Rows
from reldsl.engines.convolution.chain import to_steps
from reldsl.engines.convolution.tree import Forced, Node

MOST_POINTS = 4000
# For any step, and for one that is known to matter little.
_LEAST_POINTS = {True: 24, False: 6}
# Multiplications for the tables of a year of hours: about a second. A bound gains more from them, and gets double.
WORK_A_YEAR = 3e8
# A table drops the end of its tail, once probabilities fall below this: as a rule, and where the risk is tiny.
_NEGLIGIBLE = {True: 1e-20, False: 1e-60}
# A `side` with every step at its cap. It needs no table, and shows where a fine grid could lower the upper bound.
WORST = 2
_HOURS = 8784
# The same for holding one point of a table against the load.
_LOOKUP_WORK = 150
# Numbers in the arrays of one pass over a block, so that they stay in the processor's cache.
_CHUNK_NUMBERS = 2**17
_KEPT_NUMBERS = 3e7
# MW. Where nothing can be out, any grid will do.
_LEAST_SPAN = 1e-6


class Tables(NamedTuple):
    """For some `steps` [step]: the MW with nothing out [step], the `grid` in MW [step], and the `table`.

    No outage counts for more than the `cap` in MW [step].
    """

    steps: Ints
    top: Floats
    grid: Floats
    table: Floats
    cap: Floats

    def of(self, chosen: Flags) -> "Tables":
        """For the steps in a mask [step]."""
        return Tables(self.steps[chosen], self.top[chosen], self.grid[chosen], self.table[:, chosen], self.cap[chosen])

    def supply(self, outages: Ints) -> Floats:
        """MW [step, outage] at these points [outage]."""
        return self.top[:, None] - np.minimum(self.grid[:, None] * outages, self.cap[:, None])

    def weights(self) -> Floats:
        """As `algebra` has them [weight, step, outage], with no net rate."""
        weights = np.zeros((1 if len(self.table) == 1 else 3, *self.table.shape[1:]))
        weights[::DEPARTURE] = self.table
        return weights


class _Block(NamedTuple):
    """The `entries` [entry] that it follows, its `outputs` [state, entry], and its `weights` [weight, state]."""

    entries: Ints
    outputs: Floats
    weights: Floats


class _Link(NamedTuple):
    """A block at some steps: its `shifts` [case, step] in points, and their `weights` [weight, case, step or 1].

    `top` [step] is its most MW, plus what rounding adds to its mean outage if that is to be undone.
    """

    shifts: Ints
    weights: Floats
    top: Floats


def _windows(values: Floats, starts: Ints, length: int) -> Floats:
    """Stretches [start, row, step, outage] of `values` [row, step, outage], from `starts` [start, step], or zeros."""
    rows, count, size = values.shape
    before = max(0, -int(starts.min()))
    width = before + max(size, int(starts.max()) + length)
    padded = np.zeros((rows, count, width))
    padded[:, :, before : before + size] = values
    # With each stretch as one item of raw bytes, numpy copies them three times as fast.
    every = np.ndarray((padded.size - length + 1,), f"V{length * padded.itemsize}", padded, 0, (padded.itemsize,))
    found: Floats = every[starts[:, None] + np.arange(before, padded.size, width).reshape(rows, count)].view(float)
    return found.reshape(len(starts), rows, count, length)


def _mixed(factors: Floats, stretches: Floats) -> Floats:
    """Sums [row, step, outage] of `stretches` [case, step, outage] times `factors` [row, case, step or 1]."""
    if factors.shape[2] == 1:
        return (factors[..., 0] @ stretches.reshape(len(stretches), -1)).reshape(-1, *stretches.shape[1:])
    mixed: Floats = np.ascontiguousarray(factors.transpose(2, 0, 1)) @ stretches.transpose(1, 0, 2)
    return mixed.transpose(1, 0, 2)


def _moved(values: Floats, link: _Link, sign: int, length: int, couplings: list[tuple[int, int]]) -> Floats:
    """The mean [row, step, outage] of `values` [row, step, outage], read `sign` times a block's outage further on.

    `couplings` pairs each row that is a rate with the row that the block's own rates weigh.
    """
    rows, (_, cases, count) = len(values), link.weights.shape
    factors = np.zeros((rows, cases, rows, count))
    factors[np.arange(rows), :, np.arange(rows)] = link.weights[CHANCE]
    for row, source in couplings:
        factors[row, :, source] = link.weights[-1]
    stretches = _windows(values, sign * link.shifts, length)
    return _mixed(factors.reshape(rows, -1, count), stretches.reshape(cases * rows, -1, length))


def _extended(table: Floats, link: _Link, cut_tail: bool, last: float = np.inf) -> Floats:
    """The table [weight, step, outage] with one more block. Its point `last` also takes all those beyond."""
    size = table.shape[2]
    grown = _moved(table, link, -1, size + int(link.shifts.max()), [(1, CHANCE)] * (len(table) - 1))
    if grown.shape[2] > last + 1:
        grown[:, :, int(last)] = grown[:, :, int(last) :].sum(axis=2)
        return grown[:, :, : int(last) + 1]
    matters = np.flatnonzero(grown[CHANCE, :, size:].max(axis=0) > _NEGLIGIBLE[cut_tail])
    return grown[:, :, : size + (matters[-1] + 1 if len(matters) else 0)]


def _no_outage(weight_count: int, count: int) -> Floats:
    """The table [weight, step, outage] of no block."""
    return np.repeat(np.eye(weight_count, 1)[:, None], count, axis=1)


def tidy_step(at_least: Floats) -> Floats:
    """Elementwise, the next of 1, 2, 5, 10, 20 and so on. Round capacities then lie on the grid."""
    power = 10.0 ** np.floor(np.log10(at_least))
    return np.select([power * factor >= at_least for factor in (1, 2, 5)], [power, 2 * power, 5 * power], 10 * power)


class Stepwise:
    """`shapes` is [step, entry] for the whole period, and `steps` [step] are this window's.

    `side` is that of `to_steps`. `risk` [step] is the share of the whole period's risk, if known.
    """

    def __init__(self, nodes: list[Node], shapes: Floats, steps: Ints, side: int, risk: Floats | None) -> None:
        self._nodes, self._shapes, self._steps, self._side, self._risk = nodes, shapes, steps, side, risk
        self._blocks = []
        for outputs, weights in (node.states for node in nodes):
            entries = np.flatnonzero(outputs.any(axis=0))
            self._blocks.append(_Block(entries, outputs[:, entries], weights[::DEPARTURE]))

    @cached_property
    def key(self) -> bytes:
        """The same for the same tables."""
        digest = hashlib.sha256(np.array([self._side, len(self._shapes)]).tobytes() + self._steps.tobytes())
        digest.update(self._shapes[self._steps].tobytes() + (b"" if self._risk is None else self._risk.tobytes()))
        for block in self._blocks:
            digest.update(b"".join(array.tobytes() for array in block))
        return digest.digest()

    def _spans(self, cut_tail: bool) -> tuple[Floats, Floats]:
        """Roughly the MW of outage [step] that a table covers, and how far its tail would reach past the mean."""
        whole, mean, variance, largest = np.zeros((4, self._shapes.shape[1]))
        for entries, outputs, weights in self._blocks:
            outages = (outputs.max(axis=0) - outputs)[weights[CHANCE] > 0]
            chances, most = weights[CHANCE, weights[CHANCE] > 0], outages.max(axis=0)
            whole[entries] += most
            mean[entries] += chances @ outages
            variance[entries] += chances @ (outages - chances @ outages) ** 2
            largest[entries] = np.maximum(largest[entries], outages[chances >= chances.max() / 1000].max(axis=0))
        shapes = np.abs(self._shapes[self._steps])
        rarity = -np.log(_NEGLIGIBLE[cut_tail])
        tail = np.sqrt(2 * rarity * (shapes**2 @ variance)) + rarity / 7 * (shapes * largest).max(axis=1)
        return np.maximum(np.minimum(shapes @ whole, shapes @ mean + tail), _LEAST_SPAN), np.maximum(tail, _LEAST_SPAN)

    def _caps(self, cut_tail: bool) -> tuple[Floats, Floats]:
        """For the whole period: the MW [step] with nothing out, and an outage [step] that is all but never passed."""
        rarity, shapes = -np.log(_NEGLIGIBLE[cut_tail]), self._shapes[self._steps].T.copy()
        # Any positive tilt gives a true bound, and this one is near the best.
        tilt = 1.5 * rarity / self._spans(cut_tail)[1]
        tops, whole, logs = np.zeros((3, len(self._steps)))
        for entries, outputs, weights in self._blocks:
            possible = weights[CHANCE] > 0
            megawatts = outputs[possible] @ shapes[entries]
            least = megawatts.min(axis=0)
            tops += megawatts[weights[CHANCE, possible] > _NEGLIGIBLE[cut_tail]].max(axis=0)
            whole += least
            logs += np.log(weights[CHANCE, possible] @ np.exp((least - megawatts) * tilt))
        found = np.zeros((2, len(self._shapes)))
        found[:, self._steps] = tops, np.maximum(tops - whole + np.minimum((logs + rarity) / tilt, 0.0), 0.0)
        return found[0], found[1]

    def _planned(self, cut_tail: bool) -> tuple[Floats, Floats, Floats]:
        """Each step's grid in MW [step], its points [step], and the shifts [step] that a block has on average."""
        spans, usual = self._spans(cut_tail)[0], np.abs(self._shapes[self._steps]).mean(axis=0)
        counts = np.array([(block.weights[CHANCE] > _NEGLIGIBLE[cut_tail]).sum() for block in self._blocks])
        widths = np.array([np.ptp(block.outputs @ usual[block.entries]) for block in self._blocks]) / spans.mean()
        least = _LEAST_POINTS[self._risk is None]
        choices = np.geomspace(least, MOST_POINTS, 60)
        shifts = np.minimum(counts, 1 + np.outer(choices, widths)).sum(axis=1)
        work = choices * (shifts + _LOOKUP_WORK)
        # Risk grows fast with a coarse grid's error, so even a step of little risk needs a fair share of points.
        wants = np.ones(len(self._shapes)) if self._risk is None else (self._risk / self._risk.max()) ** (1 / 3)
        scales = np.geomspace(least, MOST_POINTS * 1000, 64)
        budget = WORK_A_YEAR * (1 + abs(self._side)) * max(1.0, len(wants) / _HOURS)
        over = bisect_right(scales, budget, key=lambda scale: np.interp(scale * wants, choices, work).sum())
        points = np.clip(scales[max(0, over - 1)] * wants[self._steps], least, MOST_POINTS)
        grids = np.where(points == MOST_POINTS, tidy_step(spans / points), spans / points)
        return grids, spans / grids, np.interp(points, choices, shifts) / len(self._blocks)

    @cached_property
    def _plan(self) -> tuple[Floats, Floats, Floats]:
        """As `_planned` [step], for tables whose tails are cut."""
        return self._planned(True)

    @property
    def grid(self) -> float:
        """The coarsest, in MW."""
        return float(self._plan[0].max())

    def _chunks(self, cut_tail: bool, most_points: float = np.inf) -> Iterator[tuple[Ints, Floats]]:
        """Steps [step] whose tables are about as long, and their grids [step]."""
        grids, points, shifts = self._plan if cut_tail else self._planned(False)
        order = np.lexsort((grids, np.ceil(4 * np.log2(points))))
        sizes = np.maximum(points * shifts / _CHUNK_NUMBERS, points / most_points)[order]
        # A long table would lengthen all those of its chunk.
        kinds = np.cumsum(sizes).astype(np.int64) + np.ceil(np.log2(points[order])).astype(np.int64)
        for chunk in np.split(order, np.flatnonzero(np.diff(kinds)) + 1):
            yield self._steps[chunk], grids[chunk]

    def _link(self, block: _Block, shapes: Floats, grids: Floats, cut_tail: bool) -> _Link:
        """From `shapes` [entry, step] and `grids` [step]."""
        possible = block.weights[CHANCE] > _NEGLIGIBLE[cut_tail]
        outputs, weights = block.outputs[possible] @ shapes[block.entries], block.weights[:, possible]
        top = outputs.max(axis=0)
        exact = (top - outputs) / grids
        shifts = to_steps(exact, self._side)
        if not self._side:
            top += weights[CHANCE] @ (shifts - exact) * grids
        count, width = len(grids), int(shifts.max()) + 1
        if 2 * width >= len(shifts):
            return _Link(shifts, weights[..., None], top)
        # On a coarse grid, many states fall on one point.
        cells = (shifts * count + np.arange(count)).ravel()
        merged = [sums_by(cells, np.repeat(row, count), width * count).reshape(width, count) for row in weights]
        return _Link(np.repeat(np.arange(width)[:, None], count, axis=1), np.stack(merged), top)

    def tables(self, with_rates: bool, cut_tail: bool) -> Iterator[Tables]:
        tops, caps = self._caps(cut_tail) if self._side > 0 else np.full((2, len(self._shapes)), np.inf)
        if self._side == WORST:
            steps = self._steps
            yield Tables(steps, (tops - caps)[steps], caps[steps], _no_outage(1 + with_rates, len(steps)), caps[steps])
            return
        for steps, grids in self._chunks(cut_tail):
            last = np.ceil(caps[steps] / grids).max()
            shapes, top = self._shapes[steps].T.copy(), np.zeros(len(steps))
            table = _no_outage(1 + with_rates, len(steps))
            for block in self._blocks:
                link = self._link(block, shapes, grids, cut_tail)
                table, top = _extended(table, link, cut_tail, last), top + link.top
            yield Tables(steps, top, grids, table, caps[steps])

    def forced(self, kernel_at: Callable[[Ints, Floats], Floats], rows: Rows, cut_tail: bool) -> Forced:
        """As `link_kernels`, step by step. A state's own outage is not rounded: the kernel is read between points.

        `kernel_at` gives the kernel [total, step, outage] at some steps [step] and their supply [step, outage].
        """
        found = [rows.zeros(len(block.outputs)) for block in self._blocks]
        couplings = [(row, source) for row, source, weight in rows.couplings if weight == DEPARTURE]
        for steps, grids in self._chunks(cut_tail, _KEPT_NUMBERS / 4 / len(self._blocks)):
            shapes, tables = self._shapes[steps].T.copy(), [_no_outage(1 + bool(couplings), len(steps))]
            links = [self._link(block, shapes, grids, cut_tail) for block in self._blocks]
            for link in links:
                tables.append(_extended(tables[-1], link, cut_tail))
            places = [
                (link.top - block.outputs @ shapes[block.entries]) / grids
                for block, link in zip(self._blocks, links, strict=True)
            ]
            # A state may lie above the table's top, as well as far beyond its end.
            above = 1 - int(min(0.0, *(place.min() for place in places)))
            reach = above + int(max(place.max() for place in places)) + 2
            top, outages = np.sum([link.top for link in links], axis=0), np.arange(tables.pop().shape[2] + reach)
            kernel = kernel_at(steps, top[:, None] - grids[:, None] * (outages - above))
            for own, link, place in zip(reversed(found), reversed(links), reversed(places), strict=True):
                table = tables.pop()
                own += _between_points(kernel, table, place + above, couplings)
                kernel = _moved(kernel, link, 1, table.shape[2] + reach, couplings)
        forced: Forced = {}
        for node, own in zip(self._nodes, found, strict=True):
            forced |= node.pull(own, rows)
        return forced


def _between_points(kernel: Floats, table: Floats, places: Floats, couplings: list[tuple[int, int]]) -> Floats:
    """Totals [total, state] of a kernel [total, step, outage] over a table moved by `places` [state, step] points."""
    below = np.floor(places).astype(np.int64)
    starts, shares = np.vstack([below, below + 1]), np.vstack([below + 1 - places, places - below])
    every = np.repeat(np.arange(starts.max() + 1)[:, None], places.shape[1], axis=1)
    is_narrow = len(every) < len(starts)
    stretches = _windows(kernel, every if is_narrow else starts, table.shape[2])
    totals = np.vecdot(stretches, table[CHANCE])
    for row, source in couplings:
        totals[:, row] += np.vecdot(stretches[:, source], table[-1])
    totals = np.take_along_axis(totals, starts[:, None], axis=0) if is_narrow else totals
    summed: Floats = np.vecdot(totals, shares[:, None]).reshape(2, len(places), -1).sum(axis=0).T
    return summed


class KeptTables:
    """The latest tables, since a search on the load, or on what else is built, asks for the same ones again."""

    def __init__(self) -> None:
        self._kept: dict[tuple[bytes, bool, bool], list[Tables]] = {}

    def of(self, stepwise: Stepwise, with_rates: bool, cut_tail: bool) -> Iterator[Tables]:
        for key in ((stepwise.key, cut_tail, True), (stepwise.key, cut_tail, with_rates)):
            if key in self._kept:
                self._kept[key] = self._kept.pop(key)
                yield from self._kept[key]
                return
        made, numbers = [], 0
        for tables in stepwise.tables(with_rates, cut_tail):
            numbers += tables.table.size
            made += [tables] if numbers <= _KEPT_NUMBERS else []
            yield tables
        if numbers <= _KEPT_NUMBERS:
            self._kept[key] = made
            while sum(one.table.size for kept in self._kept.values() for one in kept) > _KEPT_NUMBERS:
                del self._kept[next(iter(self._kept))]
