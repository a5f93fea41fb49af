"""Holds one window's outage table against the load: forwards for totals, backwards for importance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.convolution.algebra import CHANCE, DEPARTURE, NET, Rows
from reldsl.engines.convolution.chain import link_kernels, reach_of
from reldsl.engines.convolution.layout import Beside, Layout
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


class Evaluation:
    def __init__(self, layout: Layout, tails: Tails, tier_weights: TierWeights) -> None:
        self.layout, self.tails, self._tier_weights = layout, tails, tier_weights
        self._clock = layout.timeline.clock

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
        for chunk in self.layout.chunks(3 if with_rates else 1):
            weights = chunk.weights
            for boundary, found in exposures.items():
                for forecast, load in enumerate(loads[boundary]):
                    first, gap, before = self._margins(chunk, load, beyond.shape[1] - 1, with_rates)
                    at = forecast, chunk.steps
                    chance = beyond[CHANCE][first]
                    short = distance[CHANCE][first] + gap * chance
                    found.chance[at], found.short[at] = chance @ weights[CHANCE], short @ weights[CHANCE]
                    if not with_rates:
                        continue
                    moving = beyond[DEPARTURE][first]
                    found.departures[at] = moving @ weights[CHANCE] + chance @ weights[DEPARTURE]
                    short_moving = distance[DEPARTURE][first] + gap * moving
                    found.short_departures[at] = short_moving @ weights[CHANCE] + short @ weights[DEPARTURE]
                    entries = beyond[NET][first] @ weights[CHANCE] + chance @ weights[NET]
                    if before is not None:
                        entries += (chance - beyond[CHANCE][before]) @ weights[CHANCE] / self._clock.durations[0]
                    # Where load is lost in every state, the net rates cancel to rounding noise.
                    entries *= entries > CANCELLATION_NOISE * found.departures[at]
                    found.entries[at] = np.nan if self.layout.stepwise else entries

    def _terms(self, terms: StepWeights, rows: Rows, size: int) -> Iterator[tuple[Beside, _Margins, str, Floats]]:
        """Each total's weight [step] on the steps of each chunk."""
        for boundary in sorted({boundary for factors in terms.values() for boundary in factors}):
            loads = self._tier_weights.load_beyond(boundary)
            for chunk in self.layout.chunks(rows.weight_count):
                for forecast, load in enumerate(loads):
                    margins = self._margins(chunk, load, size, "lolf" in rows.names)
                    for name, factors in terms.items():
                        if boundary in factors:
                            yield chunk, margins, name, factors[boundary][forecast, chunk.steps]

    def forced(self, terms: StepWeights, rows: Rows, cut_tail: bool) -> Forced:
        """The totals [total] with each component of every block failed, and with it perfect."""
        layout, beyond, distance = self.layout, self.tails.beyond, self.tails.distance
        end = beyond.shape[1] - 1
        size = end + reach_of(layout.links)
        # Kernels on the lattice start as their steps and kinks, and are summed up afterwards.
        steps, kinks = rows.zeros(size + 1), rows.zeros(size + 1)
        beside = rows.zeros(len(layout.beside.states.outputs))
        for chunk, (first, gap, before), name, weight in self._terms(terms, rows, size):
            is_chance, within = counts_chance(name), np.minimum(first, end)
            for row, channel in rows.fed_by(name):
                mass = np.outer(weight, chunk.weights[channel])
                steps[row] += sums_by(first.ravel(), (mass if is_chance else mass * gap).ravel(), size + 1)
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
        kernels = link_kernels(layout.links, np.cumsum(steps, axis=1)[:, :size], rows, cut_tail)
        for node, kernel in zip(reversed(layout.nodes), kernels, strict=True):
            forced |= node.pull(kernel, rows)
        return forced
