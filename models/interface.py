"""The interface between device types and all other code. Each type implements it in one registered class.

The class derives from `DeviceModel` or `NetworkElementModel`, and from each of `EnergyStore`, `Demand` and `Sizable`
that fits. An answer has a default only where that default cannot make a result wrong.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from inspect import get_annotations
from math import inf
from typing import Any, ClassVar, Literal, TypeVar

from config.device_types import require_complete
from config.devices import Equipment
from config.site import Site
from forecasts.grid import Vector
from models.block import Block, PerStep, Ports, Ranges
from models.conditions import Conditions, PlantState
from models.schedule import Schedule

Keys = dict[str, Any]
"""New values for some of a device's keys in the site file."""
Reports = dict[str, Any]
PriceAt = Callable[[str], Vector]


class DispatchClass(Enum):
    """How a device takes part in balancing its buses, under the safe rule and in the plant itself."""

    SLACK = auto()
    """Buys and sells, and takes any imbalance first."""
    DISPATCHABLE = auto()
    """Runs in merit order."""
    STORAGE = auto()
    """Answers what nothing else can."""
    INTERMITTENT = auto()
    """Gives all that it can, unless it is curtailed."""
    DEFERRABLE = auto()
    """A draw that gives way before any load is shed."""
    LOAD = auto()
    PASSIVE = auto()


@dataclass(frozen=True)
class Offer:
    """What a working device can do in one step: any level from `low` to `high`."""

    kw_per_level: dict[str, float]
    """Into each of its buses."""
    low: float = 0.0
    high: float = 0.0
    wanted: float = 0.0
    """The level that it takes if left alone."""
    increment: float = 0.0
    """Where it is not zero, a deferred level is a multiple of it."""
    export_price: float = 0.0
    """What each kWh earns that it takes at a level below zero, if it trades."""


@dataclass(frozen=True)
class Losses:
    charge_efficiency: Vector
    discharge_efficiency: Vector
    throughput_cost: float = 0.0
    self_discharge_per_hour: float = 0.0


@dataclass(frozen=True)
class ElementModel(ABC):
    """One device of one site. A subclass names its schema by annotating `spec`."""

    site: Site
    name: str
    spec: Equipment
    dispatch_class: ClassVar[DispatchClass]
    modes_only_stop_waste: ClassVar[bool] = False
    """If so, its modes need no branching where surplus is free."""

    @abstractmethod
    def largest_draw_kw(self, bus: str, ranges: Ranges) -> float:
        """The most that it can take from one of its buses, whatever is built. Infinite where nothing limits it."""

    @abstractmethod
    def size_kw(self, ranges: Ranges) -> float:
        """The size of a machine or a store, for the per-unit base. Zero where its rating may stand for "no limit"."""

    @abstractmethod
    def other_prices(self) -> dict[str, float]:
        """Per key that costs money and is no price of `series_keys`, about how much a kWh. Its default is free."""

    @abstractmethod
    def installed_kw(self, carrier: str, ranges: Ranges) -> float:
        """What one unit of its size can feed to a carrier, as a plan's renewable share counts it."""

    @abstractmethod
    def offer(self, conditions: Conditions) -> Offer:
        """What it can do in the first step, with no solver."""

    @abstractmethod
    def reports_at(self, level: float, conditions: Conditions) -> Reports:
        """What the first step at a level of its offer leads to, by the names in `Ports.reports`, and `emissions_kg`."""

    @abstractmethod
    def energy_prices(self, conditions: Conditions, price_at: PriceAt) -> dict[str, Vector]:
        """Per bus that it feeds on demand, the cost of one more kWh. `price_at` gives that of the buses it draws on."""

    def wanted_kw(self, conditions: Conditions) -> float:
        """What it gives its main bus in the first step, if left alone."""
        offer = self.offer(conditions)
        return offer.wanted * offer.kw_per_level[self.spec.main_bus]

    def defaults(self, keys: Iterable[str]) -> Keys:
        return {key: type(self.spec).model_fields[key].default for key in keys}

    @property
    def largest_size(self) -> float:
        """How many times the device as described may be installed."""
        return (invest.units or invest.max or 0) if (invest := self.spec.invest) else 1


class DeviceModel(ElementModel):
    """A device whose equations stand alone."""

    @abstractmethod
    def build(self, block: Block) -> Ports:
        """Its equations."""

    @abstractmethod
    def build_in_outage(self, block: Block, scheduled: Ports) -> Ports:
        """What it can do when another device fails during its `scheduled` operation. The block runs on past that.

        Of `scheduled` it may read the injections, and the report `on` if it has a commitment.
        """

    def increment_kw(self, kw: float, hours: float) -> float:
        """What a setpoint of this sign must be a multiple of, if it has variables of `Role.COUNT`."""
        return 0.0

    def counts_change_modes(self) -> bool:
        """Whether rounding those variables may call for other modes."""
        return False


