"""What the plant reports."""

from collections.abc import Collection, Iterator
from typing import Annotated

from pydantic import AwareDatetime, Field

from config.devices import Storage, Supply, SwapStation
from config.errors import InputError, Problem
from config.fields import Fraction, NonNegative, Section
from config.site import Site
from config.suggest import suggest

CLOCK_SKEW_SECONDS = 60


class Measurement(Section):
    """Any part of the plant's state. What is left out is not known; zero is a reading."""

    time: AwareDatetime | None = None
    """When the readings were taken. Default: on arrival."""
    since: AwareDatetime | None = None
    """Given if `series` holds means, over the time from here to `time`."""
    soc: dict[str, Fraction] = Field(default_factory=dict)
    """Per store, as a fraction of its capacity."""
    batteries: dict[str, Annotated[list[NonNegative], Field(min_length=2, max_length=5000)]] = Field(
        default_factory=dict
    )
    """Per station, the count in each band, emptiest first. Each band may be cut into equal parts."""
    on: dict[str, bool] = Field(default_factory=dict)
    """Per unit with a commitment."""
    power_kw: dict[str, Annotated[float, Field(ge=-1e9, le=1e9)]] = Field(default_factory=dict)
    """Per device, into the bus that it is rated on."""
    series: dict[str, Annotated[float, Field(ge=-1e9, le=1e9)]] = Field(default_factory=dict)
    """What loads, weather and the like really are. A renewable's series is what it could give, uncurtailed."""
    out: list[str] | None = None
    """All the devices that the plant knows to have failed. Those that it named before and now leaves out are back."""
    month_peak_kw: dict[str, NonNegative] = Field(default_factory=dict)
    discharged_today_kwh: dict[str, NonNegative] = Field(default_factory=dict)
    co2_today_kg: NonNegative | None = None

    def check(self, site: Site, now: float) -> None:
        """Raises InputError, with everything that does not fit the site."""
        if problems := list(self._problems(site, now)):
            raise InputError(*problems)

    def _problems(self, site: Site, now: float) -> Iterator[Problem]:
        if self.time and self.time.timestamp() > now + CLOCK_SKEW_SECONDS:
            yield Problem("lies in the future", place="time", fix="Check the sender's clock and its offset from UTC.")
        if self.since and self.since.timestamp() > (self.time.timestamp() if self.time else now):
            yield Problem("comes after `time`", place="since")
        stores, stations = site.devices_of(Storage), site.devices_of(SwapStation)
        peaked = [name for name, supply in site.devices_of(Supply).items() if supply.peak_charge]
        known: dict[str, tuple[Collection[str], str]] = {
            "soc": (stores, "stores"),
            "batteries": (stations, "swap stations"),
            "on": (site.committed_units, "units with a commitment"),
            "power_kw": (site.devices, "devices"),
            "series": (site.series_uses, "series"),
            "out": (site.devices, "devices"),
            "month_peak_kw": (peaked, "supplies with a peak charge"),
            "discharged_today_kwh": (stores, "stores"),
        }
        for key, (names, kind) in known.items():
            for name in getattr(self, key) or ():
                if name not in names:
                    yield Problem(
                        f"{name!r} is not one of the site's {kind}", place=key, fix=suggest(name, names, kind)
                    )
        for name, counts in self.batteries.items():
            if name in stations and (len(counts) - 1) % ((bands := len(stations[name].initial_batteries)) - 1):
                yield Problem(f"has {len(counts)} counts, but the station has {bands} bands", place=f"batteries.{name}")
