"""The interface to HiGHS. Every program goes there in per-unit form, and every answer is rechecked."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from config.errors import NoResultError
from forecasts.grid import Vector
from models.solving.deadline import NEVER, Deadline
from models.solving.linear import LinearProgram
from models.solving.precision import contradicts, cost_error, flaw_in, needs_fractions
from models.solving.solution import Solution, SolveStatus

_STATUSES: dict[object, SolveStatus] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "time_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_BASIS_STATUSES = np.array(
    [highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper], object
)
_NOTHING = np.zeros(0)
_ANY_GAP = 1e6
_ABSOLUTE_GAP = 1e-7
# A row whose bound is far above this cannot be added up to within the tolerance, so it gets a larger scale.
_LARGEST_BOUND, _MOST_WIDENING = 1e5, 1e5
# One thread each: callers run solves side by side, which pays better than HiGHS's own parallelism.
_ALWAYS: dict[str, object] = {"output_flag": False, "threads": 1}
# For a program that has no sound answer even without presolve: a factor on its scales, and options.
_OTHER_WAYS: tuple[tuple[float, dict[str, object]], ...] = (
    (32.0, {"random_seed": 1, "mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-9}),
    (1 / 8, {"random_seed": 2, "presolve": "off", "simplex_strategy": 4}),
)
# For a solution in which a large limit lets a real flow through a switch that is almost off.
_FINER_WHOLE_NUMBERS = (1e-8, 1e-10)
# Up to this many coefficients, a MILP whose bound is to be published is solved a second time to confirm it.
_SMALL, _CONFIRM_SECONDS = 4000, 0.15

# Named settings, for `Solver(program, **SETTING)` and `set_options`.
PLAIN_BRANCHING: dict[str, object] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
"""For MILPs with few integers and a large LP, where HiGHS's sub-MILP heuristics take most of the time."""
LIGHT_BRANCHING = PLAIN_BRANCHING | {
    "mip_pscost_minreliable": 0,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
"""For such MILPs whose trees are small too, so that strong branching and cuts take longer than the nodes they save."""
PROOF = {**PLAIN_BRANCHING, "mip_heuristic_effort": 0.0, "mip_feasibility_tolerance": 1e-7}
"""For MILPs that are expected to have no solution."""
PRIMAL_SIMPLEX: dict[str, object] = {"solver": "simplex", "simplex_strategy": 4}
"""For LPs whose costs change from solve to solve."""
GROWING: dict[str, object] = {"simplex_dual_edge_weight_strategy": 1}
"""For LPs that are solved again after a few rows or limits change. Exact edge weights would take most of the time."""
NEAR_OPTIMUM = GROWING | {"simplex_scale_strategy": 0}
"""For LPs that start near their optimum. Steepest-edge weights and a second scaling would cost more than they save."""
OPERATION: dict[str, object] = {"simplex_iteration_limit": 2500}
"""For LPs of operation. Few need more simplex steps, and those are finished far sooner by the interior point method."""


class Solver:
    """One program in HiGHS. Changes are made in place, so that the next solve starts from the last basis.

    Arguments and results are in the program's own units.
    """

    def __init__(self, program: LinearProgram, **options: object) -> None:
        self._highs = highspy.Highs()
        self._options: dict[str, object] = {}
        self.set_options(**_ALWAYS | options)
        self.load(program)

    def set_options(self, **options: object) -> None:
        self._options |= options
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"option {name}")

    def _scale(self, program: LinearProgram) -> LinearProgram:
        _require_finite(program.cost, program.matrix.data, np.array([program.offset]))
        _require_numbers(program.lower, program.upper, program.row_lower, program.row_upper)
        bound = np.minimum(abs(program.row_lower), abs(program.row_upper)) / program.row_scale
        self._rows = program.row_scale * np.clip(bound / _LARGEST_BOUND, 1, _MOST_WIDENING)
        self._columns, self._money = program.column_scale, program.cost_scale
        return replace(program, row_scale=self._rows).per_unit()

    def load(self, program: LinearProgram) -> None:
        """Replace the program. The basis is kept if the new one has the same shape."""
        self._program = program = self._scale(program)
        matrix = program.matrix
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
        lower, upper = lower / self._columns[columns], upper / self._columns[columns]
        self._program.lower[columns], self._program.upper[columns] = lower, upper
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "bounds")

    def set_row_bounds(self, rows: Vector, lower: Vector, upper: Vector) -> None:
        _require_numbers(lower, upper)
        lower, upper = lower / self._rows[rows], upper / self._rows[rows]
        self._program.row_lower[rows], self._program.row_upper[rows] = lower, upper
        _check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper), "row bounds")

    def set_costs(self, columns: Vector, costs: Vector, offset: float | None = None) -> None:
        _require_finite(costs, np.array([offset or 0.0]))
        self._program.cost[columns] = costs = costs * self._columns[columns] / self._money
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs), "costs")
        if offset is not None:
            self._program = replace(self._program, offset=offset / self._money)
            self._highs.changeObjectiveOffset(self._program.offset)

    def extend(self, grown: LinearProgram) -> None:
        """Take the columns and rows that `grown` has beyond the loaded program. Old rows must not use new columns."""
        columns, rows = slice(self._highs.getNumCol(), None), slice(self._highs.getNumRow(), None)
        loaded, grown = self._program, self._scale(grown)
        for part in ("cost", "lower", "upper", "row_lower", "row_upper"):
            getattr(grown, part)[: len(getattr(loaded, part))] = getattr(loaded, part)
        self._program = replace(grown, offset=loaded.offset)
        cost, block, none = grown.cost[columns], grown.matrix[rows], np.zeros(0, np.int32)
        bounds = grown.lower[columns], grown.upper[columns], grown.row_lower[rows], grown.row_upper[rows]
        _check(self._highs.addCols(len(cost), cost, *bounds[:2], 0, none, none, _NOTHING), "columns")
        entries = block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32), block.data
        _check(self._highs.addRows(block.shape[0], *bounds[2:], block.nnz, *entries), "rows")

    def copy_basis(self, other: "Solver") -> None:
        """Start from where the solver of a program of the same shape ended."""
        if (basis := other._highs.getBasis()).valid:
            _check(self._highs.setBasis(basis), "the basis")

    def start_at(self, solution: Solution) -> None:
        """Start an LP from the solution of one of the same shape. That of a MILP is of no use, and is passed over."""
        if solution.basis is not None and solution.basis.valid:
            _check(self._highs.setBasis(solution.basis), "the basis")

    def basic(self) -> Vector:
        """For each column and then each row of a solved LP, whether it is in the basis, if there is one."""
        is_basic = np.zeros(len(self._columns) + len(self._rows), bool)
        status, places = self._highs.getBasicVariables()
        if status == highspy.HighsStatus.kOk:
            is_basic[np.where(places < 0, len(self._columns) - 1 - places, places)] = True
        return is_basic

    def try_from(self, is_basic: Vector, most_iterations: int, at_upper: Vector = _NOTHING) -> Solution | None:
        """Solve an LP from what `basic` gave for another. None unless that soon leads to a sound optimum.

        Of the columns outside the basis, those marked in `at_upper` start at their upper bounds.
        """
        if is_basic.sum() != len(self._rows):
            return None
        codes, upper = is_basic.astype(int), np.flatnonzero(at_upper)
        codes[upper[(codes[upper] == 0) & np.isfinite(self._program.upper[upper])]] = 2
        basis, statuses = highspy.HighsBasis(), _BASIS_STATUSES[codes].tolist()
        basis.col_status, basis.row_status = statuses[: len(self._columns)], statuses[len(self._columns) :]
        basis.alien = False  # Saves a factorisation. The simplex method repairs a singular basis by itself.
        _check(self._highs.setBasis(basis), "the basis")
        self.set_options(simplex_iteration_limit=most_iterations)
        solution = self._attempt(NEVER, math.inf)
        self.set_options(simplex_iteration_limit=highspy.kHighsIInf)
        return self._in_own_units(solution) if solution.status == "optimal" else None

    def start_from(self, columns: Vector, values: Vector) -> None:
        """Offer a MILP part of a solution to complete."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values / self._columns[columns])

    def save(self, path: Path) -> None:
        """Write the program as HiGHS has it. The name's suffix gives the format."""
        if self._highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError(f"cannot write {path}")

    def solve(
        self, deadline: Deadline = NEVER, gap: float = 1e-7, absolute_gap: float = 0.0, known: float = math.inf
    ) -> Solution:
        """Solve the program. `known` is a cost that some point reaches, so that an answer with a higher bound is wrong.

        A wrong answer is never returned: the program is solved again in other ways, and then the status is `failed`.
        """
        absolute_gap, known = max(absolute_gap / self._money, _ABSOLUTE_GAP), known / self._money
        self.set_options(mip_rel_gap=float(gap), mip_abs_gap=float(absolute_gap))
        solution = self._attempt(deadline, known)
        if solution.status in ("infeasible", "failed") and self._options.get("presolve") != "off":
            # Presolve has been wrong before, and a stale basis can stall: ask again without either.
            self._highs.clearSolver()
            self.set_options(presolve="off")
            solution = self._attempt(deadline, known)
            self.set_options(presolve="choose")
        for factor, options in _OTHER_WAYS:
            if solution.status == "failed":
                solution = self._attempt_otherwise(factor, options, deadline, known)
        for tolerance in _FINER_WHOLE_NUMBERS:
            if self._is_mip and solution.status == "optimal" and self._needs_fractions(solution, gap, absolute_gap):
                finer = self._attempt_otherwise(1.0, {"mip_feasibility_tolerance": tolerance}, deadline, known)
                solution = finer if finer.status == "optimal" else solution
        return self._in_own_units(solution)

    def confirmed(self, solution: Solution, deadline: Deadline) -> Solution:
        """The last solution of a small MILP, unless another way of solving it finds a whole point under its bound."""
        if not self._is_mip or solution.status != "optimal" or self._program.matrix.nnz > _SMALL:
            return solution
        deadline = deadline.within(_CONFIRM_SECONDS)
        bound = solution.bound / self._money
        other = self._attempt_otherwise(4.0, {"presolve": "off"}, deadline, math.inf)
        if contradicts(bound, other.objective, 1.0):
            whole = Solver(self._program.with_integers_of(other.values)).solve(deadline)
            if contradicts(bound, whole.objective, 1.0):
                return self._in_own_units(other)
        return solution

    def solve_surely(self, deadline: Deadline, gap: float) -> Solution:
        """Solve, and go on past the deadline until there are both a solution and a bound."""
        if not self._is_mip:
            return self.solve()
        solution = self.solve(deadline, gap)
        if solution.status != "time_limit" or (solution.found and math.isfinite(solution.bound)):
            return solution
        solution = self.solve(gap=_ANY_GAP)
        return replace(solution, status="time_limit") if solution.found else solution

    def _attempt(self, deadline: Deadline, known: float) -> Solution:
        """One run of HiGHS and the checks on its answer, per unit."""
        solution = self._solution(self._run(deadline))
        flaw = flaw_in(self._program, solution.values, solution.objective) if solution.found else None
        if not flaw and contradicts(solution.bound, min(solution.objective, known), 1.0):
            flaw = "its lower bound is above the cost of a known solution"
        return Solution("failed", math.inf, -math.inf, _NOTHING, _NOTHING, _NOTHING, flaw=flaw) if flaw else solution

    def _needs_fractions(self, solution: Solution, gap: float, absolute_gap: float) -> bool:
        """Whether a solution relies on near-whole integers, which HiGHS keeps, or repairs under the old bound."""
        allowed = 2 * max(gap * abs(solution.objective), absolute_gap, cost_error(solution.objective, 1.0))
        return solution.objective - solution.bound > allowed or needs_fractions(self._program, solution.values)

    def _attempt_otherwise(self, factor: float, options: dict[str, object], until: Deadline, known: float) -> Solution:
        """Run a new solver with other scales and options. The cost's scale stays, and so do gaps and known costs."""
        program = self._program
        columns, rows = np.where(program.integer, 1.0, factor), factor * program.row_scale
        other = Solver(replace(program, column_scale=columns, row_scale=rows), **self._options | options)
        return other._in_own_units(other._attempt(until, known))

    def _run(self, deadline: Deadline) -> SolveStatus:
        # An LP's limit counts all the runs of this instance, and a MILP's only the present one.
        self.set_options(time_limit=deadline.remaining + (0.0 if self._is_mip else self._highs.getRunTime()))
        self._highs.clearCallbacks()
        if deadline.stops and self._is_mip:

            def interrupt_when_due(event: Any) -> None:
                event.interrupt(deadline.passed)

            self._highs.cbMipInterrupt.subscribe(interrupt_when_due)
        self._highs.run()
        is_cut_off = self._highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit
        if is_cut_off and self._options.items() >= OPERATION.items():
            self.set_options(solver="ipx", simplex_iteration_limit=highspy.kHighsIInf)
            self._highs.run()
            self.set_options(solver="choose", **OPERATION)
        return _STATUSES.get(self._highs.getModelStatus(), "failed")

    def _solution(self, status: SolveStatus) -> Solution:
        if not len(self._columns):
            cost = self._program.offset
            return Solution("optimal", cost, cost, _NOTHING, np.zeros(len(self._rows)), _NOTHING)
        info = self._highs.getInfo()
        stopped_mip = self._is_mip and status == "time_limit"
        bound = math.inf if status == "infeasible" else info.mip_dual_bound if stopped_mip else -math.inf
        # HiGHS returns zeros when it has no solution.
        if status != "optimal" and not (stopped_mip and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return Solution(status, math.inf, bound, _NOTHING, _NOTHING, _NOTHING)
        solution, objective = self._highs.getSolution(), info.objective_function_value
        values = np.array(solution.col_value)
        if self._is_mip:
            return Solution(status, objective, info.mip_dual_bound, values, _NOTHING, _NOTHING)
        duals = np.array(solution.row_dual), np.array(solution.col_dual)
        return Solution(status, objective, objective, values, *duals, self._highs.getBasis())

    def _in_own_units(self, solution: Solution) -> Solution:
        money = self._money
        solution = replace(solution, objective=money * solution.objective, bound=money * solution.bound)
        if not solution.found:
            return replace(solution, program=self._program)
        if self._is_mip:
            return replace(solution, values=solution.values * self._columns)
        return replace(
            solution,
            values=solution.values * self._columns,
            row_duals=solution.row_duals * money / self._rows,
            reduced_costs=solution.reduced_costs * money / self._columns,
        )


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise NoResultError(f"the solver refused {what}")


def _require_finite(*arrays: Vector) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise NoResultError("a cost or a coefficient is not a finite number")


def _require_numbers(*arrays: Vector) -> None:
    if any(np.isnan(array).any() for array in arrays):
        raise NoResultError("a limit is not a number")
