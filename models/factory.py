"""The one model of a site, for every level of scheduling and for planning."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import pyomo.environ as pyo

from config.devices import Converter, Load, Renewable, Storage, Supply, SwapStation
from config.network import NetworkElement
from config.site import Site
from models.devices import carbon, converter, load, pin, renewable, storage, supply, swap_station
from models.networks import feeder, gas, heat, lines, links
from models.networks.parts import Layout
from models.scaling import Base
from models.scope import Options, PerStep, Ports, Registry, Scope, ranges_in

DEVICE_BUILDERS: dict[type, Callable[[Scope, Any], Ports]] = {
    Converter: converter.build,
    Load: load.build,
    Renewable: renewable.build,
    Storage: storage.build,
    Supply: supply.build,
    SwapStation: swap_station.build,
}
NETWORK_BUILDERS = (lines.build, links.build, feeder.build, gas.build, heat.build)
# Elements that are not devices start their names with a character that no site file can hold.
CARBON, BUS, PIN, EXTENSION = "\0carbon", "\0bus ", "\0pin ", "\0extension "
_BASE = "\0base"


@dataclass(frozen=True)
class SiteModel:
    pyomo: pyo.ConcreteModel
    registry: Registry
    elements: dict[str, Ports]
    base: PerStep
    """The inputs that hold the base power and the base unit of money."""


def build_model(site: Site, hours: Sequence[float], options: Options) -> SiteModel:
    """Operation over steps of the given lengths. Devices with `invest` have sizes that are decisions."""
    model, registry = pyo.ConcreteModel(), Registry()
    model.element = pyo.Block(pyo.Any)

    def scope(name: str) -> Scope:
        return Scope(name, model.element[name], site, hours, options, registry)

    devices = {name: device for name, device in site.devices.items() if not isinstance(device, NetworkElement)}
    elements = {name: DEVICE_BUILDERS[type(device)](scope(name), device) for name, device in devices.items()}
    buses = {bus: scope(BUS + bus) for bus in site.buses}
    readings: dict[str, dict[str, PerStep]] = {bus: {} for bus in buses}
    for network in [build(Layout(site, scope, buses, elements)) for build in NETWORK_BUILDERS]:
        elements |= network.elements
        for bus, values in network.readings.items():
            readings[bus] |= values
    elements[CARBON] = carbon.build(scope(CARBON), elements)
    for name in sorted(options.pinned):
        elements[PIN + name] = pin.build(
            scope(PIN + name), name, elements[name].injections[site.devices[name].main_bus]
        )
    for number, extension in enumerate(options.extensions):
        elements[f"{EXTENSION}{number}"] = extension(scope(f"{EXTENSION}{number}"), elements)
    elements |= {BUS + bus: _balance(buses[bus], bus, elements, readings[bus]) for bus in buses}

    money = (cost for ports in elements.values() for costs in ports.costs.values() for cost in costs)
    model.cost = pyo.Objective(expr=pyo.quicksum(money) + pyo.quicksum(ports.steering for ports in elements.values()))
    base = scope(_BASE).inputs(lambda conditions: astuple(Base.of(site, ranges_in(conditions))), 2)
    return SiteModel(model, registry, elements, base)


def _balance(scope: Scope, bus: str, elements: dict[str, Ports], readings: dict[str, PerStep]) -> Ports:
    """What flows into a bus and is not taken is surplus (Bian et al., eq. 24 to 26)."""
    surplus = scope.variables("surplus")
    flows = [ports.injections[bus] for ports in elements.values() if bus in ports.injections]
    scope.constrain("balance", (sum(flow[t] for flow in flows) == surplus[t] for t in scope.steps))
    return Ports(
        costs={"surplus": scope.energy(surplus, scope.site.price_of_surplus(bus))},
        reports={"surplus_kw": surplus, **readings},
    )
