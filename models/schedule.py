"""The results of a solve: a schedule, and for a day-ahead plan its bounds and worst case."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from forecasts.grid import TimeGrid, Vector

# Of a schedule's largest flow: well above the solver's rounding, and far below what a meter resolves.
_RESOLUTION = 1e-6
# The kinds of cost that stand for demand that is not met.
LOSS_KINDS = ("shed", "missed_swaps")
# Those that the secure objective counts as loss: surplus only where it has no price of its own.
PENALTY_KINDS = (*LOSS_KINDS, "violation", "surplus")


@dataclass(frozen=True)
class Miss:
    """A limit or a target that could not be kept, in kWh (kg for `carbon_cap`) over the horizon."""

    device: str
    kind: str
    amount: float


@dataclass(frozen=True)
class Schedule:
    grid: TimeGrid
    dispatch: dict[str, dict[str, Vector]]
    """Per device and bus, kW into the bus."""
    surplus: dict[str, Vector]
    commitment: dict[str, Vector]
    stored_kwh: dict[str, Vector]
    """Per store and station, at each step's end."""
    soc: dict[str, Vector]
    """Per store, at each step's end."""
    shed_kw: dict[str, Vector]
    emissions_kg: Vector
    costs: dict[str, Vector]
    """Money per kind and step, such as energy, imbalance or shed. docs/formulation.md lists the kinds."""
    details: dict[str, dict[str, Vector]] = field(default_factory=dict)
    """What else a device reports. A station: `batteries`, `charging`, `discharging` (level by step) and `swaps`."""
    misses: tuple[Miss, ...] = ()
    rounding_cost: float = 0.0
    """What using whole chargers costs, above the optimum with continuous counts."""

    @property
    def cost(self) -> float:
        return float(sum(values.sum() for values in self.costs.values()))

    @property
    def turnover(self) -> float:
        """What is paid plus what is earned. The cost's rounding is relative to this, as its parts may cancel."""
        return sum(float(abs(values).sum()) for values in self.costs.values())

    @property
    def resolution_kw(self) -> float:
        """Powers that are nearer than this count as equal, as do energies that are nearer than an hour of it."""
        flows = [*(flow for flows in self.dispatch.values() for flow in flows.values()), *self.shed_kw.values()]
        return _RESOLUTION * (float(abs(np.concatenate(flows)).max()) or 1.0)

    @property
    def missed_swaps(self) -> Vector:
        missed = (details["missed_swaps"] for details in self.details.values() if "missed_swaps" in details)
        return sum(missed, np.zeros(len(self.grid)))

    @property
    def co2_kg(self) -> float:
        return float(self.emissions_kg.sum())

    @property
    def shed_kwh(self) -> float:
        return float(sum(shed @ self.grid.hours for shed in self.shed_kw.values()))


@dataclass(frozen=True)
class WorstCase:
    """The member of the set that was found to cost a commitment most or, for a secure plan, to lose most."""

    series: dict[str, Vector]
    outages: dict[str, tuple[int, ...]]
    cost: float
    """Of its cheapest operation."""
    shed_kwh: float
    """In its cheapest operation or, for a secure plan, in that which loses least."""
    errors: dict[str, Vector] = field(default_factory=dict)
    """How far each of `series` is from the forecast."""


@dataclass(frozen=True)
class Loss:
    """The worst case over the set of a commitment's least loss."""

    found: float
    proven: float | None
    """No member loses more. None while nothing is proven."""
    parts: dict[str, float] = field(default_factory=dict)
    """What `found` consists of, by kind of cost."""


@dataclass(frozen=True)
class Bounds:
    """Bounds on the objective: no commitment beats `lower`, and the best one found comes to at most `upper`."""

    lower: float
    upper: float | None
    negligible: float = 0.0
    """The solver cannot tell costs apart that are nearer than this."""

    @property
    def gap(self) -> float | None:
        if self.upper is None:
            return None
        difference = self.upper - self.lower
        return difference / max(abs(self.upper), abs(self.lower)) if difference > self.negligible else 0.0


@dataclass(frozen=True)
class Progress:
    seconds: float
    iteration: int
    bounds: Bounds
    activity: str


@dataclass(frozen=True)
class DayAheadPlan:
    status: Literal["optimal", "time_limit"]
    bounds: Bounds
    schedule: Schedule
    """The commitment, and the cheapest operation with it under the forecast."""
    worst_case: WorstCase
    iterations: int
    seconds: float
    history: tuple[Progress, ...] = ()
    robust: bool = True
    """False if it was made for the forecast alone. Its bounds then say nothing of the uncertainty set."""
    end_soc: dict[str, float] = field(default_factory=dict)
    """Per store, the state of charge that it must end at or above."""
    loss: Loss | None = None
    """Only for a secure plan, whose bounds are on the cost under the forecast plus this loss."""
    deterministic_cost: float | None = None
    """For a secure plan, the cost of the plan for the forecast alone, if that was solved in time."""
