"""The axis that lays a batch's passes end to end, and its stretches in which nothing changes."""

import numpy as np

from reldsl.base.arrays import Floats, Ints, spans
from reldsl.engines.core.variables import Variables
from reldsl.engines.kernels.events import BLOCK_BITS
from reldsl.engines.sequential.history import Spells

BLOCK = 1 << BLOCK_BITS


def stride_of(steps: int) -> int:
    """At least one idle step parts two passes, so that nothing runs on from one into the next."""
    return (steps // BLOCK + 1) * BLOCK


def exactly_summable(values: Floats) -> Floats:
    """Rounded elementwise to 2^-30, so that a running sum is exact and does not depend on what came before it."""
    rounded: Floats = np.rint(values * 2.0**30) * 2.0**-30
    return rounded


class Segments:
    """The stretches of the axis in which none of these spells starts or ends, and the state in each.

    `start` and `end` are [segment], and `states` is [segment, variable].
    """

    def __init__(self, variables: Variables, spells: Spells, passes: int, steps: int) -> None:
        stride = stride_of(steps)
        origins = np.arange(passes) * stride
        cuts = np.sort(np.concatenate([spells.start, spells.end, origins, origins + steps]))
        cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]
        inside = cuts % stride < steps
        self.start, self.end = cuts[inside], cuts[1:][inside[:-1]]
        self.states = variables.normal_states(len(self.start))
        spell, segment = spans(np.searchsorted(self.start, spells.start), np.searchsorted(self.start, spells.end))
        variables.put(self.states, segment, spells.state[spell])

    def at(self, times: Ints) -> Ints:
        """The segment of a time, elementwise."""
        return np.searchsorted(self.start, times, side="right") - 1
