"""Wind or PV."""

from config.devices import Renewable
from models.scope import Ports, Scope


def build(scope: Scope, plant: Renewable) -> Ports:
    """0 <= output <= what the weather gives. Curtailing is free."""
    weather, available, size = scope.value(plant.available_kw), scope.available(), scope.size()
    output = scope.variables("output")
    scope.constrain("weather", (output[t] <= available[t] * weather[t] * plant.scale * size.value for t in scope.steps))
    return Ports(
        injections={plant.bus: output},
        costs={"running": scope.energy(output, scope.value(plant.running_cost))},
    )
