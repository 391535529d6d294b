"""The second stage: operation under fixed decisions and one outage, for any forecast error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from forecasts.grid import Vector
from models.block import Key, Role, mode_signal
from models.robust.errors import Adversary
from models.robust.outages import Outage
from models.robust.period import Decisions, Period, Scenario
from models.robust.recourse import Recourse
from models.schedule import Schedule
from models.solving.deadline import NEVER, Deadline
from models.solving.linear import LinearProgram
from models.solving.modes import solve_with_modes
from models.solving.program import Program, compile_site
from models.solving.readout import read_schedule
from models.solving.solution import Solution
from models.solving.solver import OPERATION, Solver

_LONGEST_CLIMB = 12
_GRACE_SECONDS = 1
# Of what is left, for one scenario: a hard one must leave time to prove a bound.
_SHARE_OF_TIME = 0.1


@dataclass(frozen=True)
class ScenarioCost:
    """The least operating cost of a scenario."""

    scenario: Scenario
    relaxed: float
    """With the modes relaxed."""
    bound: float
    """No operation is cheaper."""
    cost: float
    """With whole modes. Until `values` are known, it repeats `relaxed`."""
    values: Vector | None = None

    def schedule(self, period: Period) -> Schedule:
        assert self.values is not None
        inputs = period.program.inputs(period.conditions_in(self.scenario))
        return read_schedule(period.program, period.conditions.grid, inputs, self.values)


class Operation:
    """The second-stage problem of one outage. It holds a warm solver, so one thread uses it at a time."""

    def __init__(self, period: Period, decisions: Decisions, outage: Outage, deadline: Deadline = NEVER) -> None:
        self._deadline = deadline
        self.period, self.decisions, self.outage = period, decisions, outage
        self._program = period.program
        self._conditions = period.conditions_in(Scenario(outage, period.errors.base))
        self._inputs = self._program.inputs(self._conditions)
        self._uncertain = period.uncertain_inputs(self._program)
        self._modes = self._program.columns_with(Role.MODE)
        self._row_slopes = self._program.constraints.slopes(self._inputs, self._uncertain)
        self._cost_slopes = self._program.objective.slopes(self._inputs, self._uncertain)

    def _bind(self, program: Program, inputs: Vector) -> LinearProgram:
        columns = np.concatenate([np.zeros(0, int), *(program.columns[key] for key in self.decisions)])
        return program.bind(inputs).with_fixed(columns, np.concatenate([(), *self.decisions.values()]))

    @cached_property
    def _unshifted(self) -> LinearProgram:
        return self._bind(self._program, self._inputs)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._unshifted.relaxed(), **OPERATION)

    def under(self, outage: Outage, warm: bool) -> "Operation":
        """The same decisions under another outage. A warm one starts from this one's last basis."""
        operation = Operation(self.period, self.decisions, outage, self._deadline)
        if warm:
            operation._solver.copy_basis(self._solver)
        return operation

    def problem_at(self, shift: Vector) -> LinearProgram:
        inputs = self._inputs.copy()
        inputs[self._uncertain] += shift
        return self._bind(self._program, inputs)

    def _relax(self, shift: Vector) -> tuple[LinearProgram, Solution]:
        problem = self.problem_at(shift)
        self._solver.load(problem.relaxed())
        return problem, self._solver.solve().require("way to operate the site")

    def _prices(self, solution: Solution) -> Vector:
        """The cost's gradient with respect to each component of the error."""
        rows, cost, point = self._row_slopes, self._cost_slopes, np.append(solution.values, 1.0)
        through_rows = -solution.row_duals[rows.rows] * rows.values * point[rows.columns]
        direct = np.bincount(cost.positions, cost.values * point[cost.columns], len(self._uncertain))
        return direct + np.bincount(rows.positions, through_rows, len(self._uncertain))

    def priced(self, shift: Vector) -> tuple[float, Vector]:
        """The cost with the modes relaxed, and its gradient. The shift need not be a member."""
        solution = self.solve_relaxed(shift).require("way to operate the site")
        return solution.objective, self._prices(solution)

    def solve_relaxed(self, shift: Vector) -> Solution:
        """Solve the LP. Where errors only move limits and the cost's constant, no more than those is changed."""
        rows, cost, problem = self._row_slopes, self._cost_slopes, self._unshifted
        if (np.append(rows.columns, cost.columns) < len(problem.cost)).any():
            self._solver.load(self.problem_at(shift).relaxed())
            return self._solver.solve()
        moved, place = np.unique(rows.rows, return_inverse=True)
        taken = np.bincount(place, rows.values * shift[rows.positions], len(moved))
        self._solver.set_row_bounds(moved, problem.row_lower[moved] - taken, problem.row_upper[moved] - taken)
        self._solver.set_costs(moved[:0], taken[:0], problem.offset + float(cost.values @ shift[cost.positions]))
        return self._solver.solve()

    def estimate(self, shift: Vector) -> ScenarioCost:
        cost = self.solve_relaxed(shift).require("way to operate the site").objective
        return ScenarioCost(Scenario(self.outage, shift), cost, cost, cost)

    def climb(self, start: Vector, adversary: Adversary) -> ScenarioCost:
        """Hill climbing: move to the member that the dual prices make dearest, for as long as the cost rises."""
        prices, best = self.priced(start)[1], None
        for _ in range(_LONGEST_CLIMB):
            shift = adversary.dearest(prices)
            if shift is None or (best and np.array_equal(shift, best.scenario.shift)):
                break
            cost, prices = self.priced(shift)
            if best and cost <= best.relaxed + 1e-9 * abs(best.relaxed):
                break
            best = ScenarioCost(Scenario(self.outage, shift), cost, cost, cost)
        return best or self.estimate(self.period.errors.base)

    def solve(self, shift: Vector, gap: float) -> ScenarioCost:
        """Solve with whole modes. If its share of the time runs out, the cost may be over `gap` above the least."""
        problem, relaxation = self._relax(shift)
        share = self._deadline.remaining * _SHARE_OF_TIME
        deadline = Deadline.after(_GRACE_SECONDS) if share < _GRACE_SECONDS else self._deadline.within(share)
        solution = solve_with_modes(problem, self._modes, deadline, gap, relaxation).require("way to operate the site")
        costs = relaxation.objective, solution.bound, solution.objective
        return ScenarioCost(Scenario(self.outage, shift), *costs, solution.values)

    def recourse(self, pattern: ScenarioCost, modes: Literal["fixed", "netted"]) -> Recourse:
        """An LP that is never cheaper than true operation, with the modes of a solved outcome."""
        return self._recourse(pattern, modes, {})[0]

    def committed_recourse(self, pattern: ScenarioCost) -> tuple[Recourse, dict[Key, Vector]]:
        """The netted `recourse` with the commitment's variables as fixed columns of no step, and those columns."""
        assert pattern.values is not None
        fixed = {key: pattern.values[own] for key, own in self._columns_with(Role.COMMITMENT).items()}
        recourse, origins = self._recourse(
            pattern, "netted", fixed | {k: v for k, v in self.decisions.items() if k in fixed}
        )
        columns = {key: np.searchsorted(recourse.origins, own) for key, own in origins.items()}
        steps = recourse.steps.copy()
        steps[np.concatenate([np.zeros(0, int), *columns.values()])] = -1
        return replace(recourse, steps=steps), columns

    def _columns_with(self, role: Role) -> dict[Key, Vector]:
        return {key: own for key, own in self._program.columns.items() if self._program.roles[own[0]] == role}

    def _recourse(
        self, pattern: ScenarioCost, modes: Literal["fixed", "netted"], kept: Decisions
    ) -> tuple[Recourse, dict[Key, Vector]]:
        assert pattern.values is not None
        signals = {mode_signal(key): pattern.values[own].round() for key, own in self._columns_with(Role.MODE).items()}
        program = compile_site(self.period.site, self._conditions.grid, replace(self.period.options, modes=modes))
        inputs = program.inputs(replace(self._conditions, signals={**self._conditions.signals, **signals}))
        origins = {key: program.columns[key] for key in kept}
        columns = np.concatenate([np.zeros(0, int), *origins.values()])
        problem = self._bind(program, inputs).with_fixed(columns, np.concatenate([(), *kept.values()]))
        recourse = Recourse.of(program, inputs, self.period.uncertain_inputs(program), problem).reduced(
            columns.tolist()
        )
        return recourse.capped(float(abs(pattern.values / self._program.column_scale(self._inputs)).max())), origins
