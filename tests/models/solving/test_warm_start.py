from dataclasses import replace

import numpy as np
import pytest

from models.solving.linear import ProgramBuilder
from models.solving.solver import Solver
from models.solving.warm_start import WarmStart, with_forced_bounds


def random_lp(seed, rows=12, columns=15):
    """Feasible at zero and bounded. It is so sparse that the basis of one is mostly singular in another."""
    random, builder = np.random.default_rng(seed), ProgramBuilder()
    own = builder.columns(columns, lower=random.choice([0.0, -1.0], columns), upper=random.uniform(1, 3, columns))
    limits = builder.rows(rows, upper=random.choice([0.0, 1.0, 2.0], rows))
    builder.add(limits[:, None], own, random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.2))
    builder.add_cost(own, random.normal(size=columns))
    return builder.build()


def after(program):
    first = WarmStart({})
    first.solve("any", program)
    return WarmStart(first.bases)


def test_the_basis_of_another_program_gives_the_optimum_of_this_one():
    for seed in range(200):
        program = random_lp(seed + 1)
        solution = after(random_lp(seed)).solve("any", program)
        assert solution.objective == pytest.approx(Solver(program).solve().objective, abs=1e-6)
        assert program.violations(solution.values).max() < 1e-6


def test_a_programs_own_basis_needs_no_iteration_and_a_start_that_takes_too_many_is_given_up():
    program = random_lp(0)
    solver = Solver(program)
    best, slacks = solver.solve().objective, np.arange(27) >= 15
    assert Solver(program).try_from(solver.basic(), 1).objective == pytest.approx(best)
    assert Solver(program).try_from(slacks, 1) is None
    assert Solver(program).try_from(slacks, 100).objective == pytest.approx(best)


@pytest.mark.parametrize("packed", ["AAAAAA==", "/////w==", "/w=="])
def test_bits_that_are_no_basis_are_passed_over(packed):
    program = random_lp(0)
    warm = WarmStart({"any 12x15": packed})
    assert warm.solve("any", program).objective == pytest.approx(Solver(program).solve().objective)


def test_a_program_of_another_shape_starts_afresh_and_only_its_own_basis_is_kept():
    warm, program = after(random_lp(0)), random_lp(1, rows=13, columns=14)
    assert warm.solve("any", program).objective == pytest.approx(Solver(program).solve().objective)
    assert list(warm.bases) == ["any 13x14"]


def test_a_program_that_has_become_infeasible_is_found_so():
    program = random_lp(0)
    warm = after(program)
    assert warm.solve("any", replace(program, row_upper=program.row_upper - 1e3)).status == "infeasible"
    assert not warm.bases


def test_only_columns_with_no_room_are_fixed():
    builder = ProgramBuilder()
    columns = builder.columns(5, lower=np.array([0, 1, 0, 0, -np.inf]))
    builder.add(builder.rows(1, upper=1), columns[:2], 1)
    builder.add(builder.rows(1, upper=0), columns[2:4], np.array([1, -1]))
    builder.add(builder.rows(1, upper=0), columns[3:], 1)
    assert with_forced_bounds(builder.build()).upper.tolist() == [0, 1, np.inf, np.inf, np.inf]
    for program in map(random_lp, range(100)):
        fixed = Solver(with_forced_bounds(program)).solve()
        assert fixed.objective == pytest.approx(Solver(program).solve().objective, abs=1e-6)
