"""Small outage sets that shed load because of how flows divide, which no pocket's capacity shows. They are solved."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice, product

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.core.requirements import network_size
from reldsl.engines.network.states import NetworkStates
from reldsl.model.tolerances import ROUNDING_NOISE

Outages = tuple[int, ...]
# The sets that are solved, times the size of the network; the fewest to solve; and the most to keep.
_WORK, _LEAST_SOLVED, _MOST_KEPT = 6e4, 200, 400
_MOST_OF_A_BORDER, _MOST_ALONE = 8, 400


def _likeliest_first(outages: list[int], size: int) -> Iterator[Outages]:
    return ((*others, last) for at, last in enumerate(outages) for others in combinations(outages[:at], size - 1))


def candidate_sets(of_edges: Ints, of_plant: Ints, borders: list[Ints]) -> Iterator[Outages]:
    """In the order to try them, from state numbers [outage], likeliest first, and those round each pocket [outage]."""
    edges, plant = of_edges.tolist(), of_plant.tolist()
    within = (
        out for size in (2, 3) for border in borders for out in combinations(border[:_MOST_OF_A_BORDER].tolist(), size)
    )
    alone = combinations(edges[:_MOST_ALONE] + plant[: max(0, _MOST_ALONE - len(edges))], 1)
    rest = (
        _likeliest_first(edges, 2),
        product(plant, edges),
        _likeliest_first(plant, 2),
        _likeliest_first(plant + edges, 3),
    )
    return (tuple(sorted(out)) for out in chain([()], alone, within, *rest))


def overloads(
    network: NetworkStates, sets: Iterator[Outages], chances: Floats, effort: float
) -> list[tuple[Outages, float, Flags]]:
    """Those of these sets that shed more at the peak than a copper plate would, and than any part of them does.

    Each comes with those MW, and the buses [bus] that shed. `chances` is [state number].
    """
    system, variables = network.system, network.variables
    if not any(edge.x and min(edge.rating, edge.reverse_rating) < np.inf for edge in system.edges):
        return []
    most, owner = int(_LEAST_SOLVED + effort * _WORK / network_size(system)), variables.owner.tolist()
    tried = [out for out in dict.fromkeys(islice(sets, 2 * most)) if len({owner[one] for one in out}) == len(out)][
        :most
    ]
    states, numbers = variables.normal_states(len(tried)), np.array(list(chain(*tried)), dtype=np.int64)
    variables.put(states, np.repeat(np.arange(len(tried)), list(map(len, tried))), numbers)
    when = np.full(len(tried), network.peak_step), np.full(len(tried), network.timeline.forecast.factors.max())
    rows, shed = network.losses(states, *when)
    beyond = shed.sum(axis=1) - np.maximum(network.plant.shortfall(states[rows], *(part[rows] for part in when)), 0.0)
    lost, found = dict(zip((tried[row] for row in rows), beyond.tolist(), strict=True)), []
    for (out, total), where in zip(lost.items(), shed > 0, strict=True):
        parts = (lost.get(fewer, 0.0) for size in range(len(out)) for fewer in combinations(out, size))
        if (added := total - max(parts, default=total)) > ROUNDING_NOISE * len(where):
            found.append((out, added, where))
    return sorted(found, key=lambda one: -one[1] * math.prod(chances[list(one[0])]))[:_MOST_KEPT]
