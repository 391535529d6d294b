"""Declares a device's variables, inputs and constraints on a Pyomo block.

Whatever differs between two solves of one site is an *input*: a Pyomo parameter with a recipe that reads its value
from the conditions.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from config.site import Site
from forecasts.grid import Vector
from models.conditions import Conditions

Expression = Any
"""A number, or a Pyomo expression."""
Recipe = Callable[[Conditions], Any]
Key = tuple[str, str]
PerStep = Sequence[Expression]
Ranges = Callable[[float | str], tuple[Vector, Vector]]
"""The lowest and the highest that a number or a series of the site file can be in each step."""


class Dimension(IntEnum):
    POWER = 0
    """kW, and what grows with them: kWh, kvar and kg."""
    NUMBER = 1
    """The same on a site of any size: counts, shares, volts, bar and degrees."""
    MONEY = 2


class Role(IntEnum):
    FLOW = 0
    STATE = 1
    """Follows from other variables, by one equation each."""
    MODE = 2
    """A yes or no that operation chooses once the day is known."""
    COMMITMENT = 3
    SIZE = 4
    COUNT = 5
    """Continuous in bounds and costs, whole in setpoints."""


@dataclass(frozen=True)
class Ports:
    """An element's flows into buses, costs, emissions and reports, as expressions of the model."""

    injections: dict[str, PerStep] = field(default_factory=dict)
    """kW into each bus."""
    costs: dict[str, PerStep] = field(default_factory=dict)
    reports: dict[str, Sequence[Any]] = field(default_factory=dict)
    misses: dict[str, PerStep] = field(default_factory=dict)
    emissions_kg: PerStep = ()
    steering: Expression = 0
    """Part of the objective that is not money."""
    tie_break: Expression = 0
    """Minimised afterwards over the element's states and the variables in it, with all else held."""
    failure_only_restricts: bool = True
    """False if a failure can make operation cheaper, as by voiding a minimum load."""
    kvar_per_kw: float = 0.0
    """Reactive power that goes with each kW into a feeder's bus."""
    moves: dict[int, PerStep] = field(default_factory=dict)
    """Any measure of giving (1) and of taking (-1), where real time is to keep the direction of the level above."""


Extension = Callable[["Block", dict[str, Ports]], Ports]


@dataclass(frozen=True)
class Options:
    commitment: Literal["decide", "given", "recourse"] = "decide"
    """First-stage variables, `Conditions.commitment`, or modes."""
    modes: Literal["decide", "fixed", "netted"] = "decide"
    """Binary variables; `Conditions.signals`; or, where a device can, a convex cover that leans on those signals."""
    committed_modes: frozenset[str] = frozenset()
    """Devices whose modes belong to the first stage, whatever `modes` says."""
    cyclic: bool = False
    """Stores end where they began, at a level of their choice. Candidates always do."""
    peak_each_step: bool = False
    """As `Conditions.peak_each_step`."""
    pinned: frozenset[str] = frozenset()
    nominated: frozenset[str] = frozenset()
    """The supplies that have a nomination in some step."""
    extensions: tuple[Extension, ...] = ()
    """Further elements, built after the devices and given their ports. Each must be hashable."""


@dataclass(frozen=True)
class Size:
    """How many times the device as described is installed: a number or a variable, and its upper limit."""

    value: Expression = 1.0
    limit: float = 1.0


@dataclass(frozen=True)
class Variables:
    items: list[Any]
    role: Role
    steps: Sequence[int]
    dimension: Dimension


@dataclass
class Registry:
    """All that the blocks of one model have declared."""

    variables: dict[Key, Variables] = field(default_factory=dict)
    inputs: list[tuple[list[Any], Recipe]] = field(default_factory=list)
    series: dict[str, list[Any]] = field(default_factory=dict)
    sizes: dict[Key, Size] = field(default_factory=dict)
    definitions: list[tuple[Any, Any]] = field(default_factory=list)
    """Each state variable with the constraint that defines it."""
    states: dict[Key, Key] = field(default_factory=dict)
    """Each state with its cover, or with itself if it has none."""
    dimensions: list[tuple[list[Any], Dimension]] = field(default_factory=list)
    """Of the constraints that state theirs."""


