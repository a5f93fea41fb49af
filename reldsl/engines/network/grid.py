"""The DC network with one factorisation. Outages of branches are low-rank corrections to it."""

import random
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.base.refusal import Refusal
from reldsl.engines.network.limits import highest_limits, interface_members
from reldsl.model.system import System
from reldsl.model.tolerances import FLOW_NOISE
from reldsl.model.topology import Groups

# Up to this many nodes a small dense inverse is faster than the sparse factors.
_DENSE_NODES = 200


def ones_at(rows: Ints, columns: Ints, height: int, width: int) -> sparse.csr_array:
    """A matrix with a 1 at each of these rows [entry] and columns [entry]."""
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))


def adder(targets: Ints, count: int) -> sparse.csr_array:
    """The matrix [target, item] that adds each item to its target [item]."""
    return ones_at(targets, np.arange(len(targets)), count, len(targets))


def normally_closed(system: System) -> Flags:
    """Which edges [edge] are not normally open."""
    return np.array([not edge.normally_open for edge in system.edges], dtype=bool)


def components_of(count: int, tails: Ints, heads: Ints) -> Ints:
    """The connected component [vertex] of each of `count` vertices, from the ends [edge] of the edges."""
    graph = ones_at(tails, heads, count, count)
    return connected_components(graph, directed=False)[1].astype(np.int64)


