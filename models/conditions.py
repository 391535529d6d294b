"""The inputs of one solve besides the site file: series, plant state, outages, targets and pins."""

from dataclasses import dataclass, field, replace

from forecasts.grid import TimeGrid, Vector


@dataclass(frozen=True)
class UnitState:
    on: bool
    hours: float
    """How long it has been so."""


@dataclass(frozen=True)
class PlantState:
    """The plant at the start of the first step. What is left out takes the site file's initial value."""

    stored_kwh: dict[str, float] = field(default_factory=dict)
    batteries: dict[str, Vector] = field(default_factory=dict)
    """Per station, counts on evenly spaced charge levels from the bottom band to the top: its bands, or finer."""
    units: dict[str, UnitState] = field(default_factory=dict)
    output_kw: dict[str, float] = field(default_factory=dict)
    """Per unit, on its rated bus. Default: 0 for a unit that is off. Otherwise the first step is free."""
    month_peak_kw: dict[str, float] = field(default_factory=dict)
    discharged_today_kwh: dict[str, float] = field(default_factory=dict)
    co2_today_kg: float = 0.0

    def __or__(self, other: "PlantState") -> "PlantState":
        """Merge two states. The other's entries for devices take precedence."""
        entries = {
            kind: getattr(self, kind) | own for kind, own in vars(other).items() if isinstance(own, dict) and own
        }
        return replace(self, **entries)


@dataclass(frozen=True)
class Target:
    """Where a store or station should end the horizon. Its prices steer the solve, and are no part of the cost."""

    kwh: float
    shortfall_price: float
    excess_value: float = 0.0
    """What a kWh above the target is worth. At most `shortfall_price`."""
    limit_price: float = 0.0
    """Per step, on each kWh by which a store is outside its limits."""


@dataclass(frozen=True)
class Pin:
    """An operator's order to hold a device at a power into its main bus."""

    kw: float
    steps: tuple[int, ...]


@dataclass(frozen=True)
class Conditions:
    grid: TimeGrid
    series: dict[str, Vector]
    """The mean of each series in each step."""
    state: PlantState = field(default_factory=PlantState)
    outages: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The steps in which devices are known to be out. No unit is committed in them."""
    contingency: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The steps in which devices fail after the commitment has been made."""
    commitment: dict[str, Vector] | None = None
    """0 or 1 for each committed unit and step. None leaves it to the solve."""
    targets: dict[str, Target] = field(default_factory=dict)
    """A store with no target ends at `end_soc` or above, and a station with its initial energy, or pays."""
    pins: dict[str, Pin] = field(default_factory=dict)
    ranges: dict[str, tuple[Vector, Vector]] = field(default_factory=dict)
    """The lowest and highest values of the series that are uncertain."""
    signals: dict[str, Vector] = field(default_factory=dict)
    """Inputs that only an extension of the model reads."""
    peak_each_step: bool = False
    """Counts every step as a billing interval, for a horizon that cannot know what its first interval has had."""
    end_kwh: dict[str, float] = field(default_factory=dict)
    """The end targets that were chosen for stores with `end_soc: auto`. They bind as the site file's do."""
    first_start: dict[str, float] = field(default_factory=dict)
    """Per unit that is off and has a start delay, the moment before which it cannot be running."""
    nomination: dict[str, Vector] = field(default_factory=dict)
    """Per supply, the net import in kW that was bought a day ahead. NaN in the steps that have none yet."""
    loss_only: bool = False
    """Minimises loss, not cost. End targets do not apply, and a store is in no hurry to get back within its limits."""

    def of_step(self, t: int) -> "Conditions":
        return self.of_steps(t, t + 1)

    def of_steps(self, first: int, end: int) -> "Conditions":
        """The grid, series, outages, pins and nomination of some steps alone. All else stays as it is."""

        def among(steps: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(t - first for t in steps if first <= t < end)

        return replace(
            self,
            grid=TimeGrid(self.grid.edges[first : end + 1], self.grid.timezone),
            series={name: values[first:end] for name, values in self.series.items()},
            outages={name: kept for name, steps in self.outages.items() if (kept := among(steps))},
            pins={name: replace(pin, steps=kept) for name, pin in self.pins.items() if (kept := among(pin.steps))},
            nomination={name: kw[first:end] for name, kw in self.nomination.items()},
        )
