"""The site file as a whole."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr

from config.daemon import Daemon
from config.device_types import AnyDevice
from config.devices import (
    Commitment,
    Equipment,
    Metered,
    Quantity,
    Sheddable,
    SwapStation,
    Traded,
    Unit,
)
from config.errors import Problem
from config.feeds import Feed
from config.fields import Currency, NonNegative, Positive, Section, TimeZone
from config.network import Bus
from config.planning import Planning
from config.schedule import Timing
from config.source import KeyLines, KeyPath
from config.tariffs import Imbalance, PeakCharge
from config.uncertainty import Uncertainty

Device = Annotated[AnyDevice, Field(discriminator="type")]
SeriesUse = Literal["amount", "price", "ratio"]
_USES: dict[SeriesUse, tuple[Quantity, ...]] = {
    "amount": ("amount", "load", "arrivals", "weather"),
    "price": ("price",),
    "ratio": ("emission", "efficiency", "yield"),
}
_USE_OF = {quantity: use for use, quantities in _USES.items() for quantity in quantities}
DeviceType = TypeVar("DeviceType", bound=Equipment)


class Carbon(Section):
    price_per_kg: NonNegative = 0
    cap_kg_per_day: NonNegative | None = None


class Site(Section):
    """One site, for scheduling and for planning. Power is in kW, energy in kWh and prices per kWh."""

    format: Literal[1]
    name: str
    timezone: TimeZone
    currency: Currency
    buses: dict[str, Bus] = Field(min_length=1)
    devices: dict[str, Device] = Field(min_length=1)
    feeds: dict[str, Feed] = Field(default_factory=dict)
    uncertainty: Uncertainty = Uncertainty()
    schedule: Timing = Timing()
    planning: Planning | None = None
    carbon: Carbon = Carbon()
    daemon: Daemon = Daemon()
    violation_price: Positive | None = None
    """Per kWh or kg by which a minimum load, an end target or a cap is missed. Default: 10 times the top shed price."""

    _source: KeyLines = PrivateAttr(default_factory=KeyLines)

    def problem_at(self, path: KeyPath, cause: str, fix: str | None = None) -> Problem:
        """A problem that names the file and line of a key, such as ("devices", "grid", "import_price")."""
        return self._source.problem(path, cause, fix)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def devices_of(self, kind: type[DeviceType]) -> dict[str, DeviceType]:
        # Several times as fast as `isinstance` on an abstract class, and a run asks a hundred times.
        devices: dict[str, Any] = self.devices
        return {name: device for name, device in devices.items() if kind in type(device).__mro__}

    @property
    def committed_units(self) -> dict[str, Unit]:
        return {name: unit for name, unit in self.devices_of(Unit).items() if unit.commitment}

    @property
    def loads(self) -> dict[str, Sheddable]:
        return self.devices_of(Sheddable)

    @property
    def peak_charges(self) -> dict[str, PeakCharge]:
        return {name: one.peak_charge for name, one in self.devices_of(Metered).items() if one.peak_charge}

    @property
    def imbalances(self) -> dict[str, Imbalance]:
        return {name: one.imbalance for name, one in self.devices_of(Traded).items() if one.imbalance}

    @property
    def start_delays(self) -> dict[str, timedelta]:
        delays = {name: unit.commitment and unit.commitment.start_delay for name, unit in self.committed_units.items()}
        return {name: delay for name, delay in delays.items() if delay}

    def series_of(self, *quantities: Quantity) -> set[str]:
        references = (reference for device in self.devices.values() for reference in device.series_references())
        return {series for _, series, quantity in references if quantity in quantities}

    @property
    def series_uses(self) -> dict[str, set[SeriesUse]]:
        """Every series that a device reads, and what it is read as."""
        uses: dict[str, set[SeriesUse]] = {}
        for device in self.devices.values():
            for _, series, quantity in device.series_references():
                uses.setdefault(series, set()).add(_USE_OF[quantity])
        return uses

    @property
    def top_shed_price(self) -> float:
        """The highest shed price. With no loads it is the cost of a missed swap per kWh, and failing that 1."""
        return max([load.shed_price for load in self.loads.values()] or self._missed_swap_prices(), default=1.0)

    @property
    def least_penalty(self) -> float:
        """The lowest price per kWh of shed load, missed swaps or a missed limit, leaving out those that are free."""
        prices = [*(load.shed_price for load in self.loads.values()), *self._missed_swap_prices()]
        return min(filter(None, [*prices, self.price_of_violation]), default=1.0)

    def _missed_swap_prices(self) -> list[float]:
        return [station.missed_swap_price / station.battery_kwh for station in self.devices_of(SwapStation).values()]

    @property
    def price_of_violation(self) -> float:
        return self.violation_price or 10 * self.top_shed_price

    def price_of_surplus(self, bus: str) -> float:
        price = self.buses[bus].surplus_price
        return self.top_shed_price if price is None else price

    def with_keys(self, keys: Mapping[str, Mapping[str, Any]]) -> "Site":
        """The site with some keys of the named devices changed."""
        changed = {name: self.devices[name].model_copy(update=own) for name, own in keys.items()}
        return self.model_copy(update={"devices": self.devices | changed})

    def with_commitments(self, keys: Callable[[Commitment], Mapping[str, Any]]) -> "Site":
        """The site with some keys of every commitment changed."""
        given = {name: unit.commitment for name, unit in self.devices_of(Unit).items() if unit.commitment}
        return self.with_keys({name: {"commitment": one.model_copy(update=keys(one))} for name, one in given.items()})

    def as_built(self) -> "Site":
        """The site without its candidates: what can be operated today."""
        devices = {name: device for name, device in self.devices.items() if device.invest is None}
        uncertainty = self.uncertainty
        if outages := uncertainty.outages:
            outages = outages.model_copy(update={"devices": tuple(name for name in outages.devices if name in devices)})
            uncertainty = uncertainty.model_copy(update={"outages": outages})
        return self.model_copy(update={"devices": devices, "uncertainty": uncertainty})
