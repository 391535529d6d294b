"""Solves a program whose modes are mostly right without being asked."""

from dataclasses import replace

import numpy as np

from forecasts.grid import Vector
from models.linear import LinearProgram
from models.solver import NEVER, PLAIN_BRANCHING, Deadline, Solution, Solver

_TOLERANCE = 1e-6


def round_modes(program: LinearProgram, modes: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Give each mode the value that suits the flows best. Returns the point, and the modes that no value suits."""
    entries = program.matrix[:, modes].tocoo()
    others = (program.matrix @ values)[entries.row] - entries.data * values[modes][entries.col]
    lower, upper = program.row_lower[entries.row], program.row_upper[entries.row]
    if_off, if_on = (
        np.bincount(entries.col, np.maximum(np.maximum(lower - activity, activity - upper), 0), len(modes))
        for activity in (others, others + entries.data)
    )
    rounded = values.copy()
    rounded[modes] = np.where(np.abs(if_off - if_on) > _TOLERANCE, if_on < if_off, values[modes].round())
    is_violated = program.violations(rounded)[entries.row] > _TOLERANCE
    return rounded, modes[np.unique(entries.col[is_violated])]


def solve_with_modes(
    program: LinearProgram,
    modes: Vector,
    deadline: Deadline = NEVER,
    gap: float = 1e-7,
    relaxation: Solution | None = None,
) -> Solution:
    """Relax the modes, and turn to a MILP only if rounding them, at once or one by one, costs more than `gap`.

    The deadline ends the search for a better solution, never for the first. `relaxation` is the solution
    with the modes relaxed, if the caller has it.
    """
    relaxation = relaxation or Solver(program.relaxed(modes), **PLAIN_BRANCHING).solve_surely(deadline, gap)
    if not relaxation.found:
        return relaxation
    point, conflicts = round_modes(program, modes, relaxation.values)
    if not len(conflicts):
        return replace(relaxation, values=point)
    best = _with_modes_of(program, point, relaxation.bound)
    if not _is_within(gap, best) and (dived := _dive(program, modes, relaxation, deadline)) is not None:
        best = min(best, _with_modes_of(program, dived, relaxation.bound), key=lambda solution: solution.objective)
    if _is_within(gap, best):
        return best
    solver = Solver(program, **PLAIN_BRANCHING)
    if best.found:
        solver.start_from(np.arange(len(point)), best.values)
    exact = (solver.solve if best.found else solver.solve_surely)(deadline, gap)
    bound = max(exact.bound, relaxation.bound)
    if exact.objective < best.objective:
        best = _with_modes_of(program, exact.values, bound)
    return replace(best, status=exact.status, bound=min(bound, best.objective))


def _is_within(gap: float, solution: Solution) -> bool:
    return solution.found and solution.objective - solution.bound <= gap * max(abs(solution.objective), 1)


def _dive(program: LinearProgram, modes: Vector, relaxation: Solution, deadline: Deadline) -> Vector | None:
    """Fix one conflicting mode at a time to its cheaper value, and let the flows adapt. None at a dead end.

    Branching is slow to find as good a point where modes depend on each other, as under strict priority.
    """
    others = np.setdiff1d(np.flatnonzero(program.integer), modes)
    solver = Solver(program.with_fixed(others, relaxation.values[others].round()).relaxed())
    solver.start_at(relaxation)
    unfixed, solution = modes, relaxation

    def with_value(mode: Vector, value: float) -> tuple[float, Solution]:
        solver.set_bounds(mode, np.array([value]), np.array([value]))
        return value, solver.solve(deadline)

    while solution.found:
        point, conflicts = round_modes(program, modes, solution.values)
        mode = np.intersect1d(conflicts, unfixed)[:1]
        if not len(mode):
            return point
        trials = [with_value(mode, value) for value in (0.0, 1.0)]
        value, solution = min(trials, key=lambda trial: trial[1].objective)
        solver.set_bounds(mode, np.array([value]), np.array([value]))
        unfixed = np.setdiff1d(unfixed, mode)
    return None


def _with_modes_of(program: LinearProgram, point: Vector, bound: float) -> Solution:
    """Solving again with the integers fixed also clears what their tolerance let through."""
    integers = np.flatnonzero(program.integer)
    solution = Solver(program.with_fixed(integers, point[integers].round())).solve()
    return replace(solution, bound=min(bound, solution.objective))
