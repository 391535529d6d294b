"""A measurement of the plant, and its checks against the site."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from config.errors import InputError, Problem
from config.fields import LARGEST_NUMBER, at_most
from config.messages import MOST_PROBLEMS, ByName, Instant, Message, Number, shortened
from config.site import Site
from config.suggest import KnownNames
from models.catalogue import stores_of
from models.interface import EnergyStore
from models.rolling.trajectory import complete_state

CLOCK_SKEW_SECONDS = 60

# A store's controller reports a little past full or empty now and then.
_SOC_OVERSHOOT = 0.05


def _within_capacity(soc: float) -> float:
    return min(max(soc, 0.0), 1.0) if -_SOC_OVERSHOOT <= soc <= 1 + _SOC_OVERSHOOT else soc


_SignedReading = Annotated[Number, Field(ge=-1e9, le=1e9)]
_NonNegativeReading = Annotated[Number, Field(ge=0, le=1e9)]
_Total = Annotated[Number, Field(ge=0, le=LARGEST_NUMBER)]
_Soc = Annotated[Number, AfterValidator(_within_capacity), Field(ge=0), at_most(1)]
_Names = Annotated[list[str], Field(fail_fast=True), AfterValidator(lambda names: list(dict.fromkeys(names)))]


class Measurement(Message):
    """Any part of the plant's state. What is left out is not known; zero is a reading."""

    time: Instant | None = None
    """When the readings were taken. Default: on arrival."""
    since: Instant | None = None
    """Given if `series` holds means, over the time from here to `time`."""
    soc: ByName[_Soc] = Field(default_factory=dict)
    """Per store, as a fraction of its capacity. Up to 0.05 beyond full or empty counts as that."""
    batteries: ByName[Annotated[list[_NonNegativeReading], Field(min_length=2, max_length=5000, fail_fast=True)]] = (
        Field(default_factory=dict)
    )
    """Per station, the count in each band, emptiest first. Each band may be cut into equal parts."""
    on: ByName[bool] = Field(default_factory=dict)
    """Per unit with a commitment."""
    power_kw: ByName[_SignedReading] = Field(default_factory=dict)
    """Per device, into the bus that it is rated on."""
    series: ByName[_SignedReading] = Field(default_factory=dict)
    """What loads, weather and the like really are. A renewable's series is what it could give, uncurtailed."""
    out: _Names | None = None
    """All the devices that the plant knows to have failed. Those that it named before and now leaves out are back."""
    month_peak_kw: ByName[_NonNegativeReading] = Field(default_factory=dict)
    discharged_today_kwh: ByName[_Total] = Field(default_factory=dict)
    co2_today_kg: _Total | None = None

    def check(self, site: Site, now: float) -> None:
        """Raises InputError, with the first few things that do not fit the site."""
        if problems := list(islice(self._problems(site, now), MOST_PROBLEMS)):
            raise InputError(*problems)

    def levels(self, site: Site) -> Iterator[tuple[EnergyStore, Any]]:
        """Each store that was measured, with its reading."""
        for name, store in stores_of(site).items():
            if name in (readings := getattr(self, store.measured_as)):
                yield store, readings[name]

    def _problems(self, site: Site, now: float) -> Iterator[Problem]:
        if self.time and self.time.timestamp() > now + CLOCK_SKEW_SECONDS:
            yield Problem("lies in the future", place="time", fix="Check the sender's clock and its offset from UTC.")
        if self.since and self.since.timestamp() > (self.time.timestamp() if self.time else now):
            yield Problem("comes after `time`", place="since")
        state = complete_state(site)
        known: dict[str, tuple[Collection[str], str]] = {
            "soc": (state.stored_kwh, "stores"),
            "batteries": (state.batteries, "swap stations"),
            "on": (site.committed_units, "units with a commitment"),
            "power_kw": (site.devices, "devices"),
            "series": (site.series_uses, "series"),
            "out": (site.devices, "devices"),
            "month_peak_kw": (site.peak_charges, "supplies with a peak charge"),
            "discharged_today_kwh": (state.discharged_today_kwh, "stores"),
        }
        for key, (names, kind) in known.items():
            own = KnownNames(names, kind)
            for name in getattr(self, key) or ():
                if name not in own:
                    yield Problem(
                        f"{shortened(name)!r} is not one of the site's {kind}", place=key, fix=own.suggest(name)
                    )
        for store, measured in self.levels(site):
            if cause := store.misfit(measured):
                yield Problem(cause, place=f"{store.measured_as}.{store.name}")
