"""Solves the LP relaxation, and branches only where a store or a feeder runs both ways at once."""

from dataclasses import replace

import numpy as np

from forecasts.grid import Vector
from models.solving.deadline import NEVER, Deadline
from models.solving.linear import LinearProgram
from models.solving.precision import contradicts
from models.solving.solution import Solution
from models.solving.solver import OPERATION, PLAIN_BRANCHING, Solver

_TOLERANCE = 1e-6


def round_modes(program: LinearProgram, modes: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Give each mode the value that suits the flows best. Returns the point, and the modes that no value suits."""
    entries = program.matrix[:, modes].tocoo()
    others = (program.matrix @ values)[entries.row] - entries.data * values[modes][entries.col]
    lower, upper, scale = (part[entries.row] for part in (program.row_lower, program.row_upper, program.row_scale))
    if_off, if_on = (
        np.bincount(entries.col, np.maximum(np.maximum(lower - activity, activity - upper), 0) / scale, len(modes))
        for activity in (others, others + entries.data)
    )
    rounded = values.copy()
    rounded[modes] = np.where(np.abs(if_off - if_on) > _TOLERANCE, if_on < if_off, values[modes].round())
    is_violated = program.violations(rounded)[entries.row] > _TOLERANCE * scale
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
    if relaxation is None:
        relaxed = program.relaxed(modes)
        settings = PLAIN_BRANCHING if relaxed.integer.any() else OPERATION
        relaxation = Solver(relaxed, **settings).solve_surely(deadline, gap)
    if not relaxation.found:
        return relaxation
    point, conflicts = round_modes(program, modes, relaxation.values)
    if not len(conflicts):
        return replace(relaxation, values=point)
    best = _with_modes_of(program, point, relaxation.bound)
    if not _is_within(gap, best, program) and (dived := _dive(program, modes, relaxation, deadline)) is not None:
        best = min(best, _with_modes_of(program, dived, relaxation.bound), key=lambda solution: solution.objective)
    is_refuted = contradicts(relaxation.bound, best.objective, program.cost_scale)
    if _is_within(gap, best, program) and not is_refuted:
        return best
    solver = Solver(program, **PLAIN_BRANCHING)
    if best.found:
        solver.start_from(np.arange(len(point)), best.values)
    exact = solver.solve(deadline, gap, known=best.objective) if best.found else solver.solve_surely(deadline, gap)
    if exact.status != "time_limit" and not exact.found:
        return exact
    if exact.objective < best.objective:
        best = min(best, _with_modes_of(program, exact.values, exact.bound), key=lambda solution: solution.objective)
    is_refuted = contradicts(relaxation.bound, best.objective, program.cost_scale)
    bound = exact.bound if is_refuted else max(exact.bound, relaxation.bound)
    return replace(best, status=exact.status, bound=bound) if best.found else best


def _is_within(gap: float, solution: Solution, program: LinearProgram) -> bool:
    return solution.found and solution.objective - solution.bound <= gap * max(
        abs(solution.objective), program.cost_scale
    )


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
    """Solve again with the integers fixed at `point`, which also clears what their tolerance let through."""
    return replace(Solver(program.with_integers_of(point), **OPERATION).solve(), bound=bound)


def with_whole_numbers(program: LinearProgram, solution: Solution) -> Solution:
    """A MILP's solution, solved again with its integers rounded if they are only nearly whole.

    Times a large limit, what the solver's tolerance leaves of a "no" can be a real size.
    """
    whole = solution.values[program.integer]
    if np.allclose(whole, whole.round(), rtol=0, atol=1e-12):
        return solution
    rounded = _with_modes_of(program, solution.values, solution.bound)
    return rounded if rounded.found else solution
