"""The outer master problem (Bian et al., eq. 34): the best decisions against the scenarios found so far."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from forecasts.grid import Vector
from models.block import Key, Role
from models.robust.cuts import Cut, member_cuts
from models.robust.period import Decisions, Period, Scenario
from models.solving.deadline import Deadline
from models.solving.linear import LinearProgram, ProgramBuilder
from models.solving.modes import with_whole_numbers
from models.solving.precision import cost_error
from models.solving.solution import Solution
from models.solving.solver import LIGHT_BRANCHING, Solver

_FEW_SWITCHES = 3
# Coefficients of one copy of operation, beyond which the root is solved sooner by the interior point method.
_LARGE_PERIOD = 30_000


@dataclass(frozen=True)
class FirstStage:
    """Costs and limits on sizes that the site's model does not hold, such as those of an investment."""

    keys: tuple[Key, ...] = ()
    """The sizes that the columns of `program` stand for."""
    program: LinearProgram = field(default_factory=lambda: ProgramBuilder().build())

    def cost_of(self, decisions: Decisions) -> float:
        return float(sum(cost * decisions[key].sum() for key, cost in zip(self.keys, self.program.cost, strict=True)))


@dataclass(frozen=True)
class Proposal:
    lower: float
    cost: float
    """Of the decisions, against the master's scenarios."""
    decisions: Decisions | None
    """None if time ran out first."""
    is_complete: bool