def mode_signal(key: Key) -> str:
    return repr(key)


def values_of(value: float | str, conditions: Conditions) -> Vector:
    return conditions.series[value] if isinstance(value, str) else np.full(len(conditions.grid), value)


def first_value(value: float | str, conditions: Conditions) -> float:
    return float(conditions.series[value][0]) if isinstance(value, str) else value


def range_of(value: float | str, conditions: Conditions) -> tuple[Vector, Vector]:
    """The lowest and the highest that a value can be in each step."""
    if isinstance(value, str) and value in conditions.ranges:
        return conditions.ranges[value]
    return values_of(value, conditions), values_of(value, conditions)


def ranges_in(conditions: Conditions) -> Ranges:
    return lambda value: range_of(value, conditions)


def top_value(value: float | str | None, ranges: Ranges) -> float:
    return float(ranges(value)[1].max()) if isinstance(value, str) else value or 0.0


def in_service(site: Site, name: str, conditions: Conditions) -> Vector:
    """0 in the steps in which a device is known to be out, or under maintenance."""
    service = np.ones(len(conditions.grid))
    service[list(conditions.outages.get(name, ()))] = 0
    for window in site.devices[name].maintenance:
        start, end = (at.replace(tzinfo=at.tzinfo or site.zone).timestamp() for at in (window.start, window.end))
        service[list(conditions.grid.steps_touching(start, end))] = 0
    return service


