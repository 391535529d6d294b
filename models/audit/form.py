"""Whether a schedule can be read at all: every part present, one finite number a step, and nothing unknown."""

from collections.abc import Iterable, Iterator

import numpy as np

from config.devices import Load, Storage, SwapStation
from config.network import Branch, Compressor, HeatPipe, Pipe, VarSource
from config.site import Site
from forecasts.grid import Vector
from models.audit.ledger import Finding
from models.conditions import Conditions
from models.schedule import Schedule

# Whose it is, what it is, and its values or None.
_Part = tuple[str, str, Vector | None]
# What each kind of device reports of itself, and of the buses that it touches.
_DETAILS: dict[type, tuple[tuple[str, ...], tuple[str, ...]]] = {
    SwapStation: (("batteries", "charging", "discharging", "swaps"), ()),
    Branch: (("reactive_kvar",), ("voltage_pu",)),
    VarSource: (("reactive_kvar",), ("voltage_pu",)),
    Pipe: (("off_curve_kw", "linearisation_error_kw"), ("pressure_bar",)),
    Compressor: ((), ("pressure_bar",)),
    HeatPipe: (("off_temperature_kw",), ("supply_c", "return_c")),
}
_BY_LEVEL = ("batteries", "charging", "discharging")


def check(site: Site, conditions: Conditions, schedule: Schedule) -> list[Finding]:
    grid = conditions.grid
    if schedule.grid.edges != grid.edges:
        return [Finding("The schedule", "does not cover the steps that were asked for", grid.local(grid.start))]
    findings = list(_strangers(site, schedule))
    parts = list(_parts(site, schedule))
    steps = (len(grid),)
    for owner, what, values in parts:
        if values is None:
            findings.append(Finding(owner, f"has no {what}"))
        elif (values.shape[1:] if what in _BY_LEVEL else values.shape) != steps:
            findings.append(Finding(owner, f"does not have one value of {what} for each step"))
    present = [(owner, what, values) for owner, what, values in parts if values is not None]
    if findings or np.isfinite(np.concatenate([values for _, _, values in present], axis=None)).all():
        return findings
    return [
        Finding(owner, f"has a value of {what} that is not a finite number", grid.times[np.nonzero(bad)[-1][0]])
        for owner, what, values in present
        if (bad := ~np.isfinite(values)).any()
    ]


def _strangers(site: Site, schedule: Schedule) -> Iterator[Finding]:
    for name, flows in schedule.dispatch.items():
        if name not in site.devices:
            yield Finding(name, "is scheduled but is not a built device of the site")
            continue
        for bus in flows.keys() - {bus for _, bus in site.devices[name].bus_references()}:
            yield Finding(name, f"has a flow on bus {bus}, to which it is not connected")


def _parts(site: Site, schedule: Schedule) -> Iterator[_Part]:
    def each(what: str, owners: Iterable[str], values: dict[str, Vector]) -> Iterator[_Part]:
        return ((owner, what, values.get(owner)) for owner in owners)

    for name, device in site.devices.items():
        own, of_buses = _DETAILS.get(type(device), ((), ()))
        yield from ((name, what, schedule.details.get(name, {}).get(what)) for what in own)
        for _, bus in device.bus_references():
            yield name, f"flow on bus {bus}", schedule.dispatch.get(name, {}).get(bus)
            yield from ((f"Bus {bus}", what, schedule.details.get(bus, {}).get(what)) for what in of_buses)
    stores = site.devices_of(Storage)
    yield from each("surplus", site.buses, schedule.surplus)
    yield from each("commitment", site.committed_units, schedule.commitment)
    yield from each("stored energy", [*stores, *site.devices_of(SwapStation)], schedule.stored_kwh)
    yield from each("state of charge", stores, schedule.soc)
    yield from each("shed load", site.devices_of(Load), schedule.shed_kw)
    yield "The schedule", "emissions", schedule.emissions_kg
    yield from (("The schedule", f"{kind} cost", values) for kind, values in schedule.costs.items())
