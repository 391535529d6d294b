"""What the checks share: the findings so far, and the costs, emissions and misses worked out afresh."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.conditions import Conditions
from models.schedule import Schedule

# The solver keeps rows to 1e-7 and whole numbers to 1e-6, which a capacity then multiplies.
_ABSOLUTE, _RELATIVE = 1e-3, 5e-6


def tolerance(scale: Vector | float) -> Vector | float:
    """How far a quantity of about this size may be off."""
    return _ABSOLUTE + _RELATIVE * scale


@dataclass(frozen=True)
class Finding:
    """One broken rule, at the step where it is broken most."""

    device: str
    problem: str
    time: datetime | None = None
    amount: float | None = None
    unit: str = ""

    def __str__(self) -> str:
        amount = "" if self.amount is None else f" by {self.amount:,.6g} {self.unit}".rstrip()
        time = "" if self.time is None else f" at {self.time.isoformat(' ', 'minutes')}"
        return f"{self.device} {self.problem}{amount}{time}."


class Ledger:
    def __init__(self, site: Site, conditions: Conditions, schedule: Schedule) -> None:
        self.site, self.conditions, self.schedule = site, conditions, schedule
        self.hours = conditions.grid.hours
        self.findings: list[Finding] = []
        self.costs: dict[str, Vector] = {}
        self.emissions_kg = np.zeros(len(self.hours))
        self.misses: dict[tuple[str, str], float] = {}
        self.top_prices: dict[str, float] = {}

    def value(self, value: float | str) -> Vector | float:
        return np.asarray(self.conditions.series[value]) if isinstance(value, str) else value

    def lowest(self, value: float | str) -> Vector | float:
        ranges = self.conditions.ranges
        return ranges[value][0] if isinstance(value, str) and value in ranges else self.value(value)

    def in_service(self, name: str) -> Vector:
        """False in the steps in which the device was known to be out."""
        service = np.ones(len(self.hours), dtype=bool)
        for step in self.conditions.outages.get(name, ()):
            service[step] = False
        for window in self.site.devices[name].maintenance:
            edges = np.array(self.conditions.grid.edges)
            start, end = (at if at.tzinfo else at.replace(tzinfo=self.site.zone) for at in (window.start, window.end))
            service &= (edges[1:] <= start.timestamp()) | (edges[:-1] >= end.timestamp())
        return service

    def working(self, name: str) -> Vector:
        working = self.in_service(name)
        for step in self.conditions.contingency.get(name, ()):
            working[step] = False
        return working

    @cached_property
    def days(self) -> list[Vector]:
        """For each local day of the horizon, true in its steps."""
        return self._periods([time.toordinal() for time in self.conditions.grid.times])

    @cached_property
    def months(self) -> list[Vector]:
        return self._periods([12 * time.year + time.month for time in self.conditions.grid.times])

    @staticmethod
    def _periods(numbers: list[int]) -> list[Vector]:
        return [np.equal(numbers, number) for number in sorted(set(numbers))]

    def report(self, name: str, problem: str, step: int, amount: float | None = None, unit: str = "") -> None:
        grid = self.conditions.grid
        self.findings.append(Finding(name, problem, grid.local(grid.edges[step]), amount, unit))

    def forbid(self, name: str, problem: str, excess: Vector, scale: Vector | float = 0.0, unit: str = "kW") -> None:
        """`excess` has a value for each step, or rows of them, and none may be above zero."""
        # Both comparisons are written so that NaN fails them.
        if excess.max() <= _ABSOLUTE or (is_fine := excess <= tolerance(np.abs(scale))).all():
            return
        worst = int(np.where(is_fine, -np.inf, excess).argmax())
        self.report(name, problem, worst % len(self.hours), float(excess.flat[worst]), unit)

    def at_most(self, name: str, problem: str, values: Vector, limit: Vector | float, unit: str = "kW") -> None:
        self.forbid(name, problem, values - limit, limit, unit)

    def equal(self, name: str, problem: str, values: Vector, expected: Vector | float, unit: str = "kW") -> None:
        self.forbid(name, problem, np.abs(values - expected), expected, unit)

    def idle_while_out(self, name: str, power: Vector) -> None:
        self.forbid(name, "runs while it is out of service", np.abs(power) * ~self.working(name))

    def charge(self, kind: str, price: Vector | float, amounts: Vector) -> None:
        self.costs[kind] = self.costs.get(kind, 0.0) + price * amounts
        top = float(np.abs(price).max()) if isinstance(price, np.ndarray) else abs(price)
        self.top_prices[kind] = max(self.top_prices.get(kind, 0.0), top)

    def miss(self, name: str, kind: str, amounts: Vector, is_priced: bool = True) -> None:
        """Something that may be missed, provided that the schedule says so and pays the violation price."""
        self.misses[name, kind] = self.misses.get((name, kind), 0.0) + float(amounts.sum())
        if is_priced:
            self.charge("violation", self.site.price_of_violation, amounts)

    def at_end(self, amount: float) -> Vector:
        amounts = np.zeros(len(self.hours))
        amounts[-1] = amount
        return amounts

    def end_target(self, name: str, default_kwh: float) -> None:
        """A target in the conditions only steers, so missing it is reported but costs nothing."""
        target = self.conditions.targets.get(name)
        shortfall = (target.kwh if target else default_kwh) - self.schedule.stored_kwh[name][-1]
        self.miss(name, "end_target", self.at_end(max(shortfall, 0.0)), is_priced=target is None)


def before(start: float, values: Vector) -> Vector:
    """The value before each step."""
    return np.concatenate(([start], values[:-1]))
