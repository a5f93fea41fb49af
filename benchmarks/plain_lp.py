"""The baseline: plain sampling, repeated states merged, and one warm GLOP solve for each state and load level."""

import math

import numpy as np
from ortools.linear_solver import pywraplp
from scipy import sparse
from scipy.optimize import linprog


def shed_by_highs(system, supply, load, edges_out):
    """MW shed in all, from a cold solve of the whole program. Variables: output, shed load, angle, flow."""
    edges, count = [edge for edge, out in zip(system.edges, edges_out, strict=True) if not out], len(load)
    ends = [system.bus_position[getattr(edge, end)] for end in ("from_bus", "to_bus") for edge in edges]
    incidence = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(edges)), (np.tile(np.arange(len(edges)), 2), ends)), shape=(len(edges), count)
    )
    lines, one = [at for at, edge in enumerate(edges) if edge.kind != "link"], sparse.eye_array(count)
    reactances = sparse.diags_array([-(edge.x or 0.0) for edge in edges]).tocsr()
    matrix = sparse.block_array([[one, one, None, -incidence.T], [None, None, incidence[lines], reactances[lines]]])
    bounds = (
        [(0, mw) for mw in (*supply, *load)] + [(None, None)] * count + [(-e.reverse_rating, e.rating) for e in edges]
    )
    cost = np.zeros(len(bounds))
    cost[count : 2 * count] = [(bus.iear or 1000) / 1000 for bus in system.buses]
    found = linprog(cost, A_eq=matrix, b_eq=[*load, *(edges[at].shift * system.base for at in lines)], bounds=bounds)
    if not found.success:
        raise RuntimeError(found.message)
    return float(found.x[count : 2 * count].sum())


class PlainLP:
    """An angle for every bus and a flow for every line. Only bounds change between solves."""

    def __init__(self, system):
        self.system = system
        self.parts = [*system.units, *system.edges]
        self.unavailability = np.array([part.outage.unavailability for part in self.parts])
        self._build()

    def _build(self):
        system, solver = self.system, pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_dual_simplex: true")
        self._solver, self._out, self._level = solver, np.zeros(len(self.parts), dtype=bool), None
        angle = {bus.name: solver.NumVar(-math.inf, math.inf, "") for bus in system.buses}
        angle[system.buses[0].name].SetBounds(0, 0)
        self._balance = {bus.name: solver.Constraint(0, 0) for bus in system.buses}
        self._shed = {bus: solver.NumVar(0, 0, "") for bus in system.buses if bus.load > 0}
        self._variables, self._laws = [solver.NumVar(0, unit.capacity, "") for unit in system.units], {}
        for unit, output in zip(system.units, self._variables, strict=True):
            self._balance[unit.bus].SetCoefficient(output, 1)
        for bus, shed in self._shed.items():
            self._balance[bus.name].SetCoefficient(shed, 1)
            solver.Objective().SetCoefficient(shed, (bus.iear or 1000) / 1000)
        for line in system.edges:
            flow = solver.NumVar(-line.rating, line.rating, "")
            self._balance[line.from_bus].SetCoefficient(flow, -1)
            self._balance[line.to_bus].SetCoefficient(flow, 1)
            law = self._laws[line] = solver.Constraint(line.shift * system.base, line.shift * system.base)
            for variable, factor in ((flow, -line.x), (angle[line.from_bus], 1), (angle[line.to_bus], -1)):
                law.SetCoefficient(variable, factor)
            self._variables.append(flow)

    def _set(self, out, level):
        for at in np.flatnonzero(out != self._out).tolist():
            part, variable = self.parts[at], self._variables[at]
            if part.kind == "unit":
                variable.SetUb(0 if out[at] else part.capacity)
            else:
                shift = part.shift * self.system.base
                variable.SetBounds(*((0, 0) if out[at] else (-part.rating, part.rating)))
                self._laws[part].SetBounds(*((-math.inf, math.inf) if out[at] else (shift, shift)))
        for bus, shed in self._shed.items() if level != self._level else ():
            self._balance[bus.name].SetBounds(bus.load * level, bus.load * level)
            shed.SetUb(bus.load * level)
        self._out, self._level = out, level

    def shed(self, out, level=1.0):
        """MW shed in all. A solve that does not finish is tried again on a new solver, and then by HiGHS."""
        for _ in range(2):
            self._set(out, level)
            if self._solver.Solve() == pywraplp.Solver.OPTIMAL:
                if self._solver.Objective().Value() <= 1e-6:
                    return 0.0
                return sum(shed.solution_value() for shed in self._shed.values())
            self._build()
        system, units = self.system, len(self.system.units)
        at = [system.bus_position[unit.bus] for unit in system.units]
        supply = np.bincount(at, ~out[:units] * [unit.capacity for unit in system.units], len(system.buses))
        return shed_by_highs(system, supply, np.array([bus.load * level for bus in system.buses]), out[units:])

    def draw(self, draws, seed=0):
        return np.random.default_rng(seed).random((draws, len(self.parts))) < self.unavailability

    def energy(self, draws, levels, hours):
        """The mean MWh lost, and its standard error. `levels` fall, so the first without loss ends a state."""
        packed = np.concatenate(
            [np.packbits(self.draw(min(50_000, draws - at), at), axis=1) for at in range(0, draws, 50_000)]
        )
        states, counts = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_counts=True)
        energies = np.zeros(len(states))
        for at, out in enumerate(
            np.unpackbits(states.view(np.uint8).reshape(len(states), -1), axis=1, count=len(self.parts)) > 0
        ):
            for level, length in zip(levels, hours, strict=True):
                if not (shed := self.shed(out, level)):
                    break
                energies[at] += shed * length
        mean = counts @ energies / draws
        return mean, math.sqrt(counts @ (energies - mean) ** 2) / draws
