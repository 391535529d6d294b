from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from config.errors import NoResultError
from models.solving.deadline import NEVER, Deadline
from models.solving.linear import ProgramBuilder
from models.solving.solver import OPERATION, Solver


def knapsack(integer=False):
    """Most of 3x + 2y with 2x + 2y <= 3, both from 0 to 1: 4 at (1, 0.5), or 3 at (1, 0) in whole numbers."""
    builder = ProgramBuilder()
    columns = builder.columns(2, upper=1, integer=integer)
    builder.add(builder.rows(1, upper=3), columns, 2)
    builder.add_cost(columns, np.array([-3, -2]))
    return builder


def test_an_lp_gives_its_prices_and_a_milp_its_bound():
    relaxed, whole = Solver(knapsack().build()).solve(), Solver(knapsack(integer=True).build()).solve()
    assert (relaxed.objective, relaxed.values.tolist(), relaxed.row_duals.tolist()) == (-4, [1, 0.5], [-1])
    assert (whole.objective, whole.bound, whole.values.tolist()) == (-3, -3, [1, 0])


def test_changes_in_place_give_the_new_optimum():
    builder = knapsack()
    solver = Solver(builder.build())
    solver.solve()
    solver.set_costs(np.array([1]), np.array([-5.0]), offset=1)
    assert solver.solve().objective == pytest.approx(1 - 5 - 1.5)
    builder.add(builder.rows(1, upper=0.25), 1, 1)
    solver.extend(builder.build())
    assert solver.solve().objective == pytest.approx(1 - 1.25 - 3)


@pytest.mark.parametrize("part", ["cost", "upper", "row_upper"])
def test_nan_never_reaches_the_solver(part):
    program = knapsack().build()
    with pytest.raises(NoResultError, match="not a"):
        Solver(replace(program, **{part: getattr(program, part) * np.nan}))


def test_a_misspelt_option_is_refused():
    with pytest.raises(NoResultError, match="mip_rel_gapp"):
        Solver(knapsack().build(), mip_rel_gapp=0.1)


def test_a_time_out_with_no_solution_is_not_read_as_zeros():
    solution = Solver(knapsack(integer=True).build(), presolve="off").solve(Deadline.after(0))
    assert (solution.status, solution.found, len(solution.values)) == ("time_limit", False, 0)


def test_an_infeasible_program_has_no_solution():
    builder = knapsack()
    builder.add(builder.rows(1, lower=2), 0, 1)
    with pytest.raises(NoResultError, match="infeasible"):
        Solver(builder.build()).solve().require("schedule")


def test_a_stop_ends_a_deadline():
    stop = Event()
    deadline = NEVER.unless(stop).within(1000)
    assert not deadline.passed
    stop.set()
    assert deadline.passed


def test_an_lp_of_operation_that_runs_out_of_simplex_steps_is_finished_and_can_be_solved_again(monkeypatch):
    monkeypatch.setitem(OPERATION, "simplex_iteration_limit", 1)
    costs, builder = np.random.default_rng(0).random((8, 8)), ProgramBuilder()
    chosen = builder.columns(64).reshape(8, 8)
    builder.add(builder.rows(8, 1, 1)[:, None], chosen, 1)
    builder.add(builder.rows(8, 1, 1), chosen, 1)
    solver = Solver(builder.build(), **OPERATION)
    for each in (costs, 1 - costs):
        solver.set_costs(chosen.ravel(), each.ravel())
        assert solver.solve().objective == pytest.approx(each[linear_sum_assignment(each)].sum())
