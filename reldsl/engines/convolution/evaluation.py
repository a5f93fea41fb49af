"""Holds one window's outage table against the load: forwards for totals, backwards for importance."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.convolution.algebra import CHANCE, DEPARTURE, NET, Rows
from reldsl.engines.convolution.blocks import FarmTrees
from reldsl.engines.convolution.chain import convolved, link_kernels, reach_of
from reldsl.engines.convolution.layout import Beside, Layout
from reldsl.engines.convolution.stepwise import KeptTables
from reldsl.engines.convolution.tier_weights import TierWeights
from reldsl.engines.convolution.tree import Forced
from reldsl.model.tolerances import CANCELLATION_NOISE, ROUNDING_NOISE
from reldsl.model.totals import TOTALS

# For each total and tier boundary, the weight [forecast, step] of what lies beyond it.
StepWeights = dict[str, dict[int, Floats]]


def _from_the_end(values: Floats) -> Floats:
    """Sums [..., position] from each position to the end, small terms first, with a zero past the end."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


def counts_chance(name: str) -> bool:
    """Whether this total goes with the chance of a shortfall, rather than with its MW."""
    return TOTALS[name].gauge in ("any", "points")


class Tails:
    """The weight of outages from each lattice point on, and their summed distance beyond it in MW.

    Like the table, both are [weight, outage].
    """

    def __init__(self, table: Floats, step: float) -> None:
        self.table = table
        self.beyond = _from_the_end(table)
        self.distance = _from_the_end(self.beyond[:, 1:]) * step


class TableStore:
    """Remembers the last tables, since a search on the load asks for the same ones again and again."""

    def __init__(self) -> None:
        self._last: tuple[object, Tails] | None = None
        self.stepwise = KeptTables()
        self.trees: FarmTrees = {}

    def tails(self, layout: Layout, weight_count: int, cut_tail: bool) -> Tails:
        key = layout.step, cut_tail, [(link.outages, link.weights.tobytes()) for link in layout.links]
        if self._last is None or self._last[0] != key or len(self._last[1].table) < weight_count:
            self._last = key, Tails(convolved(layout.links, weight_count, cut_tail), layout.step)
        return self._last[1]


class Exposure(NamedTuple):
    """At one tier boundary: the chance of a shortfall, its MW, and hourly frequencies. Each is [forecast, step]."""

    chance: Floats
    short: Floats
    entries: Floats
    departures: Floats
    short_departures: Floats

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Exposure":
        return cls(*np.zeros((5, *shape)))

    def of(self, name: str) -> Floats:
        """The field [forecast, step] that this total adds up."""
        fields = {"hours": (self.short, self.chance), "departures": (self.short_departures, self.departures)}
        return self.entries if name == "lolf" else fields[TOTALS[name].counting][counts_chance(name)]


class _Margins(NamedTuple):
    """The first outage that loses load, and the MW that it loses. Each is [step, state beside the table].

    `first_before` is the first that lost load one step earlier too.
    """

    first: Ints
    gap: Floats
    first_before: Ints | None


def _mean(values: Floats, weights: Floats) -> Floats:
    """Sums [step] of values [step, state], under weights [state] or [step, state]."""
    means: Floats = values @ weights if weights.ndim == 1 else np.vecdot(values, weights)
    return means


