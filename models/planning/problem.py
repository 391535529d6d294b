"""A planning problem over days: what may be bought, the days it is judged on, and the limits that tie them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from config.errors import InputError
from config.site import Site
from forecasts.grid import Vector
from forecasts.scenarios import Day
from models.factory import EXTENSION
from models.linear import LinearProgram
from models.planning.caps import CAP_KEYS, DAYS_A_YEAR, Allowances, Quantity, allowance_key, yearly_caps
from models.planning.choices import Choices, planning_of
from models.planning.days import Days, planning_options
from models.planning.variants import shedding_only
from models.solver import Deadline, Solver

# Shedding that costs less than this many kWh at the top price is the solver's dust.
_DUST_KWH = 1e-3


@dataclass(frozen=True)
class Point:
    sizes: Vector
    allowances: Vector
    """Per day and cap."""

    @property
    def per_day(self) -> Vector:
        return np.hstack([np.tile(self.sizes, (len(self.allowances), 1)), self.allowances])


@dataclass(frozen=True)
class Chance:
    """The days that shed load may be at most `risk` likely (Cao et al., eq. 18)."""

    days: Days
    """With only shedding priced."""
    risk: float

    def costs_at(self, sizes: Vector, executor: Executor | None, deadline: Deadline) -> Vector:
        """What each day's shedding costs, with whole modes."""
        days = self.days.operate(np.tile(sizes, (len(self.days), 1)), 1e-6, executor, deadline)
        return np.array([day.cost for day in days])

    def shedding(self, costs: Vector) -> Vector:
        return costs > _DUST_KWH * self.days.site.top_shed_price

    def share(self, costs: Vector) -> float:
        return float(self.days.probabilities @ self.shedding(costs))

    def holds(self, costs: Vector) -> bool:
        return self.share(costs) <= self.risk + 1e-9


@dataclass(frozen=True)
class Problem:
    choices: Choices
    days: Days
    caps: dict[Quantity, float]
    """The mean allowance of a day."""
    chance: Chance | None = None

    def evenly(self, sizes: Vector) -> Point:
        return Point(sizes, np.tile(list(self.caps.values()), (len(self.days), 1)))


def pose(choices: Choices, days: Sequence[Day], extreme_days: Sequence[Day] = (), risk: float = 0.0) -> Problem:
    """`risk` is the largest chance, under their own weights, that the extreme days shed load."""
    site = choices.site
    caps = {quantity: amount / DAYS_A_YEAR for quantity, amount in yearly_caps(planning_of(site)).items()}
    options = planning_options(Allowances(tuple(caps), 0.0)) if caps else planning_options()
    operation = Days(site, days, (*choices.keys, *map(allowance_key, caps)), options)
    chance = Chance(Days(shedding_only(site), extreme_days, choices.keys, planning_options()), risk)
    return Problem(choices, operation, caps, chance if extreme_days else None)


def require_sizable(site: Site, choices: Choices, day: Day) -> None:
    """Refuses `invest` on a device whose model has no size."""
    columns = Days(choices.site, [day], (), planning_options()).program(0).columns
    if fixed := [name for name, parts in choices.parts.items() if (parts[0], "size") not in columns]:
        cause, fix = "this type of device cannot be a candidate", "Remove `invest`, and plan with and without it."
        raise InputError(*(site.problem_at(("devices", name, "invest"), cause, fix) for name in fixed))


def require_reachable_caps(choices: Choices, days: Sequence[Day]) -> None:
    """Any cap can be kept by shedding load. One that leaves no other way is refused."""
    site = shedding_only(choices.site)
    for quantity, cap in yearly_caps(planning_of(site)).items():
        least = _least_use(site, days, quantity)
        if least > cap * (1 + 1e-6) + 1e-6:
            unit = "kg" if quantity == "co2_kg" else "kWh"
            cause = (
                f"no design can keep to {cap:,.0f} {unit} a year without shedding load: "
                f"with every candidate at hand, the site needs {least:,.0f} {unit}"
            )
            raise InputError(site.problem_at(("planning", CAP_KEYS[quantity]), cause, "Raise it, or add candidates."))


def _least_use(site: Site, days: Sequence[Day], quantity: Quantity) -> float:
    """A year's least use when each day may have a design of its own, and sheds no more than it must."""
    operation = Days(site, days, (allowance_key(quantity),), planning_options(Allowances((quantity,), np.inf)))
    least = []
    for place in range(len(days)):
        program, _, problem, allowance = operation.bind(place)
        excess = program.columns[EXTENSION + "0", f"excess_{quantity}"]
        problem = problem.with_fixed(excess, 0.0).relaxed()
        shed = Solver(problem).solve().require("way to operate the site").objective - problem.offset
        frugal = with_rows(problem, problem.cost[None], np.array([shed + 1e-9 * abs(shed)]))
        use = np.zeros(len(problem.cost))
        use[allowance] = 1
        least.append(Solver(replace(frugal, cost=use, offset=0.0)).solve().require("least use").objective)
    return DAYS_A_YEAR * float(operation.probabilities @ least)


def with_rows(program: LinearProgram, rows: Vector | sparse.sparray, upper: Vector) -> LinearProgram:
    """The program with `rows @ x <= upper` added."""
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csr_array(rows)], format="csr"),
        row_lower=np.append(program.row_lower, np.full(len(upper), -np.inf)),
        row_upper=np.append(program.row_upper, upper),
    )
