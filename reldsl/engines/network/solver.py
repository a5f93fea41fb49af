"""Linear and mixed-integer programs on OR-Tools. No answer is used before its status and its residuals are checked."""

import threading
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats
from reldsl.base.refusal import Refusal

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
# Pivots for each row and variable. An attempt that needs more is cycling, and on every machine the next takes over.
_PIVOTS_EACH, _LEAST_PIVOTS = 100, 10_000
# The clock differs between machines, so these limits end a solve aloud, and never choose another attempt.
LINEAR_SECONDS, INTEGER_SECONDS = 300.0, 120.0
# Entries of a matrix from which a solve may take long enough to keep Ctrl-C waiting.
_LARGE = 20_000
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

    `gap` is the most by which a mixed-integer solution may cost too much. `timed_out` says that the clock ended its
    search, so that another machine may find another.
    """

    values: Floats
    duals: Floats
    gap: float = 0.0
    timed_out: bool = False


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


def _aside(solver: Any, model: Any) -> None:
    """Solves in another thread, so that this one can heed Ctrl-C. SCIP cannot be stopped, and runs on to its limits."""
    thread = threading.Thread(target=solver.solve, args=[model], daemon=True)
    try:
        thread.start()
        while thread.is_alive():
            thread.join(0.1)
    except KeyboardInterrupt:
        solver.interrupt_solve()
        raise


def _attempt(name: str, settings: str, model: Any, is_large: bool) -> tuple[Any, bool]:
    """A new solver that has run, and whether it ran out of time."""
    from ortools.linear_solver.python import model_builder_helper as ortools

    solver, seconds = ortools.ModelSolverHelper(name), INTEGER_SECONDS if name == "scip" else LINEAR_SECONDS
    if name == "scip":
        solver.set_solver_specific_parameters(f"misc/catchctrlc = FALSE\n{settings}")
    else:
        pivots = _LEAST_PIVOTS + _PIVOTS_EACH * (model.num_variables() + model.num_constraints())
        solver.set_solver_specific_parameters(f"max_number_of_iterations:{pivots} {settings}")
    solver.set_time_limit_in_seconds(seconds)
    started = time.monotonic()
    if is_large or name == "scip":
        _aside(solver, model)
    else:
        solver.solve(model)
    # GLOP gives up early, if it foresees that its next step would pass the limit.
    is_late = time.monotonic() - started >= seconds * (0.99 if name == "scip" else 0.5)
    return solver, is_late and solver.status().name not in ("OPTIMAL", "INFEASIBLE")


def solve(program: Program, integer: Flags | None = None) -> Solution:
    """Raises `Unsolved` if no setting gives an answer that holds. Each attempt has a solver object of its own.

    Running out of time with no answer is a `Refusal`, so that no caller falls back on another answer because of it.

    `integer` is a mask [variable].
    """
    from ortools.linear_solver.python import model_builder_helper as ortools

    model = ortools.ModelBuilderHelper()
    cost, low, high, matrix, row_low, row_high = program
    matrix = _compressed(matrix)
    model.fill_model_from_sparse_data(low, high, cost, row_low, row_high, matrix)
    for variable in () if integer is None else np.flatnonzero(integer).tolist():
        model.set_var_integrality(variable, True)
    statuses = []
    for name, settings in ATTEMPTS if integer is None else INTEGER_ATTEMPTS:
        solver, timed_out = _attempt(name, settings, model, matrix.nnz > _LARGE)
        if timed_out and integer is None:
            # The process may only have been suspended.
            solver, timed_out = _attempt(name, settings, model, matrix.nnz > _LARGE)
        status = solver.status().name
        if status == "OPTIMAL" or (status == "FEASIBLE" and integer is not None):
            values = solver.variable_values()
            if _holds(program, values):
                values = np.clip(values, low, high)
                if integer is None:
                    return Solution(values, solver.dual_values())
                gap = solver.objective_value() - solver.best_objective_bound()
                return Solution(values, np.zeros(0), gap, timed_out)
            status = "IMPRECISE"
        if timed_out:
            seconds = LINEAR_SECONDS if integer is None else INTEGER_SECONDS
            raise Refusal(f"the solver found no answer within its time limit of {seconds:g} s")
        statuses.append(status)
    raise Unsolved(statuses)
