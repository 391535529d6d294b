"""The only place that talks to HiGHS."""

import math
import time
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, Literal

import highspy
import numpy as np

from config.errors import NoResultError
from forecasts.grid import Vector
from models.linear import LinearProgram

Status = Literal["optimal", "time_limit", "infeasible", "unbounded", "failed"]
_STATUSES: dict[object, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "time_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_NOTHING = np.zeros(0)
_ANY_GAP = 1e6

# Named settings, for `Solver(program, **SETTING)` and `set_options`.
PLAIN_BRANCHING: dict[str, object] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
"""For MILPs with few integers and a large LP, where HiGHS's sub-MILP heuristics take most of the time."""
PROOF = {**PLAIN_BRANCHING, "mip_heuristic_effort": 0.0, "mip_feasibility_tolerance": 1e-7}
"""For MILPs that are expected to have no solution."""
PRIMAL_SIMPLEX: dict[str, object] = {"solver": "simplex", "simplex_strategy": 4}
"""For LPs whose costs change from solve to solve."""


@dataclass(frozen=True)
class Deadline:
    """A moment by which work must stop, on the monotonic clock."""

    at: float = math.inf
    stops: tuple[Event, ...] = ()
    """Setting any of these brings the deadline forward to now."""

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return 0.0 if any(stop.is_set() for stop in self.stops) else max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(self.at, time.monotonic() + seconds), self.stops)

    def unless(self, stop: Event) -> "Deadline":
        return Deadline(self.at, (*self.stops, stop))


NEVER = Deadline()


@dataclass(frozen=True)
class Solution:
    status: Status
    objective: float
    """Infinite where no feasible point was found."""
    bound: float
    """No point does better. Minus infinity where nothing is known."""
    values: Vector
    row_duals: Vector
    """The change in cost per unit of each row's bound. Only an optimal LP has duals."""
    reduced_costs: Vector
    basis: Any = None
    """Of an optimal LP, for `Solver.start_at`."""

    @property
    def found(self) -> bool:
        return math.isfinite(self.objective)

    def require(self, what: str) -> "Solution":
        if not self.found:
            raise NoResultError(f"the solver found no {what} ({self.status.replace('_', ' ')})")
        return self