class _NoSource(DeviceModel):
    def installed_kw(self, carrier: str, ranges: Ranges) -> float:
        return 0.0

    def energy_prices(self, conditions: Conditions, price_at: PriceAt) -> dict[str, Vector]:
        return {}


class EnergyStore(_NoSource):
    """A device that holds energy. It reports `stored_kwh`, and in an outage `drawn_kw`, out of what is ready."""

    measured_as: ClassVar[Literal["soc", "batteries"]]
    range_keys: ClassVar[tuple[str, ...]]
    """The keys that keep it from using all that it holds."""
    cap_keys: ClassVar[tuple[str, ...]]
    """The keys of limits that only the scheduler enforces."""

    @abstractmethod
    def complete_state(self, known: PlantState) -> PlantState:
        """Its part of the state, with the site file's initial values where none is known."""

    @abstractmethod
    def state_after(
        self, state: PlantState, planned: Conditions, schedule: Schedule, t: int, share: float
    ) -> PlantState:
        """Its level after a share of a schedule's step, from a state that may not be the planned one."""

    @abstractmethod
    def read(self, measured: Any) -> PlantState:
        """Its level as a measurement gives it."""

    def misfit(self, measured: Any) -> str | None:
        """Why it cannot read a measurement that is of the right form."""
        return None

    @abstractmethod
    def energy_kwh(self, state: PlantState) -> float: ...

    def end_kwh(self, conditions: Conditions) -> float:
        """What it must hold at the end of a plan with these conditions."""
        return self.energy_kwh(self.complete_state(PlantState()))

    @property
    def chooses_end(self) -> bool:
        """Whether that is chosen for each plan by looking ahead, and given in `Conditions.end_kwh`."""
        return False

    @abstractmethod
    def full_kwh(self, state: PlantState) -> float: ...

    @abstractmethod
    def limits_kwh(self) -> tuple[float, float]:
        """The energies past which no setpoint may drive it."""

    @abstractmethod
    def daily_cap_kwh(self) -> float | None:
        """The most that it may deliver in a day."""

    @abstractmethod
    def losses(self, conditions: Conditions) -> Losses: ...

    @abstractmethod
    def ready_kwh(self, state: PlantState) -> float:
        """What it can give up in an outage."""

    @abstractmethod
    def ready_after(self, reports: Mapping[str, Any]) -> PerStep:
        """The same at each step's end, from its reports in a model or in a schedule."""

    @abstractmethod
    def value_per_kwh(self, saving: Callable[[str], Vector], schedule: Schedule) -> Vector:
        """What one more kWh at each step's start would save, given the same for a unit of each of its states."""


class Demand(_NoSource):
    """A device whose needs may go unmet, at a cost of one of the `LOSS_KINDS`."""

    @abstractmethod
    def unserved_kw(self, schedule: Schedule) -> Vector: ...

    @abstractmethod
    def at_unit_price(self) -> Keys:
        """The keys that price a kWh unserved at 1."""


class Sizable(ElementModel):
    """A device that can be a candidate in planning."""

    size_unit: ClassVar[Literal["kW", "kWh"]] = "kW"
    size_keys: ClassVar[tuple[str, ...]]
    """The ratings whose place a free size takes."""
    module_keys: ClassVar[tuple[str, ...]] = ()
    """The ratings that add up over modules. With none, each module is built as a device of its own."""

    @abstractmethod
    def differs_apart(self, is_built_apart: bool) -> bool:
        """Whether modules can do what one device of their joint size cannot."""

    def sized(self, size: float, power_kw: float | None) -> Keys:
        return dict.fromkeys(self.size_keys, size)

    def merged(self, units: int) -> Keys | None:
        """The keys of one device that does what `units` of them do, where there is one."""
        ratings = {key: getattr(self.spec, key) for key in self.module_keys}
        if not ratings or any(isinstance(value, str) for value in ratings.values()):
            return None
        return {key: units * value for key, value in ratings.items() if value is not None}

    def starting_at(self, soc: float) -> Keys:
        """The keys that a candidate may leave out and a built device needs."""
        return {}

    def useful_size(self, ranges: Ranges) -> float:
        """The free size beyond which its other keys let nothing more flow."""
        return inf


MODELS: dict[type, type[ElementModel]] = {}
Model = TypeVar("Model", bound=ElementModel)


def register(model: type[Model]) -> type[Model]:
    """Make a class the model of the schema that it annotates `spec` with. Raises TypeError if an answer is missing."""
    require_complete(model)
    declared = {name for base in model.__mro__ for name in get_annotations(base)} - {one.name for one in fields(model)}
    if lacking := sorted(name for name in declared if not hasattr(model, name)):
        raise TypeError(f"{model.__name__} lacks {', '.join(lacking)}")
    MODELS[get_annotations(model)["spec"]] = model
    return model


def model_of(site: Site, name: str) -> ElementModel:
    return MODELS[type(site.devices[name])](site, name, site.devices[name])
