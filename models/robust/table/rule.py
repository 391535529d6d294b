"""The LP that finds the best caps, by row generation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecasts.grid import Vector
from models.robust.table.choices import Choices
from models.robust.table.dispatches import TOLERANCE, Dispatches, Facets, NoDispatchError
from models.robust.table.stages import COST, FARTHEST, SHARED, Stages
from models.robust.table.windows import most_broken, windows_of
from models.solving.deadline import Deadline
from models.solving.linear import ProgramBuilder
from models.solving.solution import Solution
from models.solving.solver import GROWING, Solver

# While the known facets give rows for more than this share of the blocks, it is too early to look for new ones.
_BUSY = 0.5
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Window:
    """Steps in which a state's limits make the rule dear."""

    first: int
    last: int
    stakes: Vector
    """Per interval, what its errors in the window add to the bound."""


@dataclass(frozen=True)
class Table:
    """The best caps, each of whose choices has a dispatch."""

    bound: float
    slopes: Vector
    """Per column of the stages that is shared and fixed, how the bound changes with it. In money per unit."""
    prices: Vector
    """Per component, how the bound changes with its errors."""
    windows: list[Window]
    """The dearest first."""


class TableRule:
    """Its columns are the stages' shared ones, and for each family of caps its rise with each feature of a choice."""

    def __init__(self, stages: Stages, choices: Choices, money: float) -> None:
        self._stages, self._choices, self._money = stages, choices, money
        self._dispatches = Dispatches(stages, choices)
        self._windows = [windows_of(side, choices) for side in stages.sides]
        self._facets: Facets | None = None
        self._facet_rows: list[tuple[Vector, Vector, Vector]] = []
        """Rows, with their steps, and the gains of their choices per slot."""
        self._window_rows: list[tuple[Vector, ...]] = []
        """Rows, with their families, and their first and last steps."""

        self._builder = builder = ProgramBuilder()
        program, self._shared = stages.program, np.flatnonzero(stages.steps == SHARED)
        columns, own = builder.copy_columns(program, self._shared), np.flatnonzero(stages.row_steps == SHARED)
        builder.add_cost(columns, program.cost[self._shared])
        builder.offset = program.offset
        rows = builder.rows(len(own), program.row_lower[own], program.row_upper[own])
        builder.add_block(rows, columns, program.matrix[own][:, self._shared])
        self._rises = self._add_rises()
        # By duality, a sum of caps over the day rises by at most the set's right-hand sides times these.
        most = choices.errors.choices.row_upper[choices.errors.spanning_rows]
        builder.add_cost(self._rises[COST, : len(most)], most)
        for family, row in stages.totals.items():
            builder.add(rows[np.searchsorted(own, row)], self._rises[family, : len(most)], most)
        self._solver = Solver(builder.build(), **GROWING)
        self._rounds = 0

    def _add_rises(self) -> Vector:
        """Balance holds only over the whole day, so only the cost may use it. Sizes help only in windows."""
        errors, spanning = self._choices.errors, self._choices.uses.shape[2]
        lower, upper = np.zeros((2, self._stages.family_count, self._choices.features.shape[2]))
        upper[:, : len(errors.budgets)] = upper[COST, :spanning] = np.inf
        upper[[side.family for side in self._stages.sides], spanning:] = np.inf
        lower[COST, :spanning][np.isfinite(errors.choices.row_lower[errors.spanning_rows])] = -FARTHEST
        return self._builder.columns(lower.size, lower.ravel(), upper.ravel()).reshape(lower.shape)

    def solve(self, deadline: Deadline, give_up_above: float = np.inf) -> Table | None:
        """None if there is no rule under `give_up_above`, or if time ran out. Another call then goes on from there."""
        try:
            return self._generate(deadline, give_up_above)
        except NoDispatchError:
            return None

    def _generate(self, deadline: Deadline, give_up_above: float) -> Table | None:
        while self._rounds < _MOST_ROUNDS:
            self._rounds += 1
            self._solver.extend(self._builder.build())
            solution = self._solver.solve(deadline)
            if solution.status != "optimal" or self._money * solution.objective >= give_up_above:
                return None
            shared, multipliers = solution.values[: len(self._shared)], solution.values[self._rises]
            rises, before = np.einsum("fk,tsk->fts", multipliers, self._choices.features), self._builder.row_count
            self._add_window_rows(shared, multipliers)
            if self._add_facet_rows(self._facets, shared, rises) <= _BUSY * len(self._dispatches.steps):
                if new := self._dispatches.search(shared, rises, deadline):
                    self._facets = self._facets + new if self._facets else new
                    self._add_facet_rows(new, shared, rises)
                elif self._builder.row_count == before:
                    return self._table(solution)
        return None

    def _add_window_rows(self, shared: Vector, multipliers: Vector) -> None:
        values = np.zeros(len(self._stages.steps))
        values[self._shared] = shared
        for side, windows in zip(self._stages.sides, self._windows, strict=True):
            family = side.family
            broken = windows.broken(side, values, multipliers[family], TOLERANCE / 2)
            if count := len(broken.first):
                weights = np.eye(self._stages.family_count)[[family] * count]
                rows = self._add_rows(broken.columns[:, self._shared], weights, broken.features, np.zeros(count))
                self._window_rows.append((rows, np.full(count, family), broken.first, broken.last))

    def _add_facet_rows(self, facets: Facets | None, shared: Vector, rises: Vector) -> int:
        """For each block, add the most broken facet at its dearest choice. Returns how many that makes."""
        if facets is None:
            return 0
        choices, steps = self._choices, self._dispatches.steps[facets.blocks]
        gains = facets.gains - np.einsum("nf,fns->ns", facets.weights, rises[:, steps])
        taken = choices.dearest(np.where(self._dispatches.allowed[facets.blocks], gains, -np.inf))
        excess = facets.constant + facets.shared @ shared + (gains * taken).sum(axis=1)
        worst = most_broken(excess, facets.blocks, TOLERANCE / 2)
        gained, features = (
            (facets.gains * taken)[worst],
            np.einsum("ns,nsk->nk", taken[worst], choices.features[steps[worst]]),
        )
        upper = -facets.constant[worst] - gained.sum(axis=1)
        rows = self._add_rows(facets.shared[worst].toarray(), -facets.weights[worst], features, upper)
        self._facet_rows.append((rows, steps[worst], gained))
        return len(worst)

    def _add_rows(self, shared: Vector, weights: Vector, features: Vector, upper: Vector) -> Vector:
        rows, rises = self._builder.rows(len(upper), upper=upper), weights[:, :, None] * features[:, None]
        matrix = np.hstack([shared, rises.reshape(len(rows), self._rises.size)])
        places = np.nonzero(matrix)
        self._builder.add(rows[places[0]], places[1], matrix[places])
        return rows

    def _table(self, solution: Solution) -> Table:
        duals, choices = -self._money * solution.row_duals, self._choices
        slopes, at_stake = np.zeros(len(self._stages.steps)), np.zeros(choices.sizes.shape)
        slopes[self._shared] = self._money * solution.reduced_costs[: len(self._shared)]
        for rows, steps, gained in self._facet_rows:
            np.add.at(at_stake, steps, duals[rows, None] * gained)
        prices = np.bincount(choices.components.ravel(), (at_stake / np.where(choices.sizes, choices.sizes, 1)).ravel())
        windows = sorted(self._binding_windows(duals, solution.values[self._rises]), key=lambda one: -one.stakes.sum())
        return Table(self._money * solution.objective, slopes, prices, windows)

    def _binding_windows(self, duals: Vector, multipliers: Vector) -> Iterator[Window]:
        choices = self._choices
        stakes: dict[tuple[int, int], Vector] = {}
        for rows, families, firsts, lasts in self._window_rows:
            for place in np.flatnonzero(duals[rows] > 0):
                ends = int(firsts[place]), int(lasts[place])
                rises = choices.features[ends[0] : ends[1] + 1] @ multipliers[families[place]]
                uses = choices.uses[ends[0] : ends[1] + 1, :, : len(choices.errors.budgets)]
                by_step = -np.sort(-(rises[:, :, None] * uses).max(axis=1), axis=0)
                counted = np.arange(len(by_step))[:, None] < choices.errors.budgets
                stakes[ends] = stakes.get(ends, 0) + duals[rows[place]] * (by_step * counted).sum(axis=0)
        return (Window(*ends, own) for ends, own in stakes.items())
