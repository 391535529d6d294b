"""Economic dispatch: the cheapest operation of a site under one forecast."""

from dataclasses import replace
from typing import Literal

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.block import Extension, Options, Role
from models.catalogue import models_of
from models.conditions import Conditions
from models.interface import DeviceModel
from models.schedule import Schedule
from models.solving.deadline import NEVER, Deadline
from models.solving.linear import LinearProgram
from models.solving.modes import solve_with_modes
from models.solving.program import Program, compile_site
from models.solving.readout import read_schedule
from models.solving.reduction import reduction_of
from models.solving.solution import Solution
from models.solving.solver import NEAR_OPTIMUM, Solver
from models.solving.warm_start import WarmStart, with_forced_bounds


def options_for(conditions: Conditions, extensions: tuple[Extension, ...] = ()) -> Options:
    commitment: Literal["decide", "given"] = "decide" if conditions.commitment is None else "given"
    return Options(
        commitment,
        peak_each_step=conditions.peak_each_step,
        pinned=frozenset(conditions.pins),
        nominated=frozenset(name for name, kw in conditions.nomination.items() if not np.isnan(kw).all()),
        extensions=extensions,
    )


def dispatch(
    site: Site,
    conditions: Conditions,
    *,
    deadline: Deadline = NEVER,
    gap: float = 1e-6,
    whole_charger_steps: int = 0,
    extensions: tuple[Extension, ...] = (),
    warm: WarmStart | None = None,
) -> Schedule:
    """Find the cheapest schedule. Units are committed too, unless the conditions hold a commitment.

    In the first `whole_charger_steps` steps, counts such as chargers are whole numbers. With `warm`, the LPs start
    from its bases and leave their own there.
    """
    program = compile_site(site, conditions.grid, options_for(conditions, extensions))
    inputs = program.inputs(conditions)
    problem, preference = program.bind(inputs), program.tie_break.at(inputs)[0].toarray()[0]
    is_free = (preference != 0) | (program.roles == Role.STATE)
    tie_rows = program.constraints.rows_with(is_free)
    if reduction := warm and reduction_of(program, len(inputs)):
        problem, kept = reduction.apply(with_forced_bounds(problem))
        preference, tie_rows = preference @ reduction.change, tie_rows[kept]
    modes = program.columns_with(Role.MODE)
    relaxed = problem.relaxed(modes)
    relaxation = warm.solve("dispatch", relaxed) if warm and not relaxed.integer.any() else None
    continuous = solve_with_modes(problem, modes, deadline, gap, relaxation).require("schedule")
    whole = values = continuous.values
    if whole_charger_steps and any(model.counts_change_modes() for model in models_of(site, DeviceModel).values()):
        is_whole = problem.integer | ((program.roles == Role.COUNT) & (program.steps < whole_charger_steps))
        whole = Solver(replace(problem, integer=is_whole)).solve_surely(deadline, gap).require("schedule").values
    problem = problem.with_integers_of(whole)
    whole = _round_counts(program, problem, whole, whole_charger_steps, continuous)
    settled = _break_ties(problem.with_cost(preference, 1.0), is_free, tie_rows, whole, warm)
    schedule = read_schedule(program, conditions.grid, inputs, reduction.change @ settled if reduction else settled)
    return replace(schedule, rounding_cost=max(float(problem.cost @ (whole - values)), 0.0))


def _round_counts(program: Program, problem: LinearProgram, values: Vector, steps: int, near: Solution) -> Vector:
    """Round the counts step by step, each the cheaper way, and let the later steps make up for it."""
    counts = program.columns_with(Role.COUNT)
    counts = counts[program.steps[counts] < steps]
    if np.allclose(values[counts], values[counts].round(), rtol=0, atol=1e-6):
        return values
    solver = Solver(problem, **NEAR_OPTIMUM)
    solver.start_at(near)
    for column in counts[np.argsort(program.steps[counts], kind="stable")][:, None]:
        choices = np.unique([np.floor(values[column] + 1e-6), np.ceil(values[column] - 1e-6)])[:, None]
        if len(choices) > 1:
            solutions = []
            for choice in choices:
                solver.set_bounds(column, choice, choice)
                solutions.append(solver.solve())
            values = min(solutions, key=lambda solution: solution.objective).require("whole number of chargers").values
        solver.set_bounds(column, values[column].round(), values[column].round())
    return values


def _break_ties(
    problem: LinearProgram, is_free: Vector, rows: Vector, values: Vector, warm: WarmStart | None
) -> Vector:
    """The values with the free columns at their best, for a program whose cost is the preference."""
    if not problem.cost.any():
        return values
    ties = _part_of(problem, is_free, rows, values)
    solution = warm.solve("ties", ties) if warm else Solver(ties).solve()
    settled = values.copy()
    if solution.found:
        settled[is_free] = solution.values
    return settled


def _part_of(problem: LinearProgram, columns: Vector, rows: Vector, values: Vector) -> LinearProgram:
    """The marked columns and rows alone, with the other columns held at their values."""
    matrix = problem.matrix[rows]
    held = matrix @ np.where(columns, 0.0, values)
    return replace(
        problem,
        matrix=matrix[:, columns],
        row_lower=problem.row_lower[rows] - held,
        row_upper=problem.row_upper[rows] - held,
        row_scale=problem.row_scale[rows],
        **{part: getattr(problem, part)[columns] for part in ("cost", "lower", "upper", "integer", "column_scale")},
    )
