"""Exact distributions of parts that depend on each other: a farm, a shared wind, a common cause.

A state's output is a vector of MW, one entry for each profile that it may follow; entry 0 is constant.
`pull` hands a kernel down the tree, and brings back every component's totals when failed and when perfect.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints, distinct_rows, sums_by
from reldsl.engines.convolution.algebra import Rows, product
from reldsl.model.tolerances import DECIMALS

MOST_STATES = 2**18
Forced = dict[str, tuple[Floats, Floats]]


class TooManyStates(Exception):
    pass


class States(NamedTuple):
    """MW [state, entry], and weights [weight, state]."""

    outputs: Floats
    weights: Floats


def _merged(outputs: Floats, weights: Floats) -> tuple[States, Ints]:
    """Equal outputs [state, entry] become one state. Also gives where each state went [state]."""
    # Of hundreds of profiles, a farm follows one.
    rounded = outputs[:, np.flatnonzero(outputs.any(axis=0)) if outputs.any() else [0]].round(DECIMALS) + 0.0
    if outputs.shape[1] == 1:
        _, first, inverse = np.unique(rounded[:, 0], return_index=True, return_inverse=True)
    else:
        first, inverse = distinct_rows(rounded)
    return States(outputs[first], np.array([sums_by(inverse, row, len(first)) for row in weights])), inverse


class Node(ABC):
    states: States

    @abstractmethod
    def pull(self, kernel: Floats, rows: Rows) -> Forced:
        """From a kernel [total, state]: the totals [total] with each component failed, and with it perfect."""


class Leaf(Node):
    """One component. Its first state is full output and its last is none, even if either has no probability.

    `outputs` is [state, entry] and `weights` is [weight, state].
    """

    def __init__(self, key: str, outputs: Floats, weights: Floats) -> None:
        self.key, self.states = key, States(outputs, weights)

    def pull(self, kernel: Floats, rows: Rows) -> Forced:
        return {self.key: (kernel[:, -1], kernel[:, 0])}


class Scaled(Node):
    def __init__(self, child: Node, share: float) -> None:
        self.child, self.states = child, States(child.states.outputs * share, child.states.weights)

    def pull(self, kernel: Floats, rows: Rows) -> Forced:
        return self.child.pull(kernel, rows)


class Choice(Node):
    """One of several cases, with `weights` [weight, case]. With a `key`, the two are that component up and down."""

    def __init__(self, key: str | None, cases: list[Node], weights: Floats) -> None:
        self.key, self.cases, self.weights = key, cases, weights
        if sum(len(case.states.outputs) for case in cases) > 4 * MOST_STATES:
            raise TooManyStates
        joint = [product(case.states.weights, weights[:, [at]]) for at, case in enumerate(cases)]
        self.states, self._went = _merged(np.concatenate([case.states.outputs for case in cases]), np.hstack(joint))

    def pull(self, kernel: Floats, rows: Rows) -> Forced:
        ends = np.cumsum([len(case.states.outputs) for case in self.cases])
        kernels = np.split(kernel[:, self._went], ends[:-1], axis=1)
        values = [rows.summed(part, case.states.weights) for part, case in zip(kernels, self.cases, strict=True)]
        inner = [case.pull(part, rows) for part, case in zip(kernels, self.cases, strict=True)]
        forced: Forced = {self.key: (values[1], values[0])} if self.key else {}
        for key in {key for found in inner for key in found}:
            # Where a case does not hold the component, its state makes no difference.
            by_case = np.array([found.get(key, (value, value)) for found, value in zip(inner, values, strict=True)])
            failed, perfect = (rows.summed(by_case[:, side].T, self.weights) for side in (0, 1))
            forced[key] = failed, perfect
        return forced


class Sum(Node):
    """Independent parts, added one at a time. Beyond `most` states it gives up."""

    def __init__(self, parts: list[Node], width: int, most: float = MOST_STATES) -> None:
        self.parts = parts
        self._steps: list[tuple[Floats, Ints]] = []
        total = States(np.zeros((1, width)), np.eye(3, 1))
        for part in parts:
            outputs, weights = part.states
            if len(total.outputs) * len(outputs) > 4 * MOST_STATES:
                raise TooManyStates
            joint = product(total.weights[:, :, None], weights[:, None, :]).reshape(3, -1)
            before = total.weights
            total, went = _merged((total.outputs[:, None] + outputs[None]).reshape(-1, width), joint)
            self._steps.append((before, went.reshape(-1, len(outputs))))
            if len(total.outputs) > most:
                raise TooManyStates
        self.states = total

    def pull(self, kernel: Floats, rows: Rows) -> Forced:
        forced: Forced = {}
        for part, (before, went) in zip(reversed(self.parts), reversed(self._steps), strict=True):
            forced |= part.pull(rows.summed(kernel[:, went.T], before), rows)
            kernel = rows.summed(kernel[:, went], part.states.weights)
        return forced
