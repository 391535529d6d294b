"""The charts of a site in operation, which reports and the dashboard share."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.catalogue import stores_of
from models.rolling.trajectory import Trajectory
from scheduler.reports.blocks import Chart, Colour, Trace

_VISIBLE_KW = 1e-3


def device_colour(site: Site, device: str, others: Iterable[str] = ()) -> Colour:
    """A device's colour, the same in every chart. The first load on each bus is grey, so the plant stands out.

    Those of `others` that the site no longer has take the colours after its own.
    """
    first_loads = {load.bus: name for name, load in reversed(site.loads.items())}
    return "load" if device in first_loads.values() else list(dict.fromkeys([*site.devices, *others])).index(device)


def bus_chart(
    site: Site,
    bus: str,
    grid: TimeGrid,
    dispatch: Mapping[str, Mapping[str, Vector]],
    surplus: Mapping[str, Vector],
    shed_kw: Mapping[str, Vector],
) -> Chart:
    """A chart of a bus: what feeds it above zero and what draws from it below, with the loads' demand as a line."""
    flows = {device: buses[bus] for device, buses in dispatch.items() if bus in buses}
    loads = [name for name in flows if name in site.loads or name in shed_kw]
    traces = [
        Trace(device, grid.edges, flows[device], "stack", device_colour(site, device, dispatch))
        for device in sorted(flows, key=lambda device: device not in loads)
    ]
    shed = sum((shed_kw[load] for load in loads if load in shed_kw), np.zeros(len(grid)))
    if bus in surplus:
        traces.append(Trace("(surplus)", grid.edges, -surplus[bus], "stack", "muted"))
    traces.append(Trace("(shed load)", grid.edges, shed, "stack", "bad"))
    if loads:
        traces.append(Trace("(demand)", grid.edges, shed - sum(flows[load] for load in loads), "line", "ink"))
    in_use = [trace for trace in traces if np.any(np.abs(np.asarray(trace.y)) > _VISIBLE_KW)]
    return Chart(bus, "kW", in_use, grid.timezone)


def price_chart(site: Site, grid: TimeGrid, series: Mapping[str, Vector]) -> Chart:
    """A chart of the series that devices read as prices."""
    prices = [name for name, uses in site.series_uses.items() if "price" in uses and name in series]
    traces = [Trace(name, grid.edges, series[name]) for name in prices]
    return Chart("Prices", f"{site.currency} per kWh", traces, grid.timezone)


def charge_percent(site: Site, trajectory: Trajectory) -> dict[str, Vector]:
    """How full each store and station is, at every edge of the trajectory's grid."""
    return {
        name: 100 * trajectory.levels_kwh(site, name) / (store.full_kwh(trajectory.conditions.state) or 1)
        for name, store in stores_of(site).items()
    }


def charge_chart(site: Site, traces: Sequence[Trace]) -> Chart:
    return Chart("State of charge", "%", traces, site.timezone, y_range=(-2, 102))
