"""How a plant answers within a step when reality is not what its setpoints assumed.

Supplies take the imbalance first. Then renewables, running converters and stores leave their setpoints, in that order
and no further than they must. What is still over is surplus, and what still lacks is shed. No unit starts or stops,
and no renewable exceeds its cap.
"""

from models.block import Block, Ports
from models.catalogue import models_of
from models.constraints.load_first import firm_price
from models.interface import DispatchClass, ElementModel, EnergyStore
from models.schedule import LOSS_KINDS

SETPOINT, CAP, SURPLUS = "local_control.setpoint.", "local_control.cap.", "local_control.surplus."
# Per kWh, in multiples of the top shed price, so that money only settles ties.
_EFFORT = {
    DispatchClass.INTERMITTENT: 1.0,
    DispatchClass.DISPATCHABLE: 4.0,
    DispatchClass.STORAGE: 100.0,
    DispatchClass.DEFERRABLE: 200.0,
}
_VENTING, _SHEDDING, _BREAKING = 2e3, 2e4, 2e5
_LEAST_PRICE_RATIO = 0.01


def keep_to_setpoints(block: Block, elements: dict[str, Ports]) -> Ports:
    site, effort = block.site, 0.0
    # Even the cheapest load comes before any setpoint, and the limits of a machine before the dearest.
    cheapest = max(2 * firm_price(site), _LEAST_PRICE_RATIO * site.top_shed_price)
    breaking = _BREAKING * site.top_shed_price / cheapest
    for index, (name, model) in enumerate(models_of(site, ElementModel).items()):
        ports = elements[name]
        if model.dispatch_class in _EFFORT:
            wanted = block.input(lambda conditions, name=name: conditions.signals[SETPOINT + name])  # type: ignore[misc]
            off_by, power = block.total(f"off_by_{index}"), ports.injections[model.spec.main_bus][0]
            block.constrain(f"off_by_{index}", [power - wanted <= off_by, wanted - power <= off_by])
            effort += _EFFORT[model.dispatch_class] * off_by
        if model.dispatch_class is DispatchClass.INTERMITTENT:
            cap = block.input(lambda conditions, name=name: conditions.signals[CAP + name])  # type: ignore[misc]
            block.constrain(f"capped_{index}", [ports.injections[model.spec.main_bus][0] <= cap])
        if "violation" in ports.costs and not isinstance(model, EnergyStore):
            effort += breaking * ports.costs["violation"][0] / (site.price_of_violation * block.hours[0])
        lost = sum(ports.costs[kind][0] for kind in LOSS_KINDS if kind in ports.costs)
        effort += _SHEDDING * lost / (cheapest * block.hours[0])
    for index, bus in enumerate(site.buses):
        flows = [ports.injections[bus][0] for ports in elements.values() if bus in ports.injections]
        meant = block.input(lambda conditions, bus=bus: conditions.signals[SURPLUS + bus])  # type: ignore[misc]
        vented = block.total(f"vented_{index}")
        block.constrain(f"vented_{index}", [sum(flows) - meant <= vented])
        effort += _VENTING * vented
    return Ports(steering=site.top_shed_price * block.hours[0] * effort)
