"""The equipment of a site."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from config.fields import (
    Amount,
    Duration,
    Efficiency,
    Fraction,
    Moment,
    NonNegative,
    Positive,
    Section,
    Value,
    Yield,
    number_or_series,
)
from config.planning import Invest
from config.tariffs import Imbalance, PeakCharge

# What a key's value is. A load is in kW, arrivals are any other demand, and an efficiency is a yield of at most 1.
Quantity = Literal["price", "amount", "load", "arrivals", "weather", "emission", "efficiency", "yield"]


def _fraction_or_auto(value: object) -> float | str:
    if (read := number_or_series(value)) != "auto" and isinstance(read, str):
        raise ValueError(f"expected a fraction from 0 to 1 or `auto`, not {value!r}")
    return read


EndSoc = Annotated[
    float | Literal["auto"],
    PlainValidator(_fraction_or_auto),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, {"const": "auto"}]}),
]


class Reliability(Section):
    failures_per_year: NonNegative
    """The rate of failure while the device is up."""
    repair_hours: Positive


class Maintenance(Section):
    """A planned stop. Times with no offset are the site's local time."""

    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give both `from` and `to` an offset, or neither")
        if self.end <= self.start:
            raise ValueError("`to` must come after `from`")
        return self


class Equipment(Section):
    """What all devices share."""

    series_keys: ClassVar[dict[str, Quantity]] = {}
    """The keys that may name a series."""

    reliability: Reliability | None = None
    maintenance: tuple[Maintenance, ...] = ()
    invest: Invest | None = None
    """Makes the device a candidate for planning. Candidates are not operated."""

    @abstractmethod
    def bus_references(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each bus that the device touches, with the key that names it. The bus of its rating comes first."""

    @abstractmethod
    def source_buses(self) -> Iterable[str]:
        """The buses to which it brings energy from outside their network."""

    @abstractmethod
    def most_fed_kw(self, bus: str) -> float:
        """The most that it can be relied on to give one of its buses. Infinite where its keys do not tell."""

    def series_references(self) -> Iterator[tuple[tuple[str, ...], str, Quantity]]:
        """Each series that the device reads, with the key that names it and what it is read as."""
        for key, quantity in self.series_keys.items():
            if isinstance(value := getattr(self, key), str):
                yield (key,), value, quantity

    def keys_of(self, quantity: Quantity) -> list[str]:
        return [key for key, own in self.series_keys.items() if own == quantity]

    @property
    def main_bus(self) -> str:
        return next(self.bus_references())[1]

    @property
    def sized_freely(self) -> bool:
        return self.invest is not None and self.invest.max is not None


def known_limit(value: float | str | None) -> float:
    return value if isinstance(value, int | float) else math.inf


class OnOneBus(Equipment):
    bus: str

    def bus_references(self) -> Iterator[tuple[tuple[str, ...], str]]:
        yield ("bus",), self.bus


class Metered(OnOneBus):
    """A device whose imports may carry a monthly peak charge."""

    peak_charge: PeakCharge | None = None


class Traded(Metered):
    """A device through which energy is bought and sold, perhaps a day ahead."""

    import_price: Value
    """Per kWh: a number or the name of a series."""
    export_kw: Amount = 0.0
    export_price: Value = 0.0
    imbalance: Imbalance | None = None

    def series_references(self) -> Iterator[tuple[tuple[str, ...], str, Quantity]]:
        yield from super().series_references()
        prices = self.imbalance or ()
        yield from ((("imbalance", key), value, "price") for key, value in prices if isinstance(value, str))


class Supply(Traded):
    """A grid feeder or a fuel main."""

    series_keys = {  # noqa: RUF012
        "import_price": "price",
        "export_price": "price",
        "import_kw": "amount",
        "export_kw": "amount",
        "co2_kg_per_kwh": "emission",
    }

    type: Literal["supply"]
    import_kw: Amount | None = None
    """Default: no limit."""
    connection_kw: NonNegative | None = None
    """A limit in both directions, besides `import_kw` and `export_kw`."""
    co2_kg_per_kwh: Amount = 0.0
    """Of imports."""

    @model_validator(mode="after")
    def _modules_have_a_size(self) -> Self:
        if self.invest and self.invest.units and self.import_kw is None:
            raise ValueError("a supply that is bought in units needs `import_kw`")
        return self

    def source_buses(self) -> Iterable[str]:
        return [self.bus]

    def most_fed_kw(self, bus: str) -> float:
        return known_limit(self.import_kw)


class Commitment(Section):
    """Gives a converter an on/off state."""

    min_load: Fraction = 0
    """A fraction of the capacity."""
    start_cost: NonNegative = 0
    initially_on: bool = False
    min_up_time: Duration | None = None
    min_down_time: Duration | None = None
    start_time: Duration = timedelta(minutes=3)
    """How long after an order to start or stop its readings may still show the old state."""
    start_delay: Duration | None = None
    """From the order to start until the first output. With it, the rolling levels start and stop the unit."""


class Rated(Equipment):
    series_keys: ClassVar[dict[str, Quantity]] = {"capacity_kw": "amount"}

    capacity_kw: Amount | None = None

    @model_validator(mode="after")
    def _has_a_capacity(self) -> Self:
        if self.capacity_kw is None and not self.sized_freely:
            raise ValueError("`capacity_kw` is missing")
        return self

    @property
    def rating(self) -> float | str:
        """The capacity in kW for each unit of its size."""
        return 1.0 if self.sized_freely or self.capacity_kw is None else self.capacity_kw


class Unit(Rated):
    """A machine with a rated flow on its main bus, which may have a ramp limit and an on/off state."""

    ramp_kw_per_hour: Positive | None = None
    commitment: Commitment | None = None

    @property
    def sign(self) -> int:
        """1 if the rated flow runs into the main bus, and -1 if it is drawn from there."""
        return 1 if self.main_bus in self.source_buses() else -1


class Converter(Unit):
    """A CHP unit, boiler, heat pump, chiller or power-to-gas plant."""

    series_keys = {"capacity_kw": "amount", "running_cost": "price"}  # noqa: RUF012

    type: Literal["converter"]
    input: str
    """The bus that it draws from."""
    outputs: dict[str, Yield] = Field(min_length=1)
    """kW out per kW in, for each bus."""
    rated_on: str | None = None
    """The bus that capacity, minimum load, ramp and running cost refer to. Default: the first output."""
    running_cost: Value = 0.0

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.input in self.outputs:
            raise ValueError(f"bus {self.input!r} is both the input and an output")
        if self.rated_on not in (None, self.input, *self.outputs):
            raise ValueError(f"`rated_on` must be one of its own buses: {', '.join((self.input, *self.outputs))}")
        return self

    def bus_references(self) -> Iterator[tuple[tuple[str, ...], str]]:
        references = [*((("outputs", bus), bus) for bus in self.outputs), (("input",), self.input)]
        yield from sorted(references, key=lambda reference: reference[1] != self.rated_on)

    def source_buses(self) -> Iterable[str]:
        return self.outputs

    def most_fed_kw(self, bus: str) -> float:
        if bus == self.input:
            return 0
        ratio = known_limit(self.outputs[bus]) / known_limit(self.outputs.get(self.main_bus, 1.0))
        most = known_limit(self.capacity_kw) * (1 if bus == self.main_bus else ratio)
        return most if most > 0 else math.inf

    def series_references(self) -> Iterator[tuple[tuple[str, ...], str, Quantity]]:
        yield from super().series_references()
        yield from ((("outputs", bus), value, "yield") for bus, value in self.outputs.items() if isinstance(value, str))


class Renewable(OnOneBus):
    """Wind or PV. With `invest.max`, `available_kw` is per kW built."""

    series_keys = {"available_kw": "weather", "running_cost": "price"}  # noqa: RUF012

    type: Literal["renewable"]
    available_kw: Amount
    capacity_kw: Positive | None = None
    """The installed power. With it, `available_kw` is per kW installed."""
    running_cost: Value = 0.0

    @property
    def scale(self) -> float:
        """What `available_kw` is multiplied by."""
        return 1.0 if self.sized_freely else self.capacity_kw or 1.0

    def source_buses(self) -> Iterable[str]:
        return [self.bus]

    def most_fed_kw(self, bus: str) -> float:
        return 0


class Sheddable(OnOneBus):
    """A demand in kW that may go unserved at a price."""

    shed_price: NonNegative
    """Per kWh that is not served."""
    peak_kw: Positive | None = None
    """With it, `demand_kw` is a share of this, so that many loads can follow one series."""

    @property
    def scale(self) -> float:
        """What the demand is multiplied by."""
        return self.peak_kw or 1.0

    def source_buses(self) -> Iterable[str]:
        return ()

    def most_fed_kw(self, bus: str) -> float:
        return 0


class Load(Sheddable):
    series_keys = {"demand_kw": "load"}  # noqa: RUF012

    type: Literal["load"]
    demand_kw: Amount
    """A number or the name of a series."""
    kvar_per_kw: float = 0
    """Reactive power drawn with each kW served. Only a feeder of `branch`es counts it."""


class Storage(OnOneBus):
    """A battery or a tank. Power is measured at the bus."""

    series_keys = {  # noqa: RUF012
        "charge_kw": "amount",
        "discharge_kw": "amount",
        "charge_efficiency": "efficiency",
        "discharge_efficiency": "efficiency",
    }

    type: Literal["storage"]
    capacity_kwh: NonNegative | None = None
    charge_kw: Amount | None = None
    discharge_kw: Amount | None = None
    c_rate: Positive | None = None
    """kW per kWh of size, in place of `charge_kw` and `discharge_kw`."""
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    initial_soc: Fraction | None = None
    """The state of charge at the start, from 0 to 1."""
    end_soc: EndSoc | None = None
    """The day-ahead horizon ends at or above it. `auto` chooses it by looking ahead. Default: `initial_soc`."""
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    throughput_cost: NonNegative = 0
    """Per kWh in either direction."""
    self_discharge_per_hour: Annotated[Fraction, Field(lt=1)] = 0
    """The fraction of the stored energy that is lost in an hour."""
    max_cycles_per_day: NonNegative | None = None
    """Caps the energy delivered in a day at this many times `capacity_kwh`."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        needed = [] if self.invest else ["initial_soc"]
        if not self.sized_freely:
            needed.append("capacity_kwh")
        if self.c_rate is None and not (self.invest and self.invest.power_cost is not None):
            needed += ["c_rate"] if self.sized_freely else ["charge_kw", "discharge_kw"]
        if missing := [f"`{key}`" for key in needed if getattr(self, key) is None]:
            raise ValueError(f"{' and '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")
        if self.min_soc > self.max_soc:
            raise ValueError("`min_soc` is above `max_soc`")
        if isinstance(self.end_soc, float) and not self.min_soc <= self.end_soc <= self.max_soc:
            limits = f"`min_soc` {self.min_soc:g} and `max_soc` {self.max_soc:g}"
            raise ValueError(f"`end_soc` is {self.end_soc:g}, which is not between {limits}")
        return self

    def source_buses(self) -> Iterable[str]:
        return ()

    def most_fed_kw(self, bus: str) -> float:
        return known_limit(self.discharge_kw)


class SwapStation(OnOneBus):
    """A battery swap station, which counts batteries per charge band."""

    series_keys = {"swaps_per_hour": "arrivals"}  # noqa: RUF012

    type: Literal["swap_station"]
    initial_batteries: tuple[NonNegative, ...] = Field(min_length=2, max_length=50)
    """Per charge band, emptiest first."""
    band_time: Duration
    """How long a charger takes to move one battery one band."""
    chargers: int = Field(ge=0)
    charge_kw: Positive
    """Per charger."""
    discharge_kw: NonNegative
    swaps_per_hour: Amount
    missed_swap_price: NonNegative
    """Per swap."""
    priority: Literal["tie_break", "strict"] = "tie_break"

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        if self.discharge_kw > self.charge_kw:
            raise ValueError("`discharge_kw` is above `charge_kw`, so that cycling a battery would make energy")
        return self

    @property
    def band_kwh(self) -> float:
        """The energy that it takes to lift one battery one band."""
        return self.charge_kw * self.band_time.total_seconds() / 3600

    @property
    def battery_kwh(self) -> float:
        """What one battery takes from the bottom band to the top."""
        return self.band_kwh * (len(self.initial_batteries) - 1)

    def source_buses(self) -> Iterable[str]:
        return ()

    def most_fed_kw(self, bus: str) -> float:
        return self.chargers * self.discharge_kw
