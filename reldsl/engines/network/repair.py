"""Lays a grid out for the compiled solver. Importing this imports Numba."""

import numpy as np
from numpy.typing import ArrayLike

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.dc_flow import BRANCH, MEMBER, NODE, OPERATION, Circuit
from reldsl.engines.kernels.dc_shedding import SITE, Scratch, shed_states
from reldsl.engines.kernels.dual_simplex import ROW, VARIABLE, Simplex
from reldsl.engines.kernels.jit import Records
from reldsl.engines.network.grid import Grid
from reldsl.engines.network.shedding_program import Blocks

# Beyond this many overloads in one state, a dense inverse no longer pays.
_MOST_LIMITS = 400
_PTDFS_KEPT = 509


def filled(kind: np.dtype[np.void], count: int, **fields: ArrayLike) -> Records:
    """So many records, with these fields [record] and zeros in the others."""
    records = np.zeros(count, kind)
    for name, values in fields.items():
        records[name] = values
    return records


def circuit_of(grid: Grid) -> Circuit:
    target, source, factor, place, scale = grid.substitution()
    interface, branch = np.nonzero(grid.interfaces)
    return Circuit(
        filled(OPERATION, len(factor), target=target, source=source, factor=factor),
        filled(NODE, len(place), place=place, scale=scale),
        filled(BRANCH, len(grid.tail), **{name: getattr(grid, name) for name in BRANCH.names or ()}),
        filled(
            MEMBER,
            len(branch),
            limit=len(grid.tail) + interface,
            branch=branch,
            weight=grid.interfaces[interface, branch],
        ),
    )


class Repair:
    """Every state starts from the same dispatch: see `SITE` for `guess` and `ceiling` [node]."""

    def __init__(self, grid: Grid, blocks: Blocks, guess: Floats, ceiling: Floats) -> None:
        self._grid, self._blocks = grid, blocks
        self._circuit, self._islands = circuit_of(grid), int(grid.island.max()) + 1
        shifted = grid.shift_injections
        self._sites = filled(SITE, grid.node_count, island=grid.island, shifted=shifted, guess=guess, ceiling=ceiling)

    def _room(self, pushes: int) -> tuple[Simplex, Scratch]:
        nodes, branches, blocks = self._grid.node_count, len(self._grid.limit_of), len(self._blocks.node)
        rows = self._islands + min(branches, pushes + _MOST_LIMITS)
        count, slots = blocks + nodes + pushes + rows, min(branches, _PTDFS_KEPT)
        variables = np.zeros(count, VARIABLE)
        variables["where"][:blocks], variables["cost"][:blocks] = self._blocks.node, self._blocks.cost
        matrices = np.empty((rows, count)), np.empty((rows, rows))
        lp = Simplex(*matrices, np.zeros(rows, ROW), variables, np.empty(count), np.empty(count, np.int64))
        by_branch = np.empty(branches), np.empty(branches, bool), np.empty(branches, np.int64)
        kept = np.empty((slots, nodes)), np.full(slots, -1, np.int64)
        return lp, Scratch(np.zeros(nodes), np.empty(nodes), *by_branch, *kept)

    def shed(self, supply: Floats, load: Floats, out: Flags, limits: Floats) -> tuple[Floats, Ints]:
        """MW shed [state, block], and the states [doubt] that it leaves unanswered.

        `supply` is [state, node], `load` is [state, block] and `out` is [state, branch]. `limits` [state, limit,
        forward and back] may have one row for all.
        """
        room = self._room(int((out | self._grid.is_link).sum(axis=1).max(initial=0)))
        supply, load, limits = np.ascontiguousarray(supply), np.ascontiguousarray(load), np.ascontiguousarray(limits)
        out = np.ascontiguousarray(np.pad(out, ((0, 0), (0, limits.shape[1] - out.shape[1]))))
        shed, answered = np.zeros(load.shape), np.zeros(len(load), bool)
        shed_states(self._circuit, self._sites, *room, self._islands, supply, load, out, limits, shed, answered)
        return shed, np.flatnonzero(~answered)
