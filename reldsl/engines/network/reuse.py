"""Settles further states with the prices of one solved state of the same topology.

Those prices bound the cost of every other state from below. The load shed that meets the bound follows from a
small linear system; if some dispatch then serves the rest, that shedding is optimal, and no solver is needed.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.network.feasible_dispatch import Attempt, balance, relieve
from reldsl.engines.network.shedding_program import Face, SheddingProgram
from reldsl.model.tolerances import DECIMALS, FLOW_NOISE, TINY

_ROUNDS = 4
# MW: the least divisor, for a state with no supply.
_LEAST_SUPPLY = 1e-9
# A share of all supply that every node is given, so that one with none here can still move in another state.
_LEAST_SHARE = 1e-6
# A share of the largest singular value. Smaller ones are rounding, from rows that depend on each other.
_RANK_NOISE = 1e-10
# MW for each MW by which the inverse may miss a group's cut, and still be said to fix it.
_IDENTITY_NOISE = 1e-8


class Pattern:
    """Blocks that the tight rows cannot tell apart form a group, and share its cut in proportion to load.

    It is `usable` only if the tight rows fix every group's total: then this is the one fair optimum.

    `values` [variable] and `supply` [node] are those of the solved state.
    """

    def __init__(self, program: SheddingProgram, face: Face, values: Floats, supply: Floats) -> None:
        self._program, self._face = program, face
        self._matrix = matrix = program.matrix[face.rows]
        self._blocks = np.flatnonzero(face.free[program.sheds])
        columns = matrix[:, program.sheds][:, self._blocks]
        _, first, group = np.unique(columns.round(DECIMALS) + 0.0, axis=1, return_index=True, return_inverse=True)
        self._members = (group.reshape(-1, 1) == np.arange(len(first))) * 1.0
        self._others = face.free.copy()
        self._others[program.sheds] = False
        # Large plants take more of any change, and links steer freely.
        sizes = np.concatenate([supply[program.sources], np.full(len(values) - len(program.sources), supply.sum())])
        self._weights = np.sqrt(sizes[self._others] / max(supply.sum(), _LEAST_SUPPLY) + _LEAST_SHARE)
        others = matrix[:, self._others] * self._weights
        self._system = np.hstack([columns[:, first], others])
        self._inverse = np.linalg.pinv(self._system, rcond=_RANK_NOISE)
        recovered = self._inverse[: len(first)] @ self._system
        self.usable = np.allclose(recovered, np.eye(*recovered.shape), atol=_IDENTITY_NOISE)
        # A phase shifter that was turned back has a cost which this does not follow.
        self.usable &= not values[program.pushes][~program.grid.is_link[program.grid.steerable]].any()
        self._values = values
        self.fixes_every_block = len(first) == len(self._blocks)

    def apply(self, supply: Floats, load: Floats, guess: Floats) -> tuple[Flags, Floats]:
        """Which states it settles [state], and the MW shed [state, block] from `load` [state, block].

        `guess` is a dispatch to start from. It and `supply` are [state, node].
        """
        program, face, groups = self._program, self._face, self._members.shape[1]
        tops = np.hstack([supply[:, program.sources], load, np.zeros((len(load), len(program.grid.steerable)))])
        values = tops * face.at_top
        values[:, program.outputs] += guess[:, program.sources] * face.free[program.outputs]
        values[:, program.pushes] = self._values[program.pushes] * face.free[program.pushes]
        missing = face.limit - program.offsets(load)[:, face.rows] - values @ self._matrix.T
        moves = missing @ self._inverse.T
        cuts, sizes = moves[:, :groups], load[:, self._blocks] @ self._members
        fits: Flags = (np.abs(moves @ self._system.T - missing) <= FLOW_NOISE).all(axis=1)
        fits &= ((cuts >= -FLOW_NOISE) & (cuts <= sizes + FLOW_NOISE)).all(axis=1)
        values[:, self._others] += moves[:, groups:] * self._weights
        shed = values[:, program.sheds]
        shares = np.clip(cuts / np.maximum(sizes, TINY), 0, 1)
        shed[:, self._blocks] = load[:, self._blocks] * (shares @ self._members.T)
        rows = np.flatnonzero(fits)
        if len(rows):
            output = np.zeros_like(supply[rows])
            output[:, program.sources] = np.clip(values[rows, program.outputs], 0.0, tops[rows, program.outputs])
            served = program.blocks.by_node(load[rows] - shed[rows])
            which = np.full(len(rows), program.which)
            attempt = Attempt(which, supply[rows], served, output, values[rows, program.pushes])
            fits[rows] = balance(program.topologies, attempt) & relieve(program.topologies, attempt, _ROUNDS)[0]
        return fits, shed
