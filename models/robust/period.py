"""A stretch of operation with its own uncertainty: the day ahead, or one typical day of a plan."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from config.errors import InputError, Problem
from config.site import Site
from forecasts.grid import Vector
from models.block import Key, Options
from models.conditions import Conditions
from models.robust.errors import Adversary, ErrorSet
from models.robust.outages import Outage, list_outages
from models.solving.linear import significant
from models.solving.program import Program, compile_site
from models.solving.scaling import Base

# The first stage: each committed unit's on/off states and each candidate's size.
Decisions = dict[Key, Vector]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One member of the uncertainty set."""

    outage: Outage
    shift: Vector

    @property
    def key(self) -> Hashable:
        return self.outage, significant(self.shift, 12).tobytes()


@dataclass(frozen=True, eq=False)
class Period:
    """An operating horizon whose uncertainty set is `site.uncertainty` around the series of `conditions`."""

    site: Site
    conditions: Conditions
    options: Options = field(default_factory=Options)
    weight: float = 1.0

    def __post_init__(self) -> None:
        if any(target.excess_value < 0 for target in self.conditions.targets.values()):
            raise ValueError("the bounds assume that more energy in store is never worse")

    @cached_property
    def errors(self) -> ErrorSet:
        uses, read = self.site.series_uses, self.program.series_inputs
        series = {name: errors for name, errors in self.site.uncertainty.series.items() if name in read}
        for name in series:
            if "ratio" in uses[name]:
                cause = "an efficiency or an emission factor cannot be uncertain"
                raise InputError(Problem(cause, place=f"uncertainty.series.{name}"))
        amounts = [name for name in series if "amount" in uses[name]]
        return ErrorSet.of(series, self.conditions.series, len(self.conditions.grid), amounts)

    @cached_property
    def program(self) -> Program:
        return compile_site(self.site, self.conditions.grid, self.options)

    @cached_property
    def base(self) -> Base:
        return self.program.base(self.program.inputs(self.conditions_in(self.nominal)))

    @cached_property
    def only_restricting(self) -> frozenset[str]:
        return frozenset(name for name in self.site.devices if self.program.failure_only_restricts[name])

    @cached_property
    def outages(self) -> list[Outage]:
        """The outages that may be the worst."""
        return list_outages(self.site.uncertainty.outages, self.conditions.grid, self.only_restricting)

    @cached_property
    def scarce_signs(self) -> Vector:
        """Per uncertain series, the direction in which it makes energy scarce: 1 for a demand, and -1 for all else."""
        references = (reference for device in self.site.devices.values() for reference in device.series_references())
        demands = {series for _, series, quantity in references if quantity in ("load", "arrivals")}
        return np.array([1 if name in demands else -1 for name in self.errors.names])

    @cached_property
    def corners(self) -> tuple[Vector, Vector]:
        """The shifts with every step at its largest error, whatever the budgets: towards scarcity, and towards glut."""
        is_high, (lowest, highest) = np.repeat(self.scarce_signs > 0, self.errors.steps), self.errors.reach
        return np.where(is_high, highest, lowest), np.where(is_high, lowest, highest)

    @property
    def is_certain(self) -> bool:
        return not len(self.errors.size) and len(self.outages) == 1

    def components_of(self, values: Vector, other: "Period") -> Vector:
        """Values per component of another period, for the components of this one. Zero where it has no such series."""
        rows = dict(zip(other.errors.names, values.reshape(-1, other.errors.steps), strict=True))
        return np.concatenate([(), *(rows.get(name, np.zeros(self.errors.steps)) for name in self.errors.names)])

    @property
    def nominal(self) -> Scenario:
        return Scenario((), self.errors.base)

    def member_like(self, scenario: Scenario) -> Scenario:
        """The member of this period's set that most resembles a scenario from another."""
        lowest, highest = self.errors.reach
        shift = Adversary(self.errors).dearest(scenario.shift / np.where(highest > lowest, highest - lowest, 1) ** 2)
        failed = [name for name, _ in scenario.outage]
        alike = (outage for outage in self.outages if [name for name, _ in outage] == failed)
        outage = scenario.outage if scenario.outage in self.outages else next(alike, ())
        return Scenario(outage, self.errors.base if shift is None else shift)

    def series_at(self, shift: Vector) -> dict[str, Vector]:
        shifts = shift.reshape(-1, self.errors.steps)
        return {name: self.conditions.series[name] + shifts[row] for row, name in enumerate(self.errors.names)}

    def conditions_in(self, scenario: Scenario) -> Conditions:
        lowest, highest = map(self.series_at, self.errors.reach)
        return replace(
            self.conditions,
            series={**self.conditions.series, **self.series_at(scenario.shift)},
            contingency=dict(scenario.outage),
            ranges={name: (lowest[name], highest[name]) for name in lowest},
        )

    def uncertain_inputs(self, program: Program) -> Vector:
        """Per component, its place among the program's inputs."""
        return np.concatenate([np.zeros(0, int), *(program.series_inputs[name] for name in self.errors.names)])

    def kinds(self, decisions: Decisions) -> dict[str, Hashable]:
        """A key for each device. Devices with equal keys can be exchanged without changing the problem."""
        now, state = self.conditions, self.conditions.state
        known: list[dict] = [now.outages, now.targets, now.pins, state.stored_kwh, state.batteries, state.units]
        known += [state.output_kw, state.month_peak_kw, state.discharged_today_kwh, now.commitment or {}]
        known += [now.end_kwh, now.first_start, now.nomination]
        may_fail = outages.devices if (outages := self.site.uncertainty.outages) else ()
        return {
            name: (
                name in may_fail,
                name in self.options.committed_modes,
                device.model_dump_json(),
                repr([np.asarray(facts.get(name)).tolist() for facts in known]),
                tuple((key[1], values.tobytes()) for key, values in decisions.items() if key[0] == name),
                # An extension may treat like devices differently.
                name if self.options.extensions else None,
            )
            for name, device in self.site.devices.items()
        }
