"""Linear and mixed-integer programs on OR-Tools. No answer is used before its status and its residuals are checked."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats

# GLOP does not always finish, and which settings fail differs from one program to the next.
ATTEMPTS = (
    ("glop", "use_preprocessing:false use_dual_simplex:true use_scaling:false"),
    ("glop", "use_preprocessing:false use_dual_simplex:true"),
    ("glop", "use_preprocessing:false"),
    ("glop", ""),
)
INTEGER_ATTEMPTS = (
    ("scip", "limits/gap = 1e-7\nlimits/nodes = 2000\nnumerics/feastol = 1e-8"),
    ("scip", "limits/nodes = 2000"),
)
# MW by which an answer may break a constraint. Rounding grows with the numbers, so for each MW of the largest
# value this share of it is added.
_RESIDUAL, _RESIDUAL_GROWTH = 1e-6, 1e-4


class Program(NamedTuple):
    """Minimise `cost @ x` with `low <= x <= high` and `row_low <= matrix @ x <= row_high`.

    `matrix` is [row, variable], and the rest follow from it.
    """

    cost: Floats
    low: Floats
    high: Floats
    matrix: Any
    row_low: Floats
    row_high: Floats


class Solution(NamedTuple):
    """`values` [variable] and `duals` [row]. A mixed-integer solution has no duals.

    `gap` is the most by which a mixed-integer solution may cost too much.
    """

    values: Floats
    duals: Floats
    gap: float = 0.0


class Unsolved(Exception):
    def __init__(self, statuses: list[str]) -> None:
        super().__init__(statuses)
        self.statuses = list(dict.fromkeys(statuses))

    @property
    def reason(self) -> str:
        return f"the solver ended {' and '.join(self.statuses)}"

    @property
    def infeasible(self) -> bool:
        return "INFEASIBLE" in self.statuses


def _compressed(matrix: Any) -> Any:
    if not isinstance(matrix, np.ndarray):
        return sparse.csr_matrix(matrix)
    filled = matrix != 0
    starts = np.concatenate([[0], np.cumsum(filled.sum(axis=1))]).astype(np.int32)
    return sparse.csr_matrix((matrix[filled], np.nonzero(filled)[1].astype(np.int32), starts), shape=matrix.shape)


def _holds(program: Program, values: Floats) -> bool:
    """Whether these values [variable] keep every bound and row."""
    activity = program.matrix @ values
    slack = _RESIDUAL * (1 + _RESIDUAL_GROWTH * np.abs(values).max(initial=0.0))
    rows_hold = (activity >= program.row_low - slack).all() and (activity <= program.row_high + slack).all()
    return bool(rows_hold and (values >= program.low - slack).all() and (values <= program.high + slack).all())


def solve(program: Program, integer: Flags | None = None) -> Solution:
    """Raises `Unsolved` if no setting gives an answer that holds. Each attempt has a solver object of its own.

    `integer` is a mask [variable].
    """
    from ortools.linear_solver.python import model_builder_helper as ortools

    model = ortools.ModelBuilderHelper()
    cost, low, high, matrix, row_low, row_high = program
    model.fill_model_from_sparse_data(low, high, cost, row_low, row_high, _compressed(matrix))
    for variable in () if integer is None else np.flatnonzero(integer).tolist():
        model.set_var_integrality(variable, True)
    statuses = []
    for name, settings in ATTEMPTS if integer is None else INTEGER_ATTEMPTS:
        solver = ortools.ModelSolverHelper(name)
        solver.set_solver_specific_parameters(settings)
        solver.solve(model)
        status = solver.status().name
        if status == "OPTIMAL" or (status == "FEASIBLE" and integer is not None):
            values = solver.variable_values()
            if _holds(program, values):
                values = np.clip(values, low, high)
                if integer is None:
                    return Solution(values, solver.dual_values())
                return Solution(values, np.zeros(0), solver.objective_value() - solver.best_objective_bound())
            status = "IMPRECISE"
        statuses.append(status)
    raise Unsolved(statuses)
