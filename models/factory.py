"""The one model of a site, for every level of scheduling and for planning."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyomo.environ as pyo

from config.device_types import DEVICE_TYPES
from config.site import Site
from models.block import Block, Expression, Options, PerStep, Ports, Registry
from models.catalogue import models_of
from models.constraints import carbon, pin
from models.interface import MODELS, DeviceModel
from models.networks.parts import Layout, Network, NetworkElementModel
from models.schedule import PENALTY_KINDS

_MODELS = (MODELS[kind] for kind in DEVICE_TYPES)
NETWORK_BUILDERS = tuple(dict.fromkeys(one.build_network for one in _MODELS if issubclass(one, NetworkElementModel)))
# Elements that are not devices start their names with a character that no site file can hold.
CARBON, BUS, PIN, EXTENSION, OBJECTIVE = "\0carbon", "\0bus ", "\0pin ", "\0extension ", "\0objective"


@dataclass(frozen=True)
class SiteModel:
    pyomo: pyo.ConcreteModel
    registry: Registry
    elements: dict[str, Ports]


def build_model(site: Site, hours: Sequence[float], options: Options) -> SiteModel:
    """Operation over steps of the given lengths. Devices with `invest` have sizes that are decisions."""
    model, registry = pyo.ConcreteModel(), Registry()
    model.element = pyo.Block(pyo.Any)

    def block(name: str) -> Block:
        return Block(name, model.element[name], site, hours, options, registry)

    elements = {name: device.build(block(name)) for name, device in models_of(site, DeviceModel).items()}
    buses = {bus: block(BUS + bus) for bus in site.buses}
    networks = build_networks(Layout(site, block, buses, elements))
    elements |= networks.elements
    elements[CARBON] = carbon.build(block(CARBON), elements)
    for name in sorted(options.pinned):
        elements[PIN + name] = pin.build(
            block(PIN + name), name, elements[name].injections[site.devices[name].main_bus]
        )
    for number, extension in enumerate(options.extensions):
        elements[f"{EXTENSION}{number}"] = extension(block(f"{EXTENSION}{number}"), elements)
    elements |= {BUS + bus: _balance(buses[bus], bus, elements, networks.readings[bus]) for bus in buses}

    model.cost = pyo.Objective(expr=_objective(block(OBJECTIVE), elements))
    return SiteModel(model, registry, elements)


def _objective(block: Block, elements: dict[str, Ports]) -> Expression:
    """All costs and steering or, where the conditions ask for loss only, the penalties alone."""
    costs = [(kind, cost) for ports in elements.values() for kind, own in ports.costs.items() for cost in own]
    others = [cost for kind, cost in costs if kind not in PENALTY_KINDS] + [
        ports.steering for ports in elements.values()
    ]
    counts_all = block.input(lambda conditions: not conditions.loss_only)
    return pyo.quicksum(cost for kind, cost in costs if kind in PENALTY_KINDS) + counts_all * pyo.quicksum(others)


def build_networks(layout: Layout) -> Network:
    joined = Network({}, {bus: {} for bus in layout.buses})
    for network in (build(layout) for build in NETWORK_BUILDERS):
        joined.elements.update(network.elements)
        for bus, values in network.readings.items():
            joined.readings[bus] |= values
    return joined


def _balance(block: Block, bus: str, elements: dict[str, Ports], readings: dict[str, PerStep]) -> Ports:
    """What flows into a bus and is not taken is surplus (Bian et al., eq. 24 to 26)."""
    surplus = block.variables("surplus")
    flows = [ports.injections[bus] for ports in elements.values() if bus in ports.injections]
    block.constrain("balance", (sum(flow[t] for flow in flows) == surplus[t] for t in block.steps))
    return Ports(
        costs={"surplus": block.energy(surplus, block.site.price_of_surplus(bus))},
        reports={"surplus_kw": surplus, **readings},
    )