class Master:
    """The master MILP. A scenario's modes stay relaxed until they matter: either way its optimum is a lower bound."""

    def __init__(self, periods: Sequence[Period], first_stage: FirstStage) -> None:
        self.money = min(period.weight * period.base.money for period in periods)
        """The base unit of the cost."""
        self._periods, self._builder = periods, ProgramBuilder(self.money)
        self._settings = dict(LIGHT_BRANCHING)
        self._shared: dict[Key, Vector] = {}
        self._decided: list[Key] = []
        self._modes: dict[tuple[int, Hashable], Vector] = {}
        self._whole: set[tuple[int, Hashable]] = set()
        self._on_proof: list[int] = []
        self.scenarios: list[list[Scenario]] = [[] for _ in periods]
        is_loss = [period.conditions.loss_only for period in periods]
        self._worst = self._builder.columns(
            len(periods), np.where(is_loss, 0, -np.inf), scale=np.array([period.base.money for period in periods])
        )
        self._builder.add_cost(self._worst, np.array([period.weight for period in periods]))
        for number, period in enumerate(periods):
            # Loss has a floor without any scenario, and the forecast's seldom lifts it.
            if not is_loss[number]:
                self.add(number, period.nominal)
        self._break_symmetry()
        sizes = np.array([self._shared[key][0] for key in first_stage.keys], int)
        self._builder.add_cost(sizes, first_stage.program.cost)
        self._builder.copy_rows(first_stage.program, sizes)

    def _break_symmetry(self) -> None:
        """Break symmetry: identical units can be exchanged, so some optimum has them in order of running time."""
        identical: dict[Hashable, list[Vector]] = {}
        kinds = [period.kinds({}) for period in self._periods]
        for name, unit in self._periods[0].site.committed_units.items():
            if (name, "on") in self._shared and unit.invest is None:
                identical.setdefault(tuple(kind[name] for kind in kinds), []).append(self._shared[name, "on"])
        for longer, shorter in chain.from_iterable(map(pairwise, identical.values())):
            # The slight tilt settles ties in running time.
            row, weights = self._builder.rows(1, lower=0), np.linspace(1.01, 1, len(longer))
            self._builder.add(row, longer, weights)
            self._builder.add(row, shorter, -weights)

    def add(self, number: int, scenario: Scenario, whole_modes: bool = False) -> bool:
        """Add a scenario to period `number`, or make its modes whole. Returns whether that changed the problem."""
        key, before = (number, scenario.key), (len(self._modes), len(self._whole))
        if key not in self._modes:
            self._modes[key] = self._add_operation(number, scenario)
            self.scenarios[number].append(scenario)
        if whole_modes and len(self._modes[key]):
            self._whole.add(key)
        return before != (len(self._modes), len(self._whole))

    def add_cut(self, number: int, cut: Cut, on_proof: bool = False) -> None:
        """A cut `on_proof` is on what a rule can prove, not on the true worst case. No lower bound heeds it."""
        period = self._periods[number]
        cut = cut.tightened(period.base.money) if period.conditions.loss_only else cut
        row = self._builder.rows(1, lower=cut.constant, scale=period.base.money)
        self._on_proof += row.tolist() if on_proof else []
        self._builder.add(row, self._worst[number], 1)
        for key, slopes in cut.slopes.items():
            self._builder.add(row, self._shared[key], -slopes)

    def add_members(self, number: int, scenarios: Sequence[Scenario], decisions: Decisions, lower: float) -> bool:
        """Add members that are dear under a commitment, the dearest first. Returns whether that changed the problem.

        Those that a few switches would bring under `lower`, as when they shed load, become cuts: they are many, and
        each copy of operation slows the MILP. The first of the others is copied, as it may set the cost.
        """
        is_cut = is_copied = False
        for scenario, cut in member_cuts(self._periods[number], decisions, scenarios):
            if cut.least_within(_FEW_SWITCHES, decisions) < lower:
                self.add_cut(number, cut)
                is_cut = True
            elif not is_copied:
                is_copied = self.add(number, scenario)
        return is_cut or is_copied

    def holds(self, number: int, scenario: Scenario) -> bool:
        return (number, scenario.key) in self._modes

    def _add_operation(self, number: int, scenario: Scenario) -> Vector:
        builder, period = self._builder, self._periods[number]
        program = period.program
        problem = program.bind(program.inputs(period.conditions_in(scenario)))
        if problem.matrix.nnz > _LARGE_PERIOD:
            self._settings["mip_lp_solver"] = "ipx"
        is_shared = np.isin(program.roles, (Role.COMMITMENT, Role.SIZE))
        columns = np.empty(len(is_shared), int)
        columns[~is_shared] = builder.copy_columns(problem.relaxed(), np.flatnonzero(~is_shared))
        for key, own in program.columns.items():
            if is_shared[own[0]]:
                columns[own] = self._share(key, own, problem, is_size=program.roles[own[0]] == Role.SIZE)
        is_new = (abs(problem.matrix) @ ~is_shared > 0) | (not self.scenarios[number])
        builder.copy_rows(problem, columns, np.flatnonzero(is_new))
        builder.limit_cost(problem, columns, self._worst[number])
        return columns[program.columns_with(Role.MODE)]

    def _share(self, key: Key, own: Vector, problem: LinearProgram, is_size: bool) -> Vector:
        if key not in self._shared:
            self._shared[key] = self._builder.copy_columns(problem, own)
            # Starts follow from the on/off states, so they are shared without being decisions.
            if is_size or problem.integer[own].all():
                self._decided.append(key)
        return self._shared[key]

    def solve(
        self,
        deadline: Deadline,
        gap: float,
        start: Decisions | None = None,
        known: float = np.inf,
        confirm: bool = True,
    ) -> Proposal:
        """Solve the master. With no decisions to start from, it overruns the deadline rather than return none.

        `known` is a proven cost of some decisions. A lower bound above it is never returned. `confirm` checks a
        small master's bound by a second solve.
        """
        problem = self._problem()
        solver = Solver(problem, **self._settings)
        if start and problem.integer.any():
            solver.start_from(
                np.concatenate([self._shared[key] for key in start]), np.concatenate(list(start.values()))
            )
        solution = solver.solve_surely(deadline, gap) if start is None else solver.solve(deadline, gap, known=known)
        solution = solver.confirmed(solution, deadline) if confirm else solution
        if solution.status != "time_limit":
            solution.require("commitment or design")
        return self._proposal(problem, solution, solution.bound - cost_error(solution.bound, self.money))

    def extend(self, least: Decisions, deadline: Deadline, gap: float, on_proof: bool = False) -> Proposal:
        """The best decisions that are nowhere below `least`. They say nothing of the lower bound."""
        problem = self._problem(on_proof)
        for key, values in least.items():
            problem.lower[self._shared[key]] = values
        return self._proposal(problem, Solver(problem, **self._settings).solve(deadline, gap), -np.inf)

    def best_to_prove(self, deadline: Deadline, gap: float) -> Proposal:
        """The decisions that promise the lowest upper bound, with that as their cost."""
        return self.extend({}, deadline, gap, on_proof=True)

    def fullest(self, deadline: Deadline) -> Decisions | None:
        """The commitment that runs units in as many steps as their rules allow."""
        problem = self._builder.build()
        steps = np.zeros(len(problem.cost))
        for key in self._decided:
            steps[self._shared[key]] = -1
        problem = problem.with_cost(steps, 1.0)
        return self._proposal(problem, Solver(problem, **self._settings).solve(deadline), -np.inf).decisions

    def _problem(self, on_proof: bool = False) -> LinearProgram:
        problem = self._builder.build()
        if not on_proof:
            problem.row_lower[self._on_proof] = -np.inf
        for key in self._whole:
            problem.integer[self._modes[key]] = True
        return problem

    def _proposal(self, problem: LinearProgram, solution: Solution, lower: float) -> Proposal:
        if not solution.found:
            return Proposal(lower, np.inf, None, False)
        has_sizes = not all(problem.integer[self._shared[key]].all() for key in self._decided)
        values = (with_whole_numbers(problem, solution) if has_sizes else solution).values
        values = np.clip(np.where(problem.integer, values.round(), values), problem.lower, problem.upper) + 0.0
        decisions = {key: values[self._shared[key]] for key in self._decided}
        return Proposal(lower, solution.objective, decisions, solution.status == "optimal")
