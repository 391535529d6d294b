"""Ever tighter table rules for one outage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.robust.rules.sensitivity import Sensitivity
from models.robust.table.choices import Choices
from models.robust.table.dispatches import size_of
from models.robust.table.rule import Table, TableRule
from models.robust.table.stages import NotInStagesError, Stages, in_stages
from models.solving.deadline import Deadline
from models.solving.solution import Solution

_MOST_STEERED = 3
# Rows of all choices' dispatches together: from which a linear rule is the faster, and at which memory would run short.
_MANY_ROWS_A_STEP, _MOST_ROWS = 2e5, 4e7
_MOST_STATES = 12
# The share of the way down to the worst known cost that a split must gain, for another to follow.
_WORTH_SPLITTING = 0.1
_SUSPECT_WINDOWS = 6
_MOST_PARTS = 4
# Values of stored energy that differ by less than this share are not both tried.
_SAME_VALUE = 0.05


@dataclass
class _Part:
    """Part of the set, with the best rule for it so far."""

    choices: Choices
    values: Vector
    upper: float
    table: Table | None = None
    is_tuned: bool = False


# For each rule to be solved, its part and its values of stored energy.
_Work = Iterator[tuple[_Part, Vector]]


class TableProof:
    """Each `improve` solves one more rule: for other values of stored energy, or else for a part of the set."""

    def __init__(self, recourse: Recourse, errors: ErrorSet, worst: Vector) -> None:
        """`worst` is the worst known member, whose prices suggest the values."""
        if errors.base.any():
            raise ValueError("a table rule needs a set around the forecast")
        sensitivity = Sensitivity(recourse)
        known = sensitivity.at(worst)
        self._recourse, self._prices = recourse, _stored_prices(recourse, known)
        self._known_cost = recourse.money * known.objective if known.found else -np.inf
        self._nominal = sensitivity.at(errors.base)
        program, (lowest, highest) = recourse.program, np.moveaxis(recourse.states, 1, 0)
        room = (program.upper[highest] - program.lower[lowest]).min(axis=1, initial=np.inf)
        largest = [state for state in np.argsort(-room) if 0 < room[state] < np.inf][:_MOST_STEERED]
        self._is_steered = np.isin(np.arange(len(room)), largest)
        self._parts: list[_Part] = []
        self.is_large = self.is_splitting = False
        self.whole: Table | None = None
        """The best rule for the whole set."""
        self._paused: TableRule | None = None
        self._work = self._rules(errors)
        self._next = next(self._work, None)

    @property
    def upper(self) -> float:
        return max((part.upper for part in self._parts), default=np.inf)

    @property
    def is_finished(self) -> bool:
        return self._next is None

    def improve(self, deadline: Deadline) -> list[Vector]:
        """Solve the next rule, or go on with one that ran out of time.

        Returns prices at which the dearest members are those that the rule has to guard against.
        """
        if self._next is None:
            return []
        part, values = self._next
        rule = self._paused or TableRule(self._stages(part.choices.errors, values), part.choices, self._recourse.money)
        if table := rule.solve(deadline, part.table.bound if part.table else np.inf):
            part.table, part.values, part.upper = table, values, min(part.upper, table.bound)
            self.whole = self.whole if self.is_splitting else table
        self._paused = rule if deadline.passed and not table else None
        if not self._paused:
            self._next = next(self._work, None)
        return _suspects(table, part.choices.errors.steps) if table else []

    def _rules(self, errors: ErrorSet) -> _Work:
        if len(self._prices) > _MOST_STATES or not self._nominal.found:
            return
        values = np.array([np.median(prices) for prices in self._prices])
        try:
            stages = self._stages(errors, values)
        except NotInStagesError:
            return
        whole = _Part(Choices.of(errors, stages.may_hurt(errors.component, errors.size)), values, np.inf)
        if (rows := size_of(stages, whole.choices)) > _MOST_ROWS:
            return
        self._parts, self.is_large, before = [whole], rows > _MANY_ROWS_A_STEP * errors.steps, np.inf
        yield whole, values
        while (dearest := max(self._parts, key=lambda part: part.upper)).table:
            if not dearest.is_tuned:
                yield from self._tune(dearest)
                continue
            if not before - dearest.upper > _WORTH_SPLITTING * (dearest.upper - self._known_cost):
                return
            self.is_splitting, before = True, dearest.upper
            parts = [
                _Part(Choices.of(one, stages.may_hurt(one.component, one.size)), dearest.values, dearest.upper)
                for one in _split(dearest.choices.errors, dearest.table)
            ]
            if not parts:
                return
            self._parts = [*(part for part in self._parts if part is not dearest), *parts]
            yield from ((part, part.values) for part in parts)

    def _stages(self, errors: ErrorSet, values: Vector) -> Stages:
        return in_stages(self._recourse, errors.steps, self._nominal.values, values, self._is_steered)

    def _tune(self, part: _Part) -> _Work:
        """Move each steered state's value through the worst member's prices, for as long as that lowers the bound."""
        for state in np.flatnonzero(self._is_steered):
            start, rungs = part.table, np.append(0, np.quantile(self._prices[state], [0, 0.25, 0.75, 1]))
            for direction in (-1, 1):
                for rung in rungs[::direction]:
                    value, before = part.values[state], part.table
                    if direction * (rung - value) > _SAME_VALUE * value + 1e-9:
                        yield part, np.where(np.arange(len(part.values)) == state, rung, part.values)
                        if part.table is before:
                            break
                if part.table is not start:
                    break
        part.is_tuned = True


def _split(errors: ErrorSet, table: Table) -> list[ErrorSet]:
    """Split by how many errors of one interval lie in one window: those of which each adds most to the bound."""
    splits = [
        (stake, interval, window.first, window.last)
        for window in table.windows
        for interval, stake in enumerate(window.stakes / np.maximum(errors.budgets, 1))
        if stake > 0 and errors.straddles(interval, window.first, window.last)
    ]
    return list(errors.split_by_window(*max(splits)[1:], _MOST_PARTS)) if splits else []


def _suspects(table: Table, steps: int) -> list[Vector]:
    step, windows = np.arange(len(table.prices)) % steps, table.windows[:_SUSPECT_WINDOWS]
    return [table.prices, *(table.prices * np.where((step >= w.first) & (step <= w.last), 1, 0.01) for w in windows)]


def _stored_prices(recourse: Recourse, solution: Solution) -> Vector:
    """Per state and step, what a unit more of it saves, or zero if it saves nothing."""
    rows = recourse.defining_rows[recourse.states]
    if not (solution.found and len(rows)):
        return np.zeros(rows[:, 0].shape)
    factors = recourse.program.matrix[rows.ravel(), recourse.states.ravel()].reshape(rows.shape)
    prices = -solution.row_duals[rows] * factors
    return np.maximum(np.where(rows[:, 0] == rows[:, 1], prices[:, 0], prices.sum(axis=1)), 0)
