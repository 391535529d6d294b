"""The demo site: the bundled swap park with its one day repeated, and made-up outturn and failures."""

import zlib
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from config.errors import InputError
from config.examples import example_site
from config.loader import load_site
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.files import read_table
from forecasts.grid import TimeGrid
from forecasts.series import Series
from scheduler.daemon.inbox import OutageReport
from scheduler.daemon.service import Service
from scheduler.daemon.simulation import Simulation
from scheduler.store.errors import StoreError

_STEP_SECONDS = 300
_ERRORS = {"wind_kw": 0.07, "pv_kw": 0.07, "power_kw": 0.03, "heat_kw": 0.03, "cold_kw": 0.03}
_WAVE_HOURS = np.array([0.43, 1.7, 4.3, 11.9])
_START = time(6)
_FAILURE, _REPAIR = time(10), timedelta(hours=2)


def write_site(directory: Path) -> Path:
    original, yaml = example_site("swap-park"), YAML()
    site, document = load_site(original), yaml.load(original)
    day = read_table(original.with_name("forecast.csv"), site.timezone).series
    document["name"] = f"{site.name} (demo, made-up data)"
    document["feeds"] = {"forecast": {"type": "profile", "series": {name: day[name].values.tolist() for name in day}}}
    for supply, kg_per_kwh in {"grid": 0.6, "gas_main": 0.2}.items():
        document["devices"][supply]["co2_kg_per_kwh"] = kg_per_kwh
    for device in document["devices"].values():
        if "commitment" in device:
            device["commitment"]["start_delay"] = "30min"
        if "initial_soc" in device:
            device["end_soc"] = "auto"
    document["schedule"]["day_ahead"]["objective"] = "secure"
    document["schedule"]["ride_through"] = {"errors": "persistent"}
    # Short solves keep the fast clock moving, and short retention keeps the temporary folder small.
    document["schedule"]["day_ahead"].update(time_limit_seconds=60, recommit_time_limit_seconds=10)
    document["daemon"] = {"retention": {"runs": "1d", "history": "7d"}}
    yaml.dump(document, path := directory / "site.yaml")
    return path


class MadeUpOutturn(Feeds):
    """The forecast, off by a sum of slow waves that never repeats from one day to the next."""

    def series(self, name: str, start: int, end: int) -> Series:
        grid = TimeGrid.between(start, end, timedelta(seconds=_STEP_SECONDS), self.site.timezone)
        edges = np.array(grid.edges)
        phases = np.random.default_rng(zlib.crc32(name.encode())).uniform(0, 2 * np.pi, len(_WAVE_HOURS))
        waves = np.sin(2 * np.pi * edges[:-1, None] / 3600 / _WAVE_HOURS + phases) @ np.sqrt(_WAVE_HOURS) / 4
        values = super().series(name, start, end).on_grid(grid) * (1 + _ERRORS.get(name, 0) * waves)
        return Series.without_gaps(edges[:-1], edges[1:], values)


def simulation_of(speed: float, site: Site) -> Simulation:
    start = datetime.combine(datetime.now(site.zone).date(), _START, site.zone)
    return Simulation(MadeUpOutturn(site), start.timestamp(), speed)


class DailyFailure:
    """Fails another device of the outage set each morning, so that there is a ride-through to watch."""

    def __init__(self, service: Service) -> None:
        self._service, self._done_on = service, 0

    def __call__(self) -> None:
        site = self._service.core.status.site
        now = datetime.fromtimestamp(self._service.core.clock.now(), site.zone)
        if site.uncertainty.outages and now.time() >= _FAILURE and now.toordinal() != self._done_on:
            devices, self._done_on = site.uncertainty.outages.devices, now.toordinal()
            with suppress(InputError, StoreError):
                report = OutageReport(device=devices[self._done_on % len(devices)], until=now + _REPAIR)
                self._service.inbox.report_outage(report)
