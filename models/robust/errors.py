"""The set of forecast errors (Bian et al., eq. 28)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from config.uncertainty import SeriesUncertainty
from forecasts.grid import Vector
from models.solving.linear import LinearProgram, ProgramBuilder
from models.solving.solver import Solver

# Only the ratios of the options' costs matter. At this size, ordinary prices still count beside a penalty.
_LARGEST_COST = 1e4


@dataclass(frozen=True)
class ErrorSet:
    """A budgeted uncertainty set. A *component* is one series in one step, and an *option* one way for it to be off.

    A member takes at most one option per component, within the budgets. It is known by its *shift*: how far each
    component is from the forecast.
    """

    names: tuple[str, ...]
    steps: int
    component: Vector
    interval: Vector
    sign: Vector
    size: Vector
    """Per option, the signed change in its component."""
    budgets: Vector
    """Per interval."""
    surplus_ups: dict[int, int]
    """Per balanced series, how many more options must go up than down. Zero, except in part of a split set."""
    base: Vector
    """The shift that every member has. Zero, except in part of a split set."""

    @classmethod
    def of(
        cls, series: dict[str, SeriesUncertainty], forecast: dict[str, Vector], steps: int, amounts: Collection[str]
    ) -> "ErrorSet":
        """Build the set around a forecast. The series named in `amounts` never fall below zero."""
        options: list[tuple[int, int, int, float]] = []
        budgets: list[int] = []
        for number, (name, uncertainty) in enumerate(series.items()):
            for interval in (interval for interval in uncertainty.intervals if interval.budget):
                for sign in (1, -1):
                    fraction, amount = interval.size(up=sign > 0)
                    sizes = sign * (fraction * np.abs(forecast[name]) + amount)
                    sizes = np.maximum(sizes, -forecast[name]) if name in amounts else sizes
                    # An error of nothing matters only in that it can even out a balanced series.
                    used = range(steps) if uncertainty.balanced else np.flatnonzero(sizes).tolist()
                    options += [(number * steps + t, len(budgets), sign, sizes[t]) for t in used]
                budgets.append(min(interval.budget, steps))
        table = np.array(options).reshape(-1, 4).T
        component, intervals, signs = table[:3].astype(int)
        balanced = {number: 0 for number, uncertainty in enumerate(series.values()) if uncertainty.balanced}
        base = np.zeros(len(series) * steps)
        return cls(tuple(series), steps, component, intervals, signs, table[3], np.array(budgets, int), balanced, base)

    @property
    def series(self) -> Vector:
        """Per option, the number of its series."""
        return self.component // self.steps

    def shift(self, chosen: Vector) -> Vector:
        return self.base + np.bincount(self.component, self.size * chosen, len(self.base))

    @cached_property
    def reach(self) -> tuple[Vector, Vector]:
        """How far below and above `base` each component can go, both signed."""
        lowest, highest = np.zeros(len(self.base)), np.zeros(len(self.base))
        np.minimum.at(lowest, self.component, self.size)
        np.maximum.at(highest, self.component, self.size)
        return lowest, highest

    @cached_property
    def choices(self) -> LinearProgram:
        """A binary per option, and the rows that make a choice of them a member."""
        builder = ProgramBuilder()
        options = builder.columns(len(self.size), upper=1, integer=True)
        components, row = np.unique(self.component, return_inverse=True)
        builder.add(builder.rows(len(components), upper=1)[row], options, 1)
        builder.add(builder.rows(len(self.budgets), upper=self.budgets)[self.interval], options, 1)
        for number, surplus in self.surplus_ups.items():
            own = self.series == number
            builder.add(builder.rows(1, surplus, surplus), options[own], self.sign[own])
            # Implied for whole choices. It keeps the relaxation from splitting an odd budget in half.
            most = min(self.budgets[np.unique(self.interval[own])].sum(), len(np.unique(self.component[own])))
            builder.add(builder.rows(1, upper=(most + surplus) // 2), options[own & (self.sign > 0)], 1)
        return builder.build()

    @property
    def spanning_rows(self) -> Vector:
        """The rows among `choices` that span the steps: the budgets, and then those that balance."""
        return np.arange(len(np.unique(self.component)), len(self.choices.row_upper))

    @property
    def balancing_rows(self) -> dict[int, range]:
        """Per balanced series, its rows among `choices`."""
        first = len(self.choices.row_upper) - 2 * len(self.surplus_ups)
        return {
            number: range(first + 2 * place, first + 2 * place + 2) for place, number in enumerate(self.surplus_ups)
        }

    def add_to(self, builder: ProgramBuilder, integer: bool) -> Vector:
        """Add `choices` to another program, and return the options' columns."""
        options = builder.columns(len(self.size), upper=1, integer=integer)
        builder.copy_rows(self.choices, options)
        return options

    def split(self, component: int) -> Iterator["ErrorSet"]:
        """Partition the set into subsets in each of which `component` is fixed."""
        yield self._keeping(self.component != component)
        for option in np.flatnonzero(self.component == component):
            budgets, base, surplus = self.budgets.copy(), self.base.copy(), dict(self.surplus_ups)
            budgets[self.interval[option]] -= 1
            base[component] += self.size[option]
            if component // self.steps in surplus:
                surplus[component // self.steps] -= self.sign[option]
            part = replace(self, budgets=budgets, base=base, surplus_ups=surplus)
            yield part._keeping((self.component != component) & (budgets[self.interval] > 0))

    def straddles(self, interval: int, first: int, last: int) -> bool:
        """Whether an interval has options both within a window of steps and outside it."""
        return len(np.unique(self._is_within(first, last)[self.interval == interval])) > 1

    def split_by_window(self, interval: int, first: int, last: int, most: int) -> Iterator["ErrorSet"]:
        """Cover the set with at most `most` subsets, by how much of an interval's budget a window of steps takes."""
        budget = self.budgets[interval]
        intervals = np.where(
            (self.interval == interval) & self._is_within(first, last), len(self.budgets), self.interval
        )
        for counts in np.array_split(np.arange(budget + 1), min(most, budget + 1)):
            budgets = np.append(self.budgets, counts[-1])
            budgets[interval] = budget - counts[0]
            yield replace(self, interval=intervals, budgets=budgets)._keeping(budgets[intervals] > 0)

    def _is_within(self, first: int, last: int) -> Vector:
        return (self.component % self.steps >= first) & (self.component % self.steps <= last)

    def _keeping(self, kept: Vector) -> "ErrorSet":
        options = {key: getattr(self, key)[kept] for key in ("component", "interval", "sign", "size")}
        return replace(self, **options)


class Adversary:
    """Finds the member of the set that costs most at given prices."""

    def __init__(self, errors: ErrorSet) -> None:
        self._errors = errors
        self._relaxed = Solver(errors.choices.relaxed())

    def dearest(self, prices: Vector) -> Vector | None:
        """The costliest member at `prices` per unit of each component. None if the set is empty."""
        errors = self._errors
        if not len(errors.size):
            return None if any(errors.surplus_ups.values()) else errors.base
        cost = -prices[errors.component] * errors.size
        cost *= _LARGEST_COST / (np.abs(cost).max() or 1.0)
        self._relaxed.set_costs(np.arange(len(cost)), cost)
        solution = self._relaxed.solve()
        if solution.found and np.abs(solution.values - solution.values.round()).max() > 1e-6:
            solution = Solver(replace(errors.choices, cost=cost)).solve(gap=1e-4)
        return errors.shift(solution.values.round()) if solution.found else None