class Block:
    """One element's part of the model."""

    def __init__(self, name: str, pyomo: Any, site: Site, hours: Sequence[float], options: Options, registry: Registry):
        self.name, self.pyomo, self.site, self.hours, self.options = name, pyomo, site, hours, options
        if name in options.committed_modes:
            self.options = replace(options, modes="decide")
        self.steps = range(len(hours))
        self._registry = registry

    def variables(
        self,
        name: str,
        lower: float | None = 0,
        upper: float | None = None,
        role: Role = Role.FLOW,
        integer: bool = False,
        steps: Sequence[int] | None = None,
        dimension: Dimension = Dimension.POWER,
    ) -> list[Expression]:
        """One variable a step, or one for each of `steps`, where -1 stands for the whole horizon."""
        dimension = Dimension.NUMBER if integer else dimension
        steps = self.steps if steps is None else steps
        variable = pyo.Var(range(len(steps)), bounds=(lower, upper), within=pyo.Integers if integer else pyo.Reals)
        self.pyomo.add_component(f"{name}_variable", variable)
        self._registry.variables[self.name, name] = Variables(list(variable.values()), role, steps, dimension)
        return list(variable.values())

    def total(self, name: str, dimension: Dimension = Dimension.POWER) -> Expression:
        """One variable for the whole horizon."""
        return self.variables(name, steps=[-1], dimension=dimension)[0]

    def constrain(self, name: str, relations: Iterable[Expression], dimension: Dimension | None = None) -> list[Any]:
        """Unless `dimension` says otherwise, a relation is about power if any of its variables is one."""
        constraints = pyo.ConstraintList()
        self.pyomo.add_component(f"{name}_constraint", constraints)
        added = [constraints.add(relation) for relation in relations]
        if dimension is not None:
            self._registry.dimensions.append((added, dimension))
        return added

    def state(
        self,
        name: str,
        start: Expression,
        after: Callable[[int, Expression], Expression],
        dimension: Dimension = Dimension.POWER,
        covers: str | None = None,
    ) -> list[Expression]:
        """A quantity carried through time, at every edge of the grid. Step `t` leaves it at `after(t, before)`.

        One that `covers` an earlier state forms a pair with it. The earlier has only floors and this only ceilings.
        Any step's dispatch can be run, at no more cost, so that the true state changes by an amount between theirs,
        and that amount is continuous in the dispatch.
        """
        self._registry.states[self.name, covers or name] = self.name, name
        ends = self.variables(name, lower=None, role=Role.STATE, dimension=dimension)
        edges = [start, *ends]
        constraints = self.constrain(name, (ends[t] == after(t, edges[t]) for t in self.steps))
        self._registry.definitions += zip(ends, constraints, strict=True)
        return edges

    def inputs(self, recipe: Recipe, count: int | None = None) -> list[Expression]:
        """One input a step, or `count` of them. A recipe reads uncertain series only through `range_of`."""
        parameter = pyo.Param(range(len(self.steps) if count is None else count), mutable=True, initialize=0.0)
        self.pyomo.add_component(f"input_{len(self._registry.inputs)}", parameter)
        self._registry.inputs.append((list(parameter.values()), recipe))
        return list(parameter.values())

    def input(self, recipe: Recipe) -> Expression:
        return self.inputs(recipe, 1)[0]

    def value(self, value: float | str) -> PerStep:
        """A number or a series of the site file."""
        if not isinstance(value, str):
            return [value] * len(self.steps)
        if value not in self._registry.series:
            self._registry.series[value] = self.inputs(lambda conditions: conditions.series[value])
        return self._registry.series[value]

    def reciprocal(self, value: float | str) -> PerStep:
        if isinstance(value, str):
            return self.inputs(lambda conditions: 1 / conditions.series[value])
        return self.value(1 / value)

    def highest(self, value: float | str) -> PerStep:
        """A certain upper limit on a value that may be uncertain."""
        if isinstance(value, str):
            return self.inputs(lambda conditions: range_of(value, conditions)[1])
        return self.value(value)

    def available(self, device: str | None = None) -> PerStep:
        """1 in each step in which the device works."""
        name = device or self.name

        def recipe(conditions: Conditions) -> Vector:
            available = in_service(self.site, name, conditions)
            available[list(conditions.contingency.get(name, ()))] = 0
            return available

        return self.inputs(recipe)

    def either(self, name: str, matters: Recipe | None = None) -> tuple[PerStep, PerStep]:
        """A binary mode and its complement, in each step.

        `matters` is false in steps where doing both can be undone at no cost. A given pattern allows both there.
        """
        if self.options.modes == "decide":
            role = Role.COMMITMENT if self.name in self.options.committed_modes else Role.MODE
            chosen = self.variables(name, upper=1, role=role, integer=True)
            return chosen, [1 - choice for choice in chosen]
        signal, binds = mode_signal((self.name, name)), matters or (lambda _: True)
        return (
            self.inputs(lambda conditions: np.where(binds(conditions), conditions.signals[signal], 1)),
            self.inputs(lambda conditions: np.where(binds(conditions), 1 - conditions.signals[signal], 1)),
        )

    def size(self, device: str | None = None) -> Size:
        name = device or self.name
        if (invest := self.site.devices[name].invest) is None:
            return Size()
        return self.decision((name, "size"), invest.units or invest.max or 0, integer=invest.units is not None)

    def decision(self, key: Key, limit: float, integer: bool = False) -> Size:
        """A first-stage size. Every block that asks for the same key gets the same variable."""
        if key not in self._registry.sizes:
            label = f"size_{len(self._registry.sizes)}"
            variable = self.variables(label, upper=limit, role=Role.SIZE, integer=integer, steps=[-1])[0]
            self._registry.variables[key] = self._registry.variables.pop((self.name, label))
            self._registry.sizes[key] = Size(variable, limit)
        return self._registry.sizes[key]

    def periods(self, label: str, shortest_hours: float) -> list[PerStep]:
        """For each calendar period that the horizon may touch, 1 in its steps. `label` is its `strftime` format."""

        def numbers(conditions: Conditions) -> Vector:
            labels = np.array([time.strftime(label) for time in conditions.grid.times])
            return np.cumsum(np.append(False, labels[1:] != labels[:-1]))

        count, steps = int(np.ceil(sum(self.hours) / shortest_hours)) + 1, len(self.steps)
        flags = self.inputs(lambda conditions: numbers(conditions) == np.arange(count)[:, None], count * steps)
        return [flags[period * steps : (period + 1) * steps] for period in range(count)]

    def days(self) -> list[PerStep]:
        return self.periods("%F", 23)

    def energy(self, power: PerStep, price: PerStep | float = 1.0) -> list[Expression]:
        """Power over each step's length, times a price if one is given."""
        prices = price if isinstance(price, Sequence) else [price] * len(self.steps)
        return [self.hours[t] * prices[t] * power[t] for t in self.steps]

    def at_end(self, amount: Expression) -> list[Expression]:
        return [*[0.0] * (len(self.steps) - 1), amount]
