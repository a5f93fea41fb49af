"""Many sets of branch outages on one grid. Each is a low-rank correction to one factorisation: the LODF formula."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, sums_by
from reldsl.engines.network.grid import Grid, components_of
from reldsl.model.topology import Groups

# MW for each MW injected. A smaller PTDF is zero but for rounding, and would only upset the solver's scaling.
_PTDF_NOISE = 1e-11


class Topologies:
    """`out` is [topology, branch]. `island` [topology, node] numbers each topology's islands from 0.

    Where outages split the grid, just enough of them are left in the equations to hold it together. Every island is
    balanced on its own, so those carry nothing, and the correction is never singular.
    """

    def __init__(self, grid: Grid, out: Flags) -> None:
        self.grid, self.out = grid, out
        self.island = self._islands()
        self.is_split: Flags = self.island.max(axis=1) > 0
        which, branches = np.nonzero(self._removed())
        self._count = np.bincount(which, minlength=len(out))
        self._branches = np.zeros((len(out), int(self._count.max(initial=0))), dtype=np.int64)
        self._branches[which, np.arange(len(which)) - (np.cumsum(self._count) - self._count)[which]] = branches
        distinct = np.unique(branches)
        self._response = grid.responses(distinct)
        self._response_of = np.searchsorted(distinct, self._branches).clip(0, max(0, len(distinct) - 1))
        self._coupling = self._couplings()

    @classmethod
    def intact(cls, grid: Grid) -> "Topologies":
        return cls(grid, np.zeros((1, len(grid.tail)), dtype=bool))

    def _islands(self) -> Ints:
        """Each node's island [topology, node]."""
        grid, count = self.grid, len(self.out)
        island = np.tile(grid.island, (count, 1))
        suspects = np.flatnonzero(self._may_split())
        if len(suspects):
            which, branches = np.nonzero(~self.out[suspects])
            offset = which * grid.node_count
            tails, heads = offset + grid.tail[branches], offset + grid.head[branches]
            labels = components_of(len(suspects) * grid.node_count, tails, heads)
            by_topology = labels.reshape(len(suspects), -1)
            island[suspects] = by_topology - by_topology.min(axis=1, keepdims=True)
        return island

    def _may_split(self) -> Flags:
        """Which may be split [topology]. The cycle signatures of a cut cancel, so most outages need no search."""
        signatures, suspect = self.grid.cycle_signatures, np.zeros(len(self.out), dtype=bool)
        basis: list[int] = []
        last = -1
        for topology, branch in zip(*(axis.tolist() for axis in np.nonzero(self.out)), strict=True):
            if topology != last:
                basis, last = [], topology
            signature = signatures[branch]
            for vector in basis:
                signature = min(signature, signature ^ vector)
            if signature:
                basis.append(signature)
            else:
                suspect[topology] = True
        return suspect

    def _removed(self) -> Flags:
        """The outages [topology, branch] that the equations take: all but those that hold the islands together."""
        grid = self.grid
        which, branches = np.nonzero(self.out)
        ends = self.island[which, grid.tail[branches]], self.island[which, grid.head[branches]]
        apart = ends[0] != ends[1]
        removed = self.out.copy()
        joined: Groups[tuple[int, int]] = Groups()
        for topology, branch, one, other in zip(*(a[apart].tolist() for a in (which, branches, *ends)), strict=True):
            if joined.join((topology, one), (topology, other)):
                removed[topology, branch] = False
        return removed

    def _couplings(self) -> Floats:
        """The inverse [topology, removed, removed] of how the removed branches' angle differences answer each other.

        For one branch it is b / (1 - PTDF), with the branch's PTDF on itself: the divisor of an LODF.
        """
        grid, most = self.grid, self._branches.shape[1]
        coupling = np.zeros((len(self.out), most, most))
        for count in np.unique(self._count[self._count > 0]).tolist():
            which = np.flatnonzero(self._count == count)
            branches, responses = self._branches[which, :count], self._response_of[which, None, :count]
            tails, heads = grid.tail[branches, None], grid.head[branches, None]
            matrix = self._response[responses, heads] - self._response[responses, tails]
            matrix[:, np.arange(count), np.arange(count)] += 1 / grid.susceptance[branches]
            try:
                coupling[which, :count, :count] = np.linalg.inv(matrix)
            except np.linalg.LinAlgError:
                raise CancellingReactances(int(which[np.abs(np.linalg.det(matrix)).argmin()])) from None
        return coupling

    def _corrected(self, angles: Floats, which: Ints, shifted: bool) -> Floats:
        """Turns the intact grid's angles [row, node], in place, into those of the topologies `which` [row].

        This is the LODF formula for several outages at once, applied to angles.
        """
        grid = self.grid
        rows = np.flatnonzero(self._count[which])
        if not len(rows):
            return angles
        which = which[rows]
        count = self._count[which]
        most = int(count.max())
        branches = self._branches[which, :most]
        across = angles[rows[:, None], grid.tail[branches]] - angles[rows[:, None], grid.head[branches]]
        amounts = np.einsum("rij,rj->ri", self._coupling[which, :most, :most], across - shifted * grid.shift[branches])
        for slot in range(most):
            has = count > slot
            angles[rows[has]] += self._response[self._response_of[which[has], slot]] * amounts[has, slot, None]
        return angles

    def flows(self, injections: Floats, which: Ints, pushes: Floats | None = None) -> Floats:
        """MW [row, branch] for MW injected [row, node], under the topologies `which` [row]. Every island must balance.

        `pushes` [row, steerable] is MW that each of `grid.steerable` sends round its loops instead of carrying.
        """
        grid = self.grid
        if pushes is not None and pushes.any():
            injections = injections + pushes @ grid.steering
        shifted = bool(grid.shift.any())
        angles = grid.angles(injections + grid.shift_injections if shifted else injections)
        flows = grid.flows_at(self._corrected(angles, which, shifted))
        if pushes is not None:
            flows[:, grid.steerable] -= pushes
        flows[self.out[which]] = 0.0
        return flows

    def limit_rows(self, limits: Ints, which: int, nodes: Ints) -> tuple[Floats, Floats]:
        """In one topology: the PTDFs [limit, node], and a program's rows [limit, these nodes and then the pushes]."""
        count = len(self.grid.tail)
        if (limits < count).all():
            return self._branch_rows(limits, which, nodes)
        weights, own = np.zeros((len(limits), count)), limits < count
        weights[own, limits[own]], weights[~own] = 1.0, self.grid.interfaces[limits[~own] - count]
        members = np.flatnonzero(weights.any(axis=0) & ~self.out[which])
        by_node, rows = (weights[:, members] @ part for part in self._branch_rows(members, which, nodes))
        return by_node, rows * (np.abs(rows) >= _PTDF_NOISE)

    def _branch_rows(self, branches: Ints, which: int, nodes: Ints) -> tuple[Floats, Floats]:
        """The same [branch, ...] for some branches [branch]."""
        grid = self.grid
        by_node = self.ptdfs(branches, np.full(len(branches), which))
        rows = np.hstack([by_node[:, nodes], by_node @ grid.steering.T - (branches[:, None] == grid.steerable)])
        rows[np.abs(rows) < _PTDF_NOISE] = 0.0
        return by_node, rows

    def push_limits(self, which: int, shifters_yield: bool) -> tuple[Floats, Floats, Floats]:
        """In one topology, for each push [steerable]: the sign that turns a shift back, its least and its most MW."""
        grid = self.grid
        working = ~self.out[which, grid.steerable]
        undone = -(grid.susceptance * grid.shift)[grid.steerable] * working * shifters_yield
        free = np.where(grid.is_link[grid.steerable] & working, np.inf, 0.0)
        return np.sign(undone), np.minimum(undone, 0.0) - free, np.maximum(undone, 0.0) + free

    def ptdfs(self, branches: Ints, which: Ints) -> Floats:
        """PTDFs [row, node]: the MW that each row's branch takes on for each MW injected.

        `branches` and `which` are [row].
        """
        distinct, went = np.unique(branches, return_inverse=True)
        angles = self.grid.responses(distinct)[went]
        return self._corrected(angles, which, False) * self.grid.susceptance[branches, None]


class CancellingReactances(Exception):
    """Negative and positive reactances that leave this topology with no power flow."""

    def __init__(self, topology: int) -> None:
        self.topology = topology


class IslandSums:
    """Sums over each row's islands, handed back to every node. `which` [row] names the topologies."""

    def __init__(self, topologies: Topologies, which: Ints) -> None:
        self._split = np.flatnonzero(topologies.is_split[which])
        labels = topologies.island[which[self._split]]
        self._groups = labels + (labels.max(initial=0) + 1) * np.arange(len(labels))[:, None]

    def __call__(self, values: Floats) -> Floats:
        """From [row, node] to [row, node], or to a single column if no row is split."""
        totals: Floats = values.sum(axis=1, keepdims=True)
        if not len(self._split):
            return totals
        totals = np.repeat(totals, values.shape[1], axis=1)
        totals[self._split] = sums_by(self._groups.ravel(), values[self._split].ravel())[self._groups]
        return totals