class Grid:
    """Buses joined by closed breakers, switches and devices are one node. The other edges are its branches.

    `closed` [edge] says which of the system's edges exist in this grid. A link is given a reactance, so that any flow
    found here is one that it could carry; an optimisation frees it again with a phase shift of its own. Angles are
    scaled so that a flow in MW is `susceptance * (angle difference - shift)`.

    Its limits are its branches and then the `interfaces` [interface, branch]. `limit_of` [limit] numbers them as the
    system does, and `limits` [limit, forward and back] has their highest MW.

    `node_of` is [bus] and `island` is [node]. The other arrays are [branch].
    """

    def __init__(self, system: System, closed: Flags, first_reference: int | None = None) -> None:
        edges, position = system.edges, system.bus_position
        ends = np.array([(position[e.from_bus], position[e.to_bus]) for e in edges], dtype=np.int64).reshape(-1, 2)
        solid = np.array([edge.has_no_impedance for edge in edges], dtype=bool)
        self.node_of = components_of(len(system.buses), *ends[solid & closed].T)
        self.node_count = int(self.node_of.max()) + 1
        self.edge_of = np.flatnonzero(closed & ~solid)
        self.tail, self.head = self.node_of[ends[self.edge_of]].T
        branches = [edges[at] for at in self.edge_of]
        self.is_link = np.array([branch.kind == "link" for branch in branches], dtype=bool)
        self.limit_of = np.append(self.edge_of, len(edges) + np.arange(len(system.interfaces)))
        self.limits = highest_limits(system)[self.limit_of]
        self.high, self.low = self.limits[: len(branches), 0].copy(), -self.limits[: len(branches), 1]
        interface, edge, weight = interface_members(system)
        weights = np.zeros((len(system.interfaces), len(edges)))
        weights[interface, edge] = weight
        self.interfaces = weights[:, self.edge_of]
        self.shift = np.array([branch.shift for branch in branches], dtype=float) * system.base
        self.susceptance = 1 / self._reactances(np.array([branch.x or 1.0 for branch in branches], dtype=float))
        self.island = components_of(self.node_count, self.tail, self.head)
        references = np.unique(self.island, return_index=True)[1]
        if first_reference is not None:
            references[self.island[self.node_of[first_reference]]] = self.node_of[first_reference]
        self._factorise(references)

    def _reactances(self, given: Floats) -> Floats:
        """In pu [branch].

        Links in parallel share a flow by their ratings, and beside AC lines take about their share.
        """
        sizes = np.maximum(self.high, -self.low)
        rated = sizes[np.isfinite(sizes) & (sizes > 0)]
        usual_size = np.median(rated) if len(rated) else 1.0
        usual = np.median(np.abs(given[~self.is_link])) * 5 if not self.is_link.all() else 1.0
        return np.where(self.is_link, usual * usual_size / np.clip(sizes, usual_size / 100, usual_size * 100), given)

    def _factorise(self, references: Ints) -> None:
        """The susceptance matrix, with a reference node [island] held at angle 0."""
        count, branches = self.node_count, np.arange(len(self.tail))
        signs = np.repeat([1.0, -1.0], len(branches))
        cells = np.tile(branches, 2), np.concatenate([self.tail, self.head])
        self.incidence = sparse.csr_array((signs, cells), shape=(len(branches), count))
        self._free = np.ones(count)
        self._free[references] = 0.0
        grounded = self.incidence @ sparse.diags_array(self._free)
        matrix = grounded.T @ sparse.diags_array(self.susceptance) @ grounded + sparse.diags_array(1 - self._free)
        try:
            options = {"SymmetricMode": True}
            self._factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)
        except RuntimeError:
            raise Refusal("the reactances of this network cancel each other, so it has no DC power flow") from None
        self._inverse: Any = self._factors.solve(np.diag(self._free)) if count <= _DENSE_NODES else None

    def angles(self, injections: Floats) -> Floats:
        """Angles [row, node] for MW injected [row, node] with every branch in.

        Each island's reference takes up the balance.
        """
        if self._inverse is not None:
            return np.asarray(injections @ self._inverse)
        solved: Floats = self._factors.solve((injections * self._free).T).T
        return solved

    def substitution(self) -> tuple[Ints, Ints, Floats, Ints, Floats]:
        """`angles` as plain steps: `target`, `source` and `factor` [operation], and `place` and `scale` [node].

        With the injections as x, do each `x[target] -= factor * x[source]`. The angles are `x[place] * scale`.
        """
        factors = self._factors
        node_at, pivots = np.argsort(factors.perm_r), factors.U.diagonal()
        lower, upper = sparse.tril(factors.L, -1, "csc").tocoo(), sparse.triu(factors.U, 1, "csc").tocoo()
        target, source = np.append(lower.row, upper.row[::-1]), np.append(lower.col, upper.col[::-1])
        factor = np.append(lower.data, (upper.data / pivots[upper.col])[::-1])
        return node_at[target], node_at[source], factor, node_at[factors.perm_c], self._free / pivots[factors.perm_c]

    def across(self, branches: Ints) -> Floats:
        """Injections [branch, node]: for each of these branches, 1 MW in at its tail and out at its head."""
        injections, rows = np.zeros((len(branches), self.node_count)), np.arange(len(branches))
        injections[rows, self.tail[branches]] += 1
        injections[rows, self.head[branches]] -= 1
        return injections

    def responses(self, branches: Ints) -> Floats:
        """The angles [branch, node] that 1 MW across each of these branches causes."""
        return self.angles(self.across(branches)) if len(branches) else np.zeros((0, self.node_count))

    @cached_property
    def shift_injections(self) -> Floats:
        """The MW [node] that the phase shifters amount to."""
        injections: Floats = self.incidence.T @ (self.susceptance * self.shift)
        return injections

    @cached_property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.high).any() or np.isfinite(self.low).any())

    @cached_property
    def steerable(self) -> Ints:
        """The branches [steerable] that are links or phase shifters."""
        return np.flatnonzero(self.is_link | (self.shift != 0))

    @cached_property
    def steering(self) -> Floats:
        """The injections [steerable, node] that 1 MW of push amounts to."""
        return self.across(self.steerable)

    @cached_property
    def cycle_signatures(self) -> list[int]:
        """Each cycle of a basis gets random bits, and a branch the XOR of its cycles'. A cut always XORs to zero."""
        bits = random.Random(0).getrandbits
        trees: Groups[int] = Groups()
        signatures, at_node = [0] * len(self.tail), [0] * self.node_count
        neighbours: list[dict[int, int]] = [{} for _ in at_node]
        for branch, (tail, head) in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            if trees.join(tail, head):
                neighbours[tail][head] = neighbours[head][tail] = branch
            else:
                signatures[branch] = bits(60)
                at_node[tail] ^= signatures[branch]
                at_node[head] ^= signatures[branch]
        leaves = [node for node, around in enumerate(neighbours) if len(around) == 1]
        for leaf in leaves:
            for parent, branch in neighbours[leaf].items():
                signatures[branch] = at_node[leaf]
                at_node[parent] ^= at_node[leaf]
                del neighbours[parent][leaf]
                if len(neighbours[parent]) == 1:
                    leaves.append(parent)
        return signatures

    def with_interfaces(self, flows: Floats) -> Floats:
        """MW [limit] from MW [branch]."""
        return np.append(flows, self.interfaces @ flows)

    def overloads(self, flows: Floats, limits: Floats, watched: Flags | Ints, most: int) -> Ints:
        """Those [overload] of these `limits` [limit, forward and back] that these flows [branch] break most.

        Those that are `watched` already are left out.
        """
        flows = self.with_interfaces(flows)
        excess = np.maximum(flows - limits[:, 0], -limits[:, 1] - flows)
        excess[watched] = 0.0
        worst = np.argsort(-excess, kind="stable")[:most]
        return np.asarray(worst[excess[worst] > FLOW_NOISE])

    def flows_at(self, angles: Floats) -> Floats:
        """MW [row, branch] at these angles [row, node]."""
        flows: Floats = angles.take(self.tail, axis=1)
        flows -= angles.take(self.head, axis=1)
        flows -= self.shift
        flows *= self.susceptance
        return flows

    def flows(self, injections: Floats) -> Floats:
        """The DC power flow: MW [row, branch] for MW injected [row, node], with every branch in."""
        return self.flows_at(self.angles(injections + self.shift_injections))


def alternating_grid(system: System, slack: str | None = None) -> Grid:
    """The intact AC network: no links, and nothing that is normally open or out for good."""
    closed = [e.kind != "link" and not e.normally_open and e.outage.unavailability < 1 for e in system.edges]
    return Grid(system, np.array(closed, dtype=bool), None if slack is None else system.bus_position[slack])
