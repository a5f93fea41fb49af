"""The capacity outage table, for people to read."""

import numpy as np

from reldsl.base.arrays import sums_by
from reldsl.engines.convolution.algebra import CHANCE
from reldsl.engines.convolution.calculation import Calculation
from reldsl.model.results import Table
from reldsl.model.tolerances import DECIMALS

MOST_ROWS = 20_000
_MOST_PAIRS = 5e6


def outage_table(calculation: Calculation) -> tuple[Table, list[str]]:
    """`cumulative` is the probability of at least that outage. Also gives notes on what the table leaves out."""
    layout = max(calculation.layouts, key=lambda one: one.top)
    chances = calculation.store.tails(layout, 1, calculation.cut_tail).table[CHANCE]
    outages, top = np.flatnonzero(chances) * layout.step, layout.top
    chances = chances[chances > 0]
    notes = []
    outputs, weights = layout.beside.states
    if layout.varies or layout.sure_keys:
        notes.append("The table copt leaves out what follows a profile; the indices include it.")
    elif len(outputs) * len(outages) > _MOST_PAIRS or layout.stepwise:
        notes.append("The table copt leaves out plant with finely divided output; the indices include it.")
    elif len(outputs) > 1 or outputs.any():
        top += outputs[:, 0].max()
        sums = np.add.outer(outages, outputs[:, 0].max() - outputs[:, 0]).round(DECIMALS)
        outages, went = np.unique(sums, return_inverse=True)
        chances = sums_by(went.ravel(), np.outer(chances, weights[CHANCE]).ravel())
        outages, chances = outages[chances > 0], chances[chances > 0]
    if len(calculation.layouts) > 1:
        notes.append("The table copt is for the time with the least capacity on maintenance.")
    if layout.is_seasonal:
        notes.append("The table copt is for the stated outage data, with every outage profile at 1.")
    if len(outages) > MOST_ROWS:
        starts = np.arange(0, len(outages), -(-len(outages) // MOST_ROWS))
        notes.append(
            f"The table copt has {len(outages):,} states, so each row adds up those from its outage to the next."
        )
        outages, chances = outages[starts], np.add.reduceat(chances, starts)
    outages = outages.round(DECIMALS)
    table = Table.named([f"{outage:.15g}" for outage in outages.tolist()])
    table.add("outage", outages, "MW")
    table.add("available", (top - outages).round(DECIMALS), "MW")
    table.add("probability", chances)
    table.add("cumulative", np.minimum(np.cumsum(chances[::-1])[::-1], 1.0))
    return table, notes
