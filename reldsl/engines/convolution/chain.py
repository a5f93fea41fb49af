"""The capacity outage table: blocks convolved one after another on an even lattice of MW."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.convolution.algebra import CHANCE, Rows
from reldsl.model.tolerances import WHOLE_NOISE

# A long table may drop the end of its tail, once probabilities fall below this.
NEGLIGIBLE = 1e-30
LONG_TABLE = 20_000
_KEPT_BYTES = 100e6


class Link(NamedTuple):
    """A block on the lattice: each state's outage in lattice steps, and its weights [weight, state]."""

    outages: list[int]
    weights: Floats


def to_steps(exact: Floats, side: int) -> Ints:
    """Elementwise, whole lattice steps. `side` is 0 for the nearest, 1 to overstate outages, -1 to understate them."""
    steps = np.rint(exact) if side == 0 else np.ceil(exact - WHOLE_NOISE) if side > 0 else np.floor(exact + WHOLE_NOISE)
    return steps.astype(np.int64)


def extended(table: Floats, link: Link, cut_tail: bool) -> Floats:
    """The table [weight, outage] with one more block. Every term is a sum of products, so nothing cancels."""
    count, size = table.shape
    states = [state for state in zip(link.outages, link.weights.T.tolist(), strict=True) if state[1][CHANCE] > 0]
    grown = np.zeros((count, size + max(outage for outage, _ in states)))
    for number, (outage, weights) in enumerate(states):
        part = grown[:, outage : outage + size]
        if number == 0:
            np.multiply(table, weights[CHANCE], out=part)
        else:
            part += table * weights[CHANCE]
        for row in range(1, count):
            if weights[row]:
                part[row] += table[CHANCE] * weights[row]
    if cut_tail and size > LONG_TABLE:
        matters = np.flatnonzero(grown[CHANCE, size:] > NEGLIGIBLE)
        return grown[:, : size + (matters[-1] + 1 if len(matters) else 0)]
    return grown


def convolved(links: list[Link], weight_count: int, cut_tail: bool) -> Floats:
    """The capacity outage table [weight, outage] of these blocks."""
    table = np.eye(weight_count, 1)
    for link in links:
        table = extended(table, link, cut_tail)
    return table


def _tables_backwards(links: list[Link], table: Floats, final_size: int, cut_tail: bool) -> Iterator[Floats]:
    """The table [weight, outage] before each link, last link first. A few are kept, and give the rest again."""
    if len(links) * final_size * len(table) * 8 <= _KEPT_BYTES or len(links) <= 8:
        tables = [table]
        for link in links[:-1]:
            tables.append(extended(tables[-1], link, cut_tail))
        yield from reversed(tables[: len(links)])
        return
    stretch = math.ceil(len(links) / max(4, min(math.isqrt(len(links)), _KEPT_BYTES // (final_size * len(table) * 8))))
    starts = [table]
    for position, link in enumerate(links[: (len(links) - 1) // stretch * stretch], 1):
        table = extended(table, link, cut_tail)
        if position % stretch == 0:
            starts.append(table)
    while starts:
        first = (len(starts) - 1) * stretch
        yield from _tables_backwards(links[first : first + stretch], starts.pop(), final_size, cut_tail)


def reach_of(links: list[Link]) -> int:
    """How far past the table's end a kernel must go for any one block to be forced out."""
    return max((max(link.outages) for link in links), default=0)


def link_kernels(links: list[Link], kernel: Floats, rows: Rows, cut_tail: bool) -> Iterator[Floats]:
    """Each block's own kernel [total, state], last block first, from the kernel [total, outage] on the whole table.

    The table of the blocks before it meets the kernel averaged over the blocks after it. One pass in each direction
    serves every block, and no block is ever divided out.
    """
    reach = reach_of(links)
    before = _tables_backwards(links, np.eye(rows.weight_count, 1), kernel.shape[1], cut_tail)
    for link, table in zip(reversed(links), before, strict=True):
        size = table.shape[1]
        yield np.stack([rows.summed(kernel[:, outage : outage + size], table) for outage in link.outages], axis=1)
        averaged = rows.zeros(size + reach)
        for outage, weights in zip(link.outages, link.weights.T, strict=True):
            if weights[CHANCE] > 0:
                part = kernel[:, outage : outage + size + reach]
                averaged[:, : part.shape[1]] += rows.weighted(part, weights)
        kernel = averaged
