"""A demand that may be shed at a price."""

from config.devices import Load
from models.scope import Ports, Scope


def build(scope: Scope, load: Load) -> Ports:
    """0 <= served <= demand, and the rest is shed."""
    demand, available = [load.scale * each for each in scope.value(load.demand_kw)], scope.available()
    served = scope.variables("served")
    scope.constrain("demand", (served[t] <= available[t] * demand[t] for t in scope.steps))
    shed = [demand[t] - served[t] for t in scope.steps]
    return Ports(
        injections={load.bus: [-power for power in served]},
        costs={"shed": scope.energy(shed, load.shed_price)},
        reports={"shed_kw": shed},
    )
