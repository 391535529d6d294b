"""The price of emissions, and the daily cap on them."""

from models.scope import Ports, Scope


def build(scope: Scope, elements: dict[str, Ports]) -> Ports:
    """Each day's emissions <= cap + excess, with the excess at the violation price."""
    carbon = scope.site.carbon
    emitted = [sum(ports.emissions_kg[t] for ports in elements.values() if ports.emissions_kg) for t in scope.steps]
    excess = []
    if (cap := carbon.cap_kg_per_day) is not None:
        left_today = scope.input(lambda conditions: max(cap - conditions.state.co2_today_kg, 0))
        for day, within in enumerate(scope.days()):
            excess.append(scope.total(f"excess_{day}"))
            total = sum(within[t] * emitted[t] for t in scope.steps)
            scope.constrain(f"cap_{day}", [total - excess[day] <= (cap if day else left_today)])
    return Ports(
        costs={
            "carbon": [carbon.price_per_kg * kg for kg in emitted],
            "violation": scope.at_end(scope.site.price_of_violation * sum(excess)),
        },
        reports={"emissions_kg": emitted},
        misses={"carbon_cap": excess},
    )