class Evaluation:
    """`on_steps` is told how many more steps are done."""

    def __init__(
        self,
        layout: Layout,
        store: TableStore,
        rows: int,
        cut_tail: bool,
        tiers: TierWeights,
        on_steps: Callable[[int], None],
    ) -> None:
        self.layout, self.tails, self._tier_weights = layout, store.tails(layout, rows, cut_tail), tiers
        self._store, self._cut_tail, self._on_steps = store, cut_tail, on_steps
        self._clock = layout.timeline.clock
        self.in_window = np.zeros(len(layout.sure_supply), dtype=bool)
        self.in_window[layout.window.steps] = True

    def _chunks(self, with_rates: bool) -> Iterator[Beside]:
        layout = self.layout
        if not layout.stepwise:
            yield from layout.chunks()
            return
        # These tables cannot say how the same outages fared one step earlier.
        for tables in self._store.stepwise.of(layout.stepwise, with_rates, self._cut_tail):
            if not (own := self.in_window[tables.steps]).any():
                continue
            one = tables.of(own)
            supply = one.supply(np.arange(one.table.shape[2])) + layout.sure_supply[one.steps, None]
            yield Beside(one.steps, supply, None, one.weights())

    def _margins(self, chunk: Beside, load: Floats, size: int, with_rises: bool) -> _Margins:
        """For a chunk's steps, from the load [step] of the whole period."""
        step, top = self.layout.step, self.layout.top

        def first_loss(margin: Floats) -> Ints:
            """The first lattice point that exceeds a margin in MW, elementwise."""
            points: Floats = np.clip(np.floor((margin + ROUNDING_NOISE) / step) + 1, 0, size)
            return points.astype(np.int64)

        margin = top + chunk.supply - load[chunk.steps, None]
        first, before = first_loss(margin), None
        if with_rises and self._clock.step and chunk.previous_supply is not None:
            before = np.maximum(first_loss(top + chunk.previous_supply - load[chunk.steps - 1, None]), first)
        return _Margins(first, first * step - margin, before)

    def expose(self, exposures: dict[int, Exposure], with_rates: bool) -> None:
        """Fills in this window's steps at each boundary."""
        loads = {boundary: self._tier_weights.load_beyond(boundary) for boundary in exposures}
        beyond, distance = self.tails.beyond, self.tails.distance
        for chunk in self._chunks(with_rates):
            self._on_steps(len(chunk.steps))
            weights = chunk.weights
            for boundary, found in exposures.items():
                for forecast, load in enumerate(loads[boundary]):
                    first, gap, before = self._margins(chunk, load, beyond.shape[1] - 1, with_rates)
                    at = forecast, chunk.steps
                    chance = beyond[CHANCE][first]
                    short = distance[CHANCE][first] + gap * chance
                    found.chance[at], found.short[at] = _mean(chance, weights[CHANCE]), _mean(short, weights[CHANCE])
                    if not with_rates:
                        continue
                    moving = beyond[DEPARTURE][first]
                    found.departures[at] = _mean(moving, weights[CHANCE]) + _mean(chance, weights[DEPARTURE])
                    short_moving = distance[DEPARTURE][first] + gap * moving
                    found.short_departures[at] = _mean(short_moving, weights[CHANCE]) + _mean(short, weights[DEPARTURE])
                    if self.layout.stepwise:
                        found.entries[at] = np.nan
                        continue
                    entries = beyond[NET][first] @ weights[CHANCE] + chance @ weights[NET]
                    if before is not None:
                        entries += (chance - beyond[CHANCE][before]) @ weights[CHANCE] / self._clock.durations[0]
                    # Where load is lost in every state, the net rates cancel to rounding noise.
                    entries *= entries > CANCELLATION_NOISE * found.departures[at]
                    found.entries[at] = entries

    def _terms(self, terms: StepWeights, rows: Rows, size: int) -> Iterator[tuple[Beside, _Margins, str, Floats]]:
        """Each total's weight [step] on the steps of each chunk."""
        for boundary in sorted({boundary for factors in terms.values() for boundary in factors}):
            loads = self._tier_weights.load_beyond(boundary)
            for chunk in self._chunks(rows.weight_count > 1):
                self._on_steps(len(chunk.steps))
                for forecast, load in enumerate(loads):
                    margins = self._margins(chunk, load, size, "lolf" in rows.names)
                    for name, factors in terms.items():
                        if boundary in factors:
                            yield chunk, margins, name, factors[boundary][forecast, chunk.steps]

    def kernel_at(self, terms: StepWeights, rows: Rows, steps: Ints, supply: Floats) -> Floats:
        """The totals [total, step, state] at these steps [step], given the `supply` [step, state] of `Stepwise`."""
        self._on_steps(len(steps))
        beyond, distance, kernel = self.tails.beyond, self.tails.distance, rows.zeros(*supply.shape)
        chunk = Beside(steps, supply + self.layout.sure_supply[steps, None], None, kernel)
        for name, factors in terms.items():
            for boundary, weight in factors.items():
                for forecast, load in enumerate(self._tier_weights.load_beyond(boundary)):
                    first, gap, _ = self._margins(chunk, load, beyond.shape[1] - 1, False)
                    for row, channel in rows.fed_by(name):
                        seen = beyond[channel][first]
                        seen = seen if counts_chance(name) else distance[channel][first] + gap * seen
                        kernel[row] += weight[forecast, steps, None] * seen
        return kernel

    def forced(self, terms: StepWeights, rows: Rows) -> Forced:
        """The totals [total] with each component failed, and with it perfect, but for those of `Stepwise`."""
        layout, beyond, distance = self.layout, self.tails.beyond, self.tails.distance
        end = beyond.shape[1] - 1
        size = end + reach_of(layout.links)
        # Kernels on the lattice start as their steps and kinks, and are summed up afterwards.
        steps, kinks = rows.zeros(size + 1), rows.zeros(size + 1)
        beside = rows.zeros(len(layout.beside.states.outputs))
        for chunk, (first, gap, before), name, weight in self._terms(terms, rows, size):
            is_chance, within = counts_chance(name), np.minimum(first, end)
            for row, channel in rows.fed_by(name):
                mass = weight[:, None] * chunk.weights[channel]
                steps[row] += sums_by(first.ravel(), (mass if is_chance else mass * gap).ravel(), size + 1)
                if not layout.stepwise:
                    seen = beyond[channel][within]
                    beside[row] += weight @ (seen if is_chance else distance[channel][within] + gap * seen)
                if not is_chance:
                    kinks[row] += sums_by(first.ravel(), mass.ravel(), size + 1)
            if name == "lole" and before is not None:
                row, weight = rows.position["lolf"], weight / self._clock.durations[0]
                rises = np.outer(weight, chunk.weights[CHANCE])[before > first]
                steps[row] += sums_by(first[before > first], rises, size + 1)
                steps[row] -= sums_by(before[before > first], rises, size + 1)
                beside[row] += weight @ (beyond[CHANCE][within] - beyond[CHANCE][np.minimum(before, end)])
        steps[:, 1:] += np.cumsum(kinks, axis=1)[:, :-1] * layout.step
        forced = layout.beside.pull(beside, rows)
        kernels = link_kernels(layout.links, np.cumsum(steps, axis=1)[:, :size], rows, self._cut_tail)
        for node, kernel in zip(reversed(layout.nodes), kernels, strict=True):
            forced |= node.pull(kernel, rows)
        return forced


def kernel_at(evaluations: list[Evaluation], terms: StepWeights, rows: Rows, steps: Ints, supply: Floats) -> Floats:
    """As `Evaluation.kernel_at` [total, step, state], for steps in any of these windows."""
    kernel = rows.zeros(*supply.shape)
    for one in evaluations:
        if (own := one.in_window[steps]).any():
            kernel[:, own] = one.kernel_at(terms, rows, steps[own], supply[own])
    return kernel
