from dataclasses import replace

import numpy as np
import pytest

from config.examples import example_site
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.block import Role
from models.conditions import Conditions
from models.solving.dispatch import dispatch, options_for
from models.solving.linear import ProgramBuilder
from models.solving.program import compile_site
from models.solving.reduction import Reduction, reduction_of
from models.solving.solver import Solver
from models.solving.warm_start import WarmStart
from tests.support import MIDNIGHT


@pytest.fixture(scope="module")
def site():
    return load_site(example_site("swap-park"))


def conditions_of(site, hour=0, **keys):
    grid = TimeGrid(tuple(MIDNIGHT + 3600 * hour + 900 * t for t in range(5)), site.timezone)
    return Conditions(grid, Feeds(site).forecast(grid).series, commitment={"chp": np.ones(4)}, **keys)


def reduced(site, conditions):
    program = compile_site(site, conditions.grid, options_for(conditions))
    inputs = program.inputs(conditions)
    problem, reduction = program.bind(inputs), reduction_of(program, len(inputs))
    return program, problem, reduction, *reduction.apply(problem)


@pytest.mark.parametrize("outages", [{}, {"station": (0, 1), "battery": (2,), "heat_pump": (0, 1, 2, 3)}])
def test_the_reduced_program_has_the_optimum_of_the_whole_and_the_same_rows_in_any_conditions(site, outages):
    program, problem, reduction, smaller, kept = reduced(site, conditions_of(site, 9, outages=outages))
    solution = Solver(smaller.relaxed()).solve()
    values = reduction.change @ solution.values
    assert problem.cost @ values + problem.offset == pytest.approx(Solver(problem.relaxed()).solve().objective)
    assert problem.violations(values).max() < 1e-6
    assert kept.mean() < 0.7
    assert np.array_equal(kept, reduced(site, conditions_of(site))[-1])
    assert kept[program.constraints.rows_with(problem.integer | (program.roles == Role.COUNT))].all()


def test_sorting_a_per_unit_copy_leaves_the_reduced_program_as_it_was(site):
    smaller = reduced(site, conditions_of(site))[3]
    before = smaller.matrix.copy()
    smaller.per_unit().matrix.sort_indices()
    assert not (smaller.matrix != before).nnz


def test_a_dispatch_charges_the_same_batteries_with_and_without_it(site):
    whole, smaller = (dispatch(site, conditions_of(site), warm=warm) for warm in (None, WarmStart({})))
    assert smaller.cost == pytest.approx(whole.cost)
    assert smaller.stored_kwh["station"][-1] == pytest.approx(whole.stored_kwh["station"][-1])
    assert smaller.details["station"]["batteries"][:, -1] == pytest.approx(
        whole.details["station"]["batteries"][:, -1], abs=1e-5
    )


@pytest.mark.parametrize("row_upper", [[-1.0, 0.0], [4.0, -1.0]])
def test_a_row_that_cannot_hold_is_not_dropped(row_upper):
    builder = ProgramBuilder()
    builder.add(builder.rows(2, upper=np.array([4.0, 0.0]))[0], builder.columns(1), 2)
    problem = builder.build()
    reduction = Reduction(problem.matrix[:1] / 2, np.ones(2, bool))
    assert reduction.apply(problem)[0].upper.tolist() == [2]
    assert Solver(reduction.apply(replace(problem, row_upper=np.array(row_upper)))[0]).solve().status == "infeasible"