class Solver:
    """One program in HiGHS. Changes are made in place, so that the next solve starts from the last basis."""

    def __init__(self, program: LinearProgram, **options: object) -> None:
        self._highs = highspy.Highs()
        # One thread each: callers run solves side by side, which pays better than HiGHS's own parallelism.
        self.set_options(output_flag=False, threads=1, **options)
        self.load(program)

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"option {name}")

    def load(self, program: LinearProgram) -> None:
        """Replace the program. The basis is kept if the new one has the same shape."""
        matrix = program.matrix
        _require_finite(program.cost, matrix.data, np.array([program.offset]))
        _require_numbers(program.lower, program.upper, program.row_lower, program.row_upper)
        same_shape = matrix.shape == (self._highs.getNumRow(), self._highs.getNumCol())
        basis = self._highs.getBasis()
        self._is_mip = bool(program.integer.any())
        status = self._highs.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            program.integer.astype(np.int32),
        )
        _check(status, "the model")
        if same_shape and basis.valid and not self._is_mip:
            self._highs.setBasis(basis)

    def set_bounds(self, columns: Vector, lower: Vector, upper: Vector) -> None:
        _require_numbers(lower, upper)
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "bounds")

    def set_row_bounds(self, rows: Vector, lower: Vector, upper: Vector) -> None:
        _require_numbers(lower, upper)
        _check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper), "row bounds")

    def set_costs(self, columns: Vector, costs: Vector, offset: float | None = None) -> None:
        _require_finite(costs, np.array([offset or 0.0]))
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs), "costs")
        if offset is not None:
            self._highs.changeObjectiveOffset(offset)

    def extend(self, grown: LinearProgram) -> None:
        """Take the columns and rows that `grown` has beyond the loaded program. Old rows must not use new columns."""
        columns, rows = slice(self._highs.getNumCol(), None), slice(self._highs.getNumRow(), None)
        cost, block, none = grown.cost[columns], grown.matrix[rows], np.zeros(0, np.int32)
        _require_finite(cost, block.data)
        bounds = grown.lower[columns], grown.upper[columns], grown.row_lower[rows], grown.row_upper[rows]
        _require_numbers(*bounds)
        _check(self._highs.addCols(len(cost), cost, *bounds[:2], 0, none, none, _NOTHING), "columns")
        entries = block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32), block.data
        _check(self._highs.addRows(block.shape[0], *bounds[2:], block.nnz, *entries), "rows")

    def copy_basis(self, other: "Solver") -> None:
        """Start from where the solver of a program of the same shape ended."""
        _check(self._highs.setBasis(other._highs.getBasis()), "the basis")

    def start_at(self, solution: Solution) -> None:
        """Start an LP from the solution of one of the same shape. That of a MILP is of no use, and is passed over."""
        if solution.basis is not None and solution.basis.valid:
            _check(self._highs.setBasis(solution.basis), "the basis")

    def start_from(self, columns: Vector, values: Vector) -> None:
        """Offer a MILP part of a solution to complete."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values.astype(float))

    def solve(self, deadline: Deadline = NEVER, gap: float = 1e-7, absolute_gap: float = 1e-7) -> Solution:
        self.set_options(mip_rel_gap=float(gap), mip_abs_gap=float(absolute_gap))
        status = self._run(deadline)
        if status in ("infeasible", "failed"):
            # Presolve has been wrong before, and a stale basis can stall: ask again without either.
            self._highs.clearSolver()
            self.set_options(presolve="off")
            status = self._run(deadline)
            self.set_options(presolve="choose")
        return self._solution(status)

    def solve_surely(self, deadline: Deadline, gap: float) -> Solution:
        """If the deadline comes before any solution or bound, go on until there are both."""
        if not self._is_mip:
            return self.solve()
        solution = self.solve(deadline, gap)
        if solution.status != "time_limit" or (solution.found and math.isfinite(solution.bound)):
            return solution
        return replace(self.solve(gap=_ANY_GAP), status="time_limit")

    def _run(self, deadline: Deadline) -> Status:
        # An LP's limit counts all the runs of this instance, and a MILP's only the present one.
        self.set_options(time_limit=deadline.remaining + (0.0 if self._is_mip else self._highs.getRunTime()))
        self._highs.clearCallbacks()
        if deadline.stops and self._is_mip:

            def interrupt_when_due(event: Any) -> None:
                event.interrupt(deadline.passed)

            self._highs.cbMipInterrupt.subscribe(interrupt_when_due)
        self._highs.run()
        return _STATUSES.get(self._highs.getModelStatus(), "failed")

    def _solution(self, status: Status) -> Solution:
        info = self._highs.getInfo()
        stopped_mip = self._is_mip and status == "time_limit"
        bound = math.inf if status == "infeasible" else info.mip_dual_bound if stopped_mip else -math.inf
        # HiGHS returns zeros when it has no solution.
        if status != "optimal" and not (stopped_mip and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return Solution(status, math.inf, bound, _NOTHING, _NOTHING, _NOTHING)
        solution, objective = self._highs.getSolution(), info.objective_function_value
        values = np.array(solution.col_value)
        if self._is_mip:
            return Solution(status, objective, min(info.mip_dual_bound, objective), values, _NOTHING, _NOTHING)
        duals = np.array(solution.row_dual), np.array(solution.col_dual)
        return Solution(status, objective, objective, values, *duals, self._highs.getBasis())


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise NoResultError(f"the solver refused {what}")


def _require_finite(*arrays: Vector) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise NoResultError("a cost or a coefficient is not a finite number")


def _require_numbers(*arrays: Vector) -> None:
    if any(np.isnan(array).any() for array in arrays):
        raise NoResultError("a limit is not a number")
